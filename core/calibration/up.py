"""Which way is up, as the performer and the cameras show it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from ..base.arrays import Floats, Mask, Points, length, unit
from ..model.camera import Camera
from ..model.joints import INDEX, NAMES
from ..model.motion import Motion
from ..solve.sampling import usual_step
from .footfalls import Z, detect_contacts

SOLES = [INDEX[f"{side}_{name}"] for side in "lr" for name in ("subtalar", "midtarsal")]
# Shares of the body's mass, lumped at joints.
_MASSES = {"sacroiliac": 0.16, "vl1": 0.14, "vt6": 0.14, "skullbase": 0.08}
_LIMB_MASSES = {"hip": 0.06, "knee": 0.07, "ankle": 0.035, "shoulder": 0.04, "elbow": 0.02, "wrist": 0.015}
_MASSES |= {f"{side}_{name}": share for side in "lr" for name, share in _LIMB_MASSES.items()}
# Each joint's share of the body's mass.
MASS = np.array([_MASSES.get(name, 0) for name in NAMES]) / sum(_MASSES.values())
# Metres from each joint that a body may rest on to the floor under it.
_LIMB_FLESH = {"hip": 0.09, "knee": 0.055, "ankle": 0.05, "shoulder": 0.07, "elbow": 0.04, "wrist": 0.03}
_LIMB_FLESH |= {"subtalar": 0.0, "midtarsal": 0.0}
_FLESH = {"skullbase": 0.08} | {f"{side}_{name}": depth for side in "lr" for name, depth in _LIMB_FLESH.items()}
RESTING = [INDEX[name] for name in _FLESH]  # the joints that a body may rest on
FLESH_DEPTHS = np.array(list(_FLESH.values()))  # metres from each of them to the floor
TRUNK_FORWARD = 0.04  # metres from the spine's joints to the middle of the trunk, weighted by its share of the mass
FOOT_HEIGHT = 0.025  # metres by which a footprint usually lies off the floor's plane
BALANCE = np.radians(3)  # by which the line from the feet to the centre of mass is usually off the vertical
CAMERA_ROLL = np.radians(2)  # by which a camera is usually off level
OFF_LEVEL = 5 * CAMERA_ROLL  # the roll beyond which a camera was not meant to be level
TRIPOD = 1.5  # metres: a camera's usual height
TRIPOD_SPREAD = 0.5  # metres: the standard deviation of that height
FOOTPRINT = 0.12  # metres; the frames in one count as one measurement
MOST_LEANING = np.radians(40)  # a body that is further from the vertical is not balanced on its feet
ENOUGH_STANDING = 0.3  # seconds on the feet that say more than any time on the floor does
SIDEWAYS = 3.0  # the cost of believing a camera to be on its side or upside down, as a squared deviation
TRAVEL = 0.6  # metres; hips that go this far from footprint to footprint are those of somebody who walks
RESTING_RISE = 0.01  # metres by which the centre of mass may seem higher than it rests
TRUNK_LEAN = np.radians(10)  # by which the trunk of somebody who sits or stands is usually off the vertical
MOST_MISLEADING = np.radians(20)  # by which a body and level cameras may mislead about the vertical
MOST_FLOOR_POSES = 3000  # frames from which the floor is found; it bounds the time and memory on a long take


@dataclass(frozen=True)
class LinedUp:
    """The vertical that a room's lines show."""

    direction: Points
    sigma: float  # radians

    def if_near(self, rough: Points) -> "LinedUp | None":
        """Itself, unless the body's `rough` vertical shows that it is another of the room's directions."""
        return self if self.direction @ rough > np.cos(MOST_MISLEADING) else None


@dataclass(frozen=True)
class Up:
    """The vertical, and the footfalls that it was found from."""

    direction: Points
    planted: Mask  # (frames, 4): the soles that the performer stands on; none while they are on the floor
    stands: bool = True  # if they never do, the direction rests on the cameras being level


def up_of(motion: Motion, known: Mask, cameras: Sequence[Camera], lined: LinedUp | None = None) -> Up:
    """The vertical as `find_up` gives it, from a sample of a motion's `known` frames."""
    joints, fps = sampled_joints(motion, known)
    return find_up(joints, fps, cameras, lined)


def sampled_joints(motion: Motion, known: Mask) -> tuple[Points, float]:
    """Every joint on no more of the `known` frames than the floor is found from, and their rate."""
    step = max(len(known) // MOST_FLOOR_POSES, usual_step(motion.fps))
    return motion[np.flatnonzero(known)[::step]].positions(list(range(len(NAMES)))), motion.fps / step


def find_up(joints: Points, fps: float, cameras: Sequence[Camera], lined: LinedUp | None = None) -> Up:
    """The vertical, from the performer's `joints` (frames, 71, 3), from how the cameras are set up, and from lines."""
    soles, hips, everywhere = joints[:, SOLES], joints[:, 0], np.ones(len(joints), bool)
    planted = detect_contacts(soles, hips, everywhere, fps)
    upright = upright_frames(joints, planted, fps, cameras)
    if not upright.any():
        up = resting_up(joints, cameras)
        return Up(lined.direction if lined and lined.if_near(up) else up, np.zeros_like(planted), stands=False)
    if not upright.all():
        planted = detect_contacts(soles, hips, upright, fps)
    return Up(_standing_up(joints[upright], planted[upright], cameras, lined), planted)


def upright_frames(joints: Points, planted: Mask, fps: float, cameras: Sequence[Camera]) -> Mask:
    """The frames in which the performer is on their feet. Balance says nothing about the others."""
    everywhere = np.ones(len(joints), bool)
    if not cameras:
        return everywhere
    level, balance = _level_up(joints, cameras), balance_of(joints, planted)
    upright = is_upright(joints, level)
    if upright.sum() >= min(ENOUGH_STANDING * fps, len(joints) / 2):
        return upright
    # Either the performer lies before level cameras, or stands before cameras that lie on their sides.
    travels = len(footprints(joints[:, SOLES], planted, balance)) > 2 and length(np.ptp(joints[:, 0], axis=0)) > TRAVEL
    on_feet, on_floor = (_oddness(joints, cameras, up) for up in (balance, resting_up(joints, cameras)))
    return everywhere if on_feet - 2 * SIDEWAYS * travels < on_floor else ~everywhere


def is_upright(joints: Points, up: Points) -> Mask:
    """Whether the centre of mass is over the feet, within MOST_LEANING, on each frame."""
    return unit(MASS @ joints - joints[:, SOLES].mean(axis=1)) @ up > np.cos(MOST_LEANING)


def lowest(joints: Points, up: Points) -> Floats:
    """The height of the body's underside on each frame."""
    return (joints[:, RESTING] @ up - FLESH_DEPTHS).min(axis=1)


def _setup(joints: Points, cameras: Sequence[Camera], up: Points) -> tuple[Floats, Floats]:
    """Each camera's roll in radians, and how unusual its height is in standard deviations."""
    right, down = np.array([camera.rotation[:2] @ up for camera in cameras]).T
    heights = np.array([camera.centre @ up for camera in cameras]) - np.median(lowest(joints, up))
    return np.arctan2(right, -down), (heights - TRIPOD) / TRIPOD_SPREAD


def is_level(camera: Camera, up: Points) -> bool:
    """Whether the horizon is about level in its picture, with `up` towards the top."""
    right, down, _ = camera.rotation @ up
    return bool(abs(np.arctan2(right, -down)) < OFF_LEVEL)


def _robust(deviations: Floats) -> float:
    """A robust cost of deviations, which is the sum of their squares while they are small."""
    return float(4 * np.log1p(deviations**2 / 4).sum())


def _oddness(joints: Points, cameras: Sequence[Camera], up: Points) -> float:
    """How unlike anybody's way of setting cameras up it would be, if `up` were up."""
    rolls, heights = _setup(joints, cameras, up)
    quarters = np.round(rolls / (np.pi / 2))
    tilts = (rolls - quarters * np.pi / 2) / (2 * CAMERA_ROLL)
    return _robust(tilts) + _robust(heights) + SIDEWAYS * np.count_nonzero(quarters)


def _cheapest(start: Points, cost: Callable[[Points], float]) -> Points:
    across = np.linalg.svd(start[None])[2][1:]
    options = {"initial_simplex": 0.2 * np.eye(3, 2), "xatol": 1e-3, "fatol": 1e-3}
    best = scipy.optimize.minimize(
        lambda tip: cost(unit(start + tip @ across)), np.zeros(2), method="Nelder-Mead", options=options
    )
    return unit(start + best.x @ across)


def _unlevelness(joints: Points, cameras: Sequence[Camera], up: Points) -> float:
    rolls, heights = _setup(joints, cameras, up)
    return _robust(rolls / CAMERA_ROLL) + _robust(heights)


def _level_up(joints: Points, cameras: Sequence[Camera]) -> Points:
    """The vertical from the cameras alone: they are level, and about a tripod's height over the body's underside."""
    sample, tops = joints[:: len(joints) // 50 + 1], -np.array([camera.rotation[1] for camera in cameras])
    cost = partial(_unlevelness, sample, cameras)
    return _cheapest(min([*tops, unit(tops.mean(axis=0) + 1e-9)], key=cost), cost)


def resting_up(joints: Points, cameras: Sequence[Camera]) -> Points:
    """The vertical for somebody who never stands: cameras are level, and a body rests as low as its shape allows."""
    sample = joints[:: len(joints) // 50 + 1]

    def cost(up: Points) -> float:
        raised = np.mean(MASS @ sample @ up - lowest(sample, up))
        return _unlevelness(sample, cameras, up) + float(raised) / RESTING_RISE

    return _cheapest(_level_up(joints, cameras), cost)


def footprints(soles: Points, planted: Floats, up: Points) -> Points:
    """The lower point of each planted foot, once for each place where it stood."""
    heights = (soles @ up).reshape(-1, 2, 2)
    points = soles[planted & (heights == heights.min(axis=2, keepdims=True)).reshape(-1, 4)]
    if not len(points):
        return points
    cells = np.unique(np.floor(points / FOOTPRINT), axis=0, return_inverse=True)[1].ravel()
    return np.array([np.median(points[cells == cell], axis=0) for cell in range(cells.max() + 1)])


def balance_of(joints: Points, planted: Floats) -> Points:
    """The mean direction from the feet that carry the body to its centre of mass."""
    soles = joints[:, SOLES]
    support = planted if planted.any() else np.ones_like(planted)
    standing = support.any(axis=1)
    feet = (soles * support[..., None]).sum(axis=1)[standing] / support.sum(axis=1)[standing, None]
    trunk = joints[:, INDEX["vt6"]] - joints[:, INDEX["sacroiliac"]]
    forward = unit(np.cross(joints[:, INDEX["l_hip"]] - joints[:, INDEX["r_hip"]], trunk))
    return unit(((MASS @ joints + TRUNK_FORWARD * 0.5 * forward)[standing] - feet).mean(axis=0))


def _standing_up(joints: Points, planted: Floats, cameras: Sequence[Camera], lined: LinedUp | None) -> Points:
    """Three signs, weighed together: footprints lie in a plane, the body's mass is on average over the feet that
    carry it, and cameras are set up level. Each is weak somewhere: on the spot, in a leap, on a tilted tripod.

    The room's lines are a fourth, where they show.
    """
    soles, balance = joints[:, SOLES], balance_of(joints, planted)
    across = np.linalg.svd(balance[None])[2][1:]
    prints = footprints(soles, planted, balance)
    prints = prints - prints.mean(axis=0) if len(prints) else prints
    rights = np.array([camera.rotation[0] for camera in cameras]).reshape(-1, 3)
    lined = lined and lined.if_near(balance)

    def residuals(unknowns: Floats) -> Floats:
        up = unit(balance + unknowns[:2] @ across)
        heights, tips = prints @ up - unknowns[2], across @ (up - lined.direction) / lined.sigma if lined else []
        return np.r_[heights / FOOT_HEIGHT, unknowns[:2] / BALANCE, rights @ up / CAMERA_ROLL, tips]

    start = np.r_[across @ lined.direction / (balance @ lined.direction), 0] if lined else np.zeros(3)
    return unit(balance + _fitted(residuals, start)[:2] @ across)


def _fitted(residuals: Callable[[Floats], Floats], start: Floats) -> Floats:
    return scipy.optimize.least_squares(residuals, start, loss="cauchy", f_scale=1.5, x_scale=0.01).x


def up_from_trunk(trunks: Points, cameras: Sequence[Camera]) -> Points:
    """The vertical without footprints: `trunks` lead up a body that is about upright, and cameras are level.

    It is Z itself wherever a calibration's Z agrees with the body or with the cameras.
    """
    trunk = unit(unit(trunks).mean(axis=0))
    across = np.linalg.svd(trunk[None])[2][1:]
    # A camera may lie on its side, and then the other edge of its picture is the level one.
    edges = np.array([min(camera.rotation[:2], key=lambda edge: abs(edge @ trunk)) for camera in cameras])

    def residuals(tip: Floats) -> Floats:
        return np.r_[tip / TRUNK_LEAN, edges @ unit(trunk + tip @ across) / CAMERA_ROLL]

    up = unit(trunk + _fitted(residuals, np.zeros(2)) @ across)
    is_set_up = trunk[2] > np.cos(MOST_LEANING) and (np.abs(edges[:, 2]) < OFF_LEVEL).all()
    is_calibrated = not any(camera.provisional for camera in cameras)
    return Z if is_calibrated and (is_set_up or up[2] > np.cos(TRUNK_LEAN)) else up


def about_guess(clips: str) -> str:
    """The warning for a world that was levelled without anybody standing in it."""
    return (
        f"The performer in {clips} never stands, so which way is up was guessed by taking the cameras to be "
        "level; if the floor is tilted, begin the take standing, or reuse the calibration of a take that does."
    )
