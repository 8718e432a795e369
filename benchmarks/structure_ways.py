"""Three ways to a scan's structures: the atlas alone, the network alone, and `brain` with both."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mrseg
from mrseg.brain import stages
from mrseg.brain.planning import register_and_resolve, requested_plan
from mrseg.brain.priors.library import Priors
from mrseg.brain.priors.network.inference import predict_on_grid
from mrseg.brain.priors.network.input_grid import OUTPUT_CLASSES
from mrseg.brain.priors.registration_input import affine_at_origin, at_origin
from mrseg.pipeline.request import make_request
from mrseg.pipeline.run import prepare
from mrseg.structures import DEEP, SIDES, numbers_of

Scan = Path | mrseg.Volume


class Found(NamedTuple):
    aseg: mrseg.Volume
    structures_ml: dict[str, float]

    @classmethod
    def of(cls, result: mrseg.Segmentation) -> "Found":
        return cls(result.scan.with_data(result.label_maps["aseg"].data), result.structures_ml)

    def both_sides_ml(self, name: str) -> float:
        return sum(self.structures_ml[f"{side}-{name}"] for side in SIDES)


def network_alone(scan: Scan) -> Found:
    """Its likeliest part at each voxel, and the sums of its probabilities. No HMRF runs."""
    request, priors = make_request(), Priors()
    job, settings = prepare(request, scan, None, None)[0], request.pipeline.method
    plan = requested_plan(job, settings, priors)
    brain, _ = register_and_resolve(job, plan, priors, stages.find_brain(job, plan, priors))
    to_scan, axes_mm = affine_at_origin(brain), brain.intensity.affine[:3, :3]
    voxels = np.argwhere(brain.mask)
    seen, shares, _ = predict_on_grid(at_origin(brain), to_scan, priors.structure_network).at(
        voxels, axes_mm
    )
    sides = (to_scan.inverse().apply(voxels[seen] @ axes_mm.T)[:, 0] > 0).astype(int)
    labels, volumes_ml = np.zeros(len(voxels), np.uint8), {}
    for name in (*DEEP, "Lateral-Ventricle"):
        is_it = shares.argmax(axis=1) == OUTPUT_CLASSES.index(name)
        labels[seen[is_it]] = np.take(numbers_of(name), sides[is_it])
        sizes = np.bincount(sides, shares[:, OUTPUT_CLASSES.index(name)]) * brain.intensity.voxel_ml
        volumes_ml |= {f"{side}-{name}": ml for side, ml in zip(SIDES, sizes, strict=True)}
    return Found(job.scan.with_data(brain.on_scan(labels)), volumes_ml)


WAYS: dict[str, Callable[[Scan], Found]] = {
    "Atlas alone": lambda scan: Found.of(mrseg.segment(scan, settings={"prior.network": False})),
    "Network alone": network_alone,
    "Both: `brain`": lambda scan: Found.of(mrseg.segment(scan)),
}
