"""`mrseg calibrate --structures`, cross-validated by person on miccai2012.

It leaves out the model of all scans, which `--folds` would also make.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import publish
from structures import RESCANS, file, subjects

from mrseg.pipeline.request import make_request
from mrseg.structures import DEEP, numbers_of
from mrseg.study.running.structure_calibration import StructureCalibrator
from mrseg.study.sources.reading import read_study
from mrseg.study.sources.scan import Scan

FOLDS = 3


def one_scan_of_each_person() -> list[Scan]:
    repeats = [second for _, second in RESCANS]
    lines = [
        ",".join(
            [name, *(str(file("miccai2012", name, kind).absolute()) for kind in ("T1w", "aseg"))]
        )
        for name in subjects("miccai2012")
        if name not in repeats
    ]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "lab.csv").write_text("\n".join(["subject,image,reference", *lines]))
        return read_study(Path(scratch, "lab.csv"), None).scans


if __name__ == "__main__":
    calibrator, scans, dices = StructureCalibrator(make_request()), one_scan_of_each_person(), []
    brains = [calibrator.read(scan)[0] for scan in scans]
    for fold in range(FOLDS):
        others = [brain for index, brain in enumerate(brains) if index % FOLDS != fold]
        start = time.perf_counter()
        model = calibrator.learn(others, [], lambda: None)
        minutes = (time.perf_counter() - start) / 60
        for scan in scans[fold::FOLDS]:
            labels = calibrator.score(scan, model).labels
            dices.append(
                [np.mean([100 * labels[n].dice for n in numbers_of(name)]) for name in DEEP]
            )
        print(
            f"Fold {fold + 1}: {minutes:.1f} minutes; Dice so far {np.mean(dices):.1f}", flush=True
        )
    rows = [*zip(DEEP, np.mean(dices, axis=0), strict=True), ("All 14", np.mean(dices))]
    publish("lab-structures", ["Structure", "Dice, %"], rows)
