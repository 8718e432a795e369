"""A structure whose volume no living brain has makes the result implausible."""

import numpy as np
import pytest
from scipy import ndimage
from support import stored_lab_model

import mrseg
from mrseg.brain.classes import ATLAS_CLASSES
from mrseg.brain.priors.network import fusion


def with_useless_prior(monkeypatch, change):
    """As a lab's model that has learnt nothing of use changes the prior."""
    fuse = fusion.fuse_priors

    def changed(*arguments, **options):
        prior = fuse(*arguments, **options)
        change(prior.probabilities)
        prior.probabilities[:] /= prior.probabilities.sum(axis=1, keepdims=True)
        return prior

    monkeypatch.setattr(fusion, "fuse_priors", changed)


@pytest.mark.parametrize("name", ["Hippocampus", "Putamen"])
def test_a_structure_that_has_vanished(brain, monkeypatch, name):
    def remove(probabilities):
        probabilities[:, ATLAS_CLASSES.index(name)] = 1e-12

    with_useless_prior(monkeypatch, remove)
    result = mrseg.segment(brain.path)
    assert result.structures_ml[f"Left-{name}"] < 0.1 and result.implausible
    (warning,) = result.warnings
    assert f"Left-{name} is 0.0" in warning and f"Right-{name}" in warning


def test_a_structure_that_has_swallowed_its_neighbours(brain, monkeypatch):
    def swallow(probabilities):
        pallidum, putamen = map(ATLAS_CLASSES.index, ("Pallidum", "Putamen"))
        probabilities[:, pallidum] += 1e4 * probabilities[:, putamen]

    with_useless_prior(monkeypatch, swallow)
    result = mrseg.segment(brain.path)
    assert result.implausible and "Left-Pallidum" in result.warnings[0]
    assert "(over 6)" in result.warnings[0]


def test_a_structure_that_a_known_lesion_replaces_is_plausible(brain, clean_result):
    lesion = ndimage.binary_dilation(clean_result.label_maps["aseg"].data == 12, iterations=2)
    result = mrseg.segment(brain.path, lesions=lesion)
    assert result.structures_ml["Left-Putamen"] < 0.1 and not result.implausible


def test_a_mask_of_the_cerebrum_alone_is_plausible(brain, clean_result):
    below = np.isin(clean_result.label_maps["aseg"].data, (7, 8, 15, 16, 46, 47))
    mask = (brain.truth > 0) & ~ndimage.binary_dilation(below)
    result = mrseg.segment(brain.path, mask=mask)
    assert result.structures_ml["Left-Cerebellum-Cortex"] < 10 and not result.implausible
    assert any("missing" in warning and "cerebellum" in warning for warning in result.warnings)


def test_a_labs_generous_convention_is_plausible(brain, tmp_path):
    result = mrseg.segment(brain.path, model=stored_lab_model(tmp_path))
    assert result.structures_ml["Left-Hippocampus"] > 8 and not result.implausible
