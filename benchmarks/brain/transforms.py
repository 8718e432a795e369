"""ANTs applies the files of `--save transforms`, and its images are compared with mrseg's own."""

from pathlib import Path
from tempfile import TemporaryDirectory

import ants
import numpy as np
import pandas as pd
from common import data, publish

import mrseg
from mrseg.brain.space.maps import SPACE

SCANS = {
    "A whole head at 2 mm": ("wholehead/sub-02_T1w.nii.gz", "wholehead/sub-02_FLAIR.nii.gz"),
    "A whole head in thick slices": ("thick/sub-252_T1w.nii.gz", "thick/sub-252_FLAIR.nii.gz"),
    "A whole head at 1 mm, from FreeSurfer": ("freesurfer/sub-0001_orig.mgz", None),
}
TO_TEMPLATE, TO_SCAN = (
    f"from-{source}_to-{target}_mode-image_xfm.nii.gz"
    for source, target in (("T1w", SPACE), (SPACE, "T1w"))
)


def correlation(ours: Path, moving: Path, transform: Path) -> str:
    fixed = ants.image_read(str(ours))
    theirs = ants.apply_transforms(fixed, ants.image_read(str(moving)), [str(transform)]).numpy()
    inside = fixed.numpy() > 0
    return f"{np.corrcoef(fixed.numpy()[inside], theirs[inside])[0, 1]:.4f}"


def round_trip_mm(files: dict[str, Path]) -> float:
    labels = ants.image_read(str(files["dseg.nii.gz"]))
    voxels = np.argwhere(labels.numpy() > 0)[::101]
    start = pd.DataFrame(
        voxels * labels.spacing @ labels.direction.T + labels.origin, columns=[*"xyz"]
    )
    end = ants.apply_transforms_to_points(3, start, [str(files[TO_SCAN]), str(files[TO_TEMPLATE])])
    return float(np.linalg.norm(end - start, axis=1).mean())


def row(scan: str, flair: str | None, folder: str) -> list[object]:
    extras = "transforms,corrected,mni"
    files = mrseg.segment(data(scan), flair=data(flair) if flair else None, extras=extras).save(
        folder
    )
    normalized = files[f"space-{SPACE}_desc-normalized_T1w.nii.gz"]
    of_t1 = correlation(normalized, files["desc-corrected_T1w.nii.gz"], files[TO_TEMPLATE])
    of_flair = flair and correlation(
        files["desc-corrected_FLAIR.nii.gz"],
        data(flair),
        files["from-FLAIR_to-T1w_mode-image_xfm.txt"],
    )
    return [of_t1, round_trip_mm(files), of_flair or ""]


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        publish(
            "transforms",
            [
                "Scan",
                "Correlation of the T1s in template space",
                "Inverse-consistency error, mm",
                "Correlation of the registered FLAIRs",
            ],
            [[title, *row(*paths, folder)] for title, paths in SCANS.items()],
        )
