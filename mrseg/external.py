"""The `external` pipeline: take another tool's labels as they are, to measure and score them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mrseg.errors import InputError
from mrseg.io.label_images import count_labels, decode, parse_mapping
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
        decoded, _ = decode(job.scan, parse_mapping(self.labels.map))
        job.warnings.extend(decoded.warnings[len(job.scan.warnings) :])
        labels = decoded.data if job.mask is None else decoded.data * job.mask
        present = list(count_labels(labels))
        if not present or max(present) > len(legend):
            meaning = ", ".join(f"{label.value} {label.abbreviation}" for label in legend)
            raise InputError(
                f"it has the labels {present[:12]}, where {meaning} are expected. "
                "Map them with --set labels.map=OLD=NEW,..."
            )
        return counted_outcome(job, labels.astype(np.uint8), legend, {})
