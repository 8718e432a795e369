"""mrseg beside N4 + Atropos, DIPY and the floor, as whole processes from file to files."""

import os
import tempfile
from pathlib import Path

import nibabel as nib
from common import MRSEG, Cost, data, ibsr_scans, measure, peer, percents, publish

import mrseg
from mrseg.io.formats import stem

PEERS = {"N4 + Atropos": "ants", "DIPY": "dipy"}
REPEATS = 5


def ours(folder: Path, image: Path, *options: object, repeats: int = REPEATS) -> tuple[Cost, Path]:
    cost = measure(*MRSEG, "segment", image, "-o", folder, *options, repeats=repeats)
    return cost, folder / f"{stem(image)}_dseg.nii.gz"


def theirs(folder: Path, name: str, image: Path) -> tuple[Cost, Path]:
    labels = folder / f"{name}.nii.gz"
    return peer(name, image, labels, REPEATS if name == "floor" else 1), labels


def accuracy(labels: Path, reference: Path) -> float:
    return percents(mrseg.evaluate(labels, reference, within_reference=True, surfaces=False))[0]


def side_by_side(folder: Path) -> list[list[object]]:
    """Publishes the stripped scans' table, and returns further rows for the table of ratios."""
    ibsr, ibsr_labels = ibsr_scans()["IBSR_09"]
    scans = {
        "IBSR_09": (ibsr, ibsr_labels, "brain-ibsr"),
        "BrainWeb, 2 mm": (
            data("brainweb/T1w.nii.gz"),
            data("brainweb/labels.nii.gz"),
            "brain-quick",
        ),
        "FAST's scan, 1 mm": (data("fast/T1w.nii.gz"), data("fast/fast_seg.nii.gz"), "brain-quick"),
    }
    rows, costs = [], {}
    for scan, (image, reference, pipeline) in scans.items():
        runs = {f"mrseg `{pipeline}`": ours(folder, image, "--pipeline", pipeline)}
        runs["floor"] = theirs(folder, "floor", image)
        runs |= {tool: theirs(folder, name, image) for tool, name in PEERS.items()}
        costs[scan] = [cost.seconds for cost, _ in runs.values()]
        for position, (tool, (cost, labels)) in enumerate(runs.items()):
            score = "" if tool == "floor" else accuracy(labels, reference)
            ratio = f"{cost.seconds / costs[scan][0]:.2f}"
            rows.append(
                [scan * (not position), tool, score, cost.seconds, ratio, round(cost.megabytes)]
            )
    header = ["Scan", "Tool", "Accuracy", "Seconds", "Time over mrseg's", "Peak MB"]
    publish("peers", header, rows)

    manifest, model = folder / "others.csv", folder / "model.json"
    other = next(paths for subject, paths in ibsr_scans().items() if subject != "IBSR_09")
    manifest.write_text(
        "subject,image,reference\nother,{},{}\n".format(*(p.absolute() for p in other))
    )
    measure(*MRSEG, "calibrate", manifest, "-o", model)
    applied, _ = ours(folder, ibsr, "--model", model, repeats=3)
    return [ratio_row("IBSR_09 with a model", applied, "N4 + Atropos", costs["IBSR_09"][2])]


def whole_head(folder: Path) -> list[object]:
    head, mask = (data(f"wholehead/colin27_{end}.nii.gz") for end in ("T1w", "mask"))
    scan = nib.load(head)
    stripped = scan.get_fdata(dtype="float32") * nib.load(mask).get_fdata(dtype="float32")
    nib.save(nib.Nifti1Image(stripped, scan.affine), folder / "stripped.nii.gz")
    ants, _ = theirs(folder, "ants", folder / "stripped.nii.gz")
    cost, _ = ours(folder, head, "--pipeline", "brain-quick", repeats=3)
    return ratio_row(
        "A 1 mm whole head, `brain-quick`",
        cost,
        "N4 + Atropos, on its stripped brain",
        ants.seconds,
    )


def lung(folder: Path) -> list[object]:
    ct = data("lung/LUNG1-001_ct.nii.gz")
    cost, floor = ours(folder, ct, "--pipeline", "lung")[0], theirs(folder, "floor", ct)[0]
    return ratio_row("A 512×512×134 CT", cost, "the floor", floor.seconds)


def ratio_row(name: str, cost: Cost, rival: str, seconds: float) -> list[object]:
    ratio = seconds / cost.seconds
    verdict = f"{ratio:.1f} times faster than" if ratio > 1 else f"{1 / ratio:.1f} times as long as"
    return [name, cost.seconds, f"{verdict} {rival}", round(cost.megabytes)]


def start_up(folder: Path) -> list[list[object]]:
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
    image = ibsr_scans()["IBSR_09"][0]
    cold, warm = (ours(folder, image, "--pipeline", "brain-ibsr", repeats=1)[0] for _ in range(2))
    helped = measure(*MRSEG, "--help", repeats=REPEATS)
    return [
        ["Compiling, on a first run", cold.seconds - warm.seconds, "", round(cold.megabytes)],
        ["`mrseg --help`", helped.seconds, "", round(helped.megabytes)],
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        starting = start_up(folder)
        rows = [*side_by_side(folder), whole_head(folder), lung(folder), *starting]
        publish("speed", ["Run", "Seconds", "In the same run", "Peak MB"], rows)
