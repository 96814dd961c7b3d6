"""What a compiled library needs in order to load, read from its own headers: PE, Mach-O or ELF."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

Version = tuple[int, ...]

_MACHINES = {0x8664: "x64", 0xAA64: "arm64", 62: "x64", 183: "arm64", 0x1000007: "x64", 0x100000C: "arm64"}
_MACH_O, _UNIVERSAL = b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe"
_LOAD_DYLIB, _REEXPORT_DYLIB, _LOAD_UPWARD_DYLIB, _VERSION_MIN, _BUILD_VERSION = 0xC, 0x8000001F, 0x80000023, 0x24, 0x32
_PT_LOAD, _PT_DYNAMIC = 1, 2
_DT_NEEDED, _DT_STRTAB, _DT_VERNEED, _DT_VERNEEDNUM = 1, 5, 0x6FFFFFFE, 0x6FFFFFFF


@dataclass(frozen=True)
class Binary:
    """What one compiled library asks of the system that loads it."""

    system: str  # "windows", "macos" or "linux"
    machine: str  # "x64" or "arm64"
    imports: list[str]  # without those that are weak or loaded on demand
    minimums: dict[str, Version] = field(default_factory=dict)  # of "Windows", "macOS", "GLIBC", "GLIBCXX" and so on


def read_binary(data: bytes, machine: str = "") -> Binary | None:
    """Read a library's headers; None if `data` is no binary.

    Of a universal binary, it reads the part for `machine`, if there is one.
    """
    if data.startswith(b"\x7fELF"):
        return _elf(data)
    if data.startswith(_MACH_O):
        return _mach_o(data)
    if data.startswith(_UNIVERSAL):
        starts = (_at(">I", data, 16 + 20 * index) for index in range(_at(">I", data, 4)))
        return max((_mach_o(data[start:]) for start in starts), key=lambda part: part.machine == machine)
    if data.startswith(b"MZ") and len(data) > 64 and data.startswith(b"PE\0\0", _at("<I", data, 60)):
        return _pe(data)
    return None


def _at(layout: str, data: bytes, start: int) -> Any:
    values = struct.unpack_from(layout, data, start)
    return values if len(values) > 1 else values[0]


def _text(data: bytes, start: int) -> str:
    return data[start : data.index(0, start)].decode()


def _in_file(address: int, segments: list[tuple[int, int, int]]) -> int:
    """`segments` have their address, their size and their place in the file."""
    return next(place + address - start for start, size, place in segments if start <= address < start + size)


def _pe(data: bytes) -> Binary:
    header = _at("<I", data, 60) + 4
    (machine, count, optional_size), optional = _at("<HH12xH", data, header), header + 20
    rows = (_at("<III", data, optional + optional_size + 40 * index + 12) for index in range(count))
    sections, is_64_bit = list(rows), _at("<H", data, optional) == 0x20B
    table, imports = _at("<I", data, optional + (120 if is_64_bit else 104)), list[str]()
    while table and (name := _at("<I", data, _in_file(table, sections) + 20 * len(imports) + 12)):
        imports.append(_text(data, _in_file(name, sections)))
    minimum: Version = max(_at("<HH", data, optional + at) for at in (40, 48))  # the system's and the subsystem's
    return Binary("windows", _MACHINES.get(machine, hex(machine)), imports, {"Windows": minimum})


def _mach_o(data: bytes) -> Binary:
    (machine, count), start, imports, minimums = _at("<I8xI", data, 4), 32, [], dict[str, Version]()
    for _ in range(count):
        command, size, value = _at("<III", data, start)
        if command in (_LOAD_DYLIB, _REEXPORT_DYLIB, _LOAD_UPWARD_DYLIB):
            imports.append(_text(data, start + value))
        elif command in (_VERSION_MIN, _BUILD_VERSION):
            packed = value if command == _VERSION_MIN else _at("<I", data, start + 12)
            minimums["macOS"] = (packed >> 16, packed >> 8 & 0xFF)
        start += size
    return Binary("macos", _MACHINES.get(machine, hex(machine)), imports, minimums)


def _elf(data: bytes) -> Binary:
    machine, table, size, count = _at("<H12xQ14xHH", data, 18)
    if data[4] != 2:
        return Binary("linux", "32-bit", [])
    headers = [_at("<I4xQQ8xQ", data, table + size * index) for index in range(count)]
    segments = [(address, length, place) for kind, place, address, length in headers if kind == _PT_LOAD]
    dynamic = b"".join(data[place : place + length] for kind, place, _, length in headers if kind == _PT_DYNAMIC)
    entries = list(struct.iter_unpack("<QQ", dynamic))
    tags, minimums = dict(entries), dict[str, Version]()
    strings = _in_file(tags[_DT_STRTAB], segments) if tags else 0
    if _DT_VERNEED in tags:
        for name in _symbol_versions(data, _in_file(tags[_DT_VERNEED], segments), tags[_DT_VERNEEDNUM]):
            if match := re.fullmatch(r"(GLIBC|GLIBCXX|CXXABI)_([\d.]+)", _text(data, strings + name)):
                minimums[match[1]] = max(minimums.get(match[1], ()), tuple(map(int, match[2].split("."))))
    imports = [_text(data, strings + value) for tag, value in entries if tag == _DT_NEEDED]
    return Binary("linux", _MACHINES.get(machine, hex(machine)), imports, minimums)


def _symbol_versions(data: bytes, start: int, libraries: int) -> Iterator[int]:
    """Where each name is among the strings. Libraries and their versions are both linked lists."""
    for _ in range(libraries):
        count, entry, following = _at("<2xH4xII", data, start)
        for _ in range(count):
            name, step = _at("<8xII", data, start + entry)
            entry += step
            yield name
        start += following
