"""Reading and writing FlatBuffers, as far as TFLite's models need it. Their own library would be another wheel."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

_ALIGNMENT = 16  # bytes, which TFLite's schema asks of weights, and which suits every other vector


@dataclass(frozen=True)
class FlatTable:
    """A stored table, whose fields are known by their slots."""

    data: bytes
    start: int

    @classmethod
    def root(cls, data: bytes) -> "FlatTable":
        """The table that a file holds."""
        return cls(data, struct.unpack_from("<I", data)[0])

    def _read(self, kind: str, at: int) -> int:
        return int(struct.unpack_from(kind, self.data, at)[0])

    @property
    def _layout(self) -> int:
        return self.start - self._read("<i", self.start)

    def _target(self, at: int) -> int:
        return at + self._read("<I", at)

    def place(self, slot: int) -> int:
        """Where a field lies; 0 if it was left out for having its default."""
        layout = self._layout
        offset = self._read("<H", layout + 4 + 2 * slot) if 4 + 2 * slot < self._read("<H", layout) else 0
        return offset and self.start + offset

    def number(self, slot: int, kind: str = "<I") -> int:
        """A field that is a whole number, of `struct`'s `kind`."""
        return (at := self.place(slot)) and self._read(kind, at)

    def table(self, slot: int) -> "FlatTable":
        """A field that is a table."""
        return FlatTable(self.data, self._target(self.place(slot)))

    def array(self, slot: int, kind: str = "<i4") -> Any:
        """A field that is a vector of numbers, of numpy's `kind`. It is not copied."""
        if not (place := self.place(slot)):
            return np.zeros(0, kind)
        at = self._target(place)
        return np.frombuffer(self.data, kind, self._read("<I", at), at + 4)

    def tables(self, slot: int) -> list["FlatTable"]:
        """A field that is a vector of tables."""
        at = self._target(self.place(slot))
        return [FlatTable(self.data, self._target(at + 4 + 4 * index)) for index in range(self._read("<I", at))]

    def __bytes__(self) -> bytes:
        """Its layout and then its fields, which is all of a table that holds only numbers."""
        layout_size, size = struct.unpack_from("<HH", self.data, self._layout)
        return self._slice(self._layout, layout_size) + self._slice(self.start, size)

    def _slice(self, start: int, size: int) -> bytes:
        return self.data[start : start + size]


def flat_buffer(root: dict[int, Any], identifier: bytes) -> bytes:
    """The file of a table, which is given as its fields by their slots.

    A field is a whole number of up to four bytes, an array, a text, a table, a list of tables, or the bytes of a
    `FlatTable`.
    """
    data = bytearray(4) + identifier
    _refer(data, 0, root)
    return bytes(data)


def _refer(data: bytearray, place: int, value: Any) -> None:
    """Offsets only point forwards, so whatever is referred to is appended after its referrer."""
    struct.pack_into("<I", data, place, _append(data, value) - place)


def _append(data: bytearray, value: Any) -> int:
    if isinstance(value, dict):
        return _append_fields(data, value)
    if isinstance(value, bytes):
        size = struct.unpack_from("<H", value)[0]
        return _append_table(data, value[:size], value[size + 4 :])
    data.extend(bytes(-(len(data) + 4) % _ALIGNMENT))
    start, is_list = len(data), isinstance(value, list)
    array = (
        np.frombuffer(value.encode(), "u1")
        if isinstance(value, str)
        else np.zeros(len(value), "<u4")
        if is_list
        else value
    )
    data.extend(struct.pack("<I", array.size))
    data.extend(array.tobytes())
    data.append(0)  # which ends a text
    for index, table in enumerate(value if is_list else ()):
        _refer(data, start + 4 + 4 * index, table)
    return start


def _append_fields(data: bytearray, fields: dict[int, Any]) -> int:
    """Every field gets four bytes. A narrower one is read from the first of them, which hold its low digits."""
    places = {slot: 4 + 4 * at for at, slot in enumerate(fields)}
    offsets = [places.get(slot, 0) for slot in range(max(fields, default=-1) + 1)]
    layout = struct.pack(f"<{2 + len(offsets)}H", 4 + 2 * len(offsets), 4 + 4 * len(fields), *offsets)
    numbers = [value if isinstance(value, int) else 0 for value in fields.values()]
    start = _append_table(data, layout, struct.pack(f"<{len(numbers)}i", *numbers))
    for slot, value in fields.items():
        if not isinstance(value, int):
            _refer(data, start + places[slot], value)
    return start


def _append_table(data: bytearray, layout: bytes, fields: bytes) -> int:
    data.extend(bytes(-(len(data) + len(layout)) % 4) + layout)
    start = len(data)
    data.extend(struct.pack("<i", len(layout)) + fields)
    return start
