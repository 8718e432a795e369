"""Time and memory at the usual size and at ten times it, on real scans with their voxels split."""

import tempfile
from pathlib import Path

import nibabel as nib
import numpy as np
from common import MRSEG, data, measure, publish

# Ten times the voxels: a head of 0.5×0.5×0.4 mm, and a CT of 512×512×1340.
CASES = {
    "brain": ("wholehead/colin27_T1w", (2, 2, 2.5)),
    "lung": ("lung/LUNG1-001_ct", (1, 1, 10)),
}


def main(folder: Path) -> None:
    rows = []
    for pipeline, (name, factors) in CASES.items():
        usual = nib.load(data(f"{name}.nii.gz"))
        picks = [
            (np.arange(int(n * f)) / f).astype(int)
            for n, f in zip(usual.shape, factors, strict=True)
        ]
        voxels = np.asarray(usual.dataobj).T[np.ix_(*picks[::-1])].T
        large = nib.Nifti1Image(voxels, usual.affine / [*factors, 1])
        costs = []
        for image in (usual, large):
            nib.save(image, folder / "scan.nii")
            command = *MRSEG, "segment", folder / "scan.nii", "-o", folder, "--pipeline", pipeline
            if not costs:
                measure(*command)  # a first run also compiles
            costs.append(measure(*command, repeats=3))
        size = "×".join(map(str, large.shape))
        time, memory, _ = np.divide(costs[1], costs[0])
        rows.append([f"`{pipeline}`", size, time, memory, round(costs[1].megabytes)])
    publish(
        "scaling",
        [
            "Pipeline",
            "Size of the large scan",
            "Relative time",
            "Relative memory",
            "Peak memory, MB",
        ],
        rows,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
