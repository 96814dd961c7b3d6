"""Fingers on every character of the benchmark data: against a rendered take's truth, and in a pinch and a fist."""

import bpy
import numpy as np
from scipy.spatial import KDTree

from ...core.base.arrays import Floats, Points, angle_between, length, transposed
from ...core.model.joints import DIGITS, JOINTS
from ...core.model.motion import Motion, to_quaternions
from ...core.model.skeleton import Skeleton
from ...core.post.retargeting.armature import carry
from ...core.post.retargeting.parts import FINGERS, SIDES
from ...scene.animation import keys
from ...scene.retarget import importing
from ...scene.rigs import armatures, rig
from ..gestures import GESTURES, gesturing, with_measured_hands
from ..round_trip import skin_at
from .characters import character_files, load_character, new_file, retarget_onto
from .harness import Bench
from .retarget_errors import part_moves

AVATAR = "data/characters/valid/White_M_1_Casual.glb"  # that `gestures` shows
CLEAR_THUMB = 0.06  # metres from its last joint to those of the fingers, beyond which it can touch none
_SIDE_WORDS = {"l": "Left", "r": "Right"}


def fingers(bench: Bench) -> None:
    """Score the fingers' curl, the thumb's direction and its touch."""
    print("\nFingers: the mean error in degrees on the truth of `gestures`, and the thumb's skin from a finger's in mm")
    print(f"{'character':<20}{'curl':>8}{'thumb':>8}{'near':>8}{'pinch':>8}{'fist':>8}")
    truth, rows = _true_joints(bench), []
    frames = 1.0 + np.arange(len(truth["l_hand"]))
    for path in character_files(bench):
        character = load_character(path)
        retarget_onto(_avatar(bench), character, plant=False)
        errors = _errors(_joints(character, frames), truth)
        retarget_onto(gesturing_rig(), character, plant=False)
        rows.append((*errors, *(_skin_gap(character, gesture) for gesture in ("pinch", "fist"))))
        print(f"{path.stem:<20}" + "".join(f"{each:>8.1f}" for each in rows[-1]), flush=True)
    curl, thumb, _, pinch, fist = np.nanmax(rows, axis=0)
    bench.expect("a finger's curl, degrees", curl, most=5)
    bench.expect("the direction of a thumb that touches nothing, degrees", thumb, most=3)
    bench.expect("the thumb from the index finger in a pinch, mm", pinch, most=10)
    bench.expect("the thumb from the fingers in a fist, mm", fist, most=10)
    bench.expect("the avatar's finger joints, onto the H-Anim rig and back, mm", _there_and_back(bench, truth), most=5)


def gesturing_rig(frames_each: int = 1) -> bpy.types.Object:
    """Add a capture's rig that stands still and goes through the GESTURES, with phalanges of its own lengths."""
    skeleton, count = with_measured_hands(Skeleton()), frames_each * len(GESTURES)
    at_rest = np.tile([1.0, 0, 0, 0], (count, len(JOINTS), 1))
    still = Motion(skeleton, 30, np.tile(skeleton.heads[0], (count, 1)), at_rest, np.zeros((count, 4), bool))
    made = rig.build_rig("Gestures", skeleton, bpy.context.scene.collection)
    rig.animate(made, gesturing(still, frames_each), 1.0 + np.arange(count))
    return made


def _truth(bench: Bench, kind: str) -> dict[str, Floats]:
    with np.load(bench.studio("gestures") / "truth.npz") as truth:
        return dict(zip(truth["names"], truth[kind][0].swapaxes(0, 1).astype(float), strict=True))


def _true_joints(bench: Bench) -> dict[str, Points]:
    """The wrists and the finger joints, with each hand turned back to the avatar's rest pose."""
    places, turns = _truth(bench, "positions"), _truth(bench, "rotations")
    names = {**dict(zip(FINGERS, FINGERS, strict=True)), "l_hand": "l_wrist", "r_hand": "r_wrist"}
    return {part: (places[name][:, None] @ turns[f"{part[0]}_wrist"])[:, 0] for part, name in names.items()}


def _avatar(bench: Bench) -> bpy.types.Object:
    """Add the avatar of `gestures`, standing still with its true finger motion."""
    before, turns, channels = set(bpy.data.objects), _truth(bench, "rotations"), {}
    importing.open_character(bench.shared / AVATAR)
    avatar = next(item for item in set(bpy.data.objects) - before if item.type == "ARMATURE")
    for part in FINGERS:
        name = f"{_SIDE_WORDS[part[0]]}Hand{part[2:].title()}"
        above = f"{part[0]}_wrist" if part[-1] == "1" else f"{part[:-1]}{int(part[-1]) - 1}"
        axes = np.array((avatar.matrix_world @ avatar.data.bones[name].matrix_local).to_3x3().normalized())
        channels[name, "rotation_quaternion"] = to_quaternions(axes.T @ transposed(turns[above]) @ turns[part] @ axes)
    keys.bake(avatar, "Truth", 1.0 + np.arange(len(turns["l_wrist"])), channels)
    return avatar


def _joints(character: bpy.types.Object, frames: Floats) -> dict[str, Points]:
    at = armatures.read_figure(character, is_source=True).at
    return {part: carry(move, at[part]) for part, move in part_moves(character, frames).items()}


def _errors(ours: dict[str, Points], truth: dict[str, Points]) -> Floats:
    """In the angle from the hand to each middle phalanx, and in the thumb's direction.

    The thumb has one figure for when it is clear of the fingers, and one for when it gives way to keep its touch.
    """

    def curl(at: dict[str, Points], digit: str) -> Floats:
        hand = at[f"{digit[0]}_middle1"] - at[f"{digit[0]}_hand"]
        return angle_between(hand, at[f"{digit}3"] - at[f"{digit}2"])

    curls = [curl(ours, f"{side}_{digit}") - curl(truth, f"{side}_{digit}") for side in SIDES for digit in DIGITS[1:]]
    thumbs = [angle_between(*(at[f"{side}_thumb3"] - at[f"{side}_thumb2"] for at in (ours, truth))) for side in SIDES]
    gaps = [[length(truth[f"{side}_thumb3"] - truth[f"{side}_{digit}3"]) for digit in DIGITS[1:]] for side in SIDES]
    is_clear = np.min(gaps, axis=1) > CLEAR_THUMB
    return np.degrees([np.abs(curls).mean(), np.array(thumbs)[is_clear].mean(), np.array(thumbs)[~is_clear].mean()])


def _skin_gap(character: bpy.types.Object, gesture: str) -> float:
    """Millimetres from the vertices of the thumb's end to those of the fingers that it should touch; NaN without."""
    figure = armatures.read_figure(character)
    touched = ["l_index3"] if gesture == "pinch" else [f"l_{digit}{n}" for digit in ("index", "middle") for n in "23"]
    if not len(figure.armature.skin) or figure.armature.weights_of is None:
        return np.nan
    owners = figure.armature.weights_of(np.arange(len(figure.armature.skin))).argmax(axis=1)
    skin = skin_at(character, 1 + GESTURES.index(gesture))
    thumb, others = (skin[np.isin(owners, [figure.bones[p] for p in parts])] for parts in (["l_thumb3"], touched))
    return 1000 * float(KDTree(others).query(thumb)[0].min()) if len(thumb) and len(others) else np.nan


def _there_and_back(bench: Bench, truth: dict[str, Points]) -> float:
    """The mean error in millimetres of the avatar's finger joints, once its motion has been on the H-Anim rig."""
    new_file()
    avatar, between = _avatar(bench), rig.build_rig("H-Anim", Skeleton(), bpy.context.scene.collection)
    retarget_onto(avatar, between, plant=False)
    retarget_onto(between, avatar, plant=False)
    ours = _joints(avatar, 1.0 + np.arange(len(truth["l_hand"])))
    misses = [ours[p] - ours[f"{p[0]}_hand"] - truth[p] + truth[f"{p[0]}_hand"] for p in FINGERS if p[-1] == "3"]
    return 1000 * float(length(np.array(misses)).mean())
