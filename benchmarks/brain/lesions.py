"""White-matter lesions from a T1 and a FLAIR, against reference masks."""

import tempfile
from statistics import median

import numpy as np
from common import MRSEG, measure, publish
from structures import CHOSEN_ON, file, scores, subjects

import mrseg

MS_SUBJECTS = ("sub-07", "sub-26")
HEADER = ["Dice", "Found, ml", "Reference, ml", "Lesion recall", "Lesion precision"]


def lesion_scores(dataset: str, subject: str) -> tuple[list[float], mrseg.Segmentation]:
    result = mrseg.segment(file(dataset, subject, "T1w"), flair=file(dataset, subject, "FLAIR"))
    truth = mrseg.load(file(dataset, subject, "lesions"))
    found = mrseg.evaluate(result.images["label-lesion_mask"], truth, surfaces=False)
    volumes = result.details["lesions"]["volume_ml"], (truth.data > 0).sum() * truth.voxel_ml
    wise = (100 * (found.lesions[name] or 0) for name in ("recall", "precision"))
    return [100 * found.labels[1].dice, *volumes, *wise], result


def heads() -> list[list[object]]:
    measures, gains = {}, []
    for subject in subjects("wholehead"):
        measures[subject], result = lesion_scores("wholehead", subject)
        alone = mrseg.segment(file("wholehead", subject, "T1w"))
        gains.append(
            [scores("wholehead", subject, each)["Tissue accuracy"] for each in (alone, result)]
        )
        print(subject, np.round(measures[subject], 1), flush=True)
    chosen = CHOSEN_ON["wholehead"]
    groups = {
        "tuned on": [row for name, row in measures.items() if name in chosen],
        "held out": [row for name, row in measures.items() if name not in chosen],
        "in all": list(measures.values()),
    }
    rows: list[list[object]] = []
    for title, group in groups.items():
        dices, found, true = np.transpose(group)[:3]
        extras = [dices.min(), np.corrcoef(found, true)[0, 1]]
        rows.append([f"wholehead, {len(group)} {title}", *np.mean(group, axis=0), *extras])
    publish(
        "flair-tissues",
        ["Tissue accuracy", "T1", "T1 and FLAIR"],
        [["wholehead", *np.mean(gains, axis=0)]],
    )
    return rows


def added_time() -> None:
    with tempfile.TemporaryDirectory() as folder:
        alone = [*MRSEG, "segment", file("ms", "sub-26", "T1w"), "-o", folder]
        both = [*alone, "--flair", file("ms", "sub-26", "FLAIR")]
        costs = [(measure(*alone), measure(*both)) for _ in range(3)]
    ratio = median(with_flair.seconds / without.seconds for without, with_flair in costs)
    row = ["ms, sub-26", 100 * (ratio - 1), round(costs[-1][1].megabytes)]
    publish("flair-time", ["A 1 mm FLAIR", "Time added, %", "Peak MB"], [row])


if __name__ == "__main__":
    rows = heads()
    rows += [[f"ms, {name}", *lesion_scores("ms", name)[0], "", ""] for name in MS_SUBJECTS]
    publish("lesions", ["Scans", *HEADER, "Worst Dice", "Correlation of volumes"], rows)
    added_time()
