"""A report's figures in words, for the sidebar and the command line alike."""

from typing import Any

_LENS_SOURCES = {
    "calibration": "from the calibration",
    "user": "as given",
    "metadata": "from the metadata",
    "lines": "from the room's lines",
    "usual": "guessed",
}


def about_hands(hands: dict[str, Any], frames: int) -> str:
    """In how many of the take's `frames` each hand was seen, and how large."""
    seen = (
        f"{side} {each['frames'] / frames:.0%} ({each['size_px']:.0f} px)"
        if each and each["frames"]
        else f"{side} never"
        for side, each in hands.items()
    )
    return f"Hands seen: {', '.join(seen)}"


def about_face(face: dict[str, Any]) -> str:
    """In how many frames a face was seen, how large, and where any close-up starts."""
    if not face["frames"]:
        return "Face seen: never large enough and from the front"
    close_up = ", in {clip} from {offset_s:+.3f} s".format(**face["close_up"]) if face["close_up"] else ""
    return f"Face seen: {face['frames'] / face['of']:.0%} ({face['size_px']} px){close_up}"


def about_path(path: dict[str, Any]) -> str:
    """How one of a report's `cameras` moves, from its `path`."""
    zoom = f", zooms {path['zoom']:.2f} times" if path["zoom"] > 1 else ""
    return f"turns {path['turn_deg']:.1f} degrees{zoom}, travels {path['travel_m']:.2f} m ({path['source']})"


def about_lens(camera: dict[str, Any]) -> str:
    """The focal length in one of a report's `cameras`, and where it came from."""
    return f"{camera['lens_mm']:.0f} mm {_LENS_SOURCES[camera['lens_from']]}"
