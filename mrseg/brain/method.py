"""The brain pipelines, behind the `Method` interface that `mrseg.pipeline` calls.

The code that does the work is imported when it is needed, so that checking a request is quick.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.contrasts import FURTHER_CONTRASTS, T1, main_contrast
from mrseg.errors import InputError, about, joined
from mrseg.method import Job, Method, Outcome, Simulation, TrainedModel

if TYPE_CHECKING:
    from mrseg.brain.priors.calibration.tissue_model import TissueModel
    from mrseg.brain.priors.network.lab_model import StructureModel


ATLAS_EXTRAS = ("aseg", "parcels", "aparc", "thickness", "surfaces", "mni", "transforms")
IBSR_NOTE = (
    "The tissues follow IBSR's labelling convention, which counts the CSF in the sulci as grey "
    "matter."
)


@dataclass(frozen=True)
class BrainMethod(Method, BrainSettings):
    exact = "em"
    extras = ("probseg", "mask", "bias", "corrected", "filled", "regions", *ATLAS_EXTRAS)

    @property
    def note(self) -> str:
        return IBSR_NOTE if self.labels.convention == "ibsr" else ""

    def run(self, job: Job) -> Outcome:
        from mrseg.brain.pipeline import segment_brain

        return segment_brain(job, self, _priors(job.model))

    def run_together(self, jobs: Sequence[Job]) -> list[Outcome | Exception]:
        from mrseg.brain.visits import segment_visits

        return segment_visits(jobs, self, _priors(jobs[0].model)) if jobs else []

    def check_longitudinal(self, has_model: bool) -> None:
        if has_model or not self.labels_structures:
            super().check_longitudinal(has_model)

    def check_extras(self, extras: tuple[str, ...], has_model: bool) -> None:
        if set(ATLAS_EXTRAS) & set(extras) and (has_model or not self.labels_structures):
            raise InputError(
                f"{joined(ATLAS_EXTRAS)} need the brain pipeline "
                "with its atlas. They cannot be combined with a calibrated model of the tissues."
            )
        contrast = main_contrast(self.declared_contrast or T1.name)
        if "thickness" in extras and not contrast.as_main.measures_thickness:
            raise InputError("thickness is measured only in T1-weighted scans.")
        if self.labels.convention == "ibsr" and (has_model or not self.labels_structures):
            raise InputError(
                "labels.convention=ibsr needs the atlas, and cannot be combined with a calibrated "
                "model of the tissues. Use it with --pipeline brain."
            )
        if "regions" in extras and not self.regions.iterations:
            raise InputError("there are no regions to save while regions.iterations is 0.")

    def check_companions(self, companions: Collection[str], has_model: bool) -> None:
        if set(FURTHER_CONTRASTS) & set(companions) and (has_model or not self.labels_structures):
            raise InputError(
                "a FLAIR or T2 needs the brain pipeline with its atlas, and cannot be combined "
                "with a calibrated model of the tissues."
            )

    def check_structure_model(self) -> None:
        if not (self.labels_structures and self.prior.network):
            raise InputError(
                "a model of structures needs the brain pipeline, with its atlas and its network."
            )

    def warm_up(self) -> None:
        if self.labels_structures:
            Priors().prepare_atlas()

    def load_model(self, path: Path) -> TrainedModel:
        from mrseg.brain.priors.calibration.tissue_model import load_tissue_model
        from mrseg.brain.priors.network import lab_model
        from mrseg.io.models import kind_of_model

        if kind_of_model(path) == lab_model.KIND:
            with about(path):
                self.check_structure_model()
            return lab_model.load_structure_model(path, Priors().lab_base_network.weight_shapes)
        return load_tissue_model(path)

    def simulate(self) -> Simulation:
        from mrseg.brain.phantom import simulate_template

        return simulate_template()


def _priors(model: TrainedModel | None) -> Priors:
    if model is None or model.replaces_atlas:
        return Priors(tissue_model=cast("TissueModel | None", model))
    return Priors(structure_model=cast("StructureModel", model))
