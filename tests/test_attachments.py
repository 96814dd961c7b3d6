"""Whole characters out and in again: the file's skin is the viewport's, or a warning names what is not."""

import numpy as np
import pytest
from characters import bones_of, build
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.post.skinning import fit_weights, is_square, skinned, stretch_of

FRAMES = 6
TURNED = ("Hips", "Spine1", "Head", "LeftArm", "LeftForeArm", "RightArm", "RightHand", "LeftUpLeg", "LeftLeg")


def dancer(bpy, name="Character", **options):
    bpy.context.scene.render.fps = 30
    rig, rng = build(bpy, bones_of(), name, **options), np.random.default_rng(1)
    for frame in (1, 3, FRAMES):
        for bone in (rig.pose.bones[each] for each in TURNED):
            bone.rotation_mode, bone.rotation_euler = "XYZ", rng.uniform(-0.8, 0.8, 3)
            bone.keyframe_insert("rotation_euler", frame=frame)
    bpy.context.scene.frame_set(2)
    return rig


def key(owner, attribute, first, last):
    for frame, value in ((1, first), (FRAMES, last)):
        setattr(owner, attribute, value)
        owner.keyframe_insert(attribute, frame=frame)


def add(bpy, name, place=(0.3, 0.1, 1.2), parent=None, bone="", size=0.1):
    """A cube, or an empty if it has no size."""
    if size:
        bpy.ops.mesh.primitive_cube_add(size=size, location=place, rotation=(0.1, 0.2, 0.3))
    else:
        bpy.ops.object.empty_add(location=place)
    item = bpy.context.object
    item.name, item.parent = name, parent
    if bone:
        item.parent_type, item.parent_bone = "BONE", bone
    return item


def constrain(item, kind, target, bone=""):
    link = constraint = item.constraints.new(kind)
    link = constraint.targets.new() if kind == "ARMATURE" else link
    link.target, link.subtarget = target, bone
    return constraint


def keep_vertices(body, is_kept):
    import bmesh

    mesh = bmesh.new()
    mesh.from_mesh(body.data)
    bmesh.ops.delete(mesh, geom=[each for each in mesh.verts if not is_kept(each.index // 8)])
    mesh.to_mesh(body.data)


def export(bpy, rig, path, preset="BLENDER"):
    from kinetrace.scene.animation import sampling
    from kinetrace.scene.exporting import export

    kinds = ("objects", "meshes", "armatures", "actions", "scenes", "shape_keys")
    before = [getattr(bpy.data, kind).keys() for kind in kinds]
    warnings = sampling.finished(export.exporting(bpy.context.scene, rig, path, preset))
    assert [getattr(bpy.data, kind).keys() for kind in kinds] == before
    return warnings


def round_trip(bpy, rig, path, preset="BLENDER"):
    """The meshes that come back more than a millimetre off, and the warnings."""
    from kinetrace.tools.round_trip import surface_errors, surfaces_at

    expected, warnings = surfaces_at(1.0 + np.arange(FRAMES)), export(bpy, rig, path, preset)
    errors = surface_errors(path, expected, np.arange(FRAMES))
    assert sum(item.type == "MESH" for item in bpy.data.objects) <= len(expected)
    return {name: error for name, error in errors.items() if error > 0.001}, warnings


def bone_names(bpy):
    (armature,) = bpy.data.armatures
    assert sum(bone.parent is None for bone in armature.bones) == 1
    return set(armature.bones.keys())


@pytest.mark.parametrize(("suffix", "preset"), [(".glb", "BLENDER"), (".fbx", "UNREAL"), (".glb", "POSED")])
def test_props_come_along_however_they_are_attached(bpy, tmp_path, suffix, preset):
    rig = dancer(bpy)
    key(rig, "location", (0, 0, 0), (1, 0.5, 0))
    add(bpy, "Skeleton", parent=rig, bone="RightHand").scale = 1, -2, 0.5
    add(bpy, "On Empties", parent=add(bpy, "Inner", parent=add(bpy, "Outer", parent=rig, bone="Head", size=0), size=0))
    add(bpy, "On Object", parent=rig)
    pin = add(bpy, "On Vertices", (0, 0, 0), bpy.data.objects["Character Skin"])
    pin.parent_type, pin.parent_vertices = "VERTEX_3", (64, 65, 69)
    for kind in ("CHILD_OF", "COPY_TRANSFORMS", "ARMATURE", "COPY_LOCATION"):
        constrain(add(bpy, kind), kind, rig, "LeftForeArm")
    key(constrain(add(bpy, "Picked Up"), "COPY_TRANSFORMS", rig, "RightHand"), "influence", 0, 1)
    key(add(bpy, "Growing", parent=rig, bone="Head"), "scale", (0, 0, 0), (1, 2, 3))
    bpy.ops.object.text_add()
    constrain(bpy.context.object, "CHILD_OF", rig, "Spine1")
    assert round_trip(bpy, rig, tmp_path / f"a{suffix}", preset) == ({}, [])
    assert bone_names(bpy) - set(bones_of()) == {"On Object", "ARMATURE", "COPY_LOCATION", "Picked Up", "Growing"}


@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_all_armatures_become_one_skeleton(bpy, tmp_path, suffix):
    rig, legs = dancer(bpy), dancer(bpy, "Trousers")
    keep_vertices(rig.children[0], lambda box: box < 11)
    keep_vertices(legs.children[0], lambda box: box >= 11)
    shirt = build(bpy, bones_of(), "Shirt")
    for bone in shirt.pose.bones:
        constrain(bone, "COPY_TRANSFORMS", rig, bone.name)
    hair = build(bpy, {"Head": (None, (0, 0, 0), (0, 0.2, 0)), "Tip": ("Head", (0, 0.2, 0), (0, 0.4, 0))}, "Hair")
    hair.parent, hair.parent_type, hair.parent_bone = rig, "BONE", "Head"
    key(hair.pose.bones["Tip"], "rotation_quaternion", (1, 0, 0, 0), (0.8, 0.6, 0, 0))
    assert export(bpy, hair, tmp_path / "a.trc")[0].startswith("a.trc lacks Character, which carries Hair")
    assert round_trip(bpy, rig, tmp_path / f"a{suffix}", "UNITY") == ({}, [])
    assert bone_names(bpy) - set(bones_of()) == {"Head.001", "Tip"}


def test_a_copy_on_the_same_spot_a_partner_and_an_onlooker_are_no_part_of_a_character(bpy):
    from kinetrace.scene.animation.character import parts_of

    rig, _, partner = dancer(bpy), dancer(bpy, "Copy"), dancer(bpy, "Partner")
    partner.location.x = 1
    constrain(partner.pose.bones["RightHand"], "COPY_TRANSFORMS", rig, "LeftHand")
    constrain(add(bpy, "Onlooker"), "TRACK_TO", rig, "Head")
    assert [item.name for item in parts_of(rig)] == ["Character", "Character Skin"]


@pytest.mark.parametrize("travels", [False, True])
def test_skin_needs_no_parent_and_no_weight_on_every_vertex(bpy, tmp_path, travels):
    rig = dancer(bpy)
    body, rig.data.bones["LeftLeg"].use_deform = rig.children[0], False
    body.parent = None
    key(rig, "location", (0.2, 0, 0), (0.2, travels, 0))
    assert round_trip(bpy, rig, tmp_path / "a.fbx") == ({}, [])


def test_what_follows_a_surface_a_cage_or_a_hook_is_skinned_to_fit(bpy, tmp_path):
    rig = dancer(bpy)
    rig.data.pose_position = "REST"
    cage = add(bpy, "Cage", (0, 0, 1.7), rig, size=0.5)
    cage.vertex_groups.new(name="Head").add(range(8), 1, "REPLACE")
    cage.modifiers.new("Armature", "ARMATURE").object, cage.hide_render = rig, True
    badge = add(bpy, "Badge", (0.6, 0, 1.43), size=0.02)
    badge.modifiers.new("Follow", "SURFACE_DEFORM").target = bpy.data.objects["Character Skin"]
    bpy.ops.object.surfacedeform_bind(modifier="Follow")
    mask = add(bpy, "Mask", (0, 0, 1.7)).modifiers.new("Follow", "MESH_DEFORM")
    mask.object, mask.precision = cage, 2
    bpy.ops.object.meshdeform_bind(modifier="Follow")
    hook = add(bpy, "Strap", (0.1, 0, 0.3)).modifiers.new("Hook", "HOOK")
    hook.object, hook.subtarget = rig, "LeftLeg"
    hook.vertex_indices_set(range(8))
    bpy.context.view_layer.update()
    rig.data.pose_position = "POSE"
    assert round_trip(bpy, rig, tmp_path / "a.glb") == ({}, [])
    assert bone_names(bpy) == set(bones_of())


@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_shape_keys_are_animated_under_a_modifier(bpy, tmp_path, suffix):
    rig = dancer(bpy)
    body = rig.children[0]
    body.modifiers.new("Twice", "ARRAY").relative_offset_displace = 0, 0.2, 0
    body.modifiers.move(1, 0)
    _, keyed, driven, muted = (body.shape_key_add(name=name) for name in ("Basis", "Keyed", "Driven", "Muted"))
    for at, block in enumerate((keyed, driven, muted)):
        block.data[at].co.z += 0.2
    key(keyed, "value", 0, 1)
    driven.driver_add("value").driver.expression = "frame / 10"
    muted.value, muted.mute = 1, True
    assert round_trip(bpy, rig, tmp_path / f"a{suffix}") == ({}, [])


@pytest.mark.parametrize(
    ("where", "scale", "suffix", "preset"),
    [
        ("armature", (1.3, 1.3, 0.8), ".glb", "BLENDER"),
        ("armature", (1, -1.1, 1), ".fbx", "UNITY"),
        ("armature", (-1, 1, 1), ".glb", "UNITY"),
        ("turning armature", (1, 1.2, 0.9), ".fbx", "MAYA"),
        ("parent", (1.3, 0.7, 1), ".fbx", "BLENDER"),
        ("parent", (-1, 1, 1.2), ".glb", "POSED"),
        ("mesh", (-1.2, 1, 0.9), ".glb", "BLENDER"),
        ("bone", (1.4, 0.8, 1), ".fbx", "BLENDER"),
    ],
)
def test_scale_does_not_matter(bpy, tmp_path, where, scale, suffix, preset):
    rig = dancer(bpy, turn=(90, 0, 0), facing=30)
    add(bpy, "Sword", parent=rig, bone="RightHand")
    owners = {"mesh": bpy.data.objects["Character Skin"], "bone": rig.pose.bones["LeftArm"]}
    rig.parent = owners["parent"] = add(bpy, "Parent", size=0)
    owners.get(where, rig).scale = scale
    if where in ("turning armature", "parent"):
        key(rig, "rotation_euler", (1.5, 0, 0.5), (1.5, 0.2, 2))
    assert round_trip(bpy, rig, tmp_path / f"a{suffix}", preset) == ({}, [])


def test_warnings_name_what_a_file_cannot_hold(bpy, tmp_path):
    rig = dancer(bpy)
    bpy.ops.object.light_add()
    bpy.context.object.name, bpy.context.object.parent = "Torch", rig
    add(bpy, "Proxy", parent=rig).hide_render = True
    add(bpy, "Cape", parent=rig).modifiers.new("Cloth", "CLOTH")
    add(bpy, "Flag", parent=rig).modifiers.new("Flutter", "WAVE")
    assert "lacks Torch, Proxy, Cape and Flag" in export(bpy, rig, tmp_path / "a.bvh")[0]
    rig.scale.z = 1.1
    text = " ".join(export(bpy, rig, tmp_path / "a.fbx", "UNREAL"))
    for words in (
        "lacks Torch",
        "lacks Proxy",
        "has Flag up to",
        "modifier Flutter",
        "Cape skinned as",
        "Unreal cannot",
    ):
        assert words in text
    assert "Character Skin" not in text


def test_what_is_only_loosely_tied_to_a_character_is_named(bpy, tmp_path):
    rig = dancer(bpy)
    rig.parent = add(bpy, "Board")
    add(bpy, "Wheel", parent=rig.parent)
    constrain(add(bpy, "Dial"), "COPY_ROTATION", rig, "Head")
    constrain(add(bpy, "Onlooker"), "DAMPED_TRACK", rig, "Head")
    inner, outer = (bpy.data.node_groups.new("Nodes", "GeometryNodeTree") for _ in range(2))
    inner.nodes.new("GeometryNodeObjectInfo").inputs[0].default_value = rig.children[0]
    outer.nodes.new("GeometryNodeGroup").node_tree = inner
    add(bpy, "Fur").modifiers.new("Nodes", "NODES").node_group = outer
    add(bpy, "Floor")
    (warning,) = export(bpy, rig, tmp_path / "a.glb")
    assert "lacks Board, Wheel, Dial and Fur;" in warning


def test_keyed_visibility_and_time_stretching_are_named(bpy, tmp_path):
    rig = dancer(bpy)
    key(add(bpy, "Sword", parent=rig, bone="RightHand"), "hide_render", True, False)
    bpy.context.scene.render.frame_map_new = 200
    bpy.context.scene.frame_set(1)
    stretching, visibility = export(bpy, rig, tmp_path / "a.fbx")
    assert "Time Stretching" in stretching
    assert "keyed visibility of Sword" in visibility
    assert b"Sword" in (tmp_path / "a.fbx").read_bytes()


def test_skin_is_checked_as_closely_far_from_the_root_bone(bpy, tmp_path):
    rig = build(bpy, bones_of(root=True))
    key(rig.pose.bones["Hips"], "location", (30, 0, 0), (31, 0, 0))
    flutter = add(bpy, "Flag", parent=rig).modifiers.new("Flutter", "WAVE")
    flutter.height = 0.03
    assert "has Flag up to" in export(bpy, rig, tmp_path / "a.glb")[0]


def test_the_operator_passes_warnings_on(bpy, tmp_path, capfd):
    add(bpy, "Flag", parent=dancer(bpy)).modifiers.new("Flutter", "WAVE")
    bpy.ops.kinetrace.export_gltf(filepath=str(tmp_path / "a.glb"))  # of the selected prop's character
    assert "Warning: a.glb has Flag up to" in capfd.readouterr().out


def test_x3d_holds_props_and_names_what_does_more_than_turn(bpy, tmp_path):
    from characters import dance, performer
    from kinetrace.scene.animation import sampling
    from kinetrace.scene.exporting import hanim

    rig, path = performer(bpy, dance(FRAMES)), tmp_path / "a.x3d"
    constrain(add(bpy, "Sword"), "CHILD_OF", rig, "r_wrist")
    rig.scale.x = -1
    assert sampling.finished(hanim.exporting_x3d(bpy.context.scene, rig, path)) == []
    assert 'name="r_wrist" center="0.' in path.read_text()
    assert path.read_text().count('skinCoordIndex="0 1 2 3 4 5 6 7"') == 1
    with pytest.raises(RuntimeError, match="cannot hold the mirrored"):
        bpy.ops.kinetrace.export_bap(filepath=str(tmp_path / "a.bap"), armature=rig.name)
    rig.scale = 1, 1, 1.2
    joint, skin = sampling.finished(hanim.exporting_x3d(bpy.context.scene, rig, path))
    assert ("joints only turn" in joint, "has Sword up to" in skin) == (True, True)


def moves_of(rng, *shape):
    moves = np.tile(np.eye(4), (*shape, 1, 1))
    moves[..., :3, :3], moves[..., :3, 3] = (
        rotation_matrices(rng.normal(size=(*shape, 3))),
        rng.normal(size=(*shape, 3)),
    )
    return moves


@pytest.mark.parametrize("seed", range(5))
def test_weights_are_found_again_from_the_motion(seed):
    rng = np.random.default_rng(seed)
    moves, points, weights = moves_of(rng, 12, 8), rng.normal(size=(40, 3)), np.zeros((40, 8))
    for row in weights:
        row[rng.choice(8, 3, replace=False)] = rng.dirichlet(np.ones(3))
    seen, heads = np.array([skinned(points, weights, each) for each in moves]), rng.normal(size=(8, 3))
    found = fit_weights(np.broadcast_to(points, seen.shape), seen, moves, heads, heads + 0.1)
    np.testing.assert_allclose(found, weights, atol=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_below_its_stretch_an_armature_is_scaled_evenly(seed):
    rng = np.random.default_rng(seed)
    turning, (outer, inner) = moves_of(rng, 5), moves_of(rng, 2)
    scale = np.diag([*rng.uniform(0.5, 2, 3) * rng.choice([-1, 1], 3), 1])
    assert stretch_of(turning @ np.diag([-2, 2, 2, 1])) is None
    for matrices in (turning @ scale, outer @ scale @ turning, turning @ scale @ inner):
        stretch = stretch_of(matrices)
        assert is_square(stretch[:, :3, :3])
        assert (np.linalg.det(stretch) > 0).all()
        assert stretch_of(np.linalg.solve(stretch, matrices)) is None
