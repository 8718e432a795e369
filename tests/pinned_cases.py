"""Inputs and options whose labels from release 0.1.0 are kept in stored/1/pinned_labels.npz."""

import numpy as np
from scipy import ndimage
from skimage.data import camera

import mrseg
from mrseg.brain import phantom
from mrseg.lung.phantom import simulate_chest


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
