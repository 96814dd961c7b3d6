"""Running a TFLite model: through LiteRT, or through OpenCV's slower dnn where LiteRT cannot load."""

import platform
import sys
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from scipy.special import expit

from ...base.arrays import Floats
from .graph import DEPTH_TO_SPACE, FULLY_CONNECTED, LOGISTIC, Graph
from .tflite import write_model

Run = Callable[[Floats], list[Floats]]  # from one image to the model's outputs. It is not thread-safe

_failures: set[str] = set()  # why this process fell back on OpenCV


def load(content: bytes, floating: Callable[[], Graph]) -> Run:
    """A model on the fastest runtime that this machine has: its `content` on LiteRT, or else in `floating` point."""
    try:
        return on_litert(content, floating)
    except Exception as error:  # a missing library, and one built for another system or numpy, each fail their own way
        _failures.add(f"{type(error).__name__}: {str(error).strip()}".splitlines()[0].rstrip("."))
        return on_opencv(floating())


def warnings() -> list[str]:
    """The warning for the report, if a network had to run on OpenCV."""
    if not _failures:
        return []
    slower = "so the network ran on OpenCV, which is as accurate but takes about eight times as long"
    if sys.platform == "darwin" and platform.machine() == "x86_64":
        return [f"LiteRT does not exist for Intel Macs, {slower}; use Draft for a quick look."]
    remedy = {
        "win32": "install Microsoft's latest Visual C++ Redistributable for x64",
        "darwin": "update to macOS 15.2 or later",
    }.get(sys.platform, "install Kinetrace again, which brings the ai-edge-litert package")
    return [f"LiteRT cannot be loaded ({min(_failures)}), {slower}; {remedy}."]


def on_litert(content: bytes, floating: Callable[[], Graph] | None = None) -> Run:
    """The model on LiteRT. Raises whatever keeps LiteRT from loading.

    Its XNNPACK delegate cannot start where the processor is not recognised, as in a sandbox without /proc. Integers
    then take sixteen times as long as floats do, so the `floating` model is run instead.
    """
    from ai_edge_litert.interpreter import Interpreter

    interpreter = Interpreter(model_content=content, num_threads=1)
    interpreter.allocate_tensors()
    operators = {each["op_name"] for each in getattr(interpreter, "_get_ops_details", list)()}  # nothing public says
    if floating and "QUANTIZE" in operators and "DELEGATE" not in operators:
        return on_litert(write_model(floating()))
    source, outputs = interpreter.get_input_details()[0], interpreter.get_output_details()

    def run(image: Floats) -> list[Floats]:
        interpreter.set_tensor(source["index"], image[None])
        interpreter.invoke()
        return [interpreter.get_tensor(output["index"])[0] for output in outputs]

    return run


def on_opencv(model: Graph) -> Run:
    """The model on OpenCV's dnn. That lacks DEPTH_TO_SPACE, so the model is cut there, and numpy stands in."""
    if any(operator.code == FULLY_CONNECTED for operator in model.steps):
        return _with_dense_heads(model)
    cuts = [operator for operator in model.steps if operator.code == DEPTH_TO_SPACE]
    before, after = [cut.inputs[0] for cut in cuts], [cut.output for cut in cuts]
    trunk, heads = _Net(model.part(model.inputs, before or model.outputs)), None
    if cuts:
        heads, channels = _Net(model.part(after, model.outputs)), [model.tensors[tensor].shape[-1] for tensor in after]

    def run(image: Floats) -> list[Floats]:
        outputs = trunk([image])
        return heads(list(map(_depth_to_space, outputs, channels))) if heads else outputs

    return run


def _with_dense_heads(model: Graph) -> Run:
    """OpenCV 4.11 leaves out a fully connected layer's bias, so numpy stands in for the hand's last layers."""
    makers = {operator.output: operator for operator in model.steps}
    squashed = [makers[output].code == LOGISTIC for output in model.outputs]
    heads = [
        makers[makers[each].inputs[0] if flag else each] for each, flag in zip(model.outputs, squashed, strict=True)
    ]
    layers = [[model.weights(tensor) for tensor in head.inputs[1:]] for head in heads]
    trunk = _Net(model.part(model.inputs, heads[0].inputs[:1]))

    def run(image: Floats) -> list[Floats]:
        features = trunk([image])[0].ravel()
        outputs = [weights @ features + bias for weights, bias in layers]
        return [expit(each) if flag else each for each, flag in zip(outputs, squashed, strict=True)]

    return run


def _depth_to_space(blob: Floats, channels: int) -> Floats:
    height, width, depth = blob.shape
    block = round((depth / channels) ** 0.5)
    return blob.reshape(height, width, block, block, channels).swapaxes(1, 2).reshape(height * block, -1, channels)


class _Net:
    """OpenCV's network, with tensors laid out as TFLite's: channels last."""

    def __init__(self, model: Graph) -> None:
        self._net: Any = cv2.dnn.readNetFromTFLite(np.frombuffer(write_model(model), np.uint8))
        self._inputs, layers = [model.tensors[each].name for each in model.inputs], self._net.getLayerNames()
        # OpenCV 4 makes a layer of a fused activation, and leaves the tensor's name to the layer before it.
        names = [model.tensors[each].name for each in model.outputs]
        self._outputs = [f"{name}/activ" if f"{name}/activ" in layers else name for name in names]

    def __call__(self, inputs: list[Floats]) -> list[Floats]:
        for name, blob in zip(self._inputs, inputs, strict=True):
            self._net.setInput(np.ascontiguousarray(np.moveaxis(blob, -1, 0)[None]), name)
        outputs = (blob[0] for blob in self._net.forward(self._outputs))
        return [np.moveaxis(blob, 0, -1).copy() if blob.ndim == 3 else blob.copy() for blob in outputs]
