"""`brain` beside ANTs, in accuracy, on the scans that played no part in choosing the defaults."""

import tempfile
from pathlib import Path

from common import peer, publish, write_atlas
from structures import CHOSEN_ON, Measures, dice, file, mean, structure_scores, subjects

import mrseg

TITLES = {"wholehead": "6 elderly whole heads, 2 mm", "miccai2012": "6 stripped scans, 1 mm"}
STRUCTURES = ("14 deep structures", "Hippocampus", "Lateral ventricles")


def both(dataset: str, subject: str, folder: Path, atlas: list[Path]) -> list[Measures]:
    """Our scores, and those of ANTs, which is given the scan stripped by our mask."""
    t1 = file(dataset, subject, "T1w")
    result = mrseg.segment(t1)
    stripped, labels, aseg, mask = (folder / f"{name}.nii" for name in ("t1", "l", "a", "m"))
    result.scan.with_data(result.scan.data * (result.labels.data > 0)).to_nibabel().to_filename(
        stripped
    )
    peer("structures", stripped, labels, *atlas, aseg)

    def read(path: Path):
        return mrseg.load(path).on_grid_of(result.scan).data

    sides: list[Measures] = [{}, {}]
    if dataset == "wholehead":
        truth = read(file(dataset, subject, "labels"))
        for side, found in zip(sides, (result.labels.data, read(labels)), strict=True):
            side["Tissues, voxels right"] = 100 * (found == truth)[(truth > 0) & (truth < 4)].mean()
    for side, found in zip(sides, (result.label_maps["aseg"].data, read(aseg)), strict=True):
        scores = structure_scores(found, read(file(dataset, subject, "aseg")))
        side |= {f"{name}, Dice": scores[name] for name in STRUCTURES}
    if dataset == "wholehead":
        flair, truth = file(dataset, subject, "FLAIR"), read(file(dataset, subject, "lesions"))
        peer("lesions", t1, flair, aseg, mask)
        ours = mrseg.segment(t1, flair=flair).images["label-lesion_mask"].data
        for side, found in zip(sides, (ours, read(mask)), strict=True):
            side["Lesions with a FLAIR, Dice"] = dice(found > 0, truth > 0, 1)
    return sides


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        atlas = write_atlas(Path(scratch))
        for dataset, title in TITLES.items():
            held_out = [name for name in subjects(dataset) if name not in CHOSEN_ON[dataset]]
            pairs = [both(dataset, subject, Path(scratch), atlas) for subject in held_out]
            ours, theirs = (mean(list(side)) for side in zip(*pairs, strict=True))
            for index, name in enumerate(ours):
                scans = "" if index else title
                rows.append([scans, name, f"{ours[name]:.1f}", f"{theirs[name]:.1f}"])
    publish("headline", ["Scans", "Measure, %", "mrseg `brain`", "ANTs"], rows)
