"""A network that ships with mrseg, run by onnxruntime."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
WEIGHT_SHAPES = "weight_shapes"  # a key in the file's metadata


class Network:
    """An ONNX network. Several threads may call it at once.

    Each call runs on one thread, so the order of its sums, and with it the result, is fixed.

    Parameters
    ----------
    path : Path
        The ONNX file.
    weights : mapping of str to float32 array, optional
        They replace the file's weights of the same names, and must have their `weight_shapes`.
    """

    def __init__(self, path: Path, weights: Mapping[str, np.ndarray] | None = None) -> None:
        # By default, onnxruntime's official builds store a device ID and report to Microsoft.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        import onnxruntime

        onnxruntime.disable_telemetry_events()  # for the Windows builds that ignore the variable
        graph, options = path.read_bytes(), onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False  # an arena would keep its memory through the HMRF
        options.enable_mem_pattern = False  # its one large block would be new memory at each call
        options.log_severity_level = 3
        digest = hashlib.sha256(b"" if weights else graph)
        self._weights = []  # the session uses their memory, and does not keep them alive
        for name, values in sorted((weights or {}).items()):
            digest.update(values.tobytes())
            self._weights.append(onnxruntime.OrtValue.ortvalue_from_numpy(values))
            options.add_initializer(name, self._weights[-1])
        if weights:  # optimizing would fold the file's own weights into the graph
            options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        self._path, self.sha256 = path, digest.hexdigest()
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])

    @property
    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = json.loads(self._session.get_modelmeta().custom_metadata_map[WEIGHT_SHAPES])
        return {name: tuple(shape) for name, shape in shapes.items()}

    def with_weights(self, weights: Mapping[str, np.ndarray]) -> "Network":
        """The same network with other weights.

        Parameters
        ----------
        weights : mapping of str to float32 array
            By name, with the shapes in `weight_shapes`.
        """
        return Network(self._path, weights)

    def __call__(self, image: np.ndarray) -> list[np.ndarray]:
        """Run the network on one image.

        Parameters
        ----------
        image : float32 array (channels, x, y, z)
            The preprocessed input.

        Returns
        -------
        list of array
            Each of the network's outputs, without a batch axis.
        """
        return [output[0] for output in self._session.run(None, {"image": image[None]})]
