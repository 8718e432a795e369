"""One term's effect on each part of the cortex, drawn on the template's brain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS, PARCELS
from mrseg.brain.priors.desikan_killiany.regions import REGIONS
from mrseg.measures import Measure
from mrseg.report.plots import literal, png
from mrseg.report.stats.effects import SIGNIFICANT
from mrseg.structures import SIDES, cortex_of

Row = Mapping[str, Any]
NOT_TESTED = (0.72, 0.72, 0.72)
_LOBES = [cortex_of(parcel.side, parcel.lobe) for parcel in PARCELS]
_PARCELS = [label.name for label in PARCEL_LABELS]
_APARC = [region.name for region in REGIONS]


def rows_by_atlas(
    rows: Sequence[Row], measures: Mapping[str, Measure], quantity: str
) -> dict[str, list[Row | None]]:
    """For "parcels" and "aparc", if any of theirs is tested: each region's row, or None.

    The `rows` are one term's. If no region's thickness is tested, each parcel takes its lobe's.
    """
    tested = ((measures[row["measure"]], row) for row in rows)
    by_region = {measure.region: row for measure, row in tested if measure.quantity == quantity}
    atlases = {
        atlas: names
        for atlas, names in (("parcels", _PARCELS), ("aparc", _APARC))
        if by_region.keys() & set(names) - set(_LOBES)
    }
    if not atlases and quantity == "thickness" and by_region.keys() & _LOBES:
        atlases = {"parcels": _LOBES}
    return {atlas: [by_region.get(name) for name in names] for atlas, names in atlases.items()}


def effect_map(atlas: str, of_parcels: Sequence[Row | None], term: str, quantity: str) -> bytes:
    """A row of views for each side. The `atlas` and its rows are from `rows_by_atlas`."""
    from mrseg.report.brain_views import left_views

    largest = max(abs(row["estimate_percent"]) for row in of_parcels if row) or 1
    scale = ScalarMappable(Normalize(-largest, largest), colormaps["RdBu_r"])
    # The last entry of each is that of a pixel without a parcel.
    rows = [*of_parcels, None]
    colours = np.array(
        [scale.to_rgba(r["estimate_percent"])[:3] if r else NOT_TESTED for r in rows]
    )
    marks = np.array([rows.index(r) + 1 if r and r["q"] < SIGNIFICANT else 0 for r in rows])

    views = left_views()
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    widths = [view.light.shape[1] for view in views]
    panels = figure.subplots(len(SIDES), len(views), width_ratios=widths)
    for side, row in zip(SIDES, panels, strict=True):
        for left, axes in zip(views, row, strict=True):
            view = left if side == "Left" else left.of_right_side()
            regions = view.aparc() if atlas == "aparc" else view.parcels
            axes.imshow(_painted(colours[regions], view.light, marks[regions]))
            axes.set_title(f"{side}, {view.name}", size=9)
            axes.set_axis_off()
    figure.colorbar(scale, ax=panels, shrink=0.6, label="% of the mean")
    title = f"The effect of {literal(term)} on the cortex's {quantity}."
    figure.suptitle(f"{title} Outlined: q < {SIGNIFICANT}. Grey: not tested", size=10)
    return png(figure)


def _painted(colours: np.ndarray, light: np.ndarray, marks: np.ndarray) -> np.ndarray:
    from skimage.segmentation import find_boundaries

    pixels = np.nan_to_num(colours * light[..., None], nan=1)
    pixels[find_boundaries(marks, mode="inner")] = 0
    return pixels
