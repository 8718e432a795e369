"""The three tissues. Arrays index them from 0; label images number them from 1."""

from typing import Literal

from mrseg.hmrf.settings import Classes, MixedPair

TISSUES = ("CSF", "GM", "WM")
CSF, GM, WM = range(3)

MIXED_PAIRS = (MixedPair(CSF, GM), MixedPair(GM, WM), MixedPair(CSF, None))

Contrast = Literal["t1", "t2", "pd"]

BRIGHTNESS: dict[Contrast, tuple[float, float, float]] = {
    "t1": (0.28, 0.70, 1.0),
    "t2": (1.0, 0.52, 0.36),
    "pd": (1.0, 0.88, 0.70),
}
"""Each tissue's intensity in a simulation, as a share of the brightest's."""


def tissue_classes(
    contrast: Contrast, shares: tuple[float, ...] = (1, 1, 1), partial_volume: bool = False
) -> Classes:
    return Classes(
        shares=shares,
        darkest_first=(CSF, GM, WM) if contrast == "t1" else (WM, GM, CSF),
        uniform=(GM, WM),  # the intensity of CSF varies too much to show the bias field
        mixed=MIXED_PAIRS if partial_volume else (),
    )
