"""The custom properties of a captured rig. The overlay reads them, so this needs no scipy."""

CAPTURE_KEY = "kinetrace_capture"  # alike on a rig and its action, which is so known anywhere in the NLA
PREVIEW_KEY = "kinetrace_preview"  # on all the data of a preview: the number of its person
PREVIEW_COLOUR = (0.2, 0.75, 1.0, 0.7)  # RGBA of its mannequin, through which the footage shows
_CONTACT_PROPERTIES = {  # the bone and its property, by a contact's name without its side
    "heel": ("ankle", "heel_contact"),
    "ball": ("ankle", "ball_contact"),
    "hand": ("wrist", "hand_contact"),
    "knee": ("knee", "knee_contact"),
    "seat": ("sacroiliac", "seat_contact"),
    "back": ("vt6", "back_contact"),
    "hands": ("vt1", "hands_contact"),
    "hand_body": ("wrist", "body_contact"),
}


def contact_channel(contact: str) -> tuple[str, str]:
    """The bone and custom property that one of ALL_CONTACTS is keyed on. Earlier rigs have only those of the soles."""
    side = contact[:2] if contact.startswith(("l_", "r_")) else ""
    bone, name = _CONTACT_PROPERTIES[contact.removeprefix(side)]
    return side + bone, f'["{name}"]'
