"""The tissue model and its file.

A tissue model is a small multilayer perceptron that has learnt a lab's labelling protocol.
"""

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
MIN_PROPORTION = 1e-4  # a stored model's proportions are raised to this, so that none is 0


@dataclass(frozen=True)
class TissueModel(TrainedModel):
    contrast: str
    shares: tuple[float, float, float]
    """The proportions of CSF, GM and WM in the training labels. The name is a key of the file."""
    weights: list[np.ndarray]
    biases: list[np.ndarray]

    def costs(self, features: "Features", chunk_voxels: int = 8192) -> np.ndarray:
        """Each tissue's negative log probability, up to a constant for each voxel.

        Parameters
        ----------
        features : Features
            Those of a brain's n voxels.
        chunk_voxels : int
            How many voxels a thread handles at once, which limits the memory.

        Returns
        -------
        array (n, 3)
            The costs of CSF, GM and WM.
        """
        starts = range(0, len(features), chunk_voxels)
        chunks = [slice(start, start + chunk_voxels) for start in starts]
        return -np.vstack(in_threads(lambda chunk: self.logits(features.of(chunk)), chunks))

    def logits(self, features: np.ndarray) -> np.ndarray:
        """The perceptron's outputs `(n, 3)` for `features` `(n, COUNT)`."""
        layer = features @ self.weights[0] + self.biases[0]
        for weight, bias in zip(self.weights[1:], self.biases[1:], strict=True):
            layer = np.maximum(layer, 0, out=layer) @ weight
            layer += bias
        return layer

    def encode(self) -> bytes:
        return encode_model(KIND, FORMAT_VERSION, asdict(self))


def load_tissue_model(path: Path) -> TissueModel:
    """Read a tissue model, and check it.

    Parameters
    ----------
    path : Path
        A file that holds the result of `TissueModel.encode`.
    """
    return read_model(path, KIND, FORMAT_VERSION, _build)


def _build(content: dict[str, Any]) -> TissueModel:
    from mrseg.brain.priors.calibration.features import COUNT

    proportions = finite_array(content["shares"]).reshape(3)
    csf, grey, white = np.maximum(proportions, MIN_PROPORTION).tolist()
    model = TissueModel(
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
