"""A labelling convention, as a small perceptron, and its file."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mrseg._runtime.threads import in_threads
from mrseg.contrasts import main_contrast
from mrseg.io.models import encode_model, finite_array, read_model
from mrseg.method import TrainedModel

if TYPE_CHECKING:
    from mrseg.brain.priors.calibration.features import Features

KIND, FORMAT_VERSION = "calibration model", 1
CHUNK_VOXELS = 8192
LEAST_SHARE = 1e-4


@dataclass(frozen=True)
class Convention(TrainedModel):
    contrast: str
    shares: tuple[float, float, float]
    """Of CSF, GM and WM among the labels that it was learnt from."""
    weights: list[np.ndarray]
    biases: list[np.ndarray]

    def costs(self, features: "Features") -> np.ndarray:
        """−log probability of each tissue, `(voxels, 3)`, less a constant for each voxel."""
        starts = range(0, len(features), CHUNK_VOXELS)
        chunks = [slice(start, start + CHUNK_VOXELS) for start in starts]
        return -np.vstack(in_threads(lambda chunk: self.logits(features.of(chunk)), chunks))

    def logits(self, features: np.ndarray) -> np.ndarray:
        layer = features @ self.weights[0] + self.biases[0]
        for weight, bias in zip(self.weights[1:], self.biases[1:], strict=True):
            layer = np.maximum(layer, 0, out=layer) @ weight
            layer += bias
        return layer

    def encode(self) -> bytes:
        return encode_model(KIND, FORMAT_VERSION, asdict(self))


def load_convention(path: Path) -> Convention:
    return read_model(path, KIND, FORMAT_VERSION, _build)


def _build(content: dict[str, Any]) -> Convention:
    from mrseg.brain.priors.calibration.features import COUNT

    csf, grey, white = np.maximum(finite_array(content["shares"]).reshape(3), LEAST_SHARE).tolist()
    model = Convention(
        fitted_to=list(content["fitted_to"]),
        contrast=main_contrast(content["contrast"]).name,
        shares=(csf, grey, white),
        weights=[finite_array(layer, np.float32) for layer in content["weights"]],
        biases=[finite_array(layer, np.float32) for layer in content["biases"]],
    )
    trial = np.zeros((2, COUNT), np.float32)
    if model.logits(trial).shape != (2, 3):
        raise ValueError("layers of the wrong shape")
    return model
