"""One term's effect on each part of the cortex, drawn on the template's brain."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS, PARCELS
from mrseg.measures import Measure
from mrseg.report.effects import SIGNIFICANT
from mrseg.report.plots import literal, png
from mrseg.structures import SIDES, cortex_of

if TYPE_CHECKING:
    from mrseg.report.brain_views import View

Row = Mapping[str, Any]
NOT_TESTED = (0.72, 0.72, 0.72)
_LOBES = [cortex_of(parcel.side, parcel.lobe) for parcel in PARCELS]
_REGIONS = [label.name for label in PARCEL_LABELS]


def rows_of_parcels(
    rows: Sequence[Row], measures: Mapping[str, Measure], quantity: str
) -> list[Row | None]:
    """For each parcel, its own row among one term's `rows`, or None.

    If no region's thickness is tested, each takes its lobe's. Without anything to draw, it is [].
    """
    tested = ((measures[row["measure"]], row) for row in rows)
    by_region = {measure.region: row for measure, row in tested if measure.quantity == quantity}
    if by_region.keys() & set(_REGIONS) - set(_LOBES):
        return [by_region.get(name) for name in _REGIONS]
    if quantity == "thickness" and by_region.keys() & _LOBES:
        return [by_region.get(name) for name in _LOBES]
    return []


def effect_map(of_parcels: Sequence[Row | None], term: str, quantity: str) -> bytes:
    """A row of views for each side. `of_parcels` is from `rows_of_parcels`."""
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
        for view, axes in zip(views, row, strict=True):
            axes.imshow(_painted(view if side == "Left" else view.of_right_side(), colours, marks))
            axes.set_title(f"{side}, {view.name}", size=9)
            axes.set_axis_off()
    figure.colorbar(scale, ax=panels, shrink=0.6, label="% of the mean")
    title = f"The effect of {literal(term)} on the cortex's {quantity}."
    figure.suptitle(f"{title} Outlined: q < {SIGNIFICANT}. Grey: not tested", size=10)
    return png(figure)


def _painted(view: "View", colours: np.ndarray, marks: np.ndarray) -> np.ndarray:
    from skimage.segmentation import find_boundaries

    pixels = np.nan_to_num(colours[view.parcels] * view.light[..., None], nan=1)
    pixels[find_boundaries(marks[view.parcels], mode="inner")] = 0
    return pixels
