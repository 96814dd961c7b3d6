"""TFLite's model files. The slots are those of TensorFlow Lite's schema.fbs."""

from dataclasses import replace
from typing import Any

import numpy as np

from .flat_buffers import FlatTable, flat_buffer
from .graph import DENSIFY, DEQUANTIZE, RESHAPE, Graph, GraphStep, Tensor

# The slots of the fields that are used, in each of the schema's tables.
_MODEL_VERSION, _MODEL_CODES, _MODEL_GRAPHS, _MODEL_BUFFERS = 0, 1, 2, 4
_CODE_SHORT, _CODE_LONG = 0, 3
_GRAPH_TENSORS, _GRAPH_INPUTS, _GRAPH_OUTPUTS, _GRAPH_OPERATORS, _GRAPH_NAME = range(5)
_OPERATOR_CODE, _OPERATOR_INPUTS, _OPERATOR_OUTPUTS, _OPERATOR_OPTIONS_TYPE, _OPERATOR_OPTIONS = range(5)
_TENSOR_SHAPE, _TENSOR_TYPE, _TENSOR_BUFFER, _TENSOR_NAME, _TENSOR_QUANTISATION, _TENSOR_SPARSITY = 0, 1, 2, 3, 4, 6
_QUANTISATION_SCALES, _QUANTISATION_ZEROS, _QUANTISATION_AXIS = 2, 3, 6
_SPARSITY_DIMENSIONS, _DIMENSION_SEGMENTS, _DIMENSION_INDICES = 2, 3, 5

_TENSOR_TYPES: dict[int, type[np.generic]] = {0: np.float32, 1: np.float16, 2: np.int32, 9: np.int8}
_TYPE_CODES = {dtype: code for code, dtype in _TENSOR_TYPES.items()}
_INDEX_TYPES = {1: "<i4", 2: "<u2", 3: "u1"}


def read_model(content: bytes) -> Graph:
    """The graph of a model in floating point. Its weights are whole, without the operators that unpack them."""
    model = FlatTable.root(content)
    stored, buffers = model.tables(_MODEL_GRAPHS)[0], model.tables(_MODEL_BUFFERS)
    codes = [code.number(_CODE_SHORT, "b") for code in model.tables(_MODEL_CODES)]
    tensors = [_read_tensor(each, buffers) for each in stored.tables(_GRAPH_TENSORS)]
    graph = Graph(tensors, [], stored.array(_GRAPH_INPUTS).tolist(), stored.array(_GRAPH_OUTPUTS).tolist())
    for step in (_read_step(each, codes) for each in stored.tables(_GRAPH_OPERATORS)):
        if step.code in (DENSIFY, DEQUANTIZE):
            tensors[step.output] = tensors[step.output].holding(tensors[step.inputs[0]].values)
        elif step.code == RESHAPE:  # its options may hold the shape, as a vector that a copy of them would lose
            shape = np.array(tensors[step.output].shape, np.int32)
            given = graph.add(Tensor(f"shape {step.output}", shape.shape, np.int32, shape))
            graph.steps.append(GraphStep(RESHAPE, [step.inputs[0], given], step.output))
        else:
            graph.steps.append(step)
    return graph


def _read_step(table: FlatTable, codes: list[int]) -> GraphStep:
    code, inputs = codes[table.number(_OPERATOR_CODE)], table.array(_OPERATOR_INPUTS).tolist()
    step = GraphStep(code, inputs, int(table.array(_OPERATOR_OUTPUTS)[0]))
    kind = table.place(_OPERATOR_OPTIONS) and table.number(_OPERATOR_OPTIONS_TYPE, "B")
    return replace(step, options=(kind, bytes(table.table(_OPERATOR_OPTIONS)))) if kind else step


def _read_tensor(table: FlatTable, buffers: list[FlatTable]) -> Tensor:
    shape, dtype = tuple(table.array(_TENSOR_SHAPE).tolist()), _TENSOR_TYPES[table.number(_TENSOR_TYPE, "b")]
    values = buffers[table.number(_TENSOR_BUFFER)].array(0, "u1").view(dtype)
    values = _dense(table, values) if table.place(_TENSOR_SPARSITY) else values
    name = table.array(_TENSOR_NAME, "u1").tobytes().decode()
    return Tensor(name, shape, dtype, values.reshape(shape) if values.size else None)


def _dense(tensor: FlatTable, values: Any) -> Any:
    """BlazePose's sparse tensors are compressed rows: only their last dimension is sparse."""
    last = tensor.table(_TENSOR_SPARSITY).tables(_SPARSITY_DIMENSIONS)[-1]
    starts, columns = (
        last.table(slot).array(0, _INDEX_TYPES[last.number(slot - 1, "B")]).astype(int)  # a union follows its type
        for slot in (_DIMENSION_SEGMENTS, _DIMENSION_INDICES)
    )
    dense = np.zeros((len(starts) - 1, tensor.array(_TENSOR_SHAPE)[-1]), values.dtype)
    dense[np.arange(len(dense)).repeat(np.diff(starts)), columns] = values
    return dense


def write_model(graph: Graph) -> bytes:
    """The file of a graph, with only the tensors that it uses."""
    used = sorted({*graph.inputs, *(each for step in graph.steps for each in (*step.inputs, step.output))} - {-1})
    numbers = {-1: -1} | {index: at for at, index in enumerate(used)}  # -1 is an input that is left out
    codes = sorted({step.code for step in graph.steps})

    def numbered(*tensors: int) -> Any:
        return np.array([numbers[each] for each in tensors], "<i4")

    def step_fields(step: GraphStep) -> dict[int, Any]:
        fields = {_OPERATOR_CODE: codes.index(step.code), _OPERATOR_INPUTS: numbered(*step.inputs)}
        options = {_OPERATOR_OPTIONS_TYPE: step.options[0], _OPERATOR_OPTIONS: step.options[1]}
        return fields | {_OPERATOR_OUTPUTS: numbered(step.output)} | (options if step.options[0] else {})

    buffers: list[dict[int, Any]] = [{}]  # activations all name the first, which is empty
    stored = {
        _GRAPH_TENSORS: [_tensor_fields(graph.tensors[index], buffers) for index in used],
        _GRAPH_INPUTS: numbered(*graph.inputs),
        _GRAPH_OUTPUTS: numbered(*graph.outputs),
        _GRAPH_OPERATORS: list(map(step_fields, graph.steps)),
        _GRAPH_NAME: "main",  # OpenCV 5 crashes on a graph that has none
    }
    listed = [{_CODE_SHORT: code, _CODE_LONG: code} for code in codes]
    model = {_MODEL_VERSION: 3, _MODEL_CODES: listed, _MODEL_GRAPHS: [stored], _MODEL_BUFFERS: buffers}
    return flat_buffer(model, b"TFL3")


def _tensor_fields(tensor: Tensor, buffers: list[dict[int, Any]]) -> dict[int, Any]:
    fields = {_TENSOR_SHAPE: np.array(tensor.shape, "<i4"), _TENSOR_TYPE: _TYPE_CODES[tensor.dtype]}
    if tensor.values is not None:
        fields[_TENSOR_BUFFER] = len(buffers)
        buffers.append({0: np.ascontiguousarray(tensor.values, tensor.dtype).reshape(-1).view("u1")})
    if tensor.scales is not None:
        fields[_TENSOR_QUANTISATION] = {
            _QUANTISATION_SCALES: tensor.scales.astype("<f4"),
            _QUANTISATION_ZEROS: np.full(len(tensor.scales), tensor.zero_point, "<i8"),
            _QUANTISATION_AXIS: tensor.axis,
        }
    return fields | {_TENSOR_NAME: tensor.name}
