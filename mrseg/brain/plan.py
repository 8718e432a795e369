"""Which mask, prior and classes a scan gets, and why. `planning.py` decides it."""

from dataclasses import dataclass
from typing import Literal

from mrseg.brain.classes import ClassTable
from mrseg.contrasts import Contrast, main_contrast, main_contrasts

MaskMethod = Literal["given", "stripped", "brain-sized", "detect", "extract"]
"""The user's mask; the foreground, because the user says that the scan is stripped or because it
has a brain's volume; or the head network, which first detects whether there is a skull or always
extracts."""

Prior = Literal["none", "tissue maps", "tissue model", "atlas", "network", "structure model"]
"""The HMRF's spatial prior. The first three give tissues only. Each of the others adds to the one
before it: the atlas, the structure network, and a lab's fine-tuned copy of that network."""


@dataclass(frozen=True)
class Plan:
    image_contrast: str
    """As the sidecar gives it. Until it has been found, a T1 is assumed."""
    finds_contrast: bool
    """Whether it is to be found from the image, since neither the user nor a model declares it."""
    mask: MaskMethod
    prior: Prior
    deforms_atlas: bool
    """Whether the atlas is registered non-linearly, and not only by an affine transform."""
    requires_registration: bool
    """Whether the scan is refused if the template cannot be registered to it."""
    fallback_reason: str = ""
    """Why the scan does not get the atlas, although the settings ask for it."""
    has_wrong_contrast: bool = False
    """Whether that reason is that the scan has another contrast than the declared one."""
    follows_ibsr: bool = False
    """Whether the outputs count the CSF in the sulci as grey matter, as IBSR does."""

    @property
    def contrast(self) -> Contrast:
        return main_contrast(self.image_contrast)

    @property
    def max_darkest(self) -> float:
        """The contrast's, or the highest of any while it is unknown."""
        contrasts = main_contrasts() if self.finds_contrast else [self.contrast]
        return max(contrast.as_main.max_darkest for contrast in contrasts)

    @property
    def uses_network(self) -> bool:
        return self.prior in ("network", "structure model")

    @property
    def uses_tissue_network(self) -> bool:
        return self.uses_network and self.contrast.as_main.uses_tissue_network

    @property
    def uses_atlas(self) -> bool:
        return self.prior == "atlas" or self.uses_network

    @property
    def classes(self) -> ClassTable:
        return ClassTable.of(with_structures=self.uses_atlas)

    @property
    def method(self) -> str:
        """As the sidecar and results.csv give it."""
        if self.prior in ("tissue model", "structure model"):
            return "model"
        return self.prior if self.uses_atlas else "intensity"
