"""The coordinates of the page's plots. Its template draws them as SVG, which prints sharply."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mrseg.report.person.content import Change, Line, Visit

WIDTH, HEIGHT = 220, 140
LEFT, RIGHT, TOP, BOTTOM = 32, 200, 6, 114  # of the axes
BAR_WIDTH = 90

Scale = Callable[[float], float]


class Plot(NamedTuple):
    title: str
    across: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    bands: list[str]
    """The points of each polygon, the widest first."""
    middle: str
    labels: list[tuple[float, str]]
    """The heights and the names of the curves, at their right end."""
    dots: list[tuple[float, float]]


class Bar(NamedTuple):
    """A change beside the range of its noise, with 0 in the middle."""

    noise: float
    """Half of that range's width."""
    dot: float


def plot(line: Line, visits: Sequence[Visit]) -> Plot | None:
    """The person on the centile curves or, without controls, their course beside its noise."""
    title = f"{line.title}, {line.unit}"
    times = [visit.age if line.curves else visit.years for visit in visits]
    points = [
        (t, v) for t, v in zip(times, line.values, strict=True) if t is not None and v is not None
    ]
    if line.curves:
        ages, (low, lower, median, upper, high) = line.curves
        curves, names = [low, high, lower, upper, median], {"5": low, "50": median, "95": high}
        return _plot(title, "age", points, ages, curves, {n: c[-1] for n, c in names.items()})
    if not (change := line.change):
        return None
    years, first = np.array([time for time, _ in points]), points[0][1]
    # From the margin of the slope to that of the difference between two scans.
    margin = 0 if change.high is None else change.high - change.percent_per_year
    noise = margin / 100 * np.sqrt(2 * len(years) * years.var())
    curves = [np.full(2, first * (1 + side * noise)) for side in (-1, 1, 0)]
    return _plot(title, "years", points, np.array([years.min(), years.max()]), curves, {})


def change_bar(change: Change, reach: float = 4) -> Bar | None:
    """Its scale is that of the noise, and a change beyond `reach` times that lies at its end."""
    if change.high is None:
        return None
    unit = (BAR_WIDTH / 2 - 4) / reach
    ratio = change.percent_per_year / (change.high - change.percent_per_year)
    return Bar(unit, BAR_WIDTH / 2 + unit * float(np.clip(ratio, -reach, reach)))


def _plot(
    title: str,
    across: str,
    points: Sequence[tuple[float, float]],
    xs: np.ndarray,
    curves: Sequence[np.ndarray],
    labels: dict[str, float],
) -> Plot:
    """`curves` has the two edges of each band, and then the middle line."""
    all_x, all_y = np.append(xs, [x for x, _ in points]), np.append(curves, [y for _, y in points])
    # The scale spans a tenth of the volume at least, so that noise looks flat.
    all_y = np.append(all_y, np.array([0.95, 1.05]) * all_y.mean())
    (to_x, x_ticks), (to_y, y_ticks) = _axis(all_x, LEFT, RIGHT), _axis(all_y, BOTTOM, TOP)

    def path(curve: np.ndarray, step: int = 1) -> str:
        pairs = zip(xs[::step], curve[::step], strict=True)
        return " ".join(f"{to_x(x)},{to_y(y)}" for x, y in pairs)

    edges = zip(curves[:-1:2], curves[1::2], strict=True)
    return Plot(
        title,
        across,
        x_ticks,
        y_ticks,
        [f"{path(low)} {path(high, -1)}" for low, high in edges],
        path(curves[-1]),
        [(to_y(value), name) for name, value in labels.items()],
        [(to_x(x), to_y(y)) for x, y in points],
    )


def _axis(values: np.ndarray, start: float, end: float) -> tuple[Scale, list[tuple[float, str]]]:
    """From values to coordinates, and up to five round ticks."""
    margin = 0.03 * np.ptp(values) or 1
    low, high = values.min() - margin, values.max() + margin

    def scale(value: float) -> float:
        return round(float(start + (end - start) * (value - low) / (high - low)), 1)

    power = 10 ** np.floor(np.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 5)
    ticks = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return scale, [(scale(tick), f"{tick + 0:.6g}") for tick in ticks]
