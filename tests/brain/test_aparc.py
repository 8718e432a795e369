"""The Desikan-Killiany regions and the surfaces of whole brains."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine, from_matvec
from nilearn import surface
from support import dice, save, voxels

import mrseg
from mrseg.brain import phantom
from mrseg.brain.change import aparc as shared
from mrseg.brain.change.joint_fit import JointFit
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.parcellation import AtlasRegistration
from mrseg.registration.transform import Deformation

FINE, COARSE = "sub-fine/anat/sub-fine", "sub-coarse/anat/sub-coarse"
CORTICES = ["volume_Left-Cerebral-Cortex_ml", "volume_Right-Cerebral-Cortex_ml"]


@pytest.fixture(scope="module")
def study(data, brain, tmp_path_factory):
    """A BIDS data set of a real 1 mm head, whose axes are not upright, and a 2 mm simulation."""
    raw, out = tmp_path_factory.mktemp("raw"), tmp_path_factory.mktemp("aparc")
    head = nib.load(data / "freesurfer/sub-0001_orig.mgz")
    save(raw / f"{FINE}_T1w.nii.gz", np.asarray(head.dataobj), head.affine)
    save(raw / f"{COARSE}_T1w.nii.gz", brain.scan, brain.affine)
    table = mrseg.batch(raw, out, extras="aparc,surfaces")
    regions = pd.read_csv(out / "aparc.csv", index_col=["subject", "region"])
    return out, table.set_index("subject"), regions


def test_a_real_heads_regions_agree_with_freesurfers(study, data):
    out, _, regions = study
    ours = voxels(out / f"{FINE}_desc-aparcaseg_dseg.nii.gz")
    theirs = voxels(data / "freesurfer/sub-0001_aparc+aseg.mgz")
    ours, theirs = (each[(ours >= 1000) & (theirs >= 1000)] for each in (ours, theirs))
    numbers = [number for number in np.unique(theirs) if number % 1000]
    assert len(numbers) == 68
    assert np.mean([dice(ours == number, theirs == number) for number in numbers]) > 0.84

    path = data / "freesurfer/sub-0001_thickness.tsv"
    their_mm = pd.read_csv(path, sep="\t", index_col=0)["thickness_mm"]
    our_mm = regions.loc["fine", "thickness_mm"].rename(lambda name: name[4:].replace("-", "_"))
    assert set(our_mm.index) < set(their_mm.index) and our_mm.corr(their_mm) > 0.9


def test_the_image_its_legend_and_the_tables_agree(study):
    out, table, regions = study
    image = voxels(out / f"{FINE}_desc-aparcaseg_dseg.nii.gz")
    legend = pd.read_csv(out / f"{FINE}_desc-aparcaseg_dseg.tsv", sep="\t", index_col="name")
    counts = np.bincount(image.ravel())
    assert set(np.flatnonzero(counts)) - {0} <= set(legend["index"]) and not counts[[3, 42]].any()
    assert legend.loc[["Left-Hippocampus", "ctx-rh-entorhinal"], "index"].tolist() == [17, 2006]

    fine = regions.loc["fine"]
    counted_ml = counts[legend.loc[fine.index, "index"]] / 1000
    assert fine["volume_ml"].to_numpy() == pytest.approx(counted_ml, rel=0.15)
    cortex_ml = legend["volume_ml"].filter(like="ctx-").sum()
    assert cortex_ml == pytest.approx(table.loc["fine", CORTICES].sum(), rel=1e-4)
    left = fine.filter(like="ctx-lh", axis=0)
    mean_mm = np.average(left["thickness_mm"], weights=left["area_mm2"])
    assert mean_mm == pytest.approx(
        table.loc["fine", "thickness_Left-Cerebral-Cortex_mm"], abs=0.03
    )
    assert "Desikan-Killiany atlas" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("side", "white_matter"), [("L", 2), ("R", 41)])
def test_nilearn_finds_freesurfers_cortex_between_the_surfaces(study, data, side, white_matter):
    out, _, regions = study
    white, pial = (
        surface.load_surf_mesh(out / f"{FINE}_hemi-{side}_{name}.surf.gii")
        for name in ("white", "pial")
    )
    thickness_mm, numbers = (
        surface.load_surf_data(out / f"{FINE}_hemi-{side}_{name}.gii")
        for name in ("thickness.shape", "desc-aparc_dseg.label")
    )
    aseg, is_cortex = nib.load(data / "freesurfer/sub-0001_aseg.mgz"), thickness_mm > 0
    outwards_mm = pial.coordinates - white.coordinates
    assert np.array_equal(white.faces, pial.faces) and 0.9 < is_cortex.mean() < 0.98
    assert abs(np.linalg.norm(outwards_mm, axis=1) - thickness_mm).mean() < 0.15

    def labels_at(depth):
        points_mm = (white.coordinates + depth * outwards_mm)[is_cortex]
        indices = np.rint(apply_affine(np.linalg.inv(aseg.affine), points_mm)).astype(int)
        return np.asarray(aseg.dataobj)[*indices.T]

    assert (labels_at(0.5) == white_matter + 1).mean() > 0.9
    assert (labels_at(-0.3) == white_matter).mean() > 0.8
    insula_mm = regions.loc[("fine", f"ctx-{side.lower()}h-insula"), "thickness_mm"]
    assert thickness_mm[numbers % 1000 == 35].mean() == pytest.approx(insula_mm, abs=0.1)


def test_coarse_voxels_get_volumes_alone_and_are_told_so(study):
    out, table, regions = study
    assert regions.loc["coarse", ["volume_ml", "thickness_mm", "area_mm2"]].count().tolist() == [
        68,
        0,
        0,
    ]
    assert regions.loc["coarse", "volume_ml"].min() > 0.3
    for words in ("voxels are 2×2×2", "volumes, but no thickness or area", "no surfaces"):
        assert words in table.loc["coarse", "warnings"]
    assert not list(out.glob(f"{COARSE}*.gii")) and not (out / "parcels.csv").exists()


def test_the_derivative_and_its_exports_pass_the_bids_validator(study):
    out, _, regions = study
    for name in ("freesurfer", "enigma"):
        tables = mrseg.export(out, name, out=out / "export")
    areas = tables["CorticalMeasuresENIGMA_SurfAvg.csv"].set_index("SubjID")["R_insula_surfavg"]
    assert areas["fine"] == round(regions.loc[("fine", "ctx-rh-insula"), "area_mm2"], 1)

    validator = [Path(sys.executable).with_name("bids-validator-deno"), out, "--json"]
    quiet = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    report = json.loads(subprocess.run(validator, capture_output=True, env=quiet).stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []


def test_a_t2_with_a_mass_loses_only_the_regions_in_the_mass(study, brain, tmp_path):
    t2 = phantom.simulate(brain.fractions, np.random.default_rng(0), contrast="t2")
    points_mm = apply_affine(brain.affine, np.moveaxis(np.indices(t2.shape), 0, -1))
    mass = np.linalg.norm(points_mm - (-38, 2, 0), axis=-1) < 24
    result = mrseg.segment(
        save(tmp_path / "t2.nii", t2, brain.affine),
        focal=mass.astype(np.uint8),
        settings={"mixture.contrast": "t2"},
        extras="aparc",
    )
    volumes_ml = pd.DataFrame(result.details["aparc"]).loc["volume_ml"].astype(float)
    ratios = volumes_ml / study[2].loc["coarse", "volume_ml"]
    assert ratios["ctx-lh-insula"] < 0.3 and abs(ratios.filter(like="ctx-rh") - 1).median() < 0.15
    assert set(result.images["desc-aparcaseg_dseg"].data[mass & (brain.truth > 1)]) == {190}
    assert any("the scan is a T2, and not a T1" in warning for warning in result.warnings)


def test_visits_share_the_mean_of_their_registrations_where_both_have_brain(monkeypatch):
    def visit(shift_mm, error, planes):
        """Its scan is shifted, and its atlas's voxels are the template's plus an `error`."""
        grid = mrseg.Volume(np.zeros((12, 4, 4)), from_matvec(np.eye(3), [shift_mm, 0, 0]))
        indices = np.moveaxis(np.indices(grid.data.shape, np.float32), 0, -1)
        own = AtlasRegistration(grid.affine, np.tile(indices, 2) + error)
        brain = SimpleNamespace(intensity=grid, mask=indices[..., 0] < planes, registration=own)
        warp = Deformation(np.eye(4), grid.affine, np.zeros_like(indices))
        return JointFit(FittedBrain(brain, None, None, "atlas", {}), warp, None, 0, 0, None)

    monkeypatch.setattr(shared, "register_desikan_killiany", lambda brain, *_: brain.registration)
    whole, cut = shared.with_shared_aparc([visit(0, 1, 12), visit(30, -1, 8)], None)
    assert whole.fitted.aparc_registration.voxels[[3, 10], 0, 0, 0] == pytest.approx([3, 11])
    assert cut.fitted.aparc_registration.voxels[3, 1, 2] == pytest.approx([3, 1, 2] * 2)


def test_surfaces_of_an_earlier_run_are_named(clean_result, tmp_path):
    clean_result.save(tmp_path, "a")
    (tmp_path / "a_hemi-L_white.surf.gii").touch()
    again = replace(clean_result, warnings=[])
    again.save(tmp_path, "a")
    assert "a_hemi-L_white.surf.gii" in again.warnings[0]


@pytest.mark.parametrize("extra", ["aparc", "surfaces"])
def test_without_the_atlas_they_are_refused_at_once(mrseg_cli, brain, extra):
    run = mrseg_cli("segment", brain.path, "--save", extra, "--pipeline=brain-quick")
    assert run.refused(extra, "with its atlas")
