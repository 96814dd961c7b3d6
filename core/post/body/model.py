"""From the silhouettes of a T-pose to a body on the H-Anim skeleton."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Floats, Mask, Matrices, Points, length, transform, transposed
from ...io.measured_body import MOST_RAISED, MeasuredBody, elevations
from ...model.joints import INDEX
from ...model.keypoint_sets import BODY
from ...model.motion import Motion
from ...model.skeleton import Skeleton
from ...solve.anatomy import rest_keypoints
from ...solve.fit import Fit
from ...solve.kinematics import State
from ...trackers.points.following import pose_on_joints
from .joints import LIFT, SIDES, Anatomy
from .sections import BELOW_ARMS, Tube, fit_sections
from .stance import Stance
from .surface import Surface, join, near_shoulders, skin_weights
from .texture import blend_texture
from .views import VIEW_SIDE, UprightView


@dataclass(frozen=True)
class Model:
    """A measured body with the pose and the keypoints that it was built on, all in the stance's frame."""

    body: MeasuredBody
    state: State  # the T-pose
    keypoints: dict[str, Points]  # that the skeleton was fitted to


def build_model(stance: Stance, anatomy: Anatomy, fps: float) -> Model:
    """Build the textured surface, fit a skeleton into it, and skin it."""
    tubes = fit_sections(stance, anatomy)
    surface, placed = join(tubes, stance, anatomy), _keypoints(stance, anatomy, tubes)
    skeleton, state = pose_on_joints(placed, fps)
    pose = Fit(skeleton, state, fps, np.ones(1, bool)).motion()
    weights = skin_weights(surface.vertices, pose.pose()[1][0], anatomy, stance.height)
    vertices, lifts = _at_rest(surface.vertices, pose, weights, anatomy, stance.height)
    texture = cv2.imencode(".jpg", blend_texture(surface, stance.views)[::-1], [cv2.IMWRITE_JPEG_QUALITY, 92])[
        1
    ].ravel()
    measurements = _measurements(stance, anatomy, tubes, surface)
    arrays = (
        vertices,
        surface.triangles,
        surface.uv.astype(np.float32),
        weights.astype(np.float32),
        lifts,
        pose.quaternions[0],
        texture,
    )
    return Model(MeasuredBody(skeleton, measurements, *arrays), state, placed)


def _at_rest(measured: Points, pose: Motion, weights: Floats, anatomy: Anatomy, height: float) -> tuple[Points, Points]:
    """The surface with its arms down, and what raising each arm adds to it, so that a T-pose is as it was measured.

    Undoing the skinning alone would do that too, but swells the shoulders by as much as skinning shrinks them.
    """
    turns, shifts = _moves(pose, 0)
    exact = np.linalg.solve(np.tensordot(weights, turns, 1), (measured - weights @ shifts)[..., None])[..., 0]
    shrunk = _skinned(measured, weights, transposed(turns), -transform(transposed(turns), shifts))
    on_arms = weights[:, [INDEX[f"{name}_shoulder"] for name in SIDES]].sum(axis=1, keepdims=True)
    lifts = near_shoulders(measured, anatomy, height) * (0.8 * (exact - shrunk) + (1 - on_arms) * [0, 0, LIFT * height])
    return exact - lifts.sum(axis=0), lifts


def _moves(motion: Motion, frame: int) -> tuple[Matrices, Points]:
    frames, heads = (each[0] for each in motion.pose(slice(frame, frame + 1)))
    turns = frames @ transposed(motion.skeleton.frames)
    return turns, heads - transform(turns, motion.skeleton.heads)


def _skinned(vertices: Points, weights: Floats, turns: Matrices, shifts: Points) -> Points:
    return transform(np.tensordot(weights, turns, 1), vertices) + weights @ shifts


def posed(body: MeasuredBody, motion: Motion, frame: int) -> Points:
    """The body's vertices in one frame of a motion."""
    raised = (elevations(motion.quaternions[frame]) / elevations(body.t_pose)).clip(0, MOST_RAISED)
    return _skinned(body.vertices + np.tensordot(raised, body.lifts, 1), body.weights, *_moves(motion, frame))


def overlap(view: UprightView, vertices: Points, triangles: Floats) -> float:
    """The intersection over union of a mesh's silhouette and the view's."""
    image, fine = np.zeros((2 * VIEW_SIDE, 2 * VIEW_SIDE), np.uint8), 2 * view.project(vertices) + 0.5
    for triangle in np.round(16 * fine).astype(np.int32)[triangles]:  # twice as fine, for a drawn edge is a pixel wide
        cv2.fillConvexPoly(image, triangle, (255,), cv2.LINE_8, 4)
    ours: Mask = cv2.resize(image, (VIEW_SIDE, VIEW_SIDE), interpolation=cv2.INTER_AREA) > 160
    return float((ours & (view.share > 0.5)).sum() / (ours | (view.share > 0.5)).sum())


def _keypoints(stance: Stance, anatomy: Anatomy, tubes: list[Tube]) -> dict[str, Points]:
    """The limbs' joints, and enough of the head, hands and feet to size and turn them."""
    placed, size = dict(anatomy.joints), stance.height / 1.75
    rest: Mapping[str, Points] = dict(zip(BODY.names, rest_keypoints(Skeleton()), strict=True))
    ears = tubes[0].centres[np.abs(tubes[0].centres[:, 2] - stance.height + 0.125 * size).argmin()]
    for (name, side), leg in zip(SIDES.items(), tubes[3:], strict=True):
        wrist, ankle = placed[f"{name}_wrist"], placed[f"{name}_ankle"]
        knuckles = wrist + 0.48 * (stance.tips[(1 - side) // 2] - wrist)
        placed |= {f"{name}_index": knuckles + [0, -0.022 * size, 0], f"{name}_pinky": knuckles + [0, 0.018 * size, 0]}
        placed[f"{name}_ear"] = ears + [side * 0.06 * size, 0, 0]
        foot = np.ptp(leg.points[-6:, :, 1]) / 0.24
        placed |= {
            f"{name}_{part}": ankle + foot * (rest[f"{name}_{part}"] - rest[f"{name}_ankle"])
            for part in ("heel", "toe")
        }
    return placed


def _measurements(stance: Stance, anatomy: Anatomy, tubes: list[Tube], surface: Surface) -> dict[str, float]:
    at, girths = anatomy.joints, [length(tube.points - np.roll(tube.points, 1, axis=1)).sum(axis=1) for tube in tubes]
    table = {
        "height": stance.height,
        "arm_span": length(stance.tips[0] - stance.tips[1]),
        "head": stance.height - anatomy.neck,
        "shoulder_width": length(at["l_shoulder"] - at["r_shoulder"]),
        "hip_width": length(at["l_hip"] - at["r_hip"]),
        "chest_girth": girths[0][BELOW_ARMS - 3],
        "waist_girth": girths[0][BELOW_ARMS // 4 : 2 * BELOW_ARMS // 3].min(),
        "hip_girth": girths[0][: BELOW_ARMS // 4].max(),
    }
    for index, name in enumerate(SIDES):
        ends = at | {f"{name}_tip": stance.tips[index]}
        for part, a, b in (
            ("upper_arm", "shoulder", "elbow"),
            ("forearm", "elbow", "wrist"),
            ("hand", "wrist", "tip"),
            ("thigh", "hip", "knee"),
            ("shin", "knee", "ankle"),
        ):
            table[f"{name}_{part}"] = length(ends[f"{name}_{a}"] - ends[f"{name}_{b}"])
        table[f"{name}_foot"] = np.ptp(tubes[3 + index].points[-6:, :, 1])
        table |= {f"{name}_upper_arm_girth": girths[1 + index][5], f"{name}_thigh_girth": girths[3 + index][2]}
    return {name: round(float(value), 4) for name, value in table.items()}
