"""Python's pickles, read as data.

Unpickling imports and calls whatever a file names. This walks the file's opcodes instead, keeps names as mere
text, and knows how numpy stores an array of numbers. Anything else that would be built comes back as None.
"""

import pickletools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

DEEPEST_LIST = 4  # lists within lists; a matrix needs two
LONGEST_LIST = 16  # items of one list; no matrix of a camera has more
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
_LITERAL = re.compile(r"(SHORT_)?(BIN)?(INT|LONG|FLOAT|STRING|UNICODE|BYTES|BYTEARRAY)\d?")
_TUPLES = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}


@dataclass(eq=False)
class _Call:
    """What unpickling would have called, and the state that it would then have set."""

    name: str
    arguments: Any
    state: Any = None


def load(data: bytes) -> dict[str, Any] | None:
    """Read a pickled dictionary of arrays, or a pickled None. Raises ValueError for anything else."""
    try:
        content = _Walker().walk(data)
        if content is None:
            return None
        if not isinstance(content, dict):
            raise ValueError("it holds no named entries")
        return {key: _plain(value) for key, value in content.items()}
    except (LookupError, TypeError, AttributeError, OverflowError, MemoryError) as error:
        raise ValueError("it is not a pickle of arrays") from error


class _Walker:
    def __init__(self) -> None:
        self._stack, self._marks, self._memo = list[Any](), list[int](), dict[int, Any]()

    def walk(self, data: bytes) -> Any:
        for opcode, argument, _ in pickletools.genops(data):
            if opcode.name not in ("PROTO", "FRAME", "STOP"):
                self._step(opcode.name, argument)
        return self._stack[-1]

    def _pop(self, count: int | None = None) -> list[Any]:
        """That many items, or else all since the last mark."""
        start = self._marks.pop() if count is None else len(self._stack) - count
        items, self._stack[start:] = self._stack[start:], []
        return items

    def _step(self, name: str, argument: Any) -> None:
        if name == "MARK":
            self._marks.append(len(self._stack))
        elif name == "MEMOIZE" or name.endswith("PUT"):
            self._memo[len(self._memo) if argument is None else argument] = self._stack[-1]
        elif name in ("APPEND", "APPENDS"):
            items = self._pop(1 if name == "APPEND" else None)
            self._stack[-1].extend(items)
        elif name in ("SETITEM", "SETITEMS"):
            items = self._pop(2 if name == "SETITEM" else None)
            self._stack[-1].update(_entries(items))
        elif name == "BUILD":
            (state,) = self._pop(1)
            self._stack[-1].state = state
        else:
            self._stack.append(self._value(name, argument))

    def _value(self, name: str, argument: Any) -> Any:
        if name in _CONSTANTS or _LITERAL.fullmatch(name):
            return _CONSTANTS.get(name, argument)
        if name.endswith("GET"):
            return self._memo[argument]
        if name == "TUPLE" or name in _TUPLES:
            return tuple(self._pop(_TUPLES.get(name)))
        if name.endswith(("LIST", "DICT")):
            items = [] if name.startswith("EMPTY") else self._pop()
            return items if name.endswith("LIST") else _entries(items)
        if name.endswith("GLOBAL"):  # numpy's modules have moved, so only the name within one counts
            return argument.split()[-1] if argument else self._pop(2)[1]
        if name in ("REDUCE", "NEWOBJ"):
            return _Call(*self._pop(2))
        raise ValueError(f"it uses {name}, which no array needs")


def _entries(items: list[Any]) -> dict[str, Any]:
    return {key: value for key, value in zip(items[::2], items[1::2], strict=True) if isinstance(key, str)}


def _plain(value: Any, depth: int = 0) -> Any:
    if isinstance(value, list | tuple):
        return (
            [_plain(item, depth + 1) for item in value] if depth < DEEPEST_LIST and len(value) <= LONGEST_LIST else None
        )
    if not isinstance(value, _Call):
        return value if isinstance(value, int | float) else None
    if value.name == "_reconstruct":
        _, shape, kind, is_fortran, data = value.state
        return _array(data, kind).reshape(shape, order="F" if is_fortran else "C")
    if value.name == "_frombuffer":
        data, kind, shape, order = value.arguments
        return _array(data, kind).reshape(shape, order=order)
    return _array(*value.arguments[::-1])[0] if value.name == "scalar" else None


def _array(data: Any, kind: _Call) -> Any:
    code, order = kind.arguments[0], kind.state[1]
    if not re.fullmatch(r"[<>|=][fiub][1248]", order + code):
        raise ValueError("it holds an array of other things than numbers")
    data = data.arguments[0] if isinstance(data, _Call) else data  # older protocols store bytes as text
    return np.frombuffer(data.encode("latin-1") if isinstance(data, str) else data, order + code).astype(float)
