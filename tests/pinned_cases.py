"""Inputs and options whose results from each release are kept in stored/."""

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from skimage.data import camera

import mrseg
from mrseg.brain import phantom
from mrseg.brain.space import icbm152
from mrseg.lung.phantom import simulate_chest

# Up to 0.3, Harvard-Oxford was registered through FSL's template. These volumes moved by up to this
# fraction when it came to be registered by its own maps.
MOVED_WITH_THE_ATLAS = {
    **dict.fromkeys(("Pallidum", "Amygdala", "Frontal-Cortex"), 0.012),
    **dict.fromkeys(("Parietal-Cortex", "Temporal-Cortex"), 0.012),
    **dict.fromkeys(("Accumbens-area", "Occipital-Cortex"), 0.025),
    **dict.fromkeys(("Limbic-Cortex", "Insular-Cortex"), 0.09),
}


def in_a_head(scan, truth):
    """A simulated brain in a dark skull and a bright scalp, with noise in the air; and its mask."""
    outside = ndimage.distance_transform_edt(np.pad(truth == 0, 8, constant_values=True), 2)
    shells = np.array([0, 60, 1100, 0])[np.digitize(outside, [1, 8, 14])]
    noise = np.abs(np.random.default_rng(0).normal(0, 25, outside.shape))
    return (np.pad(scan, 8) + shells + noise).astype(np.float32), outside == 0


def stripped(brain):
    return mrseg.Volume(brain.scan, brain.affine)


def head(brain):
    return mrseg.Volume(in_a_head(brain.scan, brain.truth)[0], brain.affine)


def t2(brain):
    scan = phantom.simulate(brain.fractions, np.random.default_rng(2), contrast="t2")
    return mrseg.Volume(scan, brain.affine)


def chest(brain):
    return simulate_chest(np.random.default_rng(0))[0]


def photograph(brain):
    return mrseg.Volume(camera(), np.eye(4))


# Release 0.1's pipelines: the scan, today's name of the pipeline, and its settings.
FREE_WEIGHTS = {"mixture.free_weights": True, "optimizer.name": "em"}
CASES = {
    "stripped": (stripped, "brain-quick", {}),
    "head": (head, "brain-quick", {}),
    "t2": (t2, "brain-quick", {"mixture.contrast": "t2"}),
    "em": (stripped, "brain-quick", {"optimizer.name": "em", "regions.iterations": 0}),
    "ibsr": (stripped, "brain-ibsr", {}),
    "free-weights": (stripped, "brain-ibsr", FREE_WEIGHTS),
    "lung": (chest, "lung", {}),
    "lena": (photograph, "lena", {}),
    "multilevel": (photograph, "multilevel", {}),
}


def lesions_of(brain):
    points = apply_affine(brain.affine, np.moveaxis(np.indices(brain.truth.shape), 0, -1))
    balls = [((-24, -14, 28), 6), ((22, 26, 14), 5), ((30, -36, 44), 4)]
    return np.any([np.linalg.norm(points - centre, axis=-1) < mm for centre, mm in balls], axis=0)


def with_lesions(brain):
    return mrseg.Volume(np.where(lesions_of(brain), 0.8 * brain.scan, brain.scan), brain.affine)


def flair(brain):
    clean = np.where(lesions_of(brain), 1.7, brain.fractions @ (0.15, 1.15, 1))
    noisy = clean + np.random.default_rng(5).normal(0, 0.05, clean.shape)
    return mrseg.Volume(300 * np.abs(noisy), brain.affine)


# Release 0.2's `brain`: what makes each argument of `segment`.
ANATOMICAL_CASES = {
    "stripped": {"image": stripped},
    "head": {"image": head},
    "flair": {"image": with_lesions, "flair": flair},
    "given-lesions": {"image": with_lesions, "t2": t2, "lesions": lesions_of},
}


def segment_case(brain, case, settings=None):
    images = {name: make(brain) for name, make in ANATOMICAL_CASES[case].items()}
    return mrseg.segment(**images, settings=settings)


def asymmetric_fractions(voxel_mm, scale=1.0):
    """The template's tissue fractions and their affine, with the left half 8% narrower.

    The template is symmetric, so its volumes would not show that two sides were exchanged.
    """
    template, probabilities = icbm152.read()
    shape = (np.array(template.data.shape) / voxel_mm).astype(int)
    x, y, z = np.indices(shape, np.float32) * voxel_mm
    midline = -template.affine[0, 3]
    x = np.where(x < midline, midline + (x - midline) / 0.92, x)
    maps = [
        ndimage.map_coordinates(p, [x, y, z], order=1) for p in np.moveaxis(probabilities, -1, 0)
    ]
    affine = np.diag([scale] * 3 + [1]) @ template.affine @ np.diag([voxel_mm] * 3 + [1])
    return phantom.sharpened(np.stack(maps, axis=-1)), affine


def asymmetric_head(voxel_mm=1.25, scale=1.0):
    """A whole head whose sides differ. The default voxels are small enough for a thickness."""
    fractions, affine = asymmetric_fractions(voxel_mm, scale)
    rng, margin = np.random.default_rng(3), round(16 / voxel_mm)
    scan = np.pad(phantom.simulate(fractions, rng), margin)
    outside_mm = ndimage.distance_transform_edt(scan == 0, voxel_mm)
    shells = np.array([0, 60, 1100, 0])[np.digitize(outside_mm, [1, 8, 14])]
    head = scan + shells + np.abs(rng.normal(0, 25, scan.shape))
    return mrseg.Volume(head.astype(np.float32), affine)
