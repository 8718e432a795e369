"""A network that ships with mrseg, run by onnxruntime."""

import hashlib
import os
from collections.abc import Mapping
from copy import copy
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent


class Network:
    """It works on one thread, so its sums have one order. Several threads may call it at once."""

    def __init__(self, path: Path) -> None:
        # Its official builds report to Microsoft, and keep a device's id, unless told not to.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        import onnxruntime

        onnxruntime.disable_telemetry_events()  # for the Windows builds that ignore the variable
        graph, options = path.read_bytes(), onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False  # an arena would keep its memory through the HMRF
        options.log_severity_level = 3
        self.sha256 = hashlib.sha256(graph).hexdigest()
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        self._weights: Mapping[str, np.ndarray] = {}

    @property
    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            each.name: tuple(each.shape) for each in self._session.get_overridable_initializers()
        }

    def with_weights(self, weights: Mapping[str, np.ndarray]) -> "Network":
        """The same graph with other float32 `weights`, which have the `weight_shapes`."""
        other = copy(self)
        other._weights = weights
        other.sha256 = hashlib.sha256(
            b"".join(weights[n].tobytes() for n in sorted(weights))
        ).hexdigest()
        return other

    def __call__(self, image: np.ndarray) -> list[np.ndarray]:
        """Each of its outputs for one float32 `image` `(channels, *grid)`."""
        outputs = self._session.run(None, {"image": image[None], **self._weights})
        return [output[0] for output in outputs]
