"""The mannequin, filmed flat-shaded in a mottled room where it casts a shadow."""

from functools import cache

import cv2
import numpy as np
from kinetrace.core.base.arrays import transform, transposed
from kinetrace.core.io.calibration import anipose
from kinetrace.core.model.joints import INDEX, NAMES
from kinetrace.core.model.mannequin import make_mannequin
from kinetrace.tools.scenery import write_video

SHIRT, TROUSERS = (40, 60, 200), (170, 90, 30)


@cache
def _mesh(skeleton):
    shape = make_mannequin(skeleton)
    weights = np.zeros((len(shape.vertices), len(NAMES)))
    for joint, weight, vertices in shape.weights:
        weights[vertices, INDEX[joint]] += weight
    vertices = np.array(shape.vertices)
    return vertices, weights, np.array([face for face in shape.faces if len(face) == 4])


def skin(motion, frame):
    (vertices, weights, _), (frames, heads) = _mesh(motion.skeleton), motion.pose(slice(frame, frame + 1))
    turns = frames[0] @ transposed(motion.skeleton.frames)
    return transform(np.tensordot(weights, turns, 1), vertices) + weights @ (
        heads[0] - transform(turns, motion.skeleton.heads)
    )


def plate(camera, seed=0):
    rng = np.random.default_rng([seed, sum(camera.name.encode())])
    blotches = cv2.resize(
        rng.uniform(90, 190, (9, 16, 1)) + rng.uniform(-14, 14, (9, 16, 3)),
        camera.size,
        interpolation=cv2.INTER_NEAREST,
    )
    return cv2.GaussianBlur(blotches, (0, 0), 1).astype(np.uint8)


def picture(camera, motions, frame, colours=((SHIRT, TROUSERS),)):
    """The image, and the true mask."""
    shadow, mask = (np.zeros(camera.size[::-1], np.uint8) for _ in range(2))
    image, faces = plate(camera), []
    for motion, (shirt, trousers) in zip(motions, colours, strict=False):
        (rest, _, quads), points = _mesh(motion.skeleton), skin(motion, frame)
        on_floor = np.round(16 * camera.project(points * [1, 1, 0] + points[:, 2:] * [0.4, 0.3, 0])).astype(np.int32)
        pixels, depths = (
            np.round(16 * camera.project(points)).astype(np.int32),
            camera.to_camera(points)[quads, 2].mean(axis=1),
        )
        is_leg = (rest[quads[:, 0], 2] < 0.95) & (np.abs(rest[quads[:, 0], 0]) < 0.16)
        faces += [
            (depth, pixels[quad], trousers if leg else shirt)
            for depth, quad, leg in zip(depths, quads, is_leg, strict=True)
        ]
        for quad in quads:
            cv2.fillConvexPoly(shadow, on_floor[quad], 1, cv2.LINE_8, 4)
    image[shadow > 0] = 0.7 * image[shadow > 0]
    for _, corners, colour in sorted(faces, key=lambda face: -face[0]):
        cv2.fillConvexPoly(image, corners, colour, cv2.LINE_8, 4)
        cv2.fillConvexPoly(mask, corners, 1, cv2.LINE_8, 4)
    return cv2.GaussianBlur(image, (0, 0), 0.5), mask > 0


def film(folder, cameras, motions, **options):
    """Writes videos/, plates/ and calibration.toml."""
    (folder / "plates").mkdir(parents=True)
    for camera in cameras:
        images = [picture(camera, motions, frame, **options)[0] for frame in range(len(motions[0].root))]
        write_video(folder / "videos" / f"{camera.name}.avi", images)
        (folder / "plates" / f"{camera.name}.png").write_bytes(cv2.imencode(".png", plate(camera))[1].tobytes())
    (folder / "calibration.toml").write_text(anipose.dumps(cameras))
    return folder
