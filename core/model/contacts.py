"""The names of a body's contacts. The sidebar reads them at start-up, when the rest of the model must not load."""

CONTACTS = ("l_heel", "l_ball", "r_heel", "r_ball")  # the points of the soles that may be planted
SUPPORTS = ("l_hand", "r_hand", "l_knee", "r_knee", "seat", "back")  # that may rest on the floor, a chair or a step
TOUCHES = ("hands", "l_hand_body", "r_hand_body")  # the hands together, and each hand on the trunk, head or a thigh
BODY_CONTACTS = (*SUPPORTS, *TOUCHES)
ALL_CONTACTS = (*CONTACTS, *BODY_CONTACTS)
FEET = {f"{side}_foot": (f"{side}_heel", f"{side}_ball") for side in "lr"}
_OF_A_SIDE = {
    "foot": "foot",
    "heel": "heel",
    "ball": "ball",
    "hand": "hand",
    "knee": "knee",
    "hand_body": "hand on body",
}
CONTACT_WORDS = {  # as the timeline and the messages name them
    f"{side[0]}_{name}": f"{side} {words}" for side in ("left", "right") for name, words in _OF_A_SIDE.items()
} | {"seat": "seat", "back": "back", "hands": "hands together"}
