"""Films an avatar's head while its morphs follow given curves. It needs Blender 5.2, and so runs as a script.

    python face_renderer.py MORPHS.glb AVATAR.glb SCRIPT.npz FOLDER

The script has `names` of morphs and, for each frame, their `weights`, the `head`'s rotation vector and that of the
`eyes` in it. For each of its `sizes`, in pixels from chin to forehead, FOLDER gets a clip that is named after it.
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import bpy
import cv2
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

CANVAS = 640  # pixels across what is drawn; each clip is scaled down from that
FACES_IN_VIEW = 2.0  # the picture's width, in heights of a face
FACE_METRES = 0.18  # from an avatar's chin to the top of its forehead
CAMERA_METRES = 0.6  # from the eyes: about an arm's length
BUST_METRES = 0.3  # from the eyes, beyond which nothing is in view


@dataclass
class Part:
    """One mesh of the bust, at rest."""

    name: str
    vertices: Any
    normals: Any
    uv: Any
    triangles: Any
    on_head: Any  # each vertex's share in the head's turn
    morphs: dict[str, Any]


def load(path: str) -> tuple[list[Part], dict[str, Any], Any]:
    """An avatar's meshes, the places of its joints, and its texture."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=path)
    rig = next(each for each in bpy.data.objects if each.type == "ARMATURE")
    joints = {bone.name: np.array(rig.matrix_world @ bone.head) for bone in rig.pose.bones}
    meshes = [each for each in bpy.data.objects if each.name.lower().startswith("h_") and "gland" not in each.name]
    image = next(each for each in bpy.data.images if "color" in each.name.lower())
    pixels = np.empty(len(image.pixels), "f4")
    image.pixels.foreach_get(pixels)
    return [_part(each, joints["LeftEye"]) for each in meshes], joints, pixels.reshape(*image.size[::-1], 4)


def _part(body: Any, eye: Any) -> Part:
    mesh, world = body.data, np.array(body.matrix_world)
    posed = body.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    vertices = np.array([each.co for each in posed.vertices]) @ world[:3, :3].T + world[:3, 3]
    rest = np.array([each.co for each in mesh.vertices])
    linear = np.linalg.lstsq(np.c_[rest, np.ones(len(rest))], vertices, rcond=None)[0][:3]
    uv, turning = np.zeros((len(rest), 2)), {each.index for each in body.vertex_groups if "Head" in each.name}
    uv[[loop.vertex_index for loop in mesh.loops]] = [each.uv for each in mesh.uv_layers[0].data]
    on_head = np.array(
        [sum(each.weight for each in vertex.groups if each.group in turning) for vertex in mesh.vertices]
    )
    keys = mesh.shape_keys.key_blocks[1:] if mesh.shape_keys else []
    morphs = {key.name.split(".")[1]: (np.array([each.co for each in key.data]) - rest) @ linear for key in keys}
    triangles = np.array([each.vertices for each in mesh.loop_triangles])
    near = np.linalg.norm(vertices - eye, axis=1) < BUST_METRES
    triangles = (near.cumsum() - 1)[triangles[near[triangles].all(axis=1)]]
    normals = np.array([each.normal for each in posed.vertices]) @ world[:3, :3].T
    morphs = {name.removeprefix("t_").removesuffix("_h"): moves[near] for name, moves in morphs.items()}
    on_head = on_head if body.name.startswith("H_") else np.ones(len(rest))
    return Part(body.name, vertices[near], normals[near], uv[near], triangles.astype("i4"), on_head[near], morphs)


def lend_morphs(donors: list[Part], parts: list[Part]) -> None:
    """The avatars' heads share one layout of the texture, by which each vertex finds its twin."""
    for part in parts:
        donor = next(each for each in donors if each.name == part.name)
        gaps, twins = KDTree(donor.uv).query(part.uv)
        part.morphs = part.morphs or {
            name: each[twins] * (gaps < 0.004)[:, None] for name, each in donor.morphs.items()
        }


def posed(part: Part, joints: dict[str, Any], weights: dict[str, float], head: Any, eyes: Any) -> dict[str, Any]:
    """A mesh's attributes in one frame."""
    points = part.vertices + sum(weight * part.morphs.get(name, 0) for name, weight in weights.items() if weight)
    if part.name.endswith("_eye"):
        pivot = min(joints["LeftEye"], joints["RightEye"], key=lambda joint: abs(joint[0] - points[0, 0]))
        points = Rotation.from_rotvec(eyes).apply(points - pivot) + pivot
    turns = Rotation.from_rotvec(part.on_head[:, None] * head)
    points, normals = turns.apply(points - joints["Head"]) + joints["Head"], turns.apply(part.normals)
    return {"place": points.astype("f4"), "normal": normals.astype("f4"), "uv": part.uv.astype("f4")}


def _shader() -> Any:
    info, link = gpu.types.GPUShaderCreateInfo(), gpu.types.GPUStageInterfaceInfo("link")
    link.smooth("VEC3", "lit")
    info.push_constant("MAT4", "view")
    info.sampler(0, "FLOAT_2D", "skin")
    for at, (kind, name) in enumerate((("VEC3", "place"), ("VEC3", "normal"), ("VEC2", "uv"))):
        info.vertex_in(at, kind, name)
    info.vertex_out(link)
    info.fragment_out(0, "VEC4", "colour")
    light = "0.5 + 0.6 * max(dot(normalize(normal), vec3(0.3, -0.8, 0.5)), 0.0)"
    info.vertex_source(f"void main() {{ lit = vec3(uv, {light}); gl_Position = view * vec4(place, 1.0); }}")
    info.fragment_source("void main() { colour = vec4(texture(skin, lit.xy).rgb * lit.z, 1.0); }")
    return gpu.shader.create_from_info(info)


def _view(joints: dict[str, Any]) -> Any:
    """From the world to the picture, whose first row is its top."""
    x, y, z = (joints["LeftEye"] + joints["RightEye"]) / 2 - [0, CAMERA_METRES, 0.02]
    zoom = 2 * CAMERA_METRES / (FACES_IN_VIEW * FACE_METRES)
    return Matrix([[zoom, 0, 0, -zoom * x], [0, 0, -zoom, zoom * z], [0, 1, 0, -y - 0.2], [0, 1, 0, -y]])


def pictures(parts: list[Part], joints: dict[str, Any], pixels: Any, script: Any) -> Any:
    """Each frame of the script, as RGB."""
    gpu.init()
    shader, screen = _shader(), gpu.types.GPUOffScreen(CANVAS, CANVAS)
    texels = gpu.types.Buffer("FLOAT", pixels.size, pixels.ravel())
    skin = gpu.types.GPUTexture(pixels.shape[1::-1], format="RGBA8", data=texels)
    skin.filter_mode(True)
    for weights, head, eyes in zip(script["weights"], script["head"], script["eyes"], strict=True):
        with screen.bind():
            target = gpu.state.active_framebuffer_get()
            target.clear(color=(0.45, 0.5, 0.55, 1), depth=1.0)
            gpu.state.depth_test_set("LESS")
            gpu.state.depth_mask_set(True)
            shader.bind()
            shader.uniform_float("view", _view(joints))
            shader.uniform_sampler("skin", skin)
            for part in parts:
                attributes = posed(part, joints, dict(zip(script["names"], weights, strict=True)), head, eyes)
                batch_for_shader(shader, "TRIS", attributes, indices=part.triangles).draw(shader)
            drawn = target.read_color(0, 0, CANVAS, CANVAS, 4, 0, "UBYTE")
            drawn.dimensions = CANVAS * CANVAS * 4
        yield cv2.cvtColor(np.frombuffer(drawn, "u1").reshape(CANVAS, CANVAS, 4), cv2.COLOR_RGBA2RGB)


def main(morphs: str, avatar: str, script_file: str, folder: str) -> None:
    """Write the clips, with a sensor's noise and H.264's losses."""
    script, (parts, joints, pixels) = dict(np.load(script_file)), load(avatar)
    if avatar != morphs:
        lend_morphs(load(morphs)[0], parts)
    files = [av.open(str(Path(folder, f"{size}.mp4")), "w") for size in script["sizes"]]
    streams: list[Any] = [each.add_stream("libx264", 30, {"crf": "21", "preset": "veryfast"}) for each in files]
    for stream, size in zip(streams, script["sizes"], strict=True):
        stream.width = stream.height = round(FACES_IN_VIEW * size)
    noise, rng = np.random.default_rng(0).normal(0, 2, (2 * CANVAS, CANVAS, 3)).astype("i2"), np.random.default_rng(1)
    for picture in pictures(parts, joints, pixels, script):
        for file, stream in zip(files, streams, strict=True):
            small = cv2.resize(picture, (stream.width, stream.width), interpolation=cv2.INTER_AREA)
            small = cv2.GaussianBlur(small, (3, 3), 0.55) + noise[rng.integers(CANVAS) :][: len(small), : len(small)]
            file.mux(stream.encode(av.VideoFrame.from_ndarray(small.clip(0, 255).astype("u1"), "rgb24")))
    for file, stream in zip(files, streams, strict=True):
        file.mux(stream.encode())
        file.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
