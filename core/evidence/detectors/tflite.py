"""Editing a TFLite model in memory, so that OpenCV can read it.

A model is a FlatBuffer. Its offsets only point forwards, so a list can be shortened where it lies, and
anything else is replaced by appending the new value. The slots are those of TensorFlow Lite's schema.fbs.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

DEPTH_TO_SPACE, FULLY_CONNECTED, LOGISTIC, DENSIFY = 5, 9, 14, 124  # operator codes

# The slots of the fields that are used, in each of the schema's tables.
_MODEL_CODES, _MODEL_GRAPHS, _MODEL_BUFFERS = 1, 2, 4
_GRAPH_TENSORS, _GRAPH_INPUTS, _GRAPH_OUTPUTS, _GRAPH_OPERATORS = range(4)
_OPERATOR_CODE, _OPERATOR_INPUTS, _OPERATOR_OUTPUTS = range(3)
_TENSOR_SHAPE, _TENSOR_BUFFER, _TENSOR_NAME, _TENSOR_SPARSITY = 0, 2, 3, 6  # slots in a Tensor
_SPARSITY_DIMENSIONS, _DIMENSION_SEGMENTS, _DIMENSION_INDICES = 2, 3, 5  # slots in a tensor's sparsity
_INDEX_TYPES = {1: "<i4", 2: "<u2", 3: "u1"}
_ALIGNMENT = 16  # bytes, which the schema asks of a buffer's data


@dataclass(frozen=True)
class _Table:
    data: bytearray
    start: int

    def _read(self, kind: str, at: int) -> int:
        return int(struct.unpack_from(f"<{kind}", self.data, at)[0])

    def _field(self, slot: int) -> int:
        """Where it lies; 0 if it was left out for having its default."""
        layout = self.start - self._read("i", self.start)
        offset = self._read("H", layout + 4 + 2 * slot) if 4 + 2 * slot < self._read("H", layout) else 0
        return offset and self.start + offset

    def _target(self, at: int) -> int:
        return at + self._read("I", at)

    def number(self, slot: int, kind: str = "I") -> int:
        return (at := self._field(slot)) and self._read(kind, at)

    def table(self, slot: int) -> "_Table":
        return _Table(self.data, self._target(self._field(slot)))

    def array(self, slot: int, kind: str = "<i4") -> Any:
        at = self._target(self._field(slot))
        return np.frombuffer(self.data, kind, self._read("I", at), at + 4).copy()

    def tables(self, slot: int) -> list["_Table"]:
        at = self._target(self._field(slot))
        return [_Table(self.data, self._target(at + 4 + 4 * index)) for index in range(self._read("I", at))]

    def set_array(self, slot: int, values: Any) -> None:
        self.data.extend(bytes(-(len(self.data) + 4) % _ALIGNMENT))
        struct.pack_into("<I", self.data, self._field(slot), len(self.data) - self._field(slot))
        self.data.extend(struct.pack("<I", values.size) + values.tobytes())

    def keep_tables(self, slot: int, kept: Sequence["_Table"]) -> None:
        at = self._target(self._field(slot))
        offsets = [table.start - (at + 4 + 4 * index) for index, table in enumerate(kept)]
        struct.pack_into(f"<{1 + len(kept)}I", self.data, at, len(kept), *offsets)


@dataclass(frozen=True)
class GraphStep:
    """One operator of a model's graph, with its tensors."""

    code: int
    inputs: list[int]  # tensors, by index
    output: int


class FlatModel:
    """A TFLite model whose graph can be read and cut."""

    def __init__(self, content: bytes) -> None:
        self._data = bytearray(content)
        self._root = _Table(self._data, struct.unpack_from("<I", content)[0])
        self._graph = self._root.tables(_MODEL_GRAPHS)[0]
        self._tensors = self._graph.tables(_GRAPH_TENSORS)

    def __bytes__(self) -> bytes:
        return bytes(self._data)

    @property
    def inputs(self) -> list[int]:
        """The indices of the tensors that the model takes."""
        return list(self._graph.array(_GRAPH_INPUTS).tolist())

    @property
    def outputs(self) -> list[int]:
        """The indices of the tensors that the model gives."""
        return list(self._graph.array(_GRAPH_OUTPUTS).tolist())

    @property
    def operators(self) -> list[GraphStep]:
        """The graph's steps, in the order in which they run."""
        codes = [code.number(0, "b") for code in self._root.tables(_MODEL_CODES)]
        return [
            GraphStep(
                codes[each.number(_OPERATOR_CODE)],
                each.array(_OPERATOR_INPUTS).tolist(),
                int(each.array(_OPERATOR_OUTPUTS)[0]),
            )
            for each in self._graph.tables(_GRAPH_OPERATORS)
        ]

    def name(self, tensor: int) -> str:
        """The name of the tensor at this index."""
        return str(self._tensors[tensor].array(_TENSOR_NAME, "u1").tobytes().decode())

    def shape(self, tensor: int) -> list[int]:
        """The dimensions of the tensor at this index."""
        return list(self._tensors[tensor].array(_TENSOR_SHAPE).tolist())

    def weights(self, tensor: int) -> Any:
        """The values of a tensor that the model unpacks from half precision."""
        (stored,) = (each.inputs[0] for each in self.operators if each.output == tensor)
        buffer = self._root.tables(_MODEL_BUFFERS)[self._tensors[stored].number(_TENSOR_BUFFER)]
        return buffer.array(0, "u1").view("<f2").astype(np.float32).reshape(self.shape(tensor))

    def densify(self) -> None:
        """Store sparse weights whole, and drop the operators that would have unpacked them."""
        tables, operators = self._graph.tables(_GRAPH_OPERATORS), self.operators
        stored = {each.output: each.inputs[0] for each in operators if each.code == DENSIFY}
        buffers = self._root.tables(_MODEL_BUFFERS)
        for tensor in (self._tensors[index] for index in set(stored.values())):
            buffer = buffers[tensor.number(_TENSOR_BUFFER)]
            buffer.set_array(0, _dense(tensor, buffer.array(0, "u1").view("<f2")).view("u1"))
        for table, each in zip(tables, operators, strict=True):
            if stored.keys() & each.inputs:
                table.set_array(_OPERATOR_INPUTS, np.array([stored.get(index, index) for index in each.inputs], "<i4"))
        kept = [table for table, each in zip(tables, operators, strict=True) if each.code != DENSIFY]
        self._graph.keep_tables(_GRAPH_OPERATORS, kept)

    def part(self, inputs: Sequence[int], outputs: Sequence[int]) -> "FlatModel":
        """A copy that works out just the tensors `outputs`, from the tensors `inputs`."""
        model, needed, kept = FlatModel(bytes(self)), set(outputs), list[_Table]()
        for table, each in reversed(list(zip(model._graph.tables(_GRAPH_OPERATORS), self.operators, strict=True))):
            if each.output in needed and each.output not in inputs:
                needed.update(each.inputs)
                kept.insert(0, table)
        model._graph.keep_tables(_GRAPH_OPERATORS, kept)
        model._graph.set_array(_GRAPH_INPUTS, np.array(inputs, "<i4"))
        model._graph.set_array(_GRAPH_OUTPUTS, np.array(outputs, "<i4"))
        return model


def _dense(tensor: _Table, values: Any) -> Any:
    """BlazePose's sparse tensors are compressed rows: only their last dimension is sparse."""
    last = tensor.table(_TENSOR_SPARSITY).tables(_SPARSITY_DIMENSIONS)[-1]
    starts, columns = (
        last.table(slot).array(0, _INDEX_TYPES[last.number(slot - 1, "B")]).astype(int)  # a union follows its type
        for slot in (_DIMENSION_SEGMENTS, _DIMENSION_INDICES)
    )
    dense = np.zeros((len(starts) - 1, tensor.array(_TENSOR_SHAPE)[-1]), values.dtype)
    dense[np.arange(len(dense)).repeat(np.diff(starts)), columns] = values
    return dense
