"""Our deformable registration beside ANTs SyN, on the same images and from the same affine."""

import time
from collections.abc import Callable

import ants
import numpy as np
from common import publish
from scipy import ndimage
from structures import file, structure_scores

import mrseg
from mrseg.brain.priors.library import Priors
from mrseg.brain.space.warp import LEVELS
from mrseg.contrasts import T1
from mrseg.interpolation import displaced
from mrseg.registration.deformable import register
from mrseg.registration.resample import coarsened
from mrseg.registration.transform import Affine, jacobians

PAIRS = (("1001", "1006"), ("1008", "1122"), ("1122", "1018"))
LONGEST_KNOWN_VOXELS = 6
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]


def ours(fixed: np.ndarray, moving: np.ndarray) -> np.ndarray:
    volumes = (mrseg.Volume(image, np.eye(4)) for image in (fixed, moving))
    return register(*volumes, LEVELS).displacements


def syn(metric: str, sampling: int, iterations: tuple[int, ...]) -> Method:
    def run(fixed: np.ndarray, moving: np.ndarray) -> np.ndarray:
        found = ants.registration(
            *map(ants.from_numpy, (fixed, moving)),
            "SyNOnly",
            initial_transform="identity",
            syn_metric=metric,
            syn_sampling=sampling,
            reg_iterations=iterations,
        )
        return ants.image_read(found["fwdtransforms"][0]).numpy()

    return run


METHODS: dict[str, Method] = {
    "Affine only": lambda fixed, _: np.zeros((*fixed.shape, 3), np.float32),
    "mrseg": ours,
    "ANTs SyN, its defaults": syn("mattes", 32, (40, 20, 0)),
    "ANTs SyN, local correlation": syn("CC", 2, (40, 20, 10)),
}


def in_template(subject: str) -> tuple[np.ndarray, np.ndarray]:
    """A scan and its reference labels, placed on the template's grid of 2 mm."""
    result = mrseg.segment(file("miccai2012", subject, "T1w"), settings={"prior.atlas": "always"})
    to_template = Affine(result.details["mask"]["registration"]["to_scan"]).inverse()
    template = Priors().template.image(T1)
    image = to_template.resample(coarsened(result.scan, 2), template)
    aseg = to_template.move(mrseg.load(file("miccai2012", subject, "aseg")))
    matrix = np.linalg.inv(aseg.affine) @ template.affine
    labels = ndimage.affine_transform(aseg.data, matrix, output_shape=image.shape, order=0)
    return image / np.percentile(image[image > 0], 99).astype(np.float32), labels


def known_warp(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    noise = np.random.default_rng(0).normal(size=(*image.shape, 3)).astype(np.float32)
    field = ndimage.gaussian_filter(noise, (8, 8, 8, 0), mode="wrap")
    field *= LONGEST_KNOWN_VOXELS / np.linalg.norm(field, axis=-1).max()
    return displaced(image[..., None].copy(), field)[..., 0], field


if __name__ == "__main__":
    scans = {subject: in_template(subject) for subject in {s for pair in PAIRS for s in pair}}
    original = scans[PAIRS[0][0]][0]
    warped, true_field = known_warp(original)
    rows = []
    for name, method in METHODS.items():
        errors = np.linalg.norm(method(warped, original) - true_field, axis=-1)[warped > 0.3]
        measures = []
        for (fixed, truth), (moving, labels) in (map(scans.get, pair) for pair in PAIRS):
            start = time.perf_counter()
            field = method(fixed, moving)
            seconds = time.perf_counter() - start
            sources = np.indices(fixed.shape) + np.moveaxis(field, -1, 0)
            found = structure_scores(ndimage.map_coordinates(labels, sources, order=0), truth)
            dices = [found[key] for key in ("14 deep structures", "Lateral ventricles")]
            measures.append([*dices, found["Cerebral cortex"], seconds, jacobians(field).min()])
        means, least = np.mean(measures, axis=0), np.min(measures, axis=0)
        rows.append([name, 2 * float(errors.mean()), *means[:-1], least[-1]])
    header = ["Registration", "Error on a known warp, mm", "Deep structures", "Ventricles"]
    publish("registration", [*header, "Cortex", "Seconds", "Least Jacobian"], rows)
