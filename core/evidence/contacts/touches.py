"""When the hands touch each other or the body, and the term that keeps them there."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import (
    Floats,
    Indices,
    Mask,
    Points,
    dot,
    fill_gaps,
    lasting,
    length,
    runs,
    transform,
    transposed,
    unit,
)
from ...model.skeleton import Skeleton
from ...solve.dofs import BONE, DOFS
from ...solve.fit import Fit
from ...solve.flesh import TRUNK_CAPSULES, Flesh, capsules_on, nearest_on
from ...solve.kinematics import Pose, Sites, paths
from ...solve.residuals import CoupledResiduals, soft_l1
from .floor import HAND_POINTS, bearing_sites
from .sight import Sight

PALMS_TOGETHER = 0.11  # metres between the middles of palms that touch, or that hold one grip
PALMS_CLASPED = 0.06  # metres to which they are brought, unless the picture shows them further apart
PALMS_IN_PICTURE = 0.16  # metres across one camera's picture, within which hands that touch stay despite its noise
LIKELY_TOGETHER = 0.22  # metres in depth, by which one camera may well put touching hands apart
PARTING_SPEED = 0.45  # m/s between hands that still move as one
SHORTEST_HOLD = 0.3  # seconds for which hands that seem apart must move as one, or a hand must stay on the body
HELD_TRAVEL = 0.25  # metres that such hands must go together, since one still hand may merely hide the other
LONGEST_LAPSE = 0.9  # seconds for which the detector may lose a hand that holds on all the while
WIDEST_LAPSE = 0.3  # metres across the picture by which it then seems to leave the other
STILL_OPEN = 0.06  # metres beyond its reach, at which the solver has failed to close a touch
CLAP_ROUNDING = 0.03  # seconds over which the solver rounds a clap off, so that the hands seem not to meet
CLAP_SWING = 0.15  # seconds before and after a clap at which the hands are well apart
SIDE_ON = np.cos(np.radians(35))  # nearer to the shoulders' line, a camera sees the hands of a symmetric pose as one
# Metres from the middle of a palm to the capsules, which are slimmer than most people in their clothes.
ON_SKIN = (0.095, 0.12)  # within which it touches, for several cameras and for one
DRESSED = (0.095, 0.05)  # to which it is brought; several cameras have already seen where it is
PALM_DEPTH = 0.025  # to which it is brought where the animator has set the touch
STROKING_SPEED = 0.2  # m/s at which a hand may move over the body and still rest on it
HANGING = np.cos(np.radians(35))  # an arm nearer to the vertical than this is beside the thigh, not on it
TOUCH_GIVE = (0.02, 0.01)  # metres by which the solver lets a touch open, for several cameras and for one
SET_TOUCH_GIVE = 0.0005  # the same where the animator has set it: enough to close a clap of a single frame
TOUCH_SMOOTHING = 0.06  # seconds over which the speeds are taken
_TOUCHABLE = np.r_[TRUNK_CAPSULES, capsules_on("skullbase", "l_hip", "r_hip")]
_ARM_ANGLES = np.flatnonzero([dof.joints[0][2:] in ("sternoclavicular", "shoulder", "elbow", "wrist") for dof in DOFS])
_ARMS = np.array([[BONE[f"{side}_{joint}"] for joint in ("shoulder", "elbow", "wrist")] for side in "lr"])


@dataclass(frozen=True)
class Touches:
    """The touches of TOUCHES, as a fit shows them and the animator has edited them."""

    touching: Mask  # (frames, 3)
    reach: Floats  # (frames, 3): the metres within which each is held
    give: Floats

    @classmethod
    def of(cls, fit: Fit, sight: Sight, up: Points, seen: Mask, edits: Indices) -> "Touches":
        """The touches in a fit of three frames or more, by the hands (frames, 2) that are `seen` and free."""
        palms = paths(fit.skeleton, fit.state, bearing_sites(fit.skeleton, HAND_POINTS))
        arms = paths(fit.skeleton, fit.state, Sites(_ARMS.ravel(), np.zeros((_ARMS.size, 3)))).reshape(-1, 2, 3, 3)
        in_picture = length(sight.across(palms[:, :1] - palms[:, 1:], palms.mean(axis=1, keepdims=True)))[:, 0]
        together = _together(palms, arms[:, 0, 0] - arms[:, 1, 0], in_picture, sight) & seen.all(axis=1)
        hangs = (unit(np.diff(arms, axis=2)) @ up < -HANGING).all(axis=2)
        on_body = _on_body(fit, palms, sight, seen & ~hangs & ~(together & (edits[:, 0] >= 0))[:, None])
        reach = np.where(edits > 0, PALM_DEPTH, sight.either(*DRESSED))
        reach[:, 0] = np.where(
            together & (edits[:, 0] == 0), in_picture.clip(PALMS_CLASPED, PALMS_TOGETHER), PALMS_CLASPED
        )
        touching = np.where(edits == 0, np.column_stack([together, on_body]), edits > 0)
        return cls(touching, reach, np.where(edits > 0, SET_TOUCH_GIVE, sight.either(*TOUCH_GIVE)))

    def restarted(self, fit: Fit) -> Fit:
        """The fit with its arms taken from the frames round those in which the solver could not join the hands.

        An arm that points the wrong way in depth cannot swing over by small steps, since it would leave its picture.
        """
        palms = paths(fit.skeleton, fit.state, bearing_sites(fit.skeleton, HAND_POINTS))
        is_open = length(palms[:, 0] - palms[:, 1]) > self.reach[:, 0] + STILL_OPEN
        angles = fit.state.angles.copy()
        for span in (slice(*run) for run in runs(self.touching[:, 0])):
            stuck = is_open[span] & ~lasting(is_open[span, None], LONGEST_LAPSE * fit.fps)[:, 0]
            if not is_open[span].all():
                angles[span, _ARM_ANGLES] = fill_gaps(angles[span, _ARM_ANGLES], ~stuck)
        return replace(fit, state=replace(fit.state, angles=angles))


def _together(palms: Points, shoulders: Points, in_picture: Floats, sight: Sight) -> Mask:
    """Hands that are close. One camera must also see them clap, or hold on."""
    gap, middle = palms[:, :1] - palms[:, 1:], palms.mean(axis=1, keepdims=True)
    rebound = np.pad(np.diff(in_picture, 2), 1).clip(0) * (CLAP_ROUNDING * sight.fps) ** 2
    close = (in_picture - rebound < PALMS_TOGETHER) & (length(gap[:, 0]) < LIKELY_TOGETHER)
    shown = sight.across(gap, middle)
    meet = close & (~sight.alone | _claps(shown[:, 0], close, sight.fps))
    return (meet | _holds(shown, middle, shoulders, close, sight)) & sight.solved


def _holds(gap: Points, middle: Points, shoulders: Points, close: Mask, sight: Sight) -> Mask:
    """Hands that move as one in a lone camera's picture, however far apart it puts them in depth."""
    apart, fewest = (
        gaussian_filter1d(length(gap[:, 0]), TOUCH_SMOOTHING * sight.fps, mode="nearest"),
        SHORTEST_HOLD * sight.fps,
    )
    is_side_on = np.abs(dot(unit(shoulders), sight.rays(middle)[:, 0])) > SIDE_ON
    speeds, parting = (sight.speeds(each, TOUCH_SMOOTHING, middle)[:, 0] for each in (middle, gap))
    holds = sight.alone & (apart < PALMS_IN_PICTURE) & (parting < PARTING_SPEED + speeds / 2)
    cut_short = np.zeros_like(holds)  # by an end of the take, before they could show that they hold on
    for span in (slice(*run) for run in runs(holds)):
        cut_short[span] = (span.start == 0 or span.stop == len(holds)) and span.stop - span.start < fewest
        travels = (~is_side_on[span]).sum() >= fewest and speeds[span].sum() / sight.fps > HELD_TRAVEL
        holds[span] = travels or close[span].sum() >= fewest
    return _across_lapses(holds, cut_short, apart, sight.fps) & sight.alone


def _across_lapses(holds: Mask, cut_short: Mask, apart: Floats, fps: float) -> Mask:
    """The holds, continued over brief lapses to the next one, or to what may be one."""
    joined = holds | cut_short
    for start, stop in runs(~joined):
        is_brief = start > 0 and stop < len(holds) and stop - start < LONGEST_LAPSE * fps
        joined[start:stop] = is_brief and apart[start:stop].max() < WIDEST_LAPSE
    for span in (slice(*run) for run in runs(joined)):
        joined[span] = holds[span].any()
    return joined


def _claps(gap: Points, close: Mask, fps: float) -> Mask:
    """Hands that clap part the way that they came. Those that only pass in the picture come out on the other side."""
    claps, reach = np.zeros_like(close), max(round(CLAP_SWING * fps), 1)
    for start, stop in runs(close):
        around = gap[max(start - reach, 0) : stop + reach]
        is_one_sided = (around @ unit(around[0])).min() > -PALMS_CLASPED / 2
        claps[start:stop] = is_one_sided and length(around[[0, -1]]).min() > PALMS_IN_PICTURE
    return claps


def _nearest_skin(flesh: Flesh, pose: Pose, palms: Points) -> tuple[Points, Indices]:
    """The capsule whose skin is nearest to each palm, and the nearest point of its axis."""
    points = nearest_on(flesh.axes(pose)[:, None, _TOUCHABLE], palms[:, :, None])
    best = (length(points - palms[:, :, None]) - flesh.radii[_TOUCHABLE]).argmin(axis=2)
    return points[(*np.indices(best.shape), best)], _TOUCHABLE[best]


def _on_body(fit: Fit, palms: Points, sight: Sight, may_touch: Mask) -> Mask:
    """Hands that stay near the skin, and move with it."""
    flesh, sites = Flesh(fit.skeleton), bearing_sites(fit.skeleton, HAND_POINTS)

    def against_skin(pose: Pose) -> Floats:
        palms = pose.locate(sites)
        points, capsules = _nearest_skin(flesh, pose, palms)
        return np.concatenate([palms - points, flesh.radii[capsules, None]], axis=2)

    def from_parts(pose: Pose) -> Points:
        bones = flesh.bones[_TOUCHABLE]
        ways = pose.locate(sites)[:, :, None] - pose.heads[:, None, bones]
        return transform(transposed(pose.frames[:, None, bones]), ways)

    found = fit.in_pieces(against_skin)
    ways, radii = found[..., :3], found[..., 3]
    is_near = (length(ways) - radii < sight.either(*ON_SKIN)) & (length(sight.across(ways, palms)) - radii < ON_SKIN[0])
    local = gaussian_filter1d(fit.in_pieces(from_parts), 2 * TOUCH_SMOOTHING * fit.fps, axis=0, mode="nearest")
    is_still = length(np.gradient(local, axis=0)).min(axis=2) * fit.fps < STROKING_SPEED
    return lasting(is_near & is_still & may_touch & sight.solved[:, None], SHORTEST_HOLD * fit.fps)


class Touching:
    """Draws what touches together, and leaves it free to slide."""

    def __init__(self, skeleton: Skeleton, touches: Touches) -> None:
        self._palms, self._flesh, self._touches = bearing_sites(skeleton, HAND_POINTS), Flesh(skeleton), touches

    def residuals(self, pose: Pose, frames: slice) -> CoupledResiduals:
        palms, touches = pose.locate(self._palms), self._touches
        skin, capsules = _nearest_skin(self._flesh, pose, palms)
        points = np.stack([palms[:, [0, 0, 1]], np.concatenate([palms[:, 1:], skin], axis=1)], axis=2)
        bones = np.empty((len(palms), 3, 2), int)
        bones[..., 0], bones[:, 0, 1] = self._palms.bones[[0, 0, 1]], self._palms.bones[1]
        bones[:, 1:, 1] = self._flesh.bones[capsules]
        way = points[:, :, 0] - points[:, :, 1]
        gaps = length(way) - touches.reach[frames] - np.pad(self._flesh.radii[capsules], ((0, 0), (1, 0)))
        scale = (touches.touching[frames] & (gaps > 0)) / touches.give[frames]
        jacobian = scale[..., None] * unit(way)
        jacobians = [np.stack([jacobian, -jacobian], axis=2)[:, :, None]]
        return CoupledResiduals((scale * gaps)[..., None], bones, [points], jacobians, loss=soft_l1)
