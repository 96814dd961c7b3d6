"""The error that users are meant to read."""

from collections.abc import Iterable


class InputError(Exception):
    """One sentence that names the file, what is wrong with it and what to do."""


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join names for a sentence: "a, b and c"."""
    words = [str(name) for name in names]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
