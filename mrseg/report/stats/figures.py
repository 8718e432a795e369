"""What all figures for a paper share: their size and style, their layout, and their files.

Lengths are in inches, from the top left corner. The layout is computed here, because Matplotlib's
own layout engines take longer than the drawing does.
"""

import io
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

WIDTH = 7.1  # 180 mm, the two columns of a journal's page
DOTS_PER_INCH = 300
POINTS = 7
LINE = 0.125
"""The height of a line of text."""
MARGIN = 0.08
# Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

_MARKERS = "os^DvP"
_FILL = 0.93  # of a line, as some lines have wider letters than the whole text has on average
_Y_LABELS, _X_LABELS = 0.6, 0.48  # the room for an axis's ticks and label
_PANEL_HEIGHT = 1.35
_STYLE = {
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "font.size": POINTS,
    "text.parse_math": False,  # users' text may have dollar signs
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 4),  # longer tick labels would run into each other
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "svg.fonttype": "none",  # the text stays editable
    "svg.hashsalt": "mrseg",  # the same results give the same file
}


class Picture(NamedTuple):
    """One figure in both formats."""

    png: bytes
    svg: bytes
    width_inches: float

    def files(self, stem: str) -> dict[str, bytes]:
        return {f"{stem}.png": self.png, f"{stem}.svg": self.svg}


class Heading(NamedTuple):
    """The text above a panel."""

    title: str
    lines: Sequence[str]


@contextmanager
def paper_style() -> Iterator[None]:
    """Decorates each function that makes a figure. A user's own style has no effect there."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def rendered(figure: Figure, svg_dots_per_inch: int = DOTS_PER_INCH) -> Picture:
    """`svg_dots_per_inch` is the resolution of any images within the SVG file."""
    png, svg = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    figure.savefig(svg, format="svg", dpi=svg_dots_per_inch, metadata={"Date": None})
    return Picture(png.getvalue(), svg.getvalue(), figure.get_figwidth())


def group_style(index: int) -> dict[str, Any]:
    """Groups differ in their markers too, for print in black and white."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def text_width(text: str, is_bold: bool = False) -> float:
    font = FontProperties(weight="bold" if is_bold else "normal")
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def wrapped(text: str, width: float, is_bold: bool = False) -> list[str]:
    """The whole text, in lines that fit the `width`. No line breaks within "p = 0.01"."""
    if not text or (needed := text_width(text, is_bold)) <= width:
        return [text] if text else []
    characters = int(_FILL * len(text) * width / needed)
    joined = re.sub(" ([=<]) ", "\0\\1\0", text)
    return [line.replace("\0", " ") for line in textwrap.wrap(joined, max(characters, 1))]


def write(figure: Figure, left: float, top: float, lines: Sequence[str], **style: Any) -> float:
    """Returns where the next line would start."""
    for number, line in enumerate(lines, 1):
        baseline = figure.get_figheight() - top - LINE * (number - 0.25)
        figure.text(left, baseline, line, transform=figure.dpi_scale_trans, **style)
    return top + LINE * len(lines)


def add_axes(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    across, down = figure.get_size_inches()
    axes = figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )
    axes.set_title("", y=1)  # with a fixed title, Matplotlib does not measure every tick for it
    return axes


class Grid(NamedTuple):
    """Panels in rows, each with a heading above it."""

    size: int
    """The number of panels."""
    most_columns: int = 3

    @property
    def columns(self) -> int:
        return min(self.size, 2 if self.size == 4 else self.most_columns)

    @property
    def width(self) -> float:
        """Of the figure. A single panel fills one column of a journal's page."""
        return WIDTH / 2 if self.size == 1 else WIDTH

    @property
    def panel_width(self) -> float:
        return self.width / self.columns - _Y_LABELS - 2.5 * MARGIN

    def draw(
        self,
        headings: Sequence[Heading],
        note: str,
        above: float = 0,
        below: float = 0,
        x_label_lines: int = 1,
    ) -> tuple[Figure, list[Axes]]:
        """The `note` goes at the foot.

        `above` is room for a legend, and `below` is further room for each panel's tick labels.
        """
        cell, height = self.width / self.columns, 2 if self.size == 1 else _PANEL_HEIGHT
        room = cell - 3 * MARGIN
        titles = [wrapped(each.title, room, is_bold=True) for each in headings]
        details = [[part for ln in each.lines for part in wrapped(ln, room)] for each in headings]
        counts = [len(title) + len(lines) for title, lines in zip(titles, details, strict=True)]
        text_heights = [
            LINE * max(counts[row * self.columns : (row + 1) * self.columns])
            for row in range(math.ceil(self.size / self.columns))
        ]
        rest = MARGIN + height + _X_LABELS + below + LINE * (x_label_lines - 1)
        notes = wrapped(note, self.width - 2 * MARGIN)
        foot = MARGIN + above + sum(text_heights) + rest * len(text_heights)
        figure = Figure(figsize=(self.width, foot + LINE * len(notes) + MARGIN))
        write(figure, MARGIN, foot, notes, color="0.3")

        panels = []
        for index, (title, lines) in enumerate(zip(titles, details, strict=True)):
            row, column = divmod(index, self.columns)
            left, top = cell * column, MARGIN + above + sum(text_heights[:row]) + rest * row
            end = write(figure, left + 2 * MARGIN, top, title, weight="bold")
            write(figure, left + 2 * MARGIN, end, lines)
            top += text_heights[row] + MARGIN
            axes = add_axes(figure, left + MARGIN + _Y_LABELS, top, self.panel_width, height)
            axes.yaxis.set_label_coords(-(_Y_LABELS - 0.17) / self.panel_width, 0.5)
            axes.xaxis.set_label_coords(0.5, -(0.26 + below) / height)
            axes.locator_params(nbins=5)
            panels.append(axes)
        return figure, panels
