"""Whether the mask is the inside of the skull, whatever has happened to the brain or the scan."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from common import data, publish
from known_changes import (
    VENTRICLES,
    LabelledHead,
    labelled_head,
    loosely_stripped,
    shrunken,
    under_a_ramp,
    with_swollen_ventricles,
)
from nibabel.affines import apply_affine
from scipy import ndimage

import mrseg
from mrseg.brain.extraction.masking import find_mask
from mrseg.brain.priors.library import Priors
from mrseg.registration.resample import coarsened, within_grid
from mrseg.registration.rigid import register_rigidly

SWOLLEN, PUSH_MM = ("sub-07", "sub-13", "sub-19"), 7
Row = tuple[str, str, str]


def mask_of(scan: mrseg.Volume) -> np.ndarray:
    """`segment` labels just these voxels, and takes ten times as long."""
    return find_mask(scan, Priors().head_network).mask


def dice(one: np.ndarray, other: np.ndarray) -> float:
    return 2 * (one & other).sum() / (one.sum() + other.sum())


def mean_and_worst(percents: list[float]) -> str:
    return f"{np.mean(percents):+.1f}%, at worst {max(percents, key=abs):+.1f}%"


def against_references(heads: dict[str, LabelledHead]) -> Iterator[Row]:
    scores, sizes, cut_ml = [], [], []
    for scan, tissues, _ in heads.values():
        mask = mask_of(scan)
        scores.append(dice(mask, tissues > 0))
        sizes.append([mask.sum(), (tissues > 0).sum()])
        cut_ml.append((~mask & (tissues > 1)).sum() * scan.voxel_ml)
    scans, (ours, theirs) = f"{len(heads)} elderly heads", np.transpose(sizes)
    yield (
        scans,
        "Dice of the intracranial mask",
        f"{np.mean(scores):.3f}, at worst {min(scores):.3f}",
    )
    yield "", "Mask volume, relative to the reference", mean_and_worst(100 * (ours / theirs - 1))
    yield (
        "",
        "Correlation of mask volume with the reference",
        f"{np.corrcoef(ours, theirs)[0, 1]:.3f}",
    )
    yield (
        "",
        "Brain tissue outside the mask",
        f"{np.mean(cut_ml):.1f} ml, at worst {max(cut_ml):.1f}",
    )


def under_known_changes(heads: dict[str, LabelledHead]) -> Iterator[Row]:
    atrophy, shading = [], []
    for head in heads.values():
        control, smaller = (mask_of(shrunken(head, kept)).sum() for kept in (1, 0.83))
        atrophy.append(100 * (smaller / control - 1))
        plain = mask_of(head.scan).sum()
        for axis, fold in product(range(3), (3.5, 1 / 3.5)):
            shading.append(100 * (mask_of(under_a_ramp(head, axis, fold)).sum() / plain - 1))
    change = "Change in intracranial volume"
    yield "The same heads, with the brain shrunk by 17%", change, mean_and_worst(atrophy)
    yield (
        "The same heads, with a 3.5-fold bias field in each of six directions",
        change,
        mean_and_worst(shading),
    )


def hydrocephalus(heads: dict[str, LabelledHead]) -> Iterator[Row]:
    scores, sizes_ml = [], []
    for subject in SWOLLEN:
        scan, ventricles = with_swollen_ventricles(heads[subject], PUSH_MM)
        aseg = mrseg.segment(scan).label_maps["aseg"].data
        scores.append(f"{dice(np.isin(aseg, VENTRICLES), ventricles):.2f}")
        sizes_ml.append(f"{ventricles.sum() * scan.voxel_ml:.0f}")
    scans = f"Three of them, with ventricles enlarged to {', '.join(sizes_ml)} ml"
    yield scans, "Dice of the lateral ventricles", ", ".join(scores)


def one_person() -> Iterator[Row]:
    """Each mask is measured only where all five scans have the head in view."""
    scans = [mrseg.load(path).upright() for path in sorted(data("clinical").glob("sub-01_*"))]
    masks = [scan.with_data(mask_of(scan).astype(np.float32)) for scan in scans]
    grid = coarsened(masks[0], 1)
    points_mm = apply_affine(grid.affine, np.argwhere(grid.data > 0.5)[::20])
    to_first = [register_rigidly(scans[0], points_mm, scan).inverse() for scan in scans]
    moved = [way.move(mask) for way, mask in zip(to_first, masks, strict=True)]
    sizes_ml = []
    for mask in moved:
        in_view = np.all([within_grid(other, mask) for other in moved], axis=0)
        sizes_ml.append(mask.data[in_view].sum() * mask.voxel_ml)
    spread = f"{100 * np.ptp(sizes_ml) / np.mean(sizes_ml):.1f}%"
    sizes = ", ".join(f"{ml:.0f}" for ml in sizes_ml)
    scans_are = "One person's FLAIR and T1, and later FLAIR, T1 and T2"
    yield scans_are, "Range of the intracranial volumes", f"{spread} ({sizes} ml)"


def loose_stripping() -> Iterator[Row]:
    scan, aseg = (mrseg.load(data(f"freesurfer/sub-0001_{kind}.mgz")) for kind in ("orig", "aseg"))
    whole, brain = mrseg.segment(scan).volumes_ml, ndimage.binary_closing(aseg.data > 0)
    for margin_mm in (2, 4, 6):
        loose = mrseg.segment(loosely_stripped(scan, brain, margin_mm)).volumes_ml
        changes = (f"{100 * (loose[tissue] / whole[tissue] - 1):+.1f}%" for tissue in ("GM", "WM"))
        scans = f"A 1 mm head, skull-stripped with a margin of {margin_mm} mm"
        yield scans, "Change in grey matter, and in white matter", ", ".join(changes)


if __name__ == "__main__":
    subjects = sorted(path.name.split("_")[0] for path in data("wholehead").glob("*_aseg.nii.gz"))
    heads = {subject: labelled_head(data("wholehead"), subject) for subject in subjects}
    rows = [*against_references(heads), *under_known_changes(heads), *hydrocephalus(heads)]
    publish(
        "extraction", ["Scans", "Measure", "Result"], [*rows, *one_person(), *loose_stripping()]
    )
