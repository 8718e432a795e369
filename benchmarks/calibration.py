"""`mrseg calibrate` in five folds over the labelled IBSR scans."""

import numpy as np
from common import TISSUE_COLUMNS, ibsr_scans, percents, publish

from mrseg.pipeline.request import make_request
from mrseg.study.calibration import calibrate
from mrseg.study.scan import Scan

if __name__ == "__main__":
    scans = [Scan(name, image, reference=labels) for name, (image, labels) in ibsr_scans().items()]
    request = make_request(settings={"score.within_reference": True})
    _, scored = calibrate(scans, request, 5, lambda: None)
    table = np.array([percents(scores) for _, scores in scored])
    rows = [["Mean", *table.mean(axis=0)], ["Lowest", *table.min(axis=0)]]
    publish("calibration", ["Cross-validated", *TISSUE_COLUMNS], rows)
