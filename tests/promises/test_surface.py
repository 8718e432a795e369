"""The names, arguments, flags, files, keys and columns of 0.2 and 0.3. Later releases only add."""

import json
import shutil
from pathlib import Path

import pytest
import surface
from pinned_cases import flair, head, lesions_of, stripped, t2
from support import STORED_02, STORED_03, save, stored_lab_model

RELEASES = {
    folder.name: json.loads((folder / "surface.json").read_bytes())
    for folder in (STORED_02, STORED_03)
}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)
EXTRAS = "probseg,mask,bias,corrected,filled,regions,aseg,parcels,mni"
SCANNER = {"MagneticFieldStrength": 3, "Manufacturer": "Maker", "ManufacturersModelName": "One"}


def write_everything(run, brain):
    """Scans with every extra, further image and kind of model, and studies with statistics."""
    for make in (head, stripped, flair, t2):
        save(Path(f"{make.__name__}.nii"), make(brain).data, brain.affine)
    save(Path("lesions.nii"), lesions_of(brain).astype("uint8"), brain.affine)
    Path("study.csv").write_text(
        f"subject,image,flair,t2,reference\na,stripped.nii,flair.nii,t2.nii,{brain.truth_path}\n"
    )
    for visit in (1, 2):
        shutil.copy("head.nii", f"visit{visit}.nii")
        Path(f"visit{visit}.json").write_text(json.dumps(SCANNER))
    Path("visits.csv").write_text("subject,session,image\na,1,visit1.nii\na,2,visit2.nii\n")
    shutil.copytree(STORED_02 / "results", "stored")
    shutil.copytree(STORED_03 / "results", "visits")
    model = stored_lab_model(Path())
    for command in (
        f"segment head.nii --save {EXTRAS} -o out/head",
        f"segment t2.nii --set mixture.contrast=t2 --lesions lesions.nii --save {EXTRAS} -o out/t2",
        f"segment stripped.nii --model {model} -o out/lab",
        "batch study.csv --with flair,t2 --one-file -o out/study",
        "batch visits.csv --longitudinal --save thickness,parcels -o out/visits",
        "stats stored --formula age -o out/effects",
        "stats stored --repeatability -o out/repeatability",
        "stats visits --formula group*years --measures *Precentral* --log volume* -o out/change",
        f"compare stored {STORED_02 / 'results'} -o out/comparison",
    ):
        assert run(*command.split()).code == 0
    return list(surface.written("out"))


@each_release
def test_every_released_name_and_flag_is_there(released):
    assert not set(released["names"]) - set(surface.public_names())
    assert not set(released["flags"]) - set(surface.flags())


@each_release
def test_every_released_argument_keeps_its_place_and_default(released):
    signatures = surface.signatures()
    for name, arguments in released["signatures"].items():
        current = signatures[name]
        positional = [argument for argument in arguments if argument[1] == "POSITIONAL_OR_KEYWORD"]
        assert current[: len(positional)] == positional, name
        assert all(argument in current for argument in arguments), name
        added = [argument for argument in current if argument not in arguments]
        assert all(default != "required" or "VAR" in kind for _, kind, default in added), name


def test_every_released_file_key_and_column_is_written(mrseg_cli, brain, thickness_at_2_mm):
    written = set(write_everything(mrseg_cli, brain))
    for version, released in RELEASES.items():
        assert not set(released["written"]) - written, version


@each_release
def test_a_result_keeps_its_details_and_its_rows_of_measures(released, clean_result):
    assert not set(released["details"]) - set(surface.key_paths(clean_result.details))
    rows = {(row.name, row.unit) for row in clean_result.measures}
    assert not set(map(tuple, released["measures"])) - rows
    name, value, unit = clean_result.measures[0]
    assert (name, value, unit) == ("volume_CSF_ml", clean_result.volumes_ml["CSF"], "ml")
