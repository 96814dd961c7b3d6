"""The error that users are meant to read, and the phrases that messages share."""

from collections.abc import Iterable, Sequence


class InputError(Exception):
    """One sentence that names the file, what is wrong with it and what to do."""


class NobodyFound(InputError):
    """The footage shows no performer."""


def is_about_up(warning: str) -> bool:
    """Whether levelling the world remedies this warning. It goes by the words, since saved reports hold no more."""
    return "Reset World" in warning


def is_about_weights(warning: str) -> bool:
    """Whether fixing a character's weights remedies this warning."""
    return "Fix Weights" in warning


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join names for a sentence: "a, b and c"."""
    words = [str(name) for name in names]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def name_frames(spans: Sequence[tuple[int, int]], skipped: int = 0) -> str:
    """Name spans (start, stop) for a sentence: "frames 3-7 and 12". It counts from 1, as Blender does.

    `skipped` frames come before the spans' frame 0.
    """
    spans = [(start + skipped, stop + skipped) for start, stop in spans]
    words = [f"{start + 1}-{stop}" if stop > start + 1 else str(stop) for start, stop in spans]
    return f"frame{'s' * (sum(stop - start for start, stop in spans) > 1)} {listing(words)}"
