"""Matrices in OpenCV's dialect of YAML.

cv2.FileStorage refuses a file that lacks its header on the very first line, as editors and other
writers leave them, so the few shapes that calibrations use are read here.
"""

import re


class Entries:
    """The text under each unindented key, whatever its letter case."""

    def __init__(self, *texts: str) -> None:
        parts = re.split(r"(?m)^([^\s%:-][^:\n]*?) *:", re.sub(r"(?m)(^|\s)#.*$|^(%|---).*$", "", "\n".join(texts)))
        self._texts = {key.casefold(): value for key, value in zip(parts[1::2], parts[2::2], strict=True)}

    def __contains__(self, key: str) -> bool:
        return key.casefold() in self._texts

    def _text(self, key: str) -> str:
        if key not in self:
            raise KeyError(key)
        return self._texts[key.casefold()]

    def words(self, key: str) -> list[str]:
        """The items of a list, in brackets or a line to each."""
        return _items(self._text(key))

    def numbers(self, key: str) -> list[float]:
        """A matrix's data, or a list, or one number."""
        data = re.search(r"(?is)\bdata *:(.*?)(?=^\s*\w+ *:|\Z)", self._text(key), re.MULTILINE)
        return [float(word) for word in _items(data[1] if data else self._text(key))]


def _items(text: str) -> list[str]:
    return re.findall(r"[^\s\"',\[\]]+", re.sub(r"(?m)^\s*-\s", " ", text))
