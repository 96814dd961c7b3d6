"""The systems that the README promises, and the check that a wheel's binaries ask for no more."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from .binaries import Binary, Version, read_binary

LITERT = "ai_edge_litert"
NEVER_LOADED = (f"{LITERT}/vendors/*",)  # plug-ins for other makers' accelerators, which bring their own libraries


@dataclass(frozen=True)
class System:
    """What one platform is promised to have, and so what its wheels may ask for."""

    tags: tuple[str, ...]  # of the newest wheels that it takes
    libraries: str  # patterns in lower case, between spaces, for what it or Blender's Python has
    minimums: dict[str, Version]
    # What LiteRT alone may ask for besides. Without it, a capture falls back on OpenCV and names what is missing.
    litert_libraries: str = ""
    litert_minimums: dict[str, Version] = field(default_factory=dict)
    has_litert: bool = True


_LINUX = System(
    ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"),
    "ld-linux-x86-64.so.2 libc.so.6 libdl.so.2 libm.so.6 libpthread.so.0 librt.so.1 libutil.so.1 "
    "libgcc_s.so.1 libstdc++.so.6 libz.so.1",
    {"GLIBC": (2, 28), "GLIBCXX": (3, 4, 25), "CXXABI": (1, 3, 11)},  # Rocky Linux 8's, on which Blender is built
)
_WINDOWS = System(
    ("win_amd64",),
    "api-ms-win-* advapi32.dll avicap32.dll bcrypt.dll crypt32.dll dbghelp.dll gdi32.dll kernel32.dll msvcrt.dll "
    "ncrypt.dll ntdll.dll ole32.dll oleaut32.dll secur32.dll shell32.dll shlwapi.dll user32.dll ws2_32.dll wsock32.dll "
    "mf.dll mfplat.dll mfreadwrite.dll "  # for OpenCV 4. The N editions get them with the Media Feature Pack
    "python3.dll python{python}.dll vcruntime140.dll",  # Blender's python.exe has loaded these
    {"Windows": (10, 0)},
    # The Visual C++ runtime. Only a licensee of Visual Studio may ship it, and Blender's is private to blender.exe.
    litert_libraries="msvcp140.dll vcruntime140_1.dll vcruntime140_threads.dll",
)
_MACOS = System(
    ("macosx_13_0_arm64",),
    "/usr/lib/* /system/library/frameworks/*",
    {"macOS": (13, 0)},
    litert_minimums={"macOS": (15, 2)},
)
# By Blender's name for the platform.
SYSTEMS = {
    "linux-x64": _LINUX,
    "windows-x64": _WINDOWS,
    "macos-arm64": _MACOS,
    "macos-x64": replace(_MACOS, tags=("macosx_13_0_x86_64",), has_litert=False),
}


def unmet_needs(wheel: Path, platform: str, python: str) -> list[str]:
    """A line for each thing that a binary in `wheel` needs, and that the wheel, Python and the system all lack."""
    system, needs = SYSTEMS[platform], list[str]()
    libraries, minimums = system.libraries.format(python=python.replace(".", "")).split(), system.minimums
    if wheel.name.startswith(LITERT):
        libraries, minimums = libraries + system.litert_libraries.split(), minimums | system.litert_minimums
    with zipfile.ZipFile(wheel) as archive:
        own = {PurePosixPath(name).name.lower() for name in archive.namelist()}
        for name in archive.namelist():
            binary = read_binary(archive.read(name), platform.partition("-")[2])
            if binary and not any(fnmatchcase(name, pattern) for pattern in NEVER_LOADED):
                lacks = _lacks(binary, platform, own, libraries, minimums)
                needs += [f"{wheel.name}: {name} needs {each}" for each in lacks]
    return needs


def _lacks(
    binary: Binary, platform: str, own: set[str], libraries: list[str], minimums: dict[str, Version]
) -> Iterator[str]:
    if f"{binary.system}-{binary.machine}" != platform:
        yield f"{binary.system}-{binary.machine}"
        return
    for library in binary.imports:
        path = PurePosixPath(library.lower())
        is_bundled = path.name in own and not path.is_absolute()
        if not is_bundled and not any(fnmatchcase(str(path), pattern) for pattern in libraries):
            yield library
    for name, version in binary.minimums.items():
        if version > minimums[name]:
            yield f"{name} {'.'.join(map(str, version))}"
