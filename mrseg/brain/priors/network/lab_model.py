"""A lab's labelling protocol for the deep structures, as fine-tuned weights, and their file."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrseg.contrasts import main_contrast
from mrseg.io.models import encode_model, finite_array, read_model
from mrseg.method import TrainedModel
from mrseg.structures import DEEP

KIND, FORMAT_VERSION = "structure model", 1
BASE_NETWORK = "structures-0.3"
"""A model of this format holds every weight of that network, whose file must never change."""
STORED_AS = "<f4"


@dataclass(frozen=True)
class StructureModel(TrainedModel):
    replaces_atlas = False

    contrast: str
    structures: tuple[str, ...]
    """The structures in `DEEP` that the lab has labelled."""
    weights: Mapping[str, np.ndarray]
    """They replace the weights of `BASE_NETWORK` that have the same names."""

    def encode(self) -> bytes:
        weights = {
            name: b64encode(values.astype(STORED_AS).tobytes()).decode()
            for name, values in self.weights.items()
        }
        return encode_model(KIND, FORMAT_VERSION, vars(self) | {"weights": weights})


def load_structure_model(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> StructureModel:
    """Read a lab's model of the deep structures, and check it.

    Parameters
    ----------
    path : Path
        A file that holds the result of `StructureModel.encode`.
    shapes : mapping of str to tuple of int
        The shape of each of the base network's weights, by name.
    """

    def build(content: dict[str, Any]) -> StructureModel:
        structures = tuple(name for name in DEEP if name in content["structures"])
        if not structures or len(structures) != len(content["structures"]):
            raise ValueError("unknown structures")
        weights = {
            name: np.frombuffer(b64decode(content["weights"][name], validate=True), STORED_AS)
            for name in shapes
        }
        return StructureModel(
            fitted_to=list(content["fitted_to"]),
            contrast=main_contrast(content["contrast"]).name,
            structures=structures,
            weights={n: finite_array(weights[n], np.float32).reshape(shapes[n]) for n in shapes},
        )

    return read_model(path, KIND, FORMAT_VERSION, build)
