import json
import subprocess
import sys

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from nibabel.processing import resample_from_to
from nilearn.datasets import load_mni152_gm_template, load_mni152_template
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import agreement, dice, rows, save, voxels

import mrseg
from mrseg.brain import phantom
from mrseg.structures import DEEP, numbers_of

# Textbook coordinates in the template, which the simulated brain is made from.
LANDMARKS_MM = {
    10: (-12, -18, 8),
    49: (12, -18, 8),
    11: (-13, 12, 10),
    51: (25, 4, 0),
    13: (-19, -4, -1),
    17: (-27, -22, -15),
    54: (23, -4, -19),
    4: (-9, -4, 22),
    43: (28, -44, 8),
    14: (0, -4, -6),
    15: (0, -46, -34),
    16: (0, -26, -34),
    8: (-36, -66, -26),
    46: (20, -54, -36),
    41: (26, -10, 34),
}


def at(volume, data, point_mm):
    return data[*apply_affine(np.linalg.inv(volume.affine), point_mm).round().astype(int)]


def test_structures_lie_at_their_landmarks(clean_result):
    aseg = clean_result.label_maps["aseg"].data
    found = [at(clean_result.scan, aseg, point) for point in LANDMARKS_MM.values()]
    assert found == list(LANDMARKS_MM)


def test_each_lobe_lies_on_its_side_of_the_others(clean_result):
    parcels = clean_result.label_maps["parcels"]

    def centre(side, lobe):
        pairs = zip(parcels.legend, parcels.columns["lobe"], strict=True)
        numbers = [label.value for label, its in pairs if its == lobe and side in label.name]
        voxel = np.argwhere(np.isin(parcels.data, numbers)).mean(axis=0)
        return apply_affine(clean_result.scan.affine, voxel)

    for side, sign in (("Left", -1), ("Right", 1)):
        lobes = ("frontal", "insular", "temporal", "parietal", "occipital", "limbic")
        x, y, z = np.transpose([centre(side, lobe) for lobe in lobes])
        assert (np.sign(x) == sign).all() and (np.diff(y[:5]) < 0).all()
        assert z.argmin() == 2 and z.argmax() == 3 and abs(x).argmin() == 5


def test_structures_agree_with_the_tissues_and_add_up_to_their_volumes(clean_result):
    aseg, tissues = clean_result.label_maps["aseg"].data, clean_result.labels.data
    grey = [n for name in (*DEEP, "Cerebral-Cortex", "Cerebellum-Cortex") for n in numbers_of(name)]
    assert (np.isin(aseg, grey) == (tissues == 2)).all()
    assert (np.isin(aseg, (2, 41, 7, 46, 16, 77)) == (tissues == 3)).all()
    assert ((clean_result.label_maps["parcels"].data > 0) == np.isin(aseg, (3, 42))).all()

    ml = clean_result.structures_ml
    names = {label.value: label.name for label in clean_result.label_maps["aseg"].legend}
    assert len(names) == 29 and len(ml) == 29 + 12
    assert sum(ml[names[n]] for n in grey) == pytest.approx(clean_result.volumes_ml["GM"], 1e-4)
    lobes = [volume for name, volume in ml.items() if name not in names.values()]
    assert sum(lobes[::2]) == pytest.approx(ml["Left-Cerebral-Cortex"], 1e-4)


def test_the_structures_follow_a_brain_with_large_ventricles(brain, clean_result):
    """A swelling in the middle pushes the deep structures several millimetres outwards."""
    grid = np.indices(brain.truth.shape).astype(float)
    centre = apply_affine(np.linalg.inv(brain.affine), [0, -10, 16])[:, None, None, None]
    swelling = 0.45 * np.exp(-((grid - centre) ** 2).sum(axis=0) / (2 * 12**2))
    sources = grid - swelling * (grid - centre)
    clean = np.stack(
        [
            ndimage.map_coordinates(f, sources, order=1)
            for f in brain.fractions.transpose(3, 0, 1, 2)
        ],
        -1,
    )
    scan = mrseg.Volume(phantom.simulate(clean, np.random.default_rng(3)), brain.affine)
    expected = ndimage.map_coordinates(clean_result.label_maps["aseg"].data, sources, order=0)

    def mean_dice(atlas, network):
        settings = {"prior.atlas": atlas, "prior.network": network}
        aseg = mrseg.segment(scan, settings=settings).label_maps["aseg"].data
        return np.mean([dice(aseg == n, expected == n) for n in (4, 10, 11, 12, 43, 49, 50, 51)])

    assert mean_dice("deformed", True) > 0.85
    assert mean_dice("deformed", False) > 0.8 > mean_dice("affine", False) + 0.1


def test_a_dark_lesion_in_the_white_matter_is_no_grey_matter(brain):
    points_mm = apply_affine(brain.affine, np.moveaxis(np.indices(brain.truth.shape), 0, -1))
    lesion = np.linalg.norm(points_mm - [26, -14, 34], axis=-1) < 6
    scan = mrseg.Volume(np.where(lesion, 0.7 * brain.scan, brain.scan), brain.affine)
    result = mrseg.segment(scan)
    assert (result.labels.data[lesion] == 3).mean() > 0.95
    assert dice(result.label_maps["aseg"].data == 77, lesion) > 0.55
    assert (mrseg.segment(scan, pipeline="brain-quick").labels.data[lesion] == 2).mean() > 0.8


def test_the_command_writes_the_maps_and_their_tables(mrseg_cli, brain, clean_result, tmp_path):
    run = mrseg_cli("segment", brain.path, "--save", "aseg,parcels")
    out = tmp_path / "results"
    volumes = json.loads((out / "b_dseg.json").read_text())["structures_ml"]
    assert f"{volumes['Left-Hippocampus']:.2f}" in run.out.partition("Hippocampus")[2].split()[0]
    for name, count in (("aseg", 29), ("parcels", 96)):
        assert (
            voxels(out / f"b_desc-{name}_dseg.nii.gz") == clean_result.label_maps[name].data
        ).all()
        header, *table = (out / f"b_desc-{name}_dseg.tsv").read_text().splitlines()
        assert len(table) == count and header.endswith("volume_ml")
    assert table[0].split("\t")[1::4] == ["Left-Frontal-Pole", "frontal"]

    colours = {
        colour
        for _, colour in Image.open(out / "b_qc.png").crop((0, 0, 1800, 1000)).getcolors(2**24)
    }
    assert {(255, 48, 48), (25, 194, 70)} <= colours  # the hippocampus and the thalamus
    assert len(clean_result.save(tmp_path / "plain")) == 4
    for pipeline in ("brain-quick", "brain-ibsr"):
        assert mrseg_cli("segment", brain.path, "--pipeline", pipeline, "--save", "aseg").refused(
            "atlas"
        )


@pytest.mark.parametrize("part", [np.s_[:, :, 40:52], np.s_[:, :, 45:46], np.s_[:49]], ids=str)
def test_part_of_a_brain_falls_back_to_tissues(brain, part):
    scan = mrseg.Volume(brain.scan[part], brain.affine)
    result = mrseg.segment(scan, extras="aseg")
    assert (result.labels.data == mrseg.segment(scan, pipeline="brain-quick").labels.data).all()
    assert result.sidecar()["structures_ml"] == {} and not result.images
    assert sum("fell back" in warning for warning in result.warnings) == 1


def test_a_brain_whose_top_is_cut_off_keeps_its_structures(brain, clean_result):
    cut = brain.scan.copy()
    cut[:, :, 66:] = 0
    result = mrseg.segment(mrseg.Volume(cut, brain.affine))
    assert "outside the field of view" in result.warnings[0]
    for name in ("Left-Thalamus", "Right-Hippocampus", "Left-Lateral-Ventricle"):
        assert result.structures_ml[name] == pytest.approx(clean_result.structures_ml[name], 0.04)


def test_a_poor_fit_of_the_atlas_is_flagged(brain, clean_result):
    scan, rng = brain.scan.copy(), np.random.default_rng(0)
    blotches = ndimage.gaussian_filter(rng.normal(size=scan.shape), 2) > 0
    scrambled = (brain.truth > 0) & (np.indices(scan.shape)[0] > 52)
    scan[scrambled] = np.where(blotches, 1000, 400)[scrambled]
    result = mrseg.segment(mrseg.Volume(scan, brain.affine))
    assert any("fits the scan poorly" in warning for warning in result.warnings), result.warnings
    assert clean_result.details["quality"]["atlas_correlation"] > 0.9 and not clean_result.warnings


def test_a_batch_has_a_column_for_each_structure(brain, clean_result, tmp_path):
    save(tmp_path / "slab.nii", brain.scan[:, :, 40:52], brain.affine)
    (tmp_path / "study.csv").write_text(f"subject,image\na,{brain.path}\nb,slab.nii\n")
    mrseg.batch(tmp_path / "study.csv", tmp_path / "out")
    whole, slab = rows(tmp_path / "out/results.csv")
    expected = clean_result.structures_ml | clean_result.volumes_ml
    for name, ml in (expected | {"Outer-CSF": clean_result.structures_ml["CSF"]}).items():
        assert float(whole[f"volume_{name}_ml"]) == pytest.approx(ml)
    assert slab["status"] == "ok" and slab["volume_GM_ml"] and not slab["volume_Left-Thalamus_ml"]


def test_parallel_first_runs_fill_the_cache_once(tmp_path, monkeypatch):
    script = """
import time, numpy as np
from mrseg._runtime.cache import cache_file, cached_arrays
def prepare():
    print("prepared")
    time.sleep(1)
    return {"ones": np.ones(10**6)}
assert cached_arrays(cache_file("test"), "", prepare)["ones"].sum() == 10**6
"""
    monkeypatch.setenv("MRSEG_CACHE", str(tmp_path / "new"))
    runs = [
        subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) for _ in range(3)
    ]
    assert b"".join(run.communicate()[0] for run in runs).split() == [b"prepared"]
    assert [run.returncode for run in runs] == [0, 0, 0]


def test_real_heads_reach_their_targets_at_any_thread_count(data, nothing_remembered):
    masks, tissues, deep = [], [], []
    for subject in ("02", "13"):
        path = data / f"wholehead/sub-{subject}_T1w.nii.gz"
        result = mrseg.segment(path, threads=2)
        truth, aseg = (voxels(str(path).replace("T1w", kind)) for kind in ("labels", "aseg"))
        masks.append(dice(result.labels.data > 0, truth > 0))
        tissues.append(agreement(result.labels.data, truth * (truth < 4)))
        ours = result.label_maps["aseg"].data
        deep += [dice(ours == n, aseg == n) for name in DEEP for n in numbers_of(name)]
    assert np.mean(masks) >= 0.95 and min(masks) >= 0.93
    assert np.mean(tissues) >= 0.85 and np.mean(deep) >= 0.77
    assert (mrseg.segment(path, threads=1).label_maps["aseg"].data == ours).all()


def test_template_maps_keep_the_grey_volume_and_undo_the_heads_place_and_size(brain):
    turn = Rotation.from_euler("xz", [10, -8], degrees=True).as_matrix() * [0.85, 0.9, 0.95]
    moved = mrseg.Volume(brain.scan, from_matvec(turn, [30, -20, 50]) @ brain.affine)
    result = mrseg.segment(moved, extras="mni")
    scan, grey = result.images.values()
    assert grey.data.sum() * grey.voxel_ml == pytest.approx(result.volumes_ml["GM"], rel=0.02)
    for found, template in ((grey, load_mni152_gm_template), (scan, load_mni152_template)):
        expected = resample_from_to(template(1), found.to_nibabel(), order=1).get_fdata()
        inside = expected > 0.01
        assert np.corrcoef(found.data[inside], expected[inside])[0, 1] > 0.85
