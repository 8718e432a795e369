"""What the benchmarks share: the data, timing whole processes, and tables for the docs."""

import csv
import logging
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

import mrseg
from mrseg.brain.classes import ATLAS_CLASSES
from mrseg.brain.labelling.structures import structure_labels
from mrseg.brain.priors.library import Priors
from mrseg.brain.space import icbm152

logging.disable(logging.WARNING)  # the warnings of hundreds of runs would bury the tables

HERE = Path(__file__).parent
MEASUREMENTS = HERE.parent / "docs/measurements"
MRSEG = [sys.executable, "-m", "mrseg"]
TISSUE_COLUMNS = ["Accuracy", "CSF", "GM", "WM"]

# A small parent of its own, since a child's peak memory starts from its parent's.
_STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(time.perf_counter() - start, megabytes, used.ru_utime + used.ru_stime)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    processor_seconds: float = float("nan")


def data(name: str = "") -> Path:
    path = Path(os.environ.get("MRSEG_DATA") or "data") / name
    if not path.exists():
        sys.exit(f"{path} is missing. Set MRSEG_DATA: see docs/benchmarks.md.")
    return path


def ibsr_scans() -> dict[str, tuple[Path, Path]]:
    """The image and reference of each labelled subject."""
    from mrseg.study.sources.datasets import load_dataset

    dataset = load_dataset("ibsr18")
    found = dataset.locate(data(), dataset.subjects)
    return {subject: (image, labels) for subject, (image, labels) in found.items() if labels}


def measure(*command: object, repeats: int = 1) -> Cost:
    """The median times and the peak memory of a whole process."""
    costs = []
    for _ in range(repeats):
        run = subprocess.run(
            [sys.executable, "-c", _STOPWATCH, *map(str, command)], capture_output=True, text=True
        )
        if run.returncode:
            sys.exit(run.stderr)
        costs.append(Cost(*map(float, run.stdout.split())))
    seconds, megabytes, processor_seconds = zip(*costs, strict=True)
    return Cost(median(seconds), max(megabytes), median(processor_seconds))


def peer(name: str, *paths: Path) -> Cost:
    return measure(sys.executable, HERE / "brain/peers.py", name, *paths)


def write_atlas(folder: Path) -> list[Path]:
    """The template, and our atlas's likeliest structure at each voxel, for ANTs to carry."""
    template, _ = icbm152.read()
    atlas, inside = Priors().atlas, template.data > 0
    points_mm = apply_affine(template.affine, np.argwhere(inside))
    classes, (zones, _) = (
        atlas.priors_at(points_mm).argmax(axis=1),
        atlas.zones_and_parcels_at(points_mm),
    )
    labels = np.zeros(inside.shape, np.uint8)
    labels[inside] = structure_labels(ATLAS_CLASSES, classes, zones)
    paths = [folder / "template.nii.gz", folder / "atlas.nii.gz"]
    for volume, path in zip((template, template.with_data(labels)), paths, strict=True):
        volume.to_nibabel().to_filename(path)
    return paths


def percents(scores: mrseg.Scores | None) -> list[float]:
    """Accuracy, then Dice of labels 1 to 3."""
    assert scores is not None
    return [100 * scores.accuracy, *(100 * (scores.labels[k].dice or 0) for k in (1, 2, 3))]


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. --publish puts it in its marked place in the docs, or else in a CSV file."""
    cells = [[f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    lines = [header, ["---"] * len(header), *cells]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(f"{name}\n\n{table}", flush=True)
    if "--publish" not in sys.argv:
        return
    place = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    pages = list(HERE.parent.glob("docs/*.md"))
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    marked = [page for page in pages if place.search(texts[page])]
    for page in marked:
        page.write_text(place.sub(lambda m: f"{m[1]}\n{table}\n{m[2]}", texts[page]), "utf-8")
    if not marked:
        plain = ([re.sub(r"`|\*\*", "", cell) for cell in line] for line in [header, *cells])
        _write_csv(MEASUREMENTS / f"{name}.csv", plain)
        record_command(f"{name}.csv")


def record_command(file_name: str) -> None:
    """Note in commands.csv that the running script made this file of docs/measurements/."""
    path = MEASUREMENTS / "commands.csv"
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    script, arguments = Path(sys.argv[0]).stem, shlex.quote(" ".join(sys.argv[1:]))
    commands = dict(rows) | {file_name: f"make benchmark BENCH={script} ARGS={arguments}"}
    _write_csv(path, [header, *sorted(commands.items())])


def _write_csv(path: Path, rows: Iterable[Sequence[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
