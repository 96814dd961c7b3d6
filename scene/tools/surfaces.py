"""A measured surface in the viewport: meshes that geometry nodes draw, so that no handler of ours has to run."""

from typing import Any

import bpy
import numpy as np
from scipy.spatial import KDTree

from ...core.base.arrays import Floats, Points
from ...core.base.errors import InputError
from ...core.evidence.matching.trajectories import Trajectories, follow_key_point
from ..animation import timing
from ..objects import collection_of, enlist, members, put_away
from ..properties.take import KinetraceTake
from . import empties

TRAIL_FRAMES = 8  # frames of each trajectory that are shown behind its point
_ATTRIBUTES = {"track": ("INT", "value"), "frame": ("INT", "value"), "step": ("FLOAT_VECTOR", "vector")}


def box_of(region: bpy.types.Object) -> Floats:
    """The 4x4 matrix that places the cube from -1 to 1 on an empty's cube, or on any other object's bounds."""
    bpy.context.view_layer.update()
    corners = (
        np.array(region.bound_box)
        if region.type != "EMPTY"
        else region.empty_display_size * np.array([[-1] * 3, [1] * 3])
    )
    local = np.diag([*np.ptp(corners, axis=0) / 2, 1])
    local[:3, 3] = corners.mean(axis=0)
    return np.array(region.matrix_world) @ local


def set_surface(scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any], frame: int) -> None:
    """Add a measured surface's cloud and trajectories to the scene. An earlier surface is hidden, not replaced."""
    for earlier in members(scene, take, "surface"):
        put_away(earlier, scene)
    cloud = _add_mesh(scene, take, "Surface Cloud", result["cloud"], np.zeros((0, 2), int))
    colours = np.c_[result["colours"] / 255, np.ones(len(result["cloud"]))]
    cloud.data.color_attributes.new("Color", "BYTE_COLOR", "POINT").data.foreach_set("color_srgb", colours.ravel())
    _set_attribute(cloud.data, "frame", np.full(len(colours), frame))
    gaps = KDTree(result["cloud"]).query(result["cloud"], 2)[0][:, 1]
    _show_by_frame(cloud, take, float(np.clip(0.7 * np.median(gaps), 1e-4, 0.02)))
    paths = Trajectories(*(result[name] for name in ("track", "frame", "position", "step")))
    take.tools.trajectories = _add_trajectories(scene, take, paths) if len(paths.track) else None


def _add_trajectories(scene: bpy.types.Scene, take: KinetraceTake, paths: Trajectories) -> bpy.types.Object:
    order = np.lexsort((paths.frame, paths.track))
    edges = np.column_stack([order[:-1], order[1:]])[np.diff(paths.track[order]) == 0]
    added = _add_mesh(scene, take, "Surface Trajectories", paths.position, edges)
    for name in _ATTRIBUTES:
        _set_attribute(added.data, name, np.nan_to_num(getattr(paths, name)))
    _show_by_frame(added, take, 0.003)
    return added


def _add_mesh(
    scene: bpy.types.Scene, take: KinetraceTake, name: str, vertices: Points, edges: Floats
) -> bpy.types.Object:
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices.tolist(), edges.tolist(), [])
    added = bpy.data.objects.new(name, mesh)
    enlist(added, take, "surface")
    collection_of(scene, take).objects.link(added)
    return added


def _set_attribute(mesh: bpy.types.Mesh, name: str, values: Floats) -> None:
    kind, field = _ATTRIBUTES[name]
    flat = values.astype(np.int32 if kind == "INT" else np.float32).ravel()
    mesh.attributes.new(name, kind, "POINT").data.foreach_set(field, flat)


def _show_by_frame(target: bpy.types.Object, take: KinetraceTake, radius: float) -> None:
    """Draw the current frame's vertices as points, and the edges that lead up to them."""
    tree = bpy.data.node_groups.new(target.name, "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")

    def node(kind: str, inputs: dict[Any, Any] | None = None, **settings: object) -> Any:
        made = tree.nodes.new(kind)
        made.location.x = 180 * len(tree.nodes)
        for name, value in settings.items():
            setattr(made, name, value)
        for socket, value in (inputs or {}).items():
            if isinstance(value, bpy.types.NodeSocket):
                tree.links.new(value, made.inputs[socket])
            else:
                made.inputs[socket].default_value = value
        return made.outputs

    def math(operation: str, *values: Any) -> Any:
        return node("ShaderNodeMath", dict(enumerate(values)), operation=operation)[0]

    mesh = node("NodeGroupInput")[0]
    start, step = (node("ShaderNodeValue", name=name, label=name)[0] for name in (timing.START_NODE, timing.STEP_NODE))
    now = math("ROUND", math("DIVIDE", math("SUBTRACT", node("GeometryNodeInputSceneTime")["Frame"], start), step))
    age = math("SUBTRACT", now, node("GeometryNodeInputNamedAttribute", {"Name": "frame"}, data_type="FLOAT")[0])
    points = node(
        "GeometryNodeMeshToPoints", {"Mesh": mesh, "Selection": math("COMPARE", age, 0, 0.5), "Radius": radius}
    )[0]
    recent = math("COMPARE", age, TRAIL_FRAMES / 2, TRAIL_FRAMES / 2 + 0.1)
    joined = node(
        "GeometryNodeJoinGeometry", {0: node("GeometryNodeMeshToCurve", {"Mesh": mesh, "Selection": recent})[0]}
    )[0]
    tree.links.new(points, joined.node.inputs[0])
    node("NodeGroupOutput", {0: joined})
    target.modifiers.new("Current Frame", "NODES").node_group = tree
    timing.time_nodes(target, take)


def read_trajectories(target: bpy.types.Object) -> Trajectories:
    """Read trajectories back from their mesh, so that vertices which the animator deleted do not count."""
    mesh, count = target.data, len(target.data.vertices)

    def read(name: str, field: str, shape: tuple[int, ...], kind: type) -> Floats:
        values: Floats = np.empty(shape, kind)
        mesh.attributes[name].data.foreach_get(field, values.ravel())
        return values

    track, frame = (read(name, "value", (count,), np.int32) for name in ("track", "frame"))
    position, step = (read(name, "vector", (count, 3), np.float32) for name in ("position", "step"))
    world = np.array(target.matrix_world)
    position, step = position @ world[:3, :3].T + world[:3, 3], step @ world[:3, :3].T
    order = np.lexsort((frame, track))
    continues = np.r_[(np.diff(track[order]) == 0) & (np.diff(frame[order]) == 1), False][:count]
    step[order[~continues]] = np.nan
    order = np.argsort(frame, kind="stable")
    return Trajectories(track[order], frame[order], position[order], step[order])


def follow_key_points(scene: bpy.types.Scene, take: KinetraceTake) -> list[str]:
    """Key every key point, from where it is on the current frame. Returns warnings."""
    bpy.context.view_layer.update()
    paths, frame = read_trajectories(take.tools.trajectories), timing.current_footage_frame(scene, take)
    followed = {}
    for sphere in members(scene, take, "key point"):
        radius = sphere.empty_display_size * sphere.matrix_world.median_scale
        followed[sphere] = follow_key_point(paths, np.array(sphere.matrix_world.translation), radius, frame)
        if len(followed[sphere][0]) < 2:
            raise InputError(
                f"{sphere.name} holds no trajectory on this frame; move it onto the surface, or enlarge it."
            )
    warnings = []
    for sphere, (frames, path) in followed.items():
        empties.key_path(sphere, take, frames, path)
        if frames[0] > paths.frame[0] or frames[-1] < paths.frame[-1]:
            warnings.append(
                f"{sphere.name} holds trajectories only in frames {frames[0] + 1}-{frames[-1] + 1}; enlarge it."
            )
    return warnings
