"""Pictures of avatars in random poses, and what the detector makes of them. It needs Blender 5.2, for its `gpu`."""

import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator

from ...core.base.arrays import Floats, Image, Matrices, Points, frame_along, length, transform, unit
from ...core.base.rotations import about, arc, between, rotation_matrices
from ...core.evidence.detectors.blazepose import LANDMARK_SIDE, BlazePose
from ...core.evidence.detectors.crops import RADII_ACROSS, Crop
from ...core.evidence.keypoints.tilts import CHEST, PELVIS, TORSO
from ...core.io.footage.frames import Frame
from ...core.model.keypoint_sets import LIMB_JOINTS
from . import motions

CANVAS = 320  # pixels across a rendered picture, which is shrunk to the detector's size to smooth its edges
_BONES = [side + bone for bone in ("Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot") for side in ("Left", "Right")]
_LEFT, _BACK, _UP = np.eye(3)


def _limb_turns(rest: Points, links: Floats, parent: Matrices, bend: int) -> list[Matrices]:
    """The turns from rest of a limb's two bones. A bent limb shows its hinge; a straight one keeps its parent's."""
    at_rest = unit(np.diff(rest, axis=0))
    hinge = bend * np.cross(at_rest[0], _BACK)
    carried = arc(parent @ at_rest[0], links[0]) @ parent @ hinge
    axis = np.cross(links[0], links[1]) + 0.3 * carried
    return [frame_along(link, axis) @ frame_along(own, hinge).T for link, own in zip(links, at_rest, strict=True)]


def _turns(actor: Any, pose: Floats, rng: Generator) -> dict[str, Matrices]:
    """The turns of the avatar's bones. Head, hands and feet, which a pose leaves open, are turned at random."""
    pelvis, chest = (motions.trunk_frames(pose, across) for across in (PELVIS, CHEST))
    curl = rng.normal(0, 0.12) + 0.25 * (1 - pose[TORSO, 2].clip(0))
    turns = {"Hips": pelvis @ about(_LEFT, -curl), "Spine1": between(pelvis, chest, 0.6)}
    turns |= {"Spine2": chest @ about(_LEFT, curl / 2), "Neck": chest}
    turns["Head"] = chest @ rotation_matrices(rng.normal(0, [0.25, 0.1, 0.3]))
    for limb, first in enumerate((0, 1, 6, 7)):
        names, is_leg = _BONES[first : first + 6 : 2], limb > 1
        rest = np.array([actor.at(name) for name in names])
        upper, lower = _limb_turns(rest, pose[2 * limb : 2 * limb + 2], pelvis if is_leg else chest, 2 * is_leg - 1)
        end = lower @ rotation_matrices(rng.normal(0, [0.2, 0.05, 0.15] if is_leg else [0.6, 0.25, 0.15]))
        if is_leg and end[2, 2] > 0.75 and rng.random() < 0.6:  # flat on the floor
            end = arc(end[:, 2], _UP) @ end
        turns |= dict(zip(names, (upper, lower, end), strict=True))
    return turns


def _posed(actor: Any, pose: Floats, rng: Generator) -> tuple[Points, Points, Points]:
    """The avatar's limb joints, vertices and normals about its hips, with a random girth."""
    given = _turns(actor, pose, rng)
    turns: list[Matrices] = []
    heads: list[Points] = []
    for name, parent, rest in zip(actor.names, actor.parents, actor.rest, strict=True):
        turns.append(given.get(name, turns[parent] if parent >= 0 else np.eye(3)))
        heads.append(heads[parent] + turns[parent] @ (rest - actor.rest[parent]) if parent >= 0 else rest)
    joints = np.array([heads[actor.names.index(name)] for name in _BONES])
    hips = joints[6:8].mean(axis=0)
    actor.pose = lambda _: (np.array(turns), np.array(heads) - hips)
    vertices, normals = actor.skin(0)
    girth = rng.uniform(-0.006, 0.014) * (actor.vertices[:, 2:] < actor.at("Neck")[2])
    return joints - hips, (vertices + girth * normals).astype("f4"), normals


def _framing(joints: Points, turn: Matrices, distance: float, rng: Generator) -> tuple[Matrices, float]:
    """The camera rolled until the trunk is upright, and the tangent of half its view, as a tracked crop has them."""
    shoulders = joints[:2].mean(axis=0)
    ends = joints[[4, 5, 10, 11]] + 0.13 * unit(joints[[4, 5, 10, 11]] - joints[[2, 3, 8, 9]])
    seen = np.vstack([1.7 * shoulders, ends, joints]) @ turn.T + [0, 0, distance]
    flat = seen[:, :2] / seen[:, 2:]
    roll = -np.arctan2(flat[0, 0], -flat[0, 1]) + rng.normal(0, 0.04)
    radius = max(length(flat).max(), 0.6 / distance) * rng.uniform(0.93, 1.05)
    return about(_UP, roll) @ turn, RADII_ACROSS / 2 * radius


def _developed(layer: Image, rng: Generator) -> Image:
    """A rendered RGBA layer before a random background, with a camera's colours and softness."""
    layer = cv2.resize(layer, (LANDMARK_SIDE,) * 2, interpolation=cv2.INTER_AREA).astype("f4")
    cells = rng.integers(2, 12)
    patches = rng.uniform(60, 200) + rng.normal(0, 25, (cells, cells, 1)) + rng.normal(0, 12, (cells, cells, 3))
    behind = cv2.resize(patches.astype("f4"), layer.shape[:2], interpolation=cv2.INTER_NEAREST)
    picture = layer[..., 2::-1] * (rng.uniform(0.75, 1.3) * rng.uniform(0.9, 1.1, 3)).astype("f4")
    picture += behind * (1 - layer[..., 3:] / 255)
    return cv2.GaussianBlur(picture.clip(0, 255).astype("u1"), (5, 5), rng.uniform(0.3, 0.9))


def detections(shared: Path, clips: list[Floats], rng: Generator) -> Iterator[Floats]:
    """Without end, (12, 9): each limb joint's place before the camera, and its detected ray, shape and visibility."""
    sys.path.append(str(shared / "tools"))
    renderer: Any = importlib.import_module("render_take")
    gpu, mathutils = map(importlib.import_module, ("gpu", "mathutils"))  # they only exist once bpy is imported
    gpu.init()
    avatars = sorted((shared / "data/characters/valid").glob("*.glb"))
    actors = [renderer.Actor(path.parent, {"avatar": path.name}, 1) for path in avatars]
    shader, screen, detector = renderer.make_shader(), gpu.types.GPUOffScreen(CANVAS, CANVAS), BlazePose()
    crop = Crop(np.full(2, (LANDMARK_SIDE - 1) / 2), np.array([0, -1.0]), LANDMARK_SIDE)
    while True:
        poses = motions.stretches(clips, 256, np.zeros(1), rng)[:, 0]
        for pose, turn, distance in zip(poses, *motions.viewpoints(len(poses), rng), strict=True):
            actor = actors[rng.integers(len(actors))]
            joints, vertices, normals = _posed(actor, pose, rng)
            turn, tangent = _framing(joints, turn, distance, rng)
            lens = np.array([[1 / tangent, 0, 0, 0], [0, 1 / tangent, 0, 0], [0, 0, 1.02, -0.5], [0, 0, 1, 0]])
            view = np.vstack([np.column_stack([turn, [0, 0, distance]]), [0, 0, 0, 1]])
            mesh = {"pos": vertices, "nor": normals, "uv": actor.uv}
            with screen.bind():
                target = gpu.state.active_framebuffer_get()
                target.clear(color=(0, 0, 0, 0), depth=1.0)
                gpu.state.depth_test_set("LESS")
                gpu.state.depth_mask_set(True)
                shader.bind()
                shader.uniform_float("mvp", mathutils.Matrix((lens @ view).tolist()))
                shader.uniform_float("shadow", 0.0)
                shader.uniform_sampler("image", actor.texture)
                renderer.batch_for_shader(shader, "TRIS", mesh, indices=actor.triangles).draw(shader)
                layer = target.read_color(0, 0, CANVAS, CANVAS, 4, 0, "UBYTE")
                layer.dimensions = CANVAS * CANVAS * 4
            picture = _developed(np.frombuffer(layer, "u1").reshape(CANVAS, CANVAS, 4), rng)
            if (found := detector.locate(Frame(0, picture), crop)) and found.shape is not None:
                rays = (found.pixels - crop.centre) * 2 * tangent / LANDMARK_SIDE
                detected = np.column_stack([rays, found.shape, found.visibility])[LIMB_JOINTS]
                yield np.column_stack([transform(turn, joints) + [0, 0, distance], detected])
