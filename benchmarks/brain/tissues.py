"""`brain` on BrainWeb, whole heads and simulated variations."""

import numpy as np
from common import TISSUE_COLUMNS, data, percents, publish

import mrseg
from mrseg.brain import phantom
from mrseg.brain.space import icbm152
from mrseg.structures import TISSUES

WITHIN = {"score.within_reference": True}
# Held out. sub-09 and sub-16 are not: the defaults were chosen on other scans of those women.
HEADS = [f"sub-{number}" for number in ("02", "04", "13", "19")]


def volume_errors(result: mrseg.Segmentation, fractions: list[np.ndarray]) -> list[float]:
    """In percent of each tissue's true volume, on the voxels where the fractions are known."""
    known = sum(fractions) > 0
    ours = (result.images[f"label-{tissue}_probseg"].data[known] for tissue in TISSUES)
    return [100 * (float(a.sum() / b.sum()) - 1) for a, b in zip(ours, fractions, strict=True)]


def brainweb() -> None:
    scan, truth = (mrseg.load(data(f"brainweb/{name}.nii.gz")) for name in ("T1w", "labels"))
    fractions = [
        mrseg.load(data(f"brainweb/{t.lower()}.nii.gz")).data * (truth.data > 0) for t in TISSUES
    ]
    fields = {"`brain`": np.ones(1)} | {
        f"`brain`, 40% field {seed + 1}": phantom.smooth_field(
            scan.data > 0, 0.4, np.random.default_rng(seed)
        )
        for seed in range(3)
    }
    quick = mrseg.segment(
        scan, pipeline="brain-quick", reference=truth, settings=WITHIN, extras="probseg"
    )
    rows = [["`brain-quick`", *percents(quick.scores), *volume_errors(quick, fractions)]]
    for name, field in fields.items():
        image = scan.with_data(scan.data * field)
        result = mrseg.segment(image, reference=truth, settings=WITHIN, extras="probseg")
        rows.append([name, *percents(result.scores), *volume_errors(result, fractions)])
    publish("brainweb", ["BrainWeb", *TISSUE_COLUMNS, *(f"{t} volume, %" for t in TISSUES)], rows)


def heads() -> None:
    settings, rows = WITHIN | {"score.reference_map": "1=1,2=2,3=3"}, []
    for name in [*HEADS, "colin27", "mrtrix"]:
        image = data(f"wholehead/{name}_T1w.nii.gz")
        truth = mrseg.load(data(f"wholehead/{name}_{'labels' if name in HEADS else 'mask'}.nii.gz"))
        result = mrseg.segment(image, reference=truth, settings=settings)
        ours, theirs = result.labels.data > 0, truth.data > 0
        row = [name, 200 * (ours & theirs).sum() / (ours.sum() + theirs.sum())]
        row.append(100 * (ours.sum() / theirs.sum() - 1))
        if name in HEADS:
            bare = mrseg.segment(image, pipeline="brain-quick", reference=truth, settings=settings)
            row += [*percents(result.scores), percents(bare.scores)[0]]
        rows.append(row + [""] * (8 - len(row)))
    rows.insert(len(HEADS), ["**Mean**", *np.mean([row[1:] for row in rows[: len(HEADS)]], axis=0)])
    header = ["Head", "Mask Dice", "Mask volume, %", *TISSUE_COLUMNS, "Accuracy of `brain-quick`"]
    publish("heads", header, rows)


def variations() -> None:
    template, probabilities = icbm152.read()
    fractions = phantom.sharpened(probabilities[::2, ::2, ::2])
    truth, rows = phantom.true_labels(fractions), []
    cases = [
        ("t1", 0.03, 0),
        ("t1", 0.03, 0.6),
        ("t1", 0.07, 0.2),
        ("t2", 0.03, 0.4),
        ("pd", 0.03, 0.4),
    ]
    for contrast, noise, bias in cases:
        scan = phantom.simulate(fractions, np.random.default_rng(7), noise, bias, contrast)
        result = mrseg.segment(
            mrseg.Volume(scan, template.affine @ np.diag([2, 2, 2, 1])),
            reference=truth,
            settings=WITHIN | {"mixture.contrast": contrast},
            extras="probseg",
        )
        errors = volume_errors(result, list(np.moveaxis(fractions, -1, 0)))
        found = result.details["quality"]["bias_field_ratio"]
        rows.append(
            [contrast, f"{noise:.0%}", f"{bias:.0%}", percents(result.scores)[0], *errors, found]
        )
    header = ["Contrast", "Noise", "Field", "Agreement", *(f"{t} volume, %" for t in TISSUES)]
    publish("variations", [*header, "Field found, ratio"], rows)


if __name__ == "__main__":
    brainweb()
    heads()
    variations()
