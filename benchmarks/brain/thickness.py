"""Cortical thickness: on phantoms, on known thinning, beside FreeSurfer, and on rescans."""

import tempfile
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import MRSEG, data, measure, publish
from folds import LEVELS, Folds, grown_from_sulci, grown_from_white_matter
from nibabel.affines import from_matvec
from scipy import ndimage
from structures import RESCANS, file, subjects
from thinning import Head

import mrseg
from mrseg.brain import stages
from mrseg.brain.thickness.ribbon import Masks, measure_ribbon
from mrseg.interpolation import regridded
from mrseg.structures import LOBES, SIDES

THICKNESSES_MM, MARGIN_MM = (1.5, 2.5, 4), 7
SCANNERS = {"sharp": (0.4, 0.03), "blurred and noisy": (0.6, 0.05)}
VOXELS_MM = ((1, 1, 1), (1.25,) * 3, (1.5,) * 3, (2, 2, 2), (1, 1, 1.5), (1, 1, 2))
THINNED_MM, LABEL_MAPS, BLURS_MM = 0.2, ("03", "09", "16"), (0.5, 0.75)
AGES = {"1113": 54, "1122": 75, "1125": 83}
HEMISPHERES = [f"{side}-Cerebral-Cortex" for side in SIDES]
OF_LOBES = [f"{side}-{lobe.title()}-Cortex" for lobe in LOBES for side in SIDES]
# FreeSurfer's regions in the order of their numbers, less the corpus callosum, which is 4.
NUMBERED = """bankssts caudalanteriorcingulate caudalmiddlefrontal - cuneus entorhinal fusiform
inferiorparietal inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual
medialorbitofrontal middletemporal parahippocampal paracentral parsopercularis parsorbitalis
parstriangularis pericalcarine postcentral posteriorcingulate precentral precuneus
rostralanteriorcingulate rostralmiddlefrontal superiorfrontal superiorparietal superiortemporal
supramarginal frontalpole temporalpole transversetemporal insula"""
HEAD = "freesurfer", "sub-0001"
Row = list[object]


@cache
def phantoms(thickness_mm: float) -> list[Folds]:
    return [grown(thickness_mm, seed=3) for grown in (grown_from_white_matter, grown_from_sulci)]


def errors_mm(thickness_mm: float, sides_mm: tuple[float, ...], scanner: str) -> np.ndarray:
    """For each phantom: the error of its mean, and the mean absolute error of its profiles."""
    spacing, errors = np.array(sides_mm, float), []
    for folds in phantoms(thickness_mm):
        image = folds.scan(spacing, *SCANNERS[scanner])
        nothing = np.zeros(image.shape, bool)
        middle = ndimage.minimum_filter(~nothing, 2 * MARGIN_MM // spacing + 1, mode="constant")
        ribbon = measure_ribbon(
            image, LEVELS, Masks(nothing, nothing, middle), spacing, SCANNERS[scanner][1]
        )
        assert ribbon
        off = ribbon.thickness_mm - thickness_mm
        errors.append([np.average(each, weights=ribbon.areas_mm2) for each in (off, abs(off))])
    return np.array(errors)


def on_phantoms() -> Iterator[Row]:
    for scanner, thickness_mm in product(SCANNERS, THICKNESSES_MM):
        of_means, of_columns = errors_mm(thickness_mm, (1, 1, 1), scanner).T
        both = ", ".join(f"{mm:+.2f}" for mm in of_means)
        yield [f"{thickness_mm} mm, {scanner}", both, of_columns.mean()]


@cache
def of_scan(dataset: str, subject: str) -> mrseg.Segmentation:
    return mrseg.segment(file(dataset, subject, "T1w"), extras="thickness")


def mean_mm(result: mrseg.Segmentation) -> float:
    return np.mean([result.thickness_mm[name] for name in HEMISPHERES])


def cortex_ml(result: mrseg.Segmentation) -> float:
    return sum(result.structures_ml[name] for name in HEMISPHERES)


def freesurfer_mm() -> pd.Series:
    path = data("freesurfer/sub-0001_thickness.tsv")
    return pd.read_csv(path, sep="\t", index_col=0)["thickness_mm"]


def correlation_with_freesurfer(result: mrseg.Segmentation) -> float:
    """Our map is averaged in each of its regions."""
    regions, found = mrseg.load(file(*HEAD, "aparc+aseg")), result.images["desc-thickness_stat"]
    to_regions = np.linalg.inv(regions.affine) @ found.affine
    numbers = ndimage.affine_transform(regions.data, to_regions, 0, found.data.shape, order=0)
    theirs, is_cortex = freesurfer_mm(), found.data > 0
    numbers, ours = numbers[is_cortex], found.data[is_cortex]
    pairs = [
        (ours[numbers == number].mean(), theirs[f"{side}_{name}"])
        for side, first in (("lh", 1001), ("rh", 2001))
        for number, name in enumerate(NUMBERED.split(), first)
        if name != "-"
    ]
    return np.corrcoef(np.transpose(pairs))[0, 1]


def in_larger_voxels(scan: mrseg.Volume, sides_mm: tuple[float, ...]) -> mrseg.Volume:
    """Of a 1 mm `scan`, whose blur is taken to be half a voxel, and grows with it."""
    smooth = ndimage.gaussian_filter(np.float32(scan.data), 0.5 * np.sqrt(np.square(sides_mm) - 1))
    to_voxels, shape = from_matvec(np.diag(sides_mm)), np.divide(smooth.shape, sides_mm).astype(int)
    return mrseg.Volume(regridded(smooth, to_voxels, tuple(shape)), scan.affine @ to_voxels)


def by_voxel_size() -> Iterator[Row]:
    scan = mrseg.load(file(*HEAD, "T1w")).upright()
    for sides_mm in VOXELS_MM:
        means = [errors_mm(mm, sides_mm, "sharp")[:, 0] for mm in THICKNESSES_MM]
        with patch.object(stages, "reason_for_no_thickness", return_value=""):
            result = mrseg.segment(in_larger_voxels(scan, sides_mm), extras="thickness")
        change_mm = mean_mm(result) - mean_mm(of_scan(*HEAD))
        name = "×".join(map(str, sides_mm))
        yield [name, np.abs(means).max(), f"{change_mm:+.2f}", correlation_with_freesurfer(result)]


def together(pair: list[Path], folder: Path) -> pd.DataFrame:
    visits = pd.DataFrame({"subject": "a", "session": [1, 2], "image": [*map(Path.absolute, pair)]})
    visits.to_csv(folder / "visits.csv", index=False)
    return mrseg.batch(folder / "visits.csv", folder / "out", extras="thickness", longitudinal=True)


def _span(shares: list[float], sign: str = "") -> str:
    return f"{min(shares):{sign}.0%} to {max(shares):{sign}.0%}"


def thinning(folder: Path) -> Iterator[Row]:
    seen, volumes, lost = [], [], []
    for number in LABEL_MAPS:
        head = Head(data(f"labelmaps/training_seg_{number}.nii.gz"))
        for blur_mm in BLURS_MM:
            scans = [head.scan(mm, seed, blur_mm) for seed, mm in enumerate((0, THINNED_MM))]
            before, after = (mrseg.segment(scan, extras="thickness") for scan in scans)
            seen.append((mean_mm(before) - mean_mm(after)) / THINNED_MM)
            volumes.append(cortex_ml(before) / head.cortex_ml - 1)
            lost.append((cortex_ml(before) - cortex_ml(after)) / head.lost_ml(THINNED_MM))
    title = "Three simulated heads at two levels of blur, with the cortex thinned by 0.2 mm"
    yield [title, "Measured thinning, relative to the true thinning", _span(seen)]
    paths = [folder / "before.nii", folder / "after.nii"]
    for scan, path in zip(scans, paths, strict=True):
        scan.to_nibabel().to_filename(path)
    means = together(paths, folder)[[f"thickness_{name}_mm" for name in HEMISPHERES]].mean(axis=1)
    yield [
        "",
        "The same for one pair, with `--longitudinal`",
        f"{-np.diff(means)[0] / THINNED_MM:.0%}",
    ]
    yield ["", "Error of the cortical volume", _span(volumes, "+")]
    yield ["", "Measured loss of cortical volume, relative to the true loss", _span(lost)]


def real_scans() -> Iterator[Row]:
    head, theirs = of_scan(*HEAD), freesurfer_mm()[["lh_MeanThickness", "rh_MeanThickness"]].mean()
    yield [
        "One real head",
        "Mean thickness: mrseg; FreeSurfer",
        f"{mean_mm(head):.2f}; {theirs:.2f} mm",
    ]
    yield ["", "Correlation with FreeSurfer across 68 regions", correlation_with_freesurfer(head)]
    their_ml = np.isin(mrseg.load(file(*HEAD, "aseg")).data, (3, 42)).sum() / 1000
    yield ["", "Cortical volume: mrseg; FreeSurfer", f"{cortex_ml(head):.0f}; {their_ml:.0f} ml"]

    pairs = [[of_scan("miccai2012", name).thickness_mm for name in pair] for pair in RESCANS]
    for title, part, names in (
        ("miccai2012, test-retest", "hemisphere", HEMISPHERES),
        ("", "lobe", OF_LOBES),
    ):
        off = [abs(after[name] / before[name] - 1) for before, after in pairs for name in names]
        yield [
            title,
            f"Mean absolute difference in a {part}",
            f"{np.mean(off):.1%}, at worst {max(off):.1%}",
        ]
    means = {name: mean_mm(of_scan("miccai2012", name)) for name in subjects("miccai2012")}
    young = [mm for name, mm in means.items() if name not in AGES]
    yield [
        "miccai2012",
        "Mean thickness in ten scans at ages 20 to 34",
        f"{min(young):.2f} to {max(young):.2f} mm",
    ]
    yield [
        "",
        "Mean thickness at ages 54, 75 and 83",
        ", ".join(f"{means[name]:.2f}" for name in AGES) + " mm",
    ]


def added_time(folder: Path) -> Row:
    plain = [*MRSEG, "segment", file(*HEAD, "T1w"), "-o", folder / "timed"]
    costs = [(measure(*plain), measure(*plain, "--save", "thickness")) for _ in range(3)]
    ratio = median(with_it.seconds / without.seconds for without, with_it in costs)
    return [
        "A 1 mm head",
        "Added run time; peak memory",
        f"{ratio - 1:.0%}; {costs[-1][1].megabytes:.0f} MB",
    ]


if __name__ == "__main__":
    header = [
        "Phantom's thickness and image quality",
        "Error of the mean thickness, mm",
        "Mean absolute error at a single point, mm",
    ]
    publish("thickness-phantoms", header, on_phantoms())
    header = [
        "Voxel size, mm",
        "Phantoms: largest error of the mean, mm",
        "Real head: change in the mean, mm",
        "Real head: regional correlation with FreeSurfer",
    ]
    publish("thickness-voxels", header, by_voxel_size())
    with tempfile.TemporaryDirectory() as name:
        rows = [*thinning(Path(name)), *real_scans(), added_time(Path(name))]
        publish("thickness", ["Scans", "Measure", "Result"], rows)
