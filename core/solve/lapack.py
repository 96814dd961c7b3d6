"""LAPACK's banded Cholesky, without the interpreter's lock.

scipy's wrapper holds that lock, which stops every other window's thread. It also exports the bare routine, for Cython.
"""

import ctypes
from collections.abc import Callable

import numpy as np
from scipy.linalg import cython_lapack, solveh_banded

from ..base.arrays import Floats


def _bare_routine() -> Callable[..., None] | None:
    """dpbsv, unless this scipy has it with other integers."""
    capsule = cython_lapack.__pyx_capi__["dpbsv"]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if not name.startswith(b"void (char *, int *, int *, int *,"):
        return None
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name)
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * 8)(address)


_DPBSV = _bare_routine()


def solve_band(band: Floats, right: Floats) -> Floats:
    """Solve a positive definite system, each of whose rows `band` holds from the diagonal on. It may overwrite both."""
    size, width = len(band), min(band.shape)
    if _DPBSV is None:
        return solveh_banded(band.T[:width], right, lower=True, overwrite_ab=True, check_finite=False)
    band, right, failure = np.ascontiguousarray(band, float), np.ascontiguousarray(right, float), ctypes.c_int()
    rows, above, one, stride = (ctypes.byref(ctypes.c_int(each)) for each in (size, width - 1, 1, band.shape[1]))
    _DPBSV(b"L", rows, above, one, band.ctypes.data, stride, right.ctypes.data, rows, ctypes.byref(failure))
    if failure.value:
        raise np.linalg.LinAlgError(f"The normal equations are not positive definite, in row {failure.value}")
    return right
