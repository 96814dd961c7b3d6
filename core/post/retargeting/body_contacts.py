"""When a source's hands, knees, seat and back are in contact: as keyed, or else found from where its joints go.

`parts` are frames as in figure.py, and `joints` are paths in leg lengths.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from ...base.arrays import (
    Floats,
    Indices,
    Mask,
    Matrices,
    Points,
    length,
    runs,
    smoothstep,
    transform,
    transposed,
    unit,
)
from ...calibration.footfalls import speed_of
from ...model.contacts import BODY_CONTACTS, SUPPORTS
from .build import PALM_MIDDLE, at_stations, axis_frames, body_axes, usual_gaps
from .easing import EASE_SECONDS, eased_out
from .parts import LIMBS, SIDES

# Leg lengths above the floor, within which the middle of a palm, a knee, the pelvis and the chest rest on it.
RESTING_HEIGHTS = {"hand": 0.09, "knee": 0.11, "seat": 0.19, "back": 0.19}
RAISED_SUPPORT = 0.15  # leg lengths above that, from where a keyed support rests on a chair or a step instead
BEARING_HAND = 0.3  # leg lengths above the floor for a hand under raised feet, since many skeletons have short arms
USUAL_ANKLE = 0.09  # leg lengths above the floor, when a foot stands flat
SUPPORT_SPEEDS = {"hand": 0.35, "knee": 0.6, "seat": 0.6, "back": 0.6}  # leg lengths a second; joints roll over skin
CLAPPING_PALMS = 0.085  # leg lengths between the palms' middles, within which hands that meet and part have touched
CLASPING_PALMS = 0.125  # the same for hands that stay together, as on one grip
NEAR_HANDS = 0.33  # leg lengths between them, from where they start to keep their distance; at half this they do
PALM_ON_SKIN = 0.065  # leg lengths from a palm's middle to the usual skin; builds differ by about this much
HOLDING_SPEED = 0.2  # leg lengths a second, at which a hand may move over what it touches
BRIEFEST_SUPPORT = 0.1  # seconds; a hand in a cartwheel is down for about twice this
BRIEFEST_HOLD = 0.25  # seconds; a swinging hand that turns beside the hip is slow for less than this
HANGING_ARM = np.cos(np.radians(30))  # an arm nearer to the vertical than this is beside the thigh, and not on it
SPEED_SECONDS = 0.03  # over which speeds are taken


@dataclass(frozen=True)
class BodyContacts:
    """A performance's contacts other than the soles', and the geometry that says where each touch is."""

    made: dict[str, Mask]  # by each of BODY_CONTACTS
    on_floor: dict[str, Mask]  # by each of SUPPORTS: where it is made, and not on something higher
    nearness: Floats  # (frames,): from 0 to 1, how firmly hands that do not touch keep their distance
    palms: Points  # (frames, 2, 3), in leg lengths
    axes: Points  # (frames, 4, 2, 3), as from `body_axes`

    def only(self, supports: bool, touches: bool) -> "BodyContacts":
        """The same without the kinds that are not wanted."""
        made = {name: mask & (supports if name in SUPPORTS else touches) for name, mask in self.made.items()}
        on_floor = {name: mask & supports for name, mask in self.on_floor.items()}
        return replace(self, made=made, on_floor=on_floor, nearness=self.nearness * touches)

    def at(self, frames: Indices) -> "BodyContacts":
        """Only these frames, which are in order. A contact that falls between two goes to the nearer."""
        nearest = np.rint(np.interp(np.arange(len(self.palms)), frames, np.arange(len(frames)))).astype(int)

        def thinned(masks: dict[str, Mask]) -> dict[str, Mask]:
            kept = {name: mask[frames] for name, mask in masks.items()}
            for name, mask in masks.items():
                for start, stop in runs(mask):
                    kept[name][nearest[(start + stop - 1) // 2]] = True
            return kept

        paths = (each[frames] for each in (self.nearness, self.palms, self.axes))
        return BodyContacts(thinned(self.made), thinned(self.on_floor), *paths)

    @property
    def involves_hands(self) -> bool:
        """Whether a hand ever has a contact to keep, or a distance from the other."""
        return bool(self.nearness.any()) or any(mask.any() for name, mask in self.made.items() if "hand" in name)


def find_body_contacts(
    parts: Mapping[str, Matrices], joints: Mapping[str, Points], soles: Mask, rate: float, keyed: Mapping[str, Mask]
) -> BodyContacts:
    """The contacts that are `keyed`, and the others as the motion shows them. `soles` are the feet's contacts."""
    palms = np.stack([joints[f"{s}_hand"] + PALM_MIDDLE * parts[f"{s}_hand"][..., 1] for s in SIDES], axis=1)
    axes = body_axes(joints, parts["head"], 1)
    chest = at_stations(axes[:, 0], np.array(0.8))
    points = (*palms.swapaxes(0, 1), joints["l_shin"], joints["r_shin"], axes[:, 0, 0], chest)
    paths, found, on_floor = dict(zip(SUPPORTS, points, strict=True)), dict[str, Mask](), {}
    floor = _floor_level(joints, paths, soles)
    for name, path in paths.items():
        kind = name.split("_")[-1]
        height = path[:, 2] - floor - RESTING_HEIGHTS[kind]
        found[name] = _lasting((height < 0) & (_speed(path, rate) < SUPPORT_SPEEDS[kind]), BRIEFEST_SUPPORT * rate)
        bears = _bearing(path, joints, floor, rate) & (kind == "hand")
        found[name] |= bears
        on_floor[name] = _mostly((height < RAISED_SUPPORT) | bears, keyed.get(name, found[name]))
    found["hands"] = _together(palms[:, 0] - palms[:, 1], rate)
    for side, palm, arm in zip(SIDES, palms.swapaxes(0, 1), LIMBS, strict=False):
        hangs = (unit(np.diff([joints[part] for part in arm], axis=0))[..., 2] < -HANGING_ARM).all(axis=0)
        is_busy = hangs | keyed.get("hands", found["hands"]) | keyed.get(f"{side}_hand", found[f"{side}_hand"])
        found[f"{side}_hand_body"] = _lasting(_on_body(axes, palm, rate) & ~is_busy, BRIEFEST_HOLD * rate)
    made = {name: keyed.get(name, found[name]) for name in BODY_CONTACTS}
    return BodyContacts(made, on_floor, _nearness(palms, keyed.get("hands"), rate), palms, axes)


def _nearness(palms: Points, keyed: Mask | None, rate: float) -> Floats:
    """Hands that are close may be about to clap, or hold one thing. Where keys say that they do not, they are free."""
    nearness = smoothstep(2 - length(palms[:, 0] - palms[:, 1]) / (NEAR_HANDS / 2))
    if keyed is None:
        return nearness
    return nearness * eased_out(np.ones(len(keyed)), keyed, max(2 * EASE_SECONDS * rate, 1))


def _floor_level(joints: Mapping[str, Points], paths: Mapping[str, Points], soles: Mask) -> float:
    """Under the feet that stand flat, or else under whatever is lowest for some time."""
    ankles = np.column_stack([joints[f"{side}_foot"][:, 2] for side in SIDES]) - USUAL_ANKLE
    if (is_flat := soles.reshape(-1, 2, 2).all(axis=2)).any():
        return float(np.percentile(ankles[is_flat], 25))
    skins = [path[:, 2] - 0.6 * RESTING_HEIGHTS[name.split("_")[-1]] for name, path in paths.items()]
    return float(np.percentile(np.min([*ankles.T, *skins], axis=0), 10))


def _bearing(palm: Points, joints: Mapping[str, Points], floor: float, rate: float) -> Mask:
    """Where a hand is still under a body that is upside down, as in a cartwheel or a handstand."""
    legs = np.min([joints[f"{side}_{part}"][:, 2] for side in SIDES for part in ("foot", "thigh")], axis=0)
    is_still = (palm[:, 2] < floor + BEARING_HAND) & (_speed(palm, rate) < 2 * SUPPORT_SPEEDS["hand"])
    bears = _lasting(is_still, BRIEFEST_SUPPORT * rate)
    for start, stop in runs(bears):
        bears[start:stop] = (legs - palm[:, 2])[start:stop].max() > BEARING_HAND
    return bears


def _together(apart: Points, rate: float) -> Mask:
    """Where the hands stay together, and the moment of each clap."""
    gaps, is_slow = length(apart), _speed(length(apart)[:, None], rate) < HOLDING_SPEED
    held = _lasting((gaps < CLASPING_PALMS) & is_slow, BRIEFEST_HOLD * rate)
    nearest = minimum_filter1d(gaps, 2 * round(BRIEFEST_SUPPORT * rate) + 1, mode="nearest")
    return held | ((gaps < CLAPPING_PALMS) & (gaps < nearest + CLAPPING_PALMS / 8))


def _on_body(axes: Points, palm: Points, rate: float) -> Mask:
    """Where the palm is near a part of the body, and moves with it."""
    local = transform(transposed(axis_frames(axes)), palm[:, None] - axes[:, :, 0])
    return ((usual_gaps(axes, palm) < PALM_ON_SKIN) & (_speed(local, rate) < HOLDING_SPEED)).any(axis=1)


def _speed(points: Points, rate: float) -> Floats:
    return speed_of(points, SPEED_SECONDS, rate) if len(points) > 1 else np.zeros(points.shape[:-1])


def _lasting(mask: Mask, frames: float) -> Mask:
    """The mask with its short breaks closed, and then without its runs of fewer `frames`."""
    mask = mask.copy()
    for start, stop in runs(~mask):
        mask[start:stop] = start > 0 and stop < len(mask) and stop - start < frames / 2
    for start, stop in runs(mask):
        mask[start:stop] = stop - start >= min(frames, len(mask))
    return mask


def _mostly(holds: Mask, made: Mask) -> Mask:
    """The runs of `made` in most of which something `holds`."""
    kept = made.copy()
    for start, stop in runs(made):
        kept[start:stop] = holds[start:stop].mean() > 0.5
    return kept
