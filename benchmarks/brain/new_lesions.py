"""New lesions between visits: where there are none, beside raters' marks, and painted in."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import data, publish
from known_changes import turned_and_shaded
from nibabel.affines import apply_affine
from scipy import ndimage

import mrseg
from mrseg.interpolation import nearest
from mrseg.structures import numbers_of

DIAMETER_MM, CONTRAST, PAINTED, APART_MM = 5, 1.45, 30, 14
NOISE = 0.04  # of white matter's intensity, in a simulated rescan
CUBE = np.ones((3, 3, 3))
Visit = tuple[Path, Path]


def visit(stem: str) -> Visit:
    return data(f"{stem}_T1w.nii.gz").absolute(), data(f"{stem}_FLAIR.nii.gz").absolute()


def saved(volume: mrseg.Volume, path: Path) -> Path:
    volume.with_data(volume.data.astype(np.float32)).to_nibabel().to_filename(path)
    return path


def rescanned(first: Visit, folder: Path, rng: np.random.Generator) -> Visit:
    """The same visit with its FLAIR turned and shaded anew, and with more noise."""
    flair = turned_and_shaded(mrseg.load(first[1]).upright(), 5, order=3)
    inside = flair.data > 0
    noise = rng.normal(0, NOISE * np.median(flair.data[inside]), inside.shape)
    return first[0], saved(flair.with_data(np.abs(flair.data + noise) * inside), folder / "f.nii")


def painted(later: Visit, path: Path, rng: np.random.Generator) -> tuple[Visit, np.ndarray]:
    """With bright spheres in the FLAIR's normal white matter, and their centres in the T1's mm."""
    result = mrseg.segment(later[0], flair=later[1])
    white = np.isin(result.label_maps["aseg"].data, numbers_of("Cerebral-White-Matter"))
    inner = ndimage.distance_transform_edt(white, result.scan.spacing) > DIAMETER_MM / 2 + 0.5
    voxels = rng.permutation(np.argwhere(inner))[:2000]
    centres_mm = np.empty((0, 3))
    for point in apply_affine(result.scan.affine, voxels + rng.uniform(-0.5, 0.5, voxels.shape)):
        if (
            len(centres_mm) < PAINTED
            and (np.linalg.norm(centres_mm - point, axis=1) > APART_MM).all()
        ):
            centres_mm = np.vstack([centres_mm, point])

    flair = mrseg.load(later[1])
    to_voxels = np.linalg.inv(flair.affine) @ result.details["contrasts"]["flair"]["to_image"]
    offsets = rng.uniform(-1, 1, (40_000, 3))
    offsets = DIAMETER_MM / 2 * offsets[np.linalg.norm(offsets, axis=1) < 1]
    within = (
        apply_affine(to_voxels, centres_mm[:, None] + offsets).round().astype(int).reshape(-1, 3)
    )
    fractions = np.zeros(flair.data.shape)
    np.add.at(
        fractions, tuple(within.T), np.pi / 6 * DIAMETER_MM**3 / flair.spacing.prod() / len(offsets)
    )
    brighter = flair.with_data(flair.data * (1 + (CONTRAST - 1) * fractions.clip(0, 1)))
    return (later[0], saved(brighter, path)), centres_mm


def compared(earlier: Visit, later: Visit, folder: Path) -> tuple[mrseg.Volume, dict]:
    """The later visit's map of changes, and its sidecar."""
    folder.mkdir()
    table = pd.DataFrame([earlier, later], columns=["image", "flair"])
    table.assign(subject="a", session=[1, 2], years=[0, 1]).to_csv(folder / "m.csv", index=False)
    output = mrseg.batch(folder / "m.csv", folder, with_="flair", longitudinal=True).output[1]
    sidecar = json.loads((folder / f"{output}_dseg.json").read_bytes())
    return mrseg.load(folder / f"{output}_desc-lesionchange_dseg.nii.gz"), sidecar


def counts(sidecar: dict) -> list[str]:
    change = sidecar["lesion_change"]
    return [
        f"{count} ({change['volume_ml'][kind]:.2f} ml)" for kind, count in change["count"].items()
    ]


def beside_raters(changes: mrseg.Volume, sidecar: dict) -> list[object]:
    """The marks lie on the later FLAIR's grid."""
    marks = mrseg.load(data("followup/sub-01_changed.nii.gz"))
    (theirs, count), (ours, found) = (ndimage.label(v.data > 0, CUBE) for v in (marks, changes))
    to_flair = np.array(sidecar["contrasts"]["flair"]["to_image"])
    to_ours = np.linalg.inv(to_flair @ changes.affine) @ marks.affine
    at_marks = nearest(ours, apply_affine(to_ours, np.argwhere(theirs)))
    touched = np.unique(theirs[theirs > 0][at_marks > 0])
    true = np.count_nonzero(np.unique(at_marks))
    share = np.isin(theirs, touched).sum() / np.count_nonzero(theirs)
    return [f"{len(touched)} of {count}", f"{100 * share:.0f}", true, found - true]


def painted_rows(pairs: dict[str, tuple[Visit, Visit]], folder: Path) -> Iterator[list[object]]:
    for index, (title, (earlier, later)) in enumerate(pairs.items()):
        later, centres_mm = painted(later, folder / f"{index}.nii", np.random.default_rng(index))
        changes, sidecar = compared(earlier, later, folder / f"painted{index}")
        gained = np.isin(changes.data, (1, 2))
        offsets = apply_affine(changes.affine, np.argwhere(gained))[:, None] - centres_mm
        found = (np.linalg.norm(offsets, axis=2) <= DIAMETER_MM / 2).any(axis=0).sum()
        limit = sidecar["lesion_change"]["detection_limit"]
        yield [title, f"{found} of {len(centres_mm)}", *counts(sidecar)[:2], limit]


if __name__ == "__main__":
    days = visit("followup/sub-08"), visit("wholehead/sub-09")
    clinical = visit("clinical/sub-01_ses-1"), visit("clinical/sub-01_ses-2")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        changes, sidecar = compared(*clinical, folder / "clinical")
        rows = [
            [
                "Eight days apart, aged 81, with motion",
                *counts(compared(*days, folder / "days")[1]),
            ],
            ["203 days apart, with multiple sclerosis", *counts(sidecar)],
        ]
        publish("new-lesions", ["Pair of visits", "New", "Enlarged", "Shrunk"], rows)
        header = ["Marked lesions that were detected", "Their volume, % of all marked volume"]
        header += ["Detections that overlap a marked lesion", "False-positive detections"]
        publish("new-lesions-raters", header, [beside_raters(changes, sidecar)])

        fine = visit("ms/sub-26")
        pairs = {
            "Later: 1 mm voxels. Earlier: a rotated copy with added noise": (
                rescanned(fine, folder, np.random.default_rng(0)),
                fine,
            ),
            "Later: 3 mm slices. Earlier: the real previous visit, in 4 mm slices": clinical,
            "Later: thick slices resampled to 2 mm. Earlier: a real visit three years before": (
                days[1],
                visit("wholehead/sub-10"),
            ),
            "Later: thick slices resampled to 2 mm. Earlier: a real visit with motion": days,
        }
        header = [
            "Pair of FLAIRs",
            "Spheres detected",
            "Total new",
            "Total enlarged",
            "`detection_limit`",
        ]
        publish("new-lesions-painted", header, painted_rows(pairs, folder))
