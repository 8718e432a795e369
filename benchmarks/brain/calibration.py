"""`mrseg calibrate` in five folds over the labelled IBSR scans."""

import tempfile
from pathlib import Path

from common import TISSUE_COLUMNS, data, publish

import mrseg

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = 100 * mrseg.calibrate("ibsr18", Path(scratch, "model"), data=data(), folds=5).table
    rows = [["Mean", *table.mean()], ["Lowest", *table.min()]]
    publish("calibration", ["Cross-validated", *TISSUE_COLUMNS], rows)
