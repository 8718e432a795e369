"""Rewrite a graph's 3×3×3 convolutions as 2-D ones, which onnxruntime does twice as fast on x86.

The volume's first two axes become one, with rows of zeros between its planes. A 2-D kernel whose
dilation is a plane's height then covers the first and the last axis. Three such kernels, each
shifted by a row, add up to the 3-D one.
"""

from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

SIDE = 3


def flatten_convolutions(model: onnx.ModelProto) -> None:
    """Rewrite a `model` in place. Its input size must be fixed, and its convolutions keep it."""
    inferred = onnx.shape_inference.infer_shapes(model, data_prop=True).graph
    shapes = {
        each.name: [axis.dim_value for axis in each.type.tensor_type.shape.dim]
        for each in (*inferred.input, *inferred.value_info)
    }
    del model.graph.node[:]
    for node in inferred.node:
        options = {each.name: helper.get_attribute_value(each) for each in node.attribute}
        if node.op_type == "Conv" and options["kernel_shape"] == [SIDE] * 3:
            model.graph.node.extend(_flat(node, shapes[node.input[0]], options["dilations"][0]))
        else:
            model.graph.node.append(node)


def _flat(convolution: onnx.NodeProto, shape: list[int], dilation: int) -> list[onnx.NodeProto]:
    """The nodes that replace a `convolution` without bias, whose input has this `shape`."""
    nodes: list[onnx.NodeProto] = []

    def add(operator: str, *inputs: str, **options: Any) -> str:
        output = f"{convolution.name}/{len(nodes)}"
        nodes.append(helper.make_node(operator, inputs, [output], **options))
        return output

    def constant(values: int | list[int]) -> str:
        return add("Constant", value=numpy_helper.from_array(np.array(values, np.int64)))

    (volume, weights), (_, _, planes, rows, columns) = convolution.input, shape
    height = rows + dilation
    padded = add("Pad", volume, constant([0, 0, 0, 0, 0, 0, 0, 0, dilation, 0]))
    flat = add("Reshape", padded, constant([1, -1, planes * height, columns]))
    reach, total = dilation * height, None
    for tap, shift in enumerate((-dilation, 0, dilation)):
        kernel = add("Gather", weights, constant(tap), axis=3)
        pads = [reach - shift, dilation, reach + shift, dilation]
        part = add("Conv", flat, kernel, dilations=[reach, dilation], pads=pads)
        total = add("Add", total, part) if total else part
    assert total is not None
    whole = add("Reshape", total, constant([1, -1, planes, height, columns]))
    add("Slice", whole, constant([0]), constant([rows]), constant([3]))
    nodes[-1].output[0] = convolution.output[0]
    return nodes
