"""How far `brain`'s volumes depend on the seed, the optimizer and the region stage."""

import numpy as np
from common import data, publish

import mrseg
from mrseg.optimize.registry import BUILT_IN
from mrseg.structures import TISSUES

SCANS = ("freesurfer/sub-0001_orig.mgz", "fast/T1w.nii.gz", "miccai2012/1001_T1w.nii.gz")
RUNS = [
    *({"seed": seed} for seed in (1, 2)),
    *({"optimizer": name} for name in (*BUILT_IN, "em")),
    *({"optimizer": name, "settings": {"regions.iterations": 0}} for name in ("csa-de-eda", "em")),
]

if __name__ == "__main__":
    rows = []
    for scan in SCANS:
        results = (mrseg.segment(data(scan), **options) for options in RUNS)
        volumes = np.array([[result.volumes_ml[name] for name in TISSUES] for result in results])
        rows.append([scan.split("/")[0], *(100 * np.ptp(volumes, axis=0) / volumes.mean(axis=0))])
    publish("convergence", [f"Range over {len(RUNS)} runs, % of the mean", *TISSUES], rows)
