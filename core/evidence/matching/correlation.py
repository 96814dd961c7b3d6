"""Zero-mean normalised cross-correlation. It seeds and scores least squares matching."""

from functools import cache

import numpy as np

from ...base.arrays import Floats, Pixels, transform
from .patches import Grey, Patches, Shapes, cut

_FLAT = 1e-3  # the variance of a patch that has no signal


def _weights(weights: Floats | None, side: int) -> Floats:
    weights = np.ones((side, side), np.float32) if weights is None else weights
    return weights / weights.sum(axis=(-2, -1), keepdims=True)


def _centred(patches: Patches, weights: Floats) -> Patches:
    return patches - (weights * patches).sum(axis=(-2, -1), keepdims=True)


def correlate(a: Patches, b: Patches, weights: Floats | None = None) -> Floats:
    """The correlation of each pair of patches, from -1 to 1; 0 where either is flat."""
    weights = _weights(weights, a.shape[-1])
    a, b = _centred(a, weights), _centred(b, weights)
    ab, aa, bb = ((weights * x * y).sum(axis=(-2, -1)) for x, y in ((a, b), (a, a), (b, b)))
    return ab / np.sqrt((aa + _FLAT) * (bb + _FLAT))


def search(
    templates: Patches,
    image: Grey,
    centres: Pixels,
    shapes: Shapes,
    radius: int,
    weights: Floats | None = None,
    pull: float = 0.0,
) -> tuple[Pixels, Floats]:
    """The best position within `radius` patch pixels of each centre, and its correlation. See `best_offsets`."""
    windows = cut(image, centres, shapes, templates.shape[-1] + 2 * radius)
    offsets, scores = best_offsets(templates, windows, weights, pull)
    return centres + transform(shapes, offsets), scores


def best_offsets(templates: Patches, windows: Patches, weights: Floats | None, pull: float) -> tuple[Pixels, Floats]:
    """How far from its window's centre each template correlates best, and that correlation.

    `pull` is the correlation by which a peak at the rim must beat one at the centre. It keeps a
    patch on a plain edge from sliding along it.
    """
    scores, radius = _surface(templates, windows, weights), (windows.shape[-1] - templates.shape[-1]) // 2
    steps = np.arange(-radius, radius + 1, dtype=np.float32)
    penalised = scores - pull * (steps**2 + steps[:, None] ** 2) / radius**2
    each = np.arange(len(scores))
    y, x = np.unravel_index(penalised.reshape(len(scores), len(steps) ** 2).argmax(axis=1), scores.shape[1:])
    offsets = np.column_stack([_vertex(penalised[each, y], x), _vertex(penalised[each, :, x], y)]) - radius
    return offsets, scores[each, y, x]


def _surface(templates: Patches, windows: Patches, weights: Floats | None) -> Floats:
    """The correlation at every whole offset at which a template fits in its window."""
    side, fourier = templates.shape[-1], _fourier(templates.shape[-1], windows.shape[-1])
    weights = _weights(weights, side).reshape(-1, side, side)
    templates = _centred(templates, weights)
    weighted = weights * templates
    windows = np.subtract(windows.swapaxes(0, 1), windows.mean(axis=(1, 2))[:, None], order="C", dtype=np.float32)
    spectra, of_weights = fourier.of_windows(windows), fourier.of_kernels(weights)
    variance = fourier.inverse(fourier.of_windows(windows**2) * of_weights) - fourier.inverse(spectra * of_weights) ** 2
    own_variance = np.einsum("nij,nij->n", weighted, templates)[:, None]
    products = fourier.inverse(spectra * fourier.of_kernels(weighted))
    return (products / np.sqrt((own_variance + _FLAT) * (np.maximum(variance, 0) + 10 * _FLAT))).swapaxes(0, 1)


class _Fourier:
    """The transforms that slide kernels over windows, as products of matrices. At this size those beat the FFT.

    Windows, spectra and results are (rows, patches, columns), so that one product serves the whole batch.
    """

    def __init__(self, side: int, size: int) -> None:
        waves = np.exp(-2j * np.pi * np.outer(range(size), range(size)) / size)
        half, offsets = waves[:, : size // 2 + 1], size - side + 1  # the other half of a real spectrum mirrors it
        twice = np.where(2 * np.arange(size // 2 + 1) % size, 2, 1)
        self._windows = waves.astype(np.complex64), _interleaved(half)
        self._kernels = waves[:, :side].conj().astype(np.complex64), _interleaved(half[:side].conj())
        self._back = waves[:offsets].conj().astype(np.complex64), _interleaved(half[:offsets] * twice / size**2).T

    def of_windows(self, windows: Floats) -> Floats:
        return self._forward(windows, *self._windows)

    def of_kernels(self, kernels: Patches) -> Floats:
        return self._forward(np.ascontiguousarray(kernels.swapaxes(0, 1), np.float32), *self._kernels)

    def inverse(self, spectra: Floats) -> Floats:
        down, across = self._back
        rows = (down @ spectra.reshape(len(spectra), -1)).view(np.float32).reshape(-1, len(across))
        return (rows @ across).reshape(len(down), -1, len(down))

    @staticmethod
    def _forward(values: Floats, down: Floats, across: Floats) -> Floats:
        rows = (values.reshape(-1, len(across)) @ across).view(np.complex64).reshape(len(values), -1)
        return (down @ rows).reshape(len(down), -1, across.shape[1] // 2)


_fourier = cache(_Fourier)


def _interleaved(matrix: Floats) -> Floats:
    """Each complex column as two real ones."""
    return np.ascontiguousarray(matrix, np.complex64).view(np.float32)


def _vertex(rows: Floats, peaks: Floats) -> Floats:
    """The top of the parabola through each row's peak and its neighbours."""
    inner, each = peaks.clip(1, rows.shape[1] - 2), np.arange(len(rows))
    before, at, after = (rows[each, inner + step] for step in (-1, 0, 1))
    shift = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-9)
    return np.where(inner == peaks, peaks + shift.clip(-0.5, 0.5), peaks)
