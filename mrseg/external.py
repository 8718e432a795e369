"""The `external` pipeline: take another tool's labels as they are, to measure and score them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mrseg.errors import InputError
from mrseg.io import structure_maps
from mrseg.io.label_images import count_labels, decode, names_structures, parse_mapping
from mrseg.labels import BRAIN_LABELS, LUNG_LABELS
from mrseg.method import Job, Method, Outcome, counted_outcome


@dataclass(frozen=True)
class LabelSettings:
    organ: Literal["brain", "lung"]
    map: str


@dataclass(frozen=True)
class ExternalMethod(Method):
    labels: LabelSettings

    def run(self, job: Job) -> Outcome:
        legend = BRAIN_LABELS if self.labels.organ == "brain" else LUNG_LABELS
        decoded, names = decode(job.scan, parse_mapping(self.labels.map))
        added = decoded.warnings[len(job.scan.warnings) :]
        job.warnings.extend(text.removeprefix(f"{job.scan.name}: ") for text in added)
        labels = decoded.data if job.mask is None else decoded.data * job.mask
        if self.labels.organ == "brain" and names_structures(names):
            return _measure_structures(job, labels)
        present = list(count_labels(labels))
        if not present or max(present) > len(legend):
            meaning = ", ".join(f"{label.value} {label.abbreviation}" for label in legend)
            raise InputError(
                f"it has the labels {present[:12]}, where {meaning} are expected. "
                "Map them with --set labels.map=OLD=NEW,..."
            )
        return counted_outcome(job, labels.astype(np.uint8), legend, {}, "external")


def _measure_structures(job: Job, labels: np.ndarray) -> Outcome:
    # A part such as the choroid plexus counts to its structure, and keeps a volume of its own.
    counts = count_labels(structure_maps.with_parts_merged(labels))
    counts |= count_labels(structure_maps.as_we_define_them(labels, job.scan.spacing))
    structures_ml = {
        name: counts[number] * job.scan.voxel_ml
        for number, name in structure_maps.NAMES.items()
        if number in counts
    }
    details = {"structures_ml": structures_ml}
    return counted_outcome(
        job, structure_maps.as_tissues(labels), BRAIN_LABELS, details, "external"
    )
