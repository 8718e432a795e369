"""What a segmentation method is given, and what it gives back. Arrays lie on the upright grid."""

import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from nibabel.gifti import GiftiImage

from mrseg.contrasts import FURTHER_CONTRASTS
from mrseg.errors import InputError
from mrseg.labels import Label, LabelMap
from mrseg.measures import Measure
from mrseg.optimize import Optimizer
from mrseg.quantities import known
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.registration.transform import Affine, Transform

COMPANIONS = (*FURTHER_CONTRASTS, "lesions", "focal")
"""The further images that can come with a scan."""
NOT_CORRECTED = 255
"""In a job's correction of the structures: a voxel that the user has left as it was."""
NOT_LONGITUDINAL = (
    "--longitudinal needs the brain pipeline with its atlas, and cannot be combined with a "
    "calibrated model of the tissues."
)


class Stopwatch(dict[str, float]):
    """Seconds by stage."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self[name] = round(self.get(name, 0) + time.perf_counter() - start, 4)


@dataclass(frozen=True)
class TrainedModel:
    replaces_atlas: ClassVar[bool] = True
    """Whether it gives tissues alone, and so no structures and no lesions."""

    fitted_to: list[str]
    """The fingerprints of the scans that it learnt from, so that a score on one can be flagged."""


class GivenMask(NamedTuple):
    """The user's own mask of abnormal voxels."""

    class_name: str
    """The class that its voxels get, such as "Lesions"."""
    mask: Volume
    """Boolean."""
    grid: str
    """The image whose grid it lies on: "image", or the name of a further contrast."""


@dataclass(frozen=True)
class Job:
    """One scan to segment. The reference is left out: it must never reach a segmentation."""

    scan: Volume
    mask: np.ndarray | None
    model: TrainedModel | None
    optimizer: Optimizer | None
    rng: np.random.Generator
    extras: tuple[str, ...]
    clock: Stopwatch
    warnings: list[str]
    contrasts: dict[str, Volume]
    """Further images of the same head, each on its own grid: "flair" and "t2"."""
    given: Sequence[GivenMask]
    corrections: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The maps that the user has edited in an earlier result, by their names in `edited`."""
    contrast: str | None = None
    """The scan's own contrast, if a manifest declares it."""
    path: Path | None = None
    """The scan's file or folder, whose name and header may say what kind of image it is."""
    visit_rank: int | None = None
    """Its place among the person's visits, from 0 for the first, if that is known."""
    lacks: Mapping[str, str] = field(default_factory=dict)
    """A further contrast that a batch asks for and has not found, with the reason. The scan is
    refused unless it has that contrast itself."""


class Registrations(NamedTuple):
    """The transforms from a scan's millimetres to those of other images."""

    suffix: str
    """BIDS's name for the scan's contrast, such as "T1w"."""
    to_template: "Transform"
    to_contrasts: Mapping[str, "Affine"]
    """By the name of each of the job's further contrasts."""


@dataclass(frozen=True)
class Outcome:
    method: str
    """What really produced it, which may not be what the settings asked for."""
    labels: np.ndarray
    legend: tuple[Label, ...]
    measures: Sequence[Measure]
    details: Mapping[str, Any]
    """The sidecar's other entries."""
    images: dict[str, np.ndarray] = field(default_factory=dict)
    """The extras that were asked for, by the end of their file's name."""
    template_images: dict[str, Volume] = field(default_factory=dict)
    """Likewise, but each on a grid of its own."""
    label_maps: dict[str, LabelMap] = field(default_factory=dict)
    contrasts: dict[str, np.ndarray] = field(default_factory=dict)
    """The job's further contrasts, aligned with its scan."""
    registrations: Registrations | None = None
    """If the job asks for the transforms."""
    relative_size: np.ndarray | None = None
    """Of a visit: the logarithm of the brain's local volume over the person's mean."""
    implausible: bool = False
    """Whether the result must not be used. A warning says why."""
    surfaces: dict[str, GiftiImage] = field(default_factory=dict)
    """In the scan's millimetres, by the end of their file's name."""


class Simulation(NamedTuple):
    """A scan to try a method on."""

    scan: Volume
    truth: np.ndarray
    name: str
    """Of its file, less the extension."""
    origin: str
    """How it was made."""


@dataclass(frozen=True)
class ScoreSettings:
    within_reference: bool
    reference_map: str


@dataclass(frozen=True)
class Method(ABC):
    """A way to segment. Each field holds the settings of a stage, as a pipeline file gives them.

    Subclasses stand in their package's `method.py`, and import the code that does the work only
    when they run. So a pipeline is checked without the cost of importing that code.
    """

    exact: ClassVar[str] = "exact"
    """What `--optimizer` calls the method's own way of fitting, which needs no optimizer."""
    extras: ClassVar[tuple[str, ...]] = ()
    """What `--save` can ask for."""

    score: ScoreSettings

    @property
    def note(self) -> str:
        """What a reader of the results must know about these settings."""
        return ""

    @abstractmethod
    def run(self, job: Job) -> Outcome: ...

    def run_together(self, jobs: Sequence[Job]) -> list[Outcome | Exception]:
        """The outcome of each of one person's visits, or what it raised."""
        raise InputError(NOT_LONGITUDINAL)

    def check_longitudinal(self, has_model: bool) -> None:
        """Refuse, unless these settings can `run_together`."""
        raise InputError(NOT_LONGITUDINAL)

    def check_extras(self, extras: tuple[str, ...], has_model: bool) -> None:  # noqa: B027
        """Refuse those of its `extras` that these settings cannot give."""

    def check_companions(self, companions: Collection[str], has_model: bool) -> None:
        """Refuse those of `COMPANIONS` that it cannot use."""
        if companions:
            raise InputError(f"only the brain pipelines take {' or '.join(companions)}.")

    def warm_up(self) -> None:  # noqa: B027
        """Fill the caches, so that no scan's time and memory include that."""

    def load_model(self, path: Path) -> TrainedModel:
        raise InputError(f"{path}: a model is for the brain pipelines only.")

    def simulate(self) -> Simulation | None:
        """None for a method that takes any picture."""
        return None


def counted_outcome(
    job: Job,
    labels: np.ndarray,
    legend: tuple[Label, ...],
    details: dict[str, Any],
    method: str = "intensity",
) -> Outcome:
    """An outcome whose volumes count whole voxels."""
    inside = labels if job.mask is None else labels[job.mask]
    counts = {label.abbreviation: np.count_nonzero(inside == label.value) for label in legend}
    volumes = [
        known("volume", name, int(count) * job.scan.voxel_ml, key=("volumes_ml", name))
        for name, count in counts.items()
    ]
    return Outcome(method, labels, legend, volumes, details)
