"""One term's effect on each part of the cortex, drawn on the template's brain."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS, PARCELS
from mrseg.brain.priors.desikan_killiany.regions import REGIONS
from mrseg.measures import Measure
from mrseg.report.stats import figures
from mrseg.report.stats.effects import Effects, Row, sample_size
from mrseg.report.stats.figures import LINE, MARGIN, WIDTH, Picture, wrapped, write
from mrseg.report.stats.forest_plots import percent_of, significance
from mrseg.report.stats.names import SIGNIFICANT
from mrseg.structures import SIDES, cortex_of

NOT_TESTED = (0.55, 0.55, 0.55)
_SCALE = 0.3  # inches, for the colour bar with its ticks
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


@figures.paper_style()
def effect_map(effects: Effects, atlas: str, of_regions: Sequence[Row | None]) -> Picture:
    """A row of views for each side. The `atlas` and its rows are from `rows_by_atlas`."""
    from mrseg.report.brain_views import left_views

    tested = [row for row in of_regions if row]
    largest = max(abs(row["estimate_percent"]) for row in tested) or 1
    scale = ScalarMappable(Normalize(-largest, largest), colormaps["RdBu_r"])
    # The last entry of each is that of a pixel without a parcel.
    rows = [*of_regions, None]
    colours = np.array(
        [scale.to_rgba(r["estimate_percent"])[:3] if r else NOT_TESTED for r in rows]
    )
    marks = np.array([rows.index(r) + 1 if r and r["q"] < SIGNIFICANT else 0 for r in rows])

    models = [effects.model_of[row["measure"]] for row in tested]
    coefficient, quantity = effects.coefficients[tested[0]["term"]], models[0].measure.quantity
    room = WIDTH - 2 * MARGIN
    title = wrapped(f"Effect of {coefficient.term} on cortical {quantity}", room, is_bold=True)
    label = wrapped(f"{quantity.title()}: {percent_of(models)}, {coefficient.meaning}", room)
    note = f"{sample_size(models)}. Outlined: {significance(effects)}. Dark grey: not tested."
    notes = wrapped(note, room)

    views = left_views()
    inches_per_pixel = (room - MARGIN * len(views)) / sum(view.light.shape[1] for view in views)
    height = inches_per_pixel * max(view.light.shape[0] for view in views)
    lines = len(title) + len(SIDES) + len(label) + len(notes)
    figure = Figure(figsize=(WIDTH, LINE * lines + len(SIDES) * height + _SCALE + 6 * MARGIN))
    top = write(figure, MARGIN, MARGIN, title, weight="bold") + MARGIN
    for side in SIDES:
        left = MARGIN
        for of_left in views:
            view = of_left if side == "Left" else of_left.of_right_side()
            regions = view.aparc() if atlas == "aparc" else view.parcels
            width = inches_per_pixel * view.light.shape[1]
            write(figure, left + width / 2, top, [f"{side}, {view.name}"], ha="center")
            axes = figures.add_axes(figure, left, top + LINE, width, height)
            axes.imshow(_painted(colours[regions], view.light, marks[regions]))
            axes.set_axis_off()
            left += width + MARGIN
        top += LINE + height + MARGIN
    bar = figures.add_axes(figure, WIDTH / 3, top, WIDTH / 3, MARGIN)
    figure.colorbar(scale, bar, orientation="horizontal")
    top = write(figure, WIDTH / 2, top + _SCALE, label, ha="center") + MARGIN
    write(figure, MARGIN, top, notes, color="0.3")
    return figures.rendered(figure, svg_dots_per_inch=round(1 / inches_per_pixel))


def _painted(colours: np.ndarray, light: np.ndarray, marks: np.ndarray) -> np.ndarray:
    from skimage.segmentation import find_boundaries

    pixels = np.nan_to_num(colours * light[..., None], nan=1)
    pixels[find_boundaries(marks, mode="inner")] = 0
    return (255 * pixels).round().astype(np.uint8)
