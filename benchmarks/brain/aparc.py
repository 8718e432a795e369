"""The Desikan-Killiany regions beside FreeSurfer's and on rescans, and the surfaces on phantoms."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from common import MRSEG, measure, publish
from folds import FINE_MM, LEVELS, SIDE_MM, Folds
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import marching_cubes, mesh_surface_area
from structures import RESCANS, dice, file
from thickness import HEAD, MARGIN_MM, SCANNERS, THICKNESSES_MM, Row, freesurfer_mm, phantoms

import mrseg
from mrseg.brain.priors.desikan_killiany.regions import REGIONS
from mrseg.brain.surfaces.hemispheres import surfaces_within
from mrseg.brain.thickness.ribbon import Masks, measure_ribbon

QUANTITIES = ["volume_ml", "thickness_mm", "area_mm2"]


def beside_freesurfer() -> Iterator[Row]:
    result = mrseg.segment(file(*HEAD, "T1w"), extras="aparc,surfaces")
    ours, theirs = result.label_maps["aparcaseg"].data, mrseg.load(file(*HEAD, "aparc+aseg")).data
    in_both = (ours >= 1000) & (theirs >= 1000)
    for title, (found, true) in {
        "Mean Dice of the regions, in voxels that both tools label as cortex": (
            ours[in_both],
            theirs[in_both],
        ),
        "Mean Dice of the regions, in all voxels": (
            each[(ours > 0) | (theirs > 0)] for each in (ours, theirs)
        ),
    }.items():
        overlaps = pd.Series({r.name: dice(found, true, r.value) / 100 for r in REGIONS})
        worst = f"at worst {overlaps.min():.2f} (`{overlaps.idxmin()}`)"
        yield [title, f"{overlaps.mean():.2f}, {worst}"]

    regions = pd.DataFrame(result.details["aparc"]).T[QUANTITIES].astype(float)
    their_mm = freesurfer_mm()[[f"{r.hemisphere}_{r.gyrus}" for r in REGIONS]].to_numpy()
    yield [
        "Thickness: correlation across the regions",
        np.corrcoef(regions.thickness_mm, their_mm)[0, 1],
    ]
    yield ["Thickness: mean difference", f"{(regions.thickness_mm - their_mm).mean():+.2f} mm"]
    off = regions.volume_ml * 1000 / np.bincount(theirs.ravel())[[r.value for r in REGIONS]] - 1
    low, middle, high = np.percentile(off, (25, 50, 75))
    yield [
        "Regional volume: median difference (interquartile range)",
        f"{middle:+.0%} ({low:+.0%} to {high:+.0%})",
    ]
    meshes = (result.surfaces[f"hemi-{side}_white.surf"].agg_data() for side in "LR")
    handles = (1 - (len(vertices) - len(faces) // 2) // 2 for vertices, faces in meshes)
    yield [
        "Topological defects (handles) in mrseg's left and right white surfaces",
        ", ".join(map(str, handles)),
    ]


def added_time(folder: Path) -> Row:
    command = *MRSEG, "segment", file(*HEAD, "T1w"), "-o", folder, "--save"
    costs = [
        (measure(*command, "thickness"), measure(*command, "aparc,surfaces")) for _ in range(3)
    ]
    ratio = median(more.processor_seconds / less.processor_seconds for less, more in costs)
    title = "Processor time that `aparc,surfaces` adds to a run with thickness; peak memory"
    return [title, f"{ratio - 1:.0%}; {costs[-1][1].megabytes:.0f} MB"]


def on_rescans(folder: Path) -> Iterator[Row]:
    visits = [
        {
            "subject": pair[0],
            "session": session,
            "image": file("miccai2012", name, "T1w").absolute(),
        }
        for pair in RESCANS
        for session, name in enumerate(pair)
    ]
    pd.DataFrame(visits).to_csv(folder / "visits.csv", index=False)
    for title, longitudinal in (
        ("Each scan processed separately", False),
        ("`--longitudinal`", True),
    ):
        out = folder / str(longitudinal)
        mrseg.batch(folder / "visits.csv", out, extras="aparc", longitudinal=longitudinal)
        table = pd.read_csv(out / "aparc.csv", index_col=["session", "subject", "region"])
        off = abs(table.loc[1, QUANTITIES] / table.loc[0, QUANTITIES] - 1)
        yield [title, *(f"{off[q].mean():.1%}, at worst {off[q].max():.0%}" for q in QUANTITIES)]


def _is_in_middle(points_mm: np.ndarray) -> np.ndarray:
    return (abs(points_mm - SIDE_MM / 2) < SIDE_MM / 2 - MARGIN_MM).all(axis=-1)


def errors_of_surfaces(folds: Folds, thickness_mm: float) -> Iterator[tuple[float, float, float]]:
    """For each scanner: the white surface's relative error in area, and each surface's in mm."""
    voxels, faces, _, _ = marching_cubes(folds.white, 0.5)
    true_mm = (voxels + 0.5) * FINE_MM
    true_mm2 = mesh_surface_area(true_mm, faces[_is_in_middle(true_mm[faces].mean(axis=1))])
    true_white = KDTree(true_mm)
    for scanner in SCANNERS.values():
        image, spacing = folds.scan(np.ones(3), *scanner), np.ones(3)
        nothing = np.zeros(image.shape, bool)
        samples = measure_ribbon(image, LEVELS, Masks(nothing, nothing, ~nothing), spacing)
        region = ndimage.minimum_filter(~nothing, 3, mode="constant")
        white, pial, _ = surfaces_within(region, samples, spacing)
        counted = _is_in_middle(white.vertices_mm + 0.5)
        white_mm, pial_mm = (
            true_white.query(m.vertices_mm[counted] + 0.5)[0] for m in (white, pial)
        )
        area_error = white.vertex_areas_mm2()[counted].sum() / true_mm2 - 1
        yield area_error, white_mm.mean(), abs(pial_mm - thickness_mm).mean()


def on_phantoms() -> Iterator[Row]:
    for thickness_mm in THICKNESSES_MM:
        errors = [[*errors_of_surfaces(folds, thickness_mm)] for folds in phantoms(thickness_mm)]
        for scanner, (areas, white_mm, pial_mm) in zip(
            SCANNERS, np.transpose(errors, (1, 2, 0)), strict=True
        ):
            both = ", ".join(f"{error:+.1%}" for error in areas)
            yield [f"{thickness_mm} mm, {scanner}", both, white_mm.mean(), pial_mm.mean()]


if __name__ == "__main__":
    header = [
        "Phantom's thickness and image quality",
        "Error of the white surface's area",
        "Error of the white surface, mm",
        "Error of the pial surface, mm",
    ]
    publish("aparc-phantoms", header, on_phantoms())
    with tempfile.TemporaryDirectory() as name:
        publish(
            "aparc", ["Measure", "Result"], [*beside_freesurfer(), added_time(Path(name, "timed"))]
        )
        publish(
            "aparc-rescans", ["Processing", "Volume", "Thickness", "Area"], on_rescans(Path(name))
        )
