"""`brain` beside ANTs, in accuracy, on the scans held out from the settings for structures."""

import tempfile
from pathlib import Path

from common import peer, publish, write_atlas
from structures import CHOSEN_ON, Measures, file, mean, structure_scores, subjects

import mrseg

DATASET, STRUCTURES = "miccai2012", ("14 deep structures", "Hippocampus", "Lateral ventricles")


def both(subject: str, folder: Path, atlas: list[Path]) -> list[Measures]:
    """Our scores, and those of ANTs."""
    t1, theirs = file(DATASET, subject, "T1w"), folder / "aseg.nii"
    result = mrseg.segment(t1)
    peer("structures", t1, folder / "tissues.nii", *atlas, theirs)
    truth, by_ants = (
        mrseg.load(path).on_grid_of(result.scan).data
        for path in (file(DATASET, subject, "aseg"), theirs)
    )
    return [structure_scores(found, truth) for found in (result.label_maps["aseg"].data, by_ants)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        atlas = write_atlas(Path(scratch))
        held_out = [name for name in subjects(DATASET) if name not in CHOSEN_ON[DATASET]]
        pairs = [both(subject, Path(scratch), atlas) for subject in held_out]
    ours, theirs = (mean(list(side)) for side in zip(*pairs, strict=True))
    rows = [[name, f"{ours[name]:.1f}", f"{theirs[name]:.1f}"] for name in STRUCTURES]
    publish("beside-ants", ["Dice, %", "mrseg `brain`", "ANTs"], rows)
