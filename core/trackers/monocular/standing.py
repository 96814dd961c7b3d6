"""One view's detections, solved for a body that stands on a floor."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, Points, fill_gaps, unit
from ...base.progress import Progress
from ...base.rotations import arc
from ...calibration.footfalls import Z
from ...calibration.up import MOST_LEANING, balance_of, is_upright, lowest, resting_up, up_from_trunk, upright_frames
from ...evidence.contacts.feet import sole_sites
from ...evidence.contacts.floor import Floor
from ...evidence.keypoints.fusion import HIDDEN_CONFIDENCE
from ...evidence.keypoints.stand_ins import unseen, with_stand_ins
from ...evidence.keypoints.term import KeypointTerm, stand_in_terms
from ...evidence.keypoints.tilts import (
    BELOW_KNEES,
    LIMB_LINKS,
    THIGHS,
    TILT_NOISE,
    TiltTerm,
    lengths_of,
    middles_of,
    tilts_of,
)
from ...evidence.room import RoomEvidence
from ...model.camera import Camera
from ...model.framing import ANKLES, KNEES, confidence_in
from ...model.joints import JOINTS
from ...model.keypoint_sets import HIPS, INDEX, SHOULDERS, middle
from ...model.keypoints import Keypoints, SingleViewTrack
from ...model.skeleton import Skeleton
from ...solve.anatomy import keypoint_sites
from ...solve.fit import Fit
from ...solve.initial_pose import initial_motion
from ...solve.kinematics import paths
from ...solve.priors import LIVELY
from ...solve.residuals import Term
from ...solve.sampling import solvable
from . import flips, lifting
from .floor import contacts_in_view, find_floor, room_up

STANDING_CONVERGED = 2e-3  # the share of the cost by which a step must improve; the pipeline solves again later
OVERRULED = 0.75  # how far a tilt goes from the network's to the chosen candidate's, where their signs differ
MOST_POSES = 1500  # from which the floor is found, which bounds the time that a long take needs
SOLE_KEYPOINTS = [INDEX[f"{side}_{name}"] for side in "lr" for name in ("heel", "toe")]


@dataclass(frozen=True)
class MonocularView:
    """What one camera saw of somebody whose size is known."""

    view_track: SingleViewTrack  # with times from the first of `frames`
    camera: Camera
    skeleton: Skeleton
    frames: int
    fps: float

    @property
    def rows(self) -> Floats:
        """The frame of each detection."""
        return np.rint(self.view_track.times * self.fps).astype(int).clip(0, self.frames - 1)

    @property
    def eyes(self) -> Points:
        """The camera's centre, which is (detections, 1, 3) if it moves."""
        return self.camera.at(self.view_track.times[:, None]).centre

    def spread(self, values: Floats, otherwise: float) -> Floats:
        """Values for the detections as values for all frames, with `otherwise` in those that have none."""
        whole = np.full((self.frames, *values.shape[1:]), otherwise, values.dtype)
        whole[self.rows] = values
        return whole

    def keypoints(self, points: Points) -> Keypoints:
        """The detections as the keypoints of a take with one camera, which lie at `points`."""
        view_track, times = self.view_track, np.arange(self.frames) / self.fps
        times[self.rows] = view_track.times
        confidence = confidence_in(self.camera, view_track.pixels, view_track.visibility, HIDDEN_CONFIDENCE / 2)
        pixels, confidence = (
            self.spread(each.astype(np.float32), 0)[:, None] for each in (view_track.pixels, confidence)
        )
        unset = np.zeros((self.frames, 1), bool)
        return Keypoints(
            pixels,
            confidence,
            times[:, None],
            self.spread(points, np.nan),
            unset,
            unset[:, 0].copy(),
            view_track.keypoint_set,
        )

    def completed(self, points: Points) -> Keypoints:
        """As `keypoints`, with stand-ins for what a picture from the waist up leaves out."""
        return with_stand_ins(self.keypoints(points), [self.camera], self.fps, self.skeleton)

    def landmarks(self, fit: Fit) -> Points:
        """Where a fit puts the keypoints, in the frames that have detections."""
        return paths(self.skeleton, fit.state[self.rows], keypoint_sites(self.skeleton, self.view_track.keypoint_set))


def mistrust(tilts: Floats, priors: Floats) -> Floats:
    """What it costs to contradict the network, which is often wrong for seconds on end."""
    return 2 * np.log1p(((tilts - priors) / 0.4) ** 2)


def guessed(view: MonocularView) -> tuple[Points, Floats]:
    """The keypoints in 3D with each limb's flips chosen, and the tilts that the solver should lean to."""
    view_track, eye, priors = view.view_track, view.eyes, lifting.depth_priors(view.view_track)
    points = flips.choose(
        lifting.lift(view_track, view.camera, view.skeleton),
        eye,
        lengths_of(view.skeleton),
        view_track.times,
        lambda tilts, links: mistrust(tilts, priors[:, None, links]).sum(axis=2),
    )
    if view_track.tilt_noise is not None:  # the corrector has weighed all that a flip could say
        return points, priors
    chosen = tilts_of(points, eye)
    is_overruled = (chosen * priors < 0) & (np.arange(len(TILT_NOISE)) < LIMB_LINKS)
    return points, priors + OVERRULED * is_overruled * (chosen - priors)


def evidence_of(view: MonocularView, points: Points, tilts: Floats) -> tuple[Term, ...]:
    """The terms that one view gives: its keypoints in the picture, and the links' tilts out of it."""
    keypoints = view.completed(points)
    sights = view.spread(unit(middles_of(points) - view.eyes), 0)
    sigma = lifting.tilt_noise(view.view_track, view.camera)
    sigma = view.spread(np.where(lifting.reported_links(view.view_track), sigma, np.inf), np.inf)
    for joints, links in ((KNEES, THIGHS), (ANKLES, BELOW_KNEES)):  # resting legs owe nothing to the network
        sigma[np.flatnonzero(unseen(keypoints, joints))[:, None], links] = np.inf
    pictured = KeypointTerm(view.skeleton, keypoints, [view.camera], view.fps)
    tilted = TiltTerm(view.skeleton, sights, view.spread(tilts, 0), sigma)
    return pictured, tilted, *stand_in_terms(view.skeleton, keypoints, view.fps)


def started(view: MonocularView, points: Points, evidence: tuple[Term, ...]) -> Fit:
    """A fit to this evidence, not yet solved, whose poses come straight from `points`."""
    found = view.spread(np.ones(len(points), bool), False)
    state = initial_motion(view.skeleton, fill_gaps(view.completed(points).points, found), view.fps)
    return Fit(
        view.skeleton, state, view.fps, solvable(found, view.fps), evidence, LIVELY, converged=STANDING_CONVERGED
    )


def _joints(fit: Fit) -> tuple[Points, Floats]:
    rows = np.flatnonzero(fit.solved)[:: fit.solved.sum() // MOST_POSES + 1]
    return fit.motion()[rows].positions(list(range(len(JOINTS)))), rows


def _contacts(view: MonocularView, fit: Fit, up: Points, has_feet: Mask) -> Mask:
    shown = view.camera.contains(view.view_track.pixels[:, SOLE_KEYPOINTS]).astype(float)
    shown = fill_gaps(view.spread(shown, 0), view.spread(np.ones(len(shown), bool), False)) > 0.5
    soles = paths(view.skeleton, fit.state, sole_sites(view.skeleton))
    eyes = view.camera.at(np.arange(view.frames)[:, None] / view.fps).centre
    return contacts_in_view(soles, eyes, up, shown & (fit.solved & has_feet)[:, None], view.fps)


def _on_feet(
    view: MonocularView, fit: Fit, joints: Points, rows: Floats, floor: Floor | None, has_feet: Mask
) -> tuple[Mask, Mask]:
    """Which of `joints` are upright, and the planted soles on all frames. Still feet in the air are not planted."""
    unknown = np.zeros((len(rows), 4), bool)
    if floor:
        upright = is_upright(joints, floor.up)
    else:
        still = _contacts(view, fit, balance_of(joints, unknown), has_feet)[rows]
        upright = upright_frames(joints, still, view.fps * len(rows) / fit.solved.sum(), [view.camera])
    if not upright.any():
        return upright, np.zeros((view.frames, 4), bool)
    planted = _contacts(view, fit, floor.up if floor else balance_of(joints[upright], unknown[upright]), has_feet)
    return upright, planted & (np.interp(np.arange(view.frames), rows, upright) > 0)[:, None]


def stand(
    view: MonocularView, floor: Floor | None, room: RoomEvidence | None, progress: Progress
) -> tuple[MonocularView, Fit, Floor]:
    """Solve the view once, which shows the floor, the lens and the network's lean, and again with those put right.

    The body is left in the air. The pipeline finds its contacts, and the animator may edit them.
    """
    points, tilts = guessed(view)
    if not (has_feet := ~unseen(view.completed(points), ANKLES)).any():
        return _without_feet(view, points, floor, room, progress)
    fit = started(view, points, evidence_of(view, points, tilts)).solved_again(lambda done: progress(done / 2))
    joints, rows = _joints(fit)
    rate, factor = view.fps * len(rows) / fit.solved.sum(), 1.0
    upright, planted = _on_feet(view, fit, joints, rows, floor, has_feet)
    standing, soles_down = joints[upright], planted[rows[upright]]
    if floor is None and upright.any():
        floor, factor = find_floor(standing, soles_down, view.camera, rate, room)
    elif floor is None:
        lined = room_up(room, view.camera, up := resting_up(joints, [view.camera]))
        up = up if lined is None else lined
        floor = Floor(up, float(np.median(lowest(joints, up))), is_guess=lined is None)
    if planted.sum() > view.fps and view.view_track.tilt_noise is None:  # the corrector takes out the lean itself
        view = _righted(view, balance_of(standing, soles_down), floor.up, standing[:, 0].mean(axis=0))
    view = replace(view, camera=replace(view.camera, matrix=view.camera.matrix @ np.diag([factor, factor, 1])))
    points, tilts = guessed(view)
    fit = started(view, points, evidence_of(view, points, tilts))
    return view, fit.solved_again(lambda done: progress(0.5 + done / 2)), floor


def _without_feet(
    view: MonocularView, points: Points, floor: Floor | None, room: RoomEvidence | None, progress: Progress
) -> tuple[MonocularView, Fit, Floor]:
    """The network leans an upper body towards the camera, so the trunk is taken to be upright on the whole."""
    hips, ahead = middle(points, HIPS), view.camera.rotation[2]
    trunks = middle(points, SHOULDERS) - hips
    up = floor.up if floor else up_from_trunk(trunks, [view.camera])
    if not (floor or up is Z):  # only the room's lines can show how the camera is pitched
        level = unit(up - (up @ ahead) * ahead)
        up = level if (lined := room_up(room, view.camera, level)) is None else lined
    if (trunk := unit(unit(trunks).mean(axis=0))) @ up > np.cos(MOST_LEANING):  # any further is a real bow
        view = _righted(view, trunk, up, hips.mean(axis=0))
    points, tilts = guessed(view)
    fit = started(view, points, evidence_of(view, points, tilts)).solved_again(progress)
    return view, fit, floor or Floor(up, float(np.median(lowest(_joints(fit)[0], up))))


def _righted(view: MonocularView, balance: Points, up: Points, place: Points) -> MonocularView:
    """The network takes any camera for a level one, so under a high one its whole body leans away."""
    camera = view.camera.at(float(np.median(view.view_track.times)))
    to_shapes = arc(camera.to_camera(place), np.array([0, 0, 1.0])) @ camera.rotation
    ours, true = to_shapes @ balance, to_shapes @ up
    true = unit(np.r_[unit(ours[:2]) * np.sqrt(1 - true[2] ** 2), true[2]])
    return replace(view, view_track=replace(view.view_track, shapes=view.view_track.shapes @ arc(ours, true).T))
