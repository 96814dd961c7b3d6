"""A report's figures in words, for the sidebar and the command line alike."""

from typing import Any


def about_hands(hands: dict[str, Any], frames: int) -> str:
    """In how many of the take's `frames` each hand was seen, and how large."""
    seen = (
        f"{side} {each['frames'] / frames:.0%} ({each['size_px']:.0f} px)"
        if each and each["frames"]
        else f"{side} never"
        for side, each in hands.items()
    )
    return f"Hands seen: {', '.join(seen)}"
