"""The key poses of motions that no recording with truth has: touches, kneeling, sitting, lying and a step."""

from .staged_posing import HANGING, Foot, Hand, Pose, Script

STANDING = Pose().hips
OUT_AND_DOWN = (1, -0.3, -1)
FLAT = (-0.45, 0.1, -1)  # a palm on the floor is rolled, or the stiff thumb would go through it


def _facing(gap: float, forwards: float, up: float, rise: float = 0.5, left: float = 0) -> dict[str, Hand]:
    """Palms that face each other `gap` metres apart, placed from the chest's joint. The fingers climb by `rise`."""
    return {
        name: Hand("Spine2", (gap / 2 + sign * left, forwards, up), (0, 1, rise), (-1, 0, 0), OUT_AND_DOWN)
        for name, sign in (("left_hand", 1), ("right_hand", -1))
    }


def _before_chest(outwards: float) -> Hand:
    return Hand("Spine2", (outwards, 0.36, 0.1), (-1, 0.7, 0.2), (-0.7, -1, 0), OUT_AND_DOWN)


ON_HIP = Hand("Hips", (0, 0.07, 0.03), (0, 0.75, -0.65), (-1, 0, 0), (1, -0.5, 0), touch=True)
BY_HIP = Hand("Hips", (0.27, 0.08, -0.03), (0, 0.5, -0.8), (-1, 0, 0), (1, -0.8, 0))
ON_CHEST = Hand("Spine2", (0.01, 0, 0.12), (-1, 0, 0.35), (0, -1, 0), (1, 0.2, -1), touch=True)
RAISED = Hand("Spine2", (0.38, 0.3, 0.35), (-0.2, 0.5, 1), (-0.7, 0.5, -0.4), (1, 0, -1))
OVER_HEAD = Hand("Head", (0.15, 0.06, 0.26), (-1, 0, 0.6), (-0.6, 0, -1), (1, 0.3, 0))
ON_HEAD = Hand("Head", (0.02, 0.01, 0), (-1, 0, 0.1), (0, 0, -1), (1, 0.3, 0), touch=True)
ON_THIGH = Hand("UpLeg", (0.015, 0, -0.22), (-0.2, 0, -1), (0, -1, 0), (0.7, 0, 1), touch=True)
READY = Hand("Shoulder", (0.1, 0.27, -0.42), (0, 1, -0.7), (-0.7, -0.4, -0.5))
FORWARDS = Hand("Shoulder", (0.02, 0.54, -0.08), (0, 1, 0), (0, 0, -1), OUT_AND_DOWN)
BALANCING = Hand("Shoulder", (0.33, 0.12, -0.43), (0.6, 0.3, -0.8), (-0.8, 0, -0.6))
CRAWLING = Hand("World", (0.19, 0.33, 0.008), (0.1, 1, 0), FLAT, (0.5, -1, 0))
PROPPING = Hand("World", (0.29, -0.72, 0.008), (0.3, 1, 0), FLAT, (0.3, -1, 0))
BESIDE = Hand("World", (0.33, -0.44, 0.008), (0.2, 1, 0), FLAT, (1, -0.3, 0.1))
KNEELING = Foot(-0.95, 0, 80, 0.1, 0)
SQUAT = {"hips": (0, -0.17, 0.4), "pelvis": (26, 0, 0), "spine": (16, 0, 0), "head": (-28, 0, 0), "hands": FORWARDS}
UPRIGHT = {"hips": STANDING, "pelvis": (0, 0, 0), "spine": (0, 0, 0), "head": (0, 0, 0)}
WIDE = {"left_foot": Foot(outwards=0.18, splay=18), "right_foot": Foot(outwards=0.18, splay=18)}

SCRIPTS = {
    "claps": Script({
        0: {}, 0.2: {},
        0.6: _facing(0.4, 0.36, 0), 0.8: _facing(0, 0.38, 0.03), 0.87: {},
        1.07: _facing(0.36, 0.36, 0.02), 1.27: _facing(0, 0.38, 0.03), 1.34: {},
        1.54: _facing(0.3, 0.36, 0), 1.8: _facing(0, 0.42, -0.03, 0.1),
        2.25: _facing(0, 0.4, 0, 0.1, 0.08) | {"pelvis": (0, 0, 12), "spine": (3, 0, 32), "hips": (0.03, 0.03, 0.98)},
        2.85: _facing(0, 0.4, 0, 0.1, -0.08)
              | {"pelvis": (0, 0, -12), "spine": (3, 0, -32), "hips": (-0.03, 0.03, 0.98)},
        3.3: _facing(0, 0.47, 0.35, 1) | UPRIGHT,
        3.7: _facing(0, 0.17, 0.72, 6) | {"spine": (-5, 0, 0)}, 4: {},
    }),
    "akimbo": Script({
        0: {}, 0.3: {}, 0.6: {"hands": BY_HIP}, 0.85: {"hands": ON_HIP},
        1.3: {"hips": (0.04, 0.03, 0.985), "pelvis": (0, -3, 5), "spine": (0, 5, 8)}, 1.7: {},
        1.95: {"hands": BY_HIP},
        2.35: {"left_hand": _before_chest(0.12), "right_hand": RAISED} | UPRIGHT,
        2.65: {"left_hand": ON_CHEST, "right_hand": OVER_HEAD}, 2.9: {"right_hand": ON_HEAD},
        3.5: {"spine": (3, 0, -12), "head": (6, 0, -5)}, 4: {},
    }),
    "decoy": Script({
        0: {}, 0.2: {}, 0.7: _facing(0.4, 0.4, -0.05, 0.1),
        1.2: _facing(0.4, 0.42, 0.42, 1.2), 1.7: _facing(0.4, 0.33, -0.14, -0.4) | {"spine": (8, 0, 0)},
        2.15: _facing(0.4, 0.45, 0.15) | UPRIGHT,
        2.6: {"left_hand": HANGING, "right_hand": _before_chest(0.25)},
        3.1: {"right_hand": _before_chest(-0.1), "spine": (0, 0, 8)}, 3.4: {},
        3.9: {"right_hand": _before_chest(0.25)} | UPRIGHT, 4: {},
    }),
    "kneel": Script({
        0: {}, 0.2: {}, 0.35: {"hips": (0.04, 0.02, 0.985)},
        0.6: {"right_foot": Foot(-0.5, 0.07, 45, 0.1, 0), "hips": (0.05, -0.04, 0.94), "pelvis": (10, 0, 0)},
        0.85: {"right_foot": KNEELING, "hips": (0.02, -0.17, 0.8), "hands": READY},
        1.3: {"hips": (0, -0.26, 0.49), "pelvis": (5, 0, 0)}, 1.75: {},
        2.05: {"left_foot": Foot(-0.5, 0.04, 55, 0.14, 0), "pelvis": (14, 0, 0), "spine": (0, -8, 0)},
        2.35: {"left_foot": KNEELING, "pelvis": (5, 0, 0), "spine": (0, 0, 0)}, 2.75: {},
        3.1: {"hips": (0, -0.33, 0.48), "pelvis": (55, 0, 0), "spine": (10, 0, 0),
              "hands": CRAWLING._replace(at=(0.2, 0.22, 0.3))},
        3.4: {"hips": (0, -0.26, 0.49), "pelvis": (83, 0, 0), "spine": (17, 0, 0), "head": (-35, 0, 0),
              "hands": CRAWLING},
        4: {},
    }),
    "chair": Script({
        0: {}, 0.5: {},
        1.15: {"hips": (0, -0.2, 0.78), "pelvis": (28, 0, 0), "spine": (12, 0, 0), "head": (-15, 0, 0), "hands": READY},
        1.65: {"hips": (0, -0.36, 0.55), "pelvis": (20, 0, 0)},
        2.2: {"pelvis": (-4, 0, 0), "spine": (10, 0, 0), "head": (-4, 0, 0), "hands": ON_THIGH}, 2.6: {},
        3.2: {"head": (0, 0, 30), "spine": (12, 0, 6)}, 4: {"head": (0, 0, 0), "spine": (10, 0, 0)},
    }, box=(-0.72, -0.26, 0.45)),
    "lie": Script({
        0: {}, 0.25: {}, 1: SQUAT | {"hands": READY},
        1.3: {"hips": (0, -0.33, 0.22), "pelvis": (-15, 0, 0), "head": (0, 0, 0),
              "hands": PROPPING._replace(at=(0.33, -0.46, 0.17))},
        1.7: {"hips": (0, -0.45, 0.09), "pelvis": (-51, 0, 0), "spine": (24, 0, 0), "head": (12, 0, 0),
              "hands": PROPPING},
        2.3: {},
        2.75: {"pelvis": (-76, 0, 0), "hands": BESIDE._replace(at=(0.33, -0.48, 0.08))},
        3.2: {"pelvis": (-93, 0, 0), "spine": (0, 0, 0), "head": (0, 0, 0), "hands": BESIDE}, 4: {},
    }),
    "step": Script({
        0: {}, 0.6: {}, 0.85: {"hips": (-0.06, 0.04, 0.985)},
        1.15: {"left_foot": Foot(0.1, 0.25, 12), "right_hand": READY},
        1.35: {"left_foot": Foot(0.42, 0.26, -5), "hips": (-0.05, 0.1, 0.975)},
        1.5: {"left_foot": Foot(0.48, 0.2), "hips": (-0.02, 0.17, 0.965), "pelvis": (10, 0, 0)},
        1.85: {"right_foot": Foot(0, 0, 35), "hips": (0.05, 0.35, 1.04), "pelvis": (14, 0, 0)},
        2.15: {"right_foot": Foot(0.1, 0.24, 30), "hips": (0.07, 0.46, 1.17), "hands": HANGING},
        2.35: {"right_foot": Foot(0.42, 0.25, 5), "pelvis": (4, 0, 0)},
        2.5: {"right_foot": Foot(0.48, 0.2), "hips": (0.04, 0.5, 1.195)},
        2.85: {"hips": (0, 0.51, 1.202), "pelvis": (0, 0, 0)}, 4: {},
    }, box=(0.33, 0.85, 0.2)),
    "deep_squat": Script({
        0: WIDE | {"hips": (0, 0.03, 0.99)}, 0.3: {}, 1.1: SQUAT, 1.35: {},
        2.05: UPRIGHT | {"hips": (0, 0.03, 0.99), "hands": READY}, 2.15: {}, 2.9: SQUAT, 3.15: {},
        3.85: UPRIGHT | {"hips": (0, 0.03, 0.99), "hands": HANGING}, 4: {},
    }),
    "one_leg": Script({
        0: {}, 0.4: {}, 0.8: {"hips": (0.08, 0.03, 0.985), "spine": (0, 3, 0)},
        1.3: {"right_foot": Foot(0.1, 0.15, 5), "hips": (0.1, 0.03, 0.99), "hands": BALANCING},
        2.1: {"hips": (0.09, 0.04, 0.99), "spine": (2, 6, 0)}, 3: {"hips": (0.1, 0.03, 0.99), "spine": (0, 2, 0)},
        3.5: {"right_foot": Foot(), "hips": (0.07, 0.03, 0.985), "hands": HANGING}, 3.9: UPRIGHT, 4: {},
    }),
}  # fmt: skip
