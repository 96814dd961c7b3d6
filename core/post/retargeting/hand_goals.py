"""Where a figure's hands belong while they are in contact: on each other, on its body, or on what bears them."""

import numpy as np
from scipy.special import softmax

from ...base.arrays import Floats, Mask, Points, dot, length, runs, transform, transposed, unit
from ...base.rotations import rotation_vectors
from .arm_chains import ArmPose
from .arm_equations import Pull
from .arm_skin import IS_HAND, ArmSkin
from .armature import carry
from .body_contacts import BodyContacts
from .build import PALM_MIDDLE, at_stations, body_axes, stations_on, usual_gaps
from .parts import SIDES, sided
from .posture import Posture
from .supports import planted_wrist
from .surface import SkinCloud

# Leg lengths by which each goal is missed, rather than turn a shoulder by a radian.
CONTACT_GIVE = 0.006  # of hands that are together or planted
PLACE_GIVE = 0.04  # of a hand's place along the body's skin, which matters less than that it touches
NEARNESS_GIVE = 0.03  # of the distance between hands that are close
FACING_GIVE = 0.3  # radians: the same for the way that a hand in contact faces
PLANTED_FACING_GIVE = 0.05  # and for a planted one, which has to lie flat
PART_BLEND = 0.02  # leg lengths nearer to one part of the body than to another, over which a touch passes to it
SKIN_GRAIN = 0.012  # leg lengths aside, within which two points of skin meet: about half their spacing


class HandGoals:
    """The goals of both hands on every frame."""

    def __init__(self, posture: Posture, body: BodyContacts, skin: ArmSkin, cloud: SkinCloud) -> None:
        self._leg, self.together = posture.figure.leg, body.made["hands"]
        self.planted, self.on_body = (
            np.column_stack([body.made[f"{side}_{name}"] for side in SIDES]) for name in ("hand", "hand_body")
        )
        # (frames, hands): 1 for a hand in contact, less for hands that are only close, and 0 for one without a goal
        self.attention = np.maximum(self.planted | self.on_body | self.together[:, None], body.nearness[:, None])
        self._palms = np.stack([PALM_MIDDLE * self._leg * posture.frame(f"{s}_hand")[..., 1] for s in SIDES], axis=1)
        self._places = np.stack([planted_wrist(posture, body, side) for side in SIDES], axis=1) + self._palms
        self._origins, self._rays = _rays(posture, body, cloud)
        gaps = usual_gaps(body.axes[:, None], body.palms)
        outside = gaps.min(axis=2, keepdims=True)
        self.touched = gaps < outside + 2 * PART_BLEND  # or a hand that is meant for a thigh would stop at a belly
        # A source's hand may be inside its own body, as from one camera, and then says nothing of the way out.
        self.exits = self._rays * (1 + outside / PART_BLEND).clip(0, 1)
        self._meeting = self._palms.copy()
        self._bond = np.where(self.together, 1 / CONTACT_GIVE, body.nearness / NEARNESS_GIVE) / self._leg
        if (is_near := self._bond > 0).any():
            apart = _apart(body, is_near, skin, self._palms, self._leg)
            self._meeting[is_near] += apart[:, None] * [[-0.5], [0.5]]

    def replant(self, pose: ArmPose) -> None:
        """Move each planted hand's place to where it mostly is now, which is clear of the body and within reach."""
        palms = pose.carried(2, self._palms)
        for side, planted in enumerate(self.planted.T):
            for start, stop in runs(planted):
                self._places[start:stop, side, :2] = palms[start:stop, side, :2].mean(axis=0)

    def pulls(self, pose: ArmPose, may_slide: bool) -> list[Pull]:
        """What draws the hands to their goals. While they `may_slide`, planted ones keep only their height firmly."""
        palms, meeting = pose.carried(2, self._palms), pose.carried(2, self._meeting)
        moves, spins = pose.hand_moves(palms), transposed(pose.twists[..., :3])
        turned, firm = rotation_vectors(pose.turns[:, :, 3]), 1 / (CONTACT_GIVE * self._leg)
        loose, bond = 1 / (PLACE_GIVE * self._leg), self._bond[:, None, None]
        holding = np.diag([loose, loose, firm] if may_slide else [firm] * 3)
        across = loose * (np.eye(3) - self._rays[..., None] * self._rays[..., None, :])
        facing = np.where(self.planted, 1 / PLANTED_FACING_GIVE, self.attention / FACING_GIVE)[..., None]
        return [
            *Pull.on_each(self.planted, (palms - self._places) @ holding, holding @ moves),
            *Pull.on_each(self.on_body & ~self.planted, transform(across, palms - self._origins), across @ moves),
            *Pull.on_each(self.attention > 0, facing * turned, facing[..., None] * spins),
            Pull.between(self._bond > 0, bond * meeting, bond[..., None] * pose.hand_moves(meeting)),
            Pull.between(self.together, turned / PLANTED_FACING_GIVE, spins / PLANTED_FACING_GIVE),
        ]

    def outwards(self, pose: ArmPose) -> Floats:
        """How each palm moves away from the body with its arm's angles: (frames, hands, angles)."""
        return (self._rays[:, :, None] @ pose.hand_moves(pose.carried(2, self._palms)))[:, :, 0]

    def misses(self, pose: ArmPose) -> Floats:
        """The metres by which each hand misses the other or its planted place: (frames, hands)."""
        apart = length(np.diff(pose.carried(2, self._meeting), axis=1)) * self.together[:, None]
        return np.maximum(apart, length(pose.carried(2, self._palms) - self._places) * self.planted)


def _rays(posture: Posture, body: BodyContacts, cloud: SkinCloud) -> tuple[Points, Points]:
    """The origin and direction of the ray that each palm lies on (frames, hands, 3).

    It starts as far along the spine or a thigh as the source's palm is, and leaves it in the same direction.
    """
    figure, head = posture.figure, posture.figure.bones["head"]
    joints = {part: posture.joint(part) for part in ("head", *sided("thigh", "shin", "upper_arm"))}
    ours = body_axes(joints, posture.turn(head) @ figure.upright, figure.leg)
    skull = np.percentile(cloud.points[cloud.shares("head") > 0.5], [2, 98], axis=0).mean(axis=0)
    ours[:, 1] = carry(posture.move(head), skull)[:, None]
    theirs = body.axes[:, None]
    stations, shares = stations_on(theirs, body.palms), softmax(-usual_gaps(theirs, body.palms) / PART_BLEND, axis=2)
    origins = [(shares[..., None] * at_stations(axes, stations)).sum(axis=2) for axes in (ours[:, None], theirs)]
    return origins[0], unit(body.palms - origins[1])


def _apart(body: BodyContacts, frames: Mask, skin: ArmSkin, palms: Points, leg: float) -> Points:
    """From the right palm to the left on these frames: as in the source, but in a touch just so that the skin meets.

    Thumbs are left out. They give way in a real clap, and a source's are often stiff.
    """
    theirs = leg * (body.palms[frames, 0] - body.palms[frames, 1])
    ways, offsets, palms = unit(theirs), skin.offsets[frames], palms[frames]
    left, right = (offsets[:, at][:, IS_HAND[:, None] & ~skin.is_thumb[at]] - palms[:, at, None] for at in (0, 1))
    blocks = np.array_split(np.arange(len(ways)), len(ways) // 100 + 1)  # to bound the memory
    least = np.concatenate([_slide(left[rows], right[rows], ways[rows], leg) for rows in blocks])
    return ways * np.where(body.made["hands"][frames], least, np.maximum(least, length(theirs)))[:, None]


def _slide(left: Points, right: Points, ways: Points, leg: float) -> Floats:
    """How far the `left` points have to go along a way, to be just clear of the `right` ones."""
    along = [dot(points, ways[:, None]).astype(np.float32) for points in (left, right)]
    a, b = (
        (points - at[..., None] * ways[:, None]).astype(np.float32)
        for points, at in zip((left, right), along, strict=True)
    )
    aside = np.sqrt((dot(a, a)[:, :, None] + dot(b, b)[:, None] - 2 * a @ transposed(b)).clip(0))
    overlaps = along[1][:, None] - along[0][:, :, None] - 4 * (aside - np.float32(SKIN_GRAIN * leg)).clip(0)
    return overlaps.max(axis=(1, 2), initial=0)
