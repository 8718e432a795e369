"""Harvard-Oxford is registered by its own maps, and every image that is read has stated terms."""

import fnmatch
import re
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from support import ROOT

from mrseg.brain.priors.atlas.harvard_oxford import MAPS, HarvardOxford
from mrseg.brain.priors.atlas.preparation import prepare_atlas
from mrseg.brain.priors.atlas.registration import register_harvard_oxford
from mrseg.volume import Volume


def test_a_known_deformation_of_the_cortex_is_recovered_and_a_nucleus_keeps_its_size(brain):
    def to_template(points_mm):
        bulge = np.exp(-((points_mm - (-45, -10, 35)) ** 2).sum(axis=-1, keepdims=True) / 20**2)
        return 1.02 * points_mm + (1, -2, 1) + bulge * (0, 4, 0)

    grey = brain.fractions[..., 1].astype(np.float32)
    grid_mm = apply_affine(brain.affine, np.moveaxis(np.indices(grey.shape), 0, -1))
    voxels = apply_affine(np.linalg.inv(brain.affine), to_template(grid_mm))
    cortex = ndimage.map_coordinates(grey, np.moveaxis(voxels, -1, 0), order=1)
    # It reaches well beyond the template's grey matter, as the real atlas's thalamus does.
    nucleus = np.linalg.norm(grid_mm - (12, -18, 8), axis=-1) < 15
    percents = dict.fromkeys(MAPS, np.zeros(grey.shape))
    percents |= {"Cortex": 100 * cortex * ~nucleus, "Thalamus": 100 * nucleus}
    atlas = HarvardOxford(brain.affine, percents, np.zeros(grey.shape))

    to_atlas = register_harvard_oxford(atlas, Volume(grey, brain.affine))
    in_bulge = (cortex > 0.5) & (np.linalg.norm(grid_mm - (-45, -10, 35), axis=-1) < 12)
    for region, tolerance_mm in ((in_bulge, 0.8), (nucleus, 0.5)):
        errors = to_atlas.apply(to_template(grid_mm[region])) - grid_mm[region]
        assert np.linalg.norm(errors, axis=1).mean() < tolerance_mm


def test_the_atlas_is_prepared_only_from_images_whose_terms_the_manual_states(monkeypatch):
    opened, open_file = set(), nib.openers.Opener.__init__

    def recording(self, file, *arguments, **options):
        if isinstance(file, str | Path):
            opened.add(Path(file).name)
        open_file(self, file, *arguments, **options)

    monkeypatch.setattr(nib.openers.Opener, "__init__", recording)
    prepare_atlas()
    table = re.findall(r"^\|.*", (ROOT / "docs/licences.md").read_text(encoding="utf-8"), re.M)
    patterns = re.findall(r"`(.*?)`", "".join(table))
    assert "atlas_harvard_oxford.nii.gz" in opened
    assert opened == {name for pattern in patterns for name in fnmatch.filter(opened, pattern)}
