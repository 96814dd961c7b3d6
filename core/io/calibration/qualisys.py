"""Qualisys's .qca.txt, which is XML."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...model.camera import scaling

SUBPIXELS = 64  # focal lengths and principal points count in 64ths of a pixel; distortion has no unit
FULL_RESOLUTION = 1080  # lines. The file describes that mode, even if the camera was in one that scales it down
_FILMING = r"(?i)video|hybrid|oqus.*\d ?c\b"  # a C marks the colour models of Oqus
_TO_OPENCV = np.diag([1.0, -1.0, -1.0])  # a Qualisys camera looks down -Z with Y up


def parse(text: str) -> list[dict[str, Any]]:
    """The fields of each video camera in a Qualisys calibration, in metres and in OpenCV's axes."""
    if "<!DOCTYPE" in text:
        raise ValueError("it has a DOCTYPE, which Qualisys never writes")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise ValueError(error) from error
    cameras = [camera for camera in root.iterfind("cameras/camera") if camera.get("active") != "0"]
    # A laboratory's file also lists the infrared cameras, which film nothing.
    filming = [camera for camera in cameras if re.search(_FILMING, camera.get("model", ""))]
    return [_fields(camera) for camera in filming or cameras]


def _values(camera: ElementTree.Element, tag: str, *names: str) -> list[float]:
    element = camera.find(tag)
    if element is None:
        raise KeyError(tag)
    return [float(element.attrib[name]) for name in names]


def _fields(camera: ElementTree.Element) -> dict[str, Any]:
    left, top, right, bottom = _values(camera, "fov_video", "left", "top", "right", "bottom")
    lens = _values(camera, "intrinsic", "focalLengthU", "focalLengthV", "centerPointU", "centerPointV")
    fx, fy, cx, cy = (value / SUBPIXELS for value in lens)
    terms = ("radialDistortion1", "radialDistortion2", "tangentalDistortion1", "tangentalDistortion2")
    k3 = float(camera.findall("intrinsic")[0].get("radialDistortion3", 0))
    rows = _values(camera, "transform", *(f"r{row}{column}" for row in "123" for column in "123"))
    rotation = _TO_OPENCV @ np.reshape(rows, (3, 3))
    centre = np.array(_values(camera, "transform", "x", "y", "z")) / 1000
    mode = re.fullmatch(r"(\d+)p", camera.get("video_resolution", ""))
    scale = min(int(mode[1]) / FULL_RESOLUTION, 1) if mode else 1
    return {
        "name": camera.attrib["serial"],
        "spare": "hybrid" in camera.get("model", "").lower(),  # it may have been following markers instead
        "size": np.multiply(scale, [right - left + 1, bottom - top + 1]),
        "matrix": scaling(scale, scale) @ [[fx, 0, cx - left], [0, fy, cy - top], [0, 0, 1]],
        "distortions": [*_values(camera, "intrinsic", *terms), k3],
        "rotation": rotation,
        "translation": -rotation @ centre,
    }
