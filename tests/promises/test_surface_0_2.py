"""Release 0.2's names, arguments, flags, files, keys and columns. Later releases only add."""

import json
import shutil
from pathlib import Path

import pytest
import surface
from pinned_cases import flair, head, stripped, t2
from support import STORED_02, save

RELEASED = json.loads((STORED_02 / "surface.json").read_bytes())
EXTRAS = "probseg,mask,bias,corrected,regions,aseg,parcels,mni"


def write_everything(run, brain):
    """A head with all its extras, a brain with all its companions, and a study's statistics."""
    for make in (head, stripped, flair, t2):
        save(Path(f"{make.__name__}.nii"), make(brain).data, brain.affine)
    Path("study.csv").write_text(
        f"subject,image,flair,t2,reference\na,stripped.nii,flair.nii,t2.nii,{brain.truth_path}\n"
    )
    shutil.copytree(STORED_02 / "results", "stored")
    for command in (
        f"segment head.nii --save {EXTRAS} -o out/head",
        "batch study.csv --with flair,t2 --one-file -o out/study",
        "stats stored --formula age -o out/effects",
        "stats stored --repeatability -o out/repeatability",
        f"compare stored {STORED_02 / 'results'} -o out/comparison",
    ):
        assert run(*command.split()).code == 0
    return list(surface.written("out"))


def test_every_released_name_and_flag_is_there():
    assert not set(RELEASED["names"]) - set(surface.public_names())
    assert not set(RELEASED["flags"]) - set(surface.flags())


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_released_argument_keeps_its_place_and_default(name):
    released, current = RELEASED["signatures"][name], surface.signatures()[name]
    positional = [argument for argument in released if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert current[: len(positional)] == positional
    assert all(argument in current for argument in released)
    added = [argument for argument in current if argument not in released]
    assert all(default != "required" or "VAR" in kind for _, kind, default in added)


def test_every_released_file_key_and_column_is_written(mrseg_cli, brain):
    assert not set(RELEASED["written"]) - set(write_everything(mrseg_cli, brain))


def test_a_result_keeps_its_details_and_its_rows_of_measures(clean_result):
    assert not set(RELEASED["details"]) - set(surface.key_paths(clean_result.details))
    rows = {(row.name, row.unit) for row in clean_result.measures}
    assert not set(map(tuple, RELEASED["measures"])) - rows
    name, value, unit = clean_result.measures[0]
    assert (name, value, unit) == ("volume_CSF_ml", clean_result.volumes_ml["CSF"], "ml")
