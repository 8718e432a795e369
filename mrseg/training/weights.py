"""Export a network to the ONNX file that onnxruntime runs, and load its weights back."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch

from mrseg.brain.networks.network import WEIGHT_SHAPES
from mrseg.errors import InputError
from mrseg.training.flat_convolutions import flatten_convolutions
from mrseg.training.unet import UNet


def as_onnx(network: UNet) -> bytes:
    file = io.BytesIO()
    blank = torch.zeros(1, network.input_channels, *(size // 2 for size in network.input_shape))
    free_axes = {name: {2: "x", 3: "y", 4: "z"} for name in ("image", *network.outputs)}
    # The newer exporter needs a further package, and writes the source's paths into the graph.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network.eval(),
            (blank,),
            file,
            input_names=["image"],
            output_names=list(network.outputs),
            dynamic_axes=free_axes if network.takes_any_size else None,
            # Without folding the weights keep their names, so a lab's own can replace them.
            do_constant_folding=False,
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    if not network.takes_any_size:
        flatten_convolutions(model)
    if network.stores_float16:
        _halve_weights(model.graph)
    _shorten_names(model.graph)
    shapes = {each.name: list(each.dims) for each in model.graph.initializer}
    onnx.helper.set_model_props(model, {WEIGHT_SHAPES: json.dumps(shapes)})
    return model.SerializeToString()


def _halve_weights(graph: onnx.GraphProto) -> None:
    """Store each weight as float16, and cast it back before its first use."""
    cast = {each.name: f"{each.name}/float32" for each in graph.initializer}
    for node in graph.node:
        node.input[:] = [cast.get(name, name) for name in node.input]
    for each in graph.initializer:
        halved = onnx.numpy_helper.to_array(each).astype(np.float16)
        each.CopyFrom(onnx.numpy_helper.from_array(halved, each.name))
        names = [each.name], [cast[each.name]]
        graph.node.insert(0, onnx.helper.make_node("Cast", *names, to=onnx.TensorProto.FLOAT))


def _shorten_names(graph: onnx.GraphProto) -> None:
    """Number the values between the nodes, whose names add up to 90 kB in the shipped networks."""
    outputs = {each.name for each in graph.output}
    inner = [name for node in graph.node for name in node.output if name not in outputs]
    short = {name: str(number) for number, name in enumerate(inner)}
    for node in graph.node:
        node.ClearField("name")
        node.input[:] = [short.get(name, name) for name in node.input]
        node.output[:] = [short.get(name, name) for name in node.output]


def load_weights(network: UNet, path: Path) -> None:
    """Load into a `network` the weights of a file that `as_onnx` wrote."""
    try:
        stored = onnx.load(path, load_external_data=False).graph.initializer
        weights = {each.name: torch.tensor(onnx.numpy_helper.to_array(each)) for each in stored}
        network.load_state_dict(weights)
    except Exception as error:  # a damaged file can raise anything
        raise InputError(f"{path}: it is missing, damaged, or another network's.") from error
