"""The labelled IBSR V2.0 scans: `brain` in their convention, and `brain-ibsr` with its ablation."""

from typing import Any

import numpy as np
from common import TISSUE_COLUMNS, data, ibsr_scans, percents, publish

import mrseg

SCANS = {subject: [mrseg.load(path) for path in paths] for subject, paths in ibsr_scans().items()}
ABLATION: dict[str, dict[str, Any]] = {
    "without the supervoxel stage": {"regions.iterations": 0},
    "without bias field correction": {"bias.method": "none"},
    "with N4 for the bias field": {"bias.method": "n4"},
    "with EM in place of the optimizer": {"optimizer.name": "em"},
    "with fitted tissue weights": {"mixture.free_weights": True},
    "with equal tissue weights": {"mixture.weights": [1, 1, 1]},
}


def segment(subject: str, **options: Any) -> mrseg.Segmentation:
    image, reference = SCANS[subject]
    return mrseg.segment(image, pipeline="brain-ibsr", reference=reference, **options)


def table(**options: Any) -> np.ndarray:
    return np.array([percents(segment(subject, **options).scores) for subject in SCANS])


def tissue_shares(subject: str, whole_mask: bool) -> np.ndarray:
    """Of the labelled voxels; or of the mask, the rest going to the tissue nearest in intensity."""
    image, reference = (volume.data for volume in SCANS[subject])
    counts = np.bincount(reference.ravel())[1:4]
    if whole_mask:
        medians = np.array([np.median(image[reference == label]) for label in (1, 2, 3)])
        rest = image[(image != 0) & (reference == 0)]
        counts = counts + np.bincount(np.abs(rest[:, None] - medians).argmin(axis=1), minlength=3)
    return counts / counts.sum()


def left_out(whole_mask: bool) -> tuple[str, np.ndarray]:
    """Each subject's scores with the weights set to the others' mean shares."""
    shares, rows = {subject: tissue_shares(subject, whole_mask) for subject in SCANS}, []
    for subject in SCANS:
        others = np.mean([share for other, share in shares.items() if other != subject], axis=0)
        rows.append(percents(segment(subject, settings={"mixture.weights": list(others)}).scores))
    mean = ", ".join(f"{share:.3f}" for share in np.mean(list(shares.values()), axis=0))
    return (
        f"weights from the other subjects' {'masks' if whole_mask else 'labels'} ({mean})",
        np.array(rows),
    )


def normals() -> None:
    scores = {
        image.name.removesuffix("_T1w.nii.gz"): percents(
            mrseg.segment(
                image, pipeline="brain-ibsr", reference=str(image).replace("T1w", "labels")
            ).scores
        )
        for image in sorted(data("ibsr20").glob("*_T1w.nii.gz"))
    }
    rows = [[name, *row] for name, row in scores.items()]
    rows.append(["**Mean**", *np.mean(list(scores.values()), axis=0)])
    rows.append(["Published, 20 whole scans", 84.89, "", 87.57, 81.89])
    publish("normals", ["Slab", *TISSUE_COLUMNS], rows)


def side_by_side() -> None:
    """The paper's method, and the default pipeline with its tissues relabelled."""
    settings = {"labels.convention": "ibsr", "score.within_reference": True}
    relabelled = [
        percents(mrseg.segment(image, settings=settings, reference=reference).scores)
        for image, reference in SCANS.values()
    ]
    methods = {"`brain` in IBSR's convention": np.array(relabelled), "`brain-ibsr`": table()}
    publish(
        "ibsr-methods",
        ["Ten scans, %", *TISSUE_COLUMNS, "Lowest accuracy", "Lowest Dice of CSF"],
        ([name, *rows.mean(axis=0), *rows.min(axis=0)[:2]] for name, rows in methods.items()),
    )


def main() -> None:
    results = (segment(subject) for subject in SCANS)
    full = np.array([percents(r.scores) + percents(r.whole_image_scores)[1:] for r in results])
    publish(
        "ibsr",
        ["Scan", *TISSUE_COLUMNS, "CSF, whole image", "GM, whole image", "WM, whole image"],
        [
            *([subject, *row] for subject, row in zip(SCANS, full, strict=True)),
            ["**Mean**", *full.mean(axis=0)],
            ["Published, 18 scans", 89.90, "", 92.02, 87.52, "", "", ""],
        ],
    )

    variants = {"with its defaults": full[:, :4]}
    variants |= {name: table(settings=settings) for name, settings in ABLATION.items()}
    variants |= dict([left_out(whole_mask=True), left_out(whole_mask=False)])
    publish(
        "ablation",
        ["`brain-ibsr`", *TISSUE_COLUMNS, "Lowest accuracy", "Lowest Dice of CSF"],
        ([name, *rows.mean(axis=0), *rows.min(axis=0)[:2]] for name, rows in variants.items()),
    )

    seeds = np.array([full[:, 0], *(table(seed=seed)[:, 0] for seed in range(1, 5))])
    differing = sum(
        int((segment(s, threads=1).labels.data != segment(s, threads=2).labels.data).sum())
        for s in SCANS
    )
    publish(
        "repeatability",
        ["Measure", "Value"],
        [
            ["Range of the mean accuracy over five seeds", np.ptp(seeds.mean(axis=1))],
            ["Widest range of one scan's accuracy", np.ptp(seeds, axis=0).max()],
            ["Voxels that differ between one thread and two", differing],
        ],
    )


if __name__ == "__main__":
    side_by_side()
    normals()
    main()
