"""Characters as other programs rig them, built in Blender, and a motion to put on them."""

from dataclasses import replace

import numpy as np
from kinetrace.core.base.arrays import dot, unit
from kinetrace.core.base.rotations import about, arc, rotation_matrices
from kinetrace.core.solve.dofs import COLUMN, X
from synthetic import FPS, dancing, motion_of, standing

LIMB_BONES = [
    [f"{side}{name}" for name in limb]
    for limb in (("Arm", "ForeArm", "Hand"), ("UpLeg", "Leg", "Foot"))
    for side in ("Left", "Right")
]
LIMB_JOINTS = [
    [f"{side}_{name}" for name in limb]
    for limb in (("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"))
    for side in "lr"
]


def bones_of(arm_drop=0, spine=3, twist=None, legs=0.84, root=False, fingers=False):
    """Name: parent, head, tail; with Mixamo's names. `twist` bones are "in line" or "beside"."""
    hip = 0.09 + legs
    bones = {"Root": (None, (0, 0, 0), (0, 0.2, 0))} if root else {}
    trunk = ["Hips", *(f"Spine{n or ''}" for n in range(spine)), "Neck", "Head"]
    heights = [hip + 0.04, *np.linspace(hip + 0.12, hip + 0.55, spine + 1), hip + 0.65, hip + 0.85]
    for at, name in enumerate(trunk):
        bones[name] = (trunk[at - 1] if at else "Root" if root else None, (0, 0, heights[at]), (0, 0, heights[at + 1]))
    for side, x in (("Left", 1), ("Right", -1)):
        out = np.array([x * np.cos(np.radians(arm_drop)), 0, -np.sin(np.radians(arm_drop))])
        arm = [(0.03 * x, 0, hip + 0.5), *(np.array([0.19 * x, 0, hip + 0.5]) + out * [[0], [0.28], [0.54], [0.68]])]
        leg = [
            (0.1 * x, y, z) for y, z in ((0, hip), (-0.01, 0.09 + legs / 2), (0, 0.09), (-0.13, 0.025), (-0.2, 0.025))
        ]
        limbs = (
            (("Shoulder", "Arm", "ForeArm", "Hand"), arm, trunk[-3]),
            (("UpLeg", "Leg", "Foot", "ToeBase"), leg, "Hips"),
        )
        for names, points, parent in limbs:
            for name, head, tail in zip(names, np.array(points), np.array(points[1:]), strict=False):
                bones[side + name], parent = (parent, head, tail), side + name
                if twist and name in ("Arm", "ForeArm", "UpLeg", "Leg"):
                    bones[f"{side}{name}Twist"] = (parent, (head + tail) / 2 + [0, 0.002, 0], tail)
                    parent += "Twist" * (twist == "in line")
        bones |= _fingers(side, np.array(arm[3]), out) if fingers else {}
    return bones


def _fingers(side, wrist, out):
    bones, ahead = {}, np.array([0, -1, 0])
    for at, digit in enumerate(("Thumb", "Index", "Middle", "Ring", "Pinky")):
        start, step = (
            (0.09 * out + (0.05 - 0.02 * at) * ahead, out) if at else (0.03 * (out + ahead), (out + ahead) / 1.4)
        )
        for n in range(3):
            parent = f"{side}Hand{digit}{n}" if n else f"{side}Hand"
            bones[f"{side}Hand{digit}{n + 1}"] = (parent, *(wrist + start + 0.03 * k * step for k in (n, n + 1)))
    return bones


def build(bpy, bones, name="Character", rename=str, turn=(0, 0, 0), scale=1.0, facing=0, seed=0, skinned=None):
    """It stands upright whatever its object's `turn` and `scale`. Every bone has a random roll, and a box of skin.

    `skinned` chooses the bones that get skin, by name.
    """
    from kinetrace.scene.rigs.rig import editing
    from mathutils import Matrix

    rig, rng = bpy.data.objects.new(name, bpy.data.armatures.new(name)), np.random.default_rng(seed)
    own = scale * rotation_matrices(np.radians(turn))
    rig.matrix_basis = Matrix((about(np.array([0, 0, 1.0]), np.radians(facing)) @ own).tolist()).to_4x4()
    inside = np.linalg.inv(own)
    with editing(rig) as edit_bones:
        for key, (parent, head, tail) in bones.items():
            bone = edit_bones.new(rename(key))
            bone.head, bone.tail, bone.roll = (inside @ head).tolist(), (inside @ tail).tolist(), rng.uniform(-3, 3)
            bone.parent = edit_bones[rename(parent)] if parent else None
    bpy.context.scene.collection.objects.link(rig)
    _skin(
        bpy,
        rig,
        {rename(key): row for key, row in bones.items() if key != "Root" and (not skinned or skinned(key))},
        inside,
    )
    return rig


def _skin(bpy, rig, bones, inside):
    corners, faces = [], []
    for _, head, tail in bones.values():
        ring = (
            0.04
            * np.array([[1, 0, 1], [1, 0, -1], [-1, 0, -1], [-1, 0, 1]])
            @ arc(np.eye(3)[1], np.subtract(tail, head)).T
        )
        faces += [[len(corners) + at for at in (n, (n + 1) % 4, (n + 1) % 4 + 4, n + 4)] for n in range(4)]
        corners += [*(head + ring), *(tail + ring)]
    corners = np.array(corners)
    corners[:, 2] = corners[:, 2].clip(0)
    body = bpy.data.objects.new(f"{rig.name} Skin", bpy.data.meshes.new("Skin"))
    body.data.from_pydata((corners @ inside.T).tolist(), [], faces)
    for at, name in enumerate(bones):
        body.vertex_groups.new(name=name).add(range(8 * at, 8 * at + 8), 1, "REPLACE")
    body.parent, body.modifiers.new("Armature", "ARMATURE").object = rig, rig
    bpy.context.scene.collection.objects.link(body)


def performer(bpy, motion):
    from kinetrace.scene.rigs import rig

    bpy.context.scene.render.fps = round(motion.fps)
    made = rig.build_rig("Performer", motion.skeleton, bpy.context.scene.collection)
    rig.animate(made, motion, 1.0 + np.arange(len(motion.root)))
    bpy.context.scene.kinetrace.retarget.source = made
    return made


def dance(frames=20):
    return motion_of(dancing(frames, times=np.arange(frames) * 0.2))


def walk(frames=66):
    """Stiff strides that skate a little, with each foot marked planted on its way back."""
    state, phase = standing(frames), 2 * np.pi * np.arange(frames) / FPS
    state.root[:, 1] -= 0.95 * np.arange(frames) / FPS
    for side, angle in (("l", phase), ("r", phase + np.pi)):
        state.angles[:, COLUMN[f"{side}_hip", X]] = -0.27 * np.cos(angle) - 0.3 * (-np.sin(angle)).clip(0)
        state.angles[:, COLUMN[f"{side}_knee", X]] = 0.9 * (-np.sin(angle)).clip(0)
    heel, ball = ((np.sin(phase + shift + np.array([[0], [np.pi]])) > 0.4) for shift in (0.4, -0.4))
    return replace(motion_of(state), contacts=np.column_stack([heel[0], ball[0], heel[1], ball[1]]))


def acting(bpy, poses, frames=8, mirrored=False):
    """A source that holds each pose in turn: degrees about the world's axes by bone, without its side, on the floor."""
    from kinetrace.core.model.motion import to_quaternions
    from kinetrace.core.post.retargeting.armature import carry
    from kinetrace.scene.animation import keys
    from kinetrace.scene.rigs import armatures

    source = build(bpy, bones_of(arm_drop=85), name="Actor", skinned=lambda name: name == "Head")
    bpy.data.objects.remove(source.children[0])
    armature, bases = armatures.read_armature(source), {}
    for bone, name in enumerate(armature.names):
        angles = [pose.get(name.removeprefix("Left").removeprefix("Right"), (0, 0, 0)) for pose in poses]
        angles = np.multiply(angles, [1, -1, -1] if mirrored and name.startswith("Right") else 1)
        axes = armature.rest[bone, :3, :3]
        bases[bone] = axes.T @ rotation_matrices(np.radians(np.repeat(angles, frames, axis=0))) @ axes, np.zeros(3)
    lowest = np.min([carry(move, armature.tails[b])[:, 2] for b, move in armature.moves(bases).items()], axis=0)
    channels = {(armature.names[b], "rotation_quaternion"): to_quaternions(basis[0]) for b, basis in bases.items()}
    channels["Hips", "location"] = np.outer(0.025 - lowest, armature.rest[0, 2, :3])
    keys.bake(source, "Acting", 1.0 + np.arange(len(lowest)), channels)
    bpy.context.scene.kinetrace.retarget.source = source
    return source


def retarget(bpy, character, **settings):
    from kinetrace.scene.rigs.rig import select_only

    for name, value in settings.items():
        setattr(bpy.context.scene.kinetrace.retarget, name, value)
    select_only(character)
    assert bpy.ops.kinetrace.retarget() == {"FINISHED"}
    return bpy.context.scene.kinetrace.retarget.message


def heads(rig, names, frames):
    from kinetrace.tools.round_trip import joint_positions

    names = np.array(names)
    return joint_positions(rig, 1.0 + np.arange(frames), names.ravel().tolist()).reshape(frames, *names.shape, 3)


def limb_error(source, character, frames, names=LIMB_BONES):
    """Degrees, at worst."""
    pair = (
        unit(np.diff(heads(rig, bones, frames), axis=2)) for rig, bones in ((source, LIMB_JOINTS), (character, names))
    )
    return np.degrees(np.arccos(dot(*pair).min().clip(-1, 1)))


def turns_of(bpy, rig, name, frames):
    """A bone's rotation from rest, in the world, on each frame."""
    from kinetrace.scene.animation.sampling import sample

    rest = np.array(rig.matrix_world @ rig.data.bones[name].matrix_local)
    return (sample(rig, 1.0 + np.arange(frames), [rig.pose.bones.find(name)])[:, 0] @ np.linalg.inv(rest))[:, :3, :3]
