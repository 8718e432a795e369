"""`--measures` asks for something that mrseg can measure, but that no scan of the study has."""

from pathlib import Path

import pytest
from simulated_studies import ICV, saved, study

import mrseg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("thickness*", "no scan has a cortical thickness. .* --save thickness"),
        ("thickness_ctx*", "no scan has a cortical thickness. .* --save aparc"),
        ("area*", "or a surface area. .* --save aparc"),
        ("*entorhinal*", "Desikan-Killiany regions. .* --save aparc"),
        ("GM,*Precentral*", "Harvard-Oxford regions. .* --save parcels"),
        ("*lesions*", "a lesion measurement. .* --with flair"),
        ("new_lesion_count", "--longitudinal --with flair"),
        ("*Hippocampus", "volumes of structures. Only the pipeline brain"),
        ("intracranial", "only in whole-head scans"),
        ("volume_mass_ml", "searched for masses"),
        ("volume_CSF_ml", "no scan has a value for it"),
        ("thicknes", "unknown measure 'thicknes'"),
    ],
)
def test_the_error_says_how_to_get_the_measure(pattern, cause):
    table = study().drop(columns=ICV).assign(volume_CSF_ml=None, volume_mass_ml=None)
    with pytest.raises(mrseg.InputError, match=cause):
        mrseg.stats(saved(table), "age", measures=pattern)


def test_scans_that_are_too_coarse_for_thickness_give_their_own_reason(brain):
    Path("study.csv").write_text(f"subject,image,age\na,{brain.path},60\n")
    mrseg.batch("study.csv", "r", extras=["thickness"])
    with pytest.raises(mrseg.InputError, match=r"no scan has a cortical.* for a: .*2×2×2") as error:
        mrseg.stats("r", "age", measures="thickness*")
    assert "--save" not in str(error.value)
