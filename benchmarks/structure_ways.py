"""Three methods of segmenting structures: the atlas alone, the network alone, and both fused."""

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


class Structures(NamedTuple):
    aseg: mrseg.Volume
    structures_ml: dict[str, float]

    @classmethod
    def of(cls, result: mrseg.Segmentation) -> "Structures":
        return cls(result.scan.with_data(result.label_maps["aseg"].data), result.structures_ml)

    def both_sides_ml(self, name: str) -> float:
        return sum(self.structures_ml[f"{side}-{name}"] for side in SIDES)


def network_alone(scan: Scan) -> Structures:
    """The network's likeliest class at each voxel, and volumes from its summed probabilities.

    The HMRF does not run.
    """
    request, priors = make_request(), Priors()
    job, settings = prepare(request, scan, None, None)[0], request.pipeline.method
    plan = requested_plan(job, settings, priors)
    brain, _ = register_and_resolve(job, plan, priors, stages.find_brain(job, plan, priors))
    to_scan, axes_mm = affine_at_origin(brain), brain.intensity.affine[:3, :3]
    voxels = np.argwhere(brain.mask)
    in_grid, probabilities, _ = predict_on_grid(
        at_origin(brain), to_scan, priors.structure_network
    ).at(voxels, axes_mm)
    sides = (to_scan.inverse().apply(voxels[in_grid] @ axes_mm.T)[:, 0] > 0).astype(int)
    labels, volumes_ml = np.zeros(len(voxels), np.uint8), {}
    for name in (*DEEP, "Lateral-Ventricle"):
        is_structure = probabilities.argmax(axis=1) == OUTPUT_CLASSES.index(name)
        labels[in_grid[is_structure]] = np.take(numbers_of(name), sides[is_structure])
        sizes = (
            np.bincount(sides, probabilities[:, OUTPUT_CLASSES.index(name)])
            * brain.intensity.voxel_ml
        )
        volumes_ml |= {f"{side}-{name}": ml for side, ml in zip(SIDES, sizes, strict=True)}
    return Structures(job.scan.with_data(brain.on_scan(labels)), volumes_ml)


METHODS: dict[str, Callable[[Scan], Structures]] = {
    "Atlas alone": lambda scan: Structures.of(
        mrseg.segment(scan, settings={"prior.network": False})
    ),
    "Network alone": network_alone,
    "Both: `brain`": lambda scan: Structures.of(mrseg.segment(scan)),
}
