"""Finding a name among a character's shape keys or bones, whatever its case, its prefix and its mark for a side."""

import re
from collections.abc import Iterable, Iterator

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\dA-Za-z_]+")
_COPY = re.compile(r"\.\d{3}$")  # the number by which Blender tells equal names apart
_SCOPE = re.compile(r".*[.:|]")
_SIDE_WORDS = {"l": "left", "left": "left", "r": "right", "right": "right"}


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def _endings(words: list[str], side: str = "") -> Iterator[tuple[str, int]]:
    """The words joined, without more and more of the first, and how many those are. A side is never a mere prefix."""
    for start in range(len(words)):
        yield "".join(words[start:]) + side, start
        if words[start] in _SIDE_WORDS:
            return


class Spellings:
    """Some names, to be looked up by the plain names that they may stand for."""

    def __init__(self, names: Iterable[str]) -> None:
        self._found: dict[str, tuple[int, str]] = {}  # the fewest words of prefix, and the name that has them
        for name in names:
            bare = _COPY.sub("", name)
            words = _words(bare)
            options = [*_endings(words), ("".join(_words(_SCOPE.sub("", bare))), 0)]
            if len(sides := [at for at, word in enumerate(words) if word in _SIDE_WORDS]) == 1:
                options += _endings(words[: sides[0]] + words[sides[0] + 1 :], _SIDE_WORDS[words[sides[0]]])
            for plain, prefix in options:
                if prefix < self._found.get(plain, (len(name) + 1, ""))[0]:
                    self._found[plain] = prefix, name

    def find(self, wanted: str, is_strict: bool = True) -> str | None:
        """The name that stands for the first of the `wanted`, which "|" parts, that any does.

        If it `is_strict`, a single word must be the whole name: `Fcl_EYE_Angry` is not VRM's `angry`.
        """
        for words in map(_words, wanted.split("|")):
            stem, last = "".join(words[:-1]), words[-1]
            forms = [stem + last, *[stem + last[0], last + stem, last[0] + stem] * (last in _SIDE_WORDS)]
            found = [self._found[form] for form in forms if form in self._found]
            if found and not (is_strict and len(words) == 1 and min(found)[0]):
                return min(found)[1]
        return None
