"""A profile for each MRI contrast: how it looks, what it is called, and what it can measure.

A new contrast is one more entry in `CONTRASTS`.
"""

import math
from dataclasses import dataclass

from mrseg.errors import unknown
from mrseg.structures import CSF, GM, WM


@dataclass(frozen=True)
class AsMainScan:
    """How a contrast is segmented on its own."""

    max_darkest: float = 1 / 3
    """The most that a brain's darkest voxels can have of its brightest ones' intensity. Above
    that, a constant was added to the scan. Real T1s and T2s give 0 to 0.13."""
    fluid_threshold: float = math.inf
    """Where fluid begins among given lesions, on the scale that has grey matter at 0 and CSF
    at 1. It is infinite if fluid and lesions look alike."""
    max_intensity: float = 2
    """As a multiple of white matter's. Visits are clipped to it before they are registered, so
    that vessels and fat do not dominate."""
    max_cjv: float = math.inf
    """A higher coefficient of joint variation means that the scan has another contrast."""
    measures_thickness: bool = False


@dataclass(frozen=True)
class AsFurtherImage:
    """How a contrast is used beside the main scan."""

    white_level: float
    """White matter is scaled to this, so that lesions and CSF stay within the histogram."""
    lesion_mean: float
    lesion_sigma: float
    """Both are multiples of white matter's mean. They are not fitted, because a brain may have no
    lesion to fit them to."""
    finds_lesions: bool = False


@dataclass(frozen=True)
class Contrast:
    name: str
    """As in `mixture.contrast`."""
    description: str
    """As in a methods section."""
    suffix: str
    """As in BIDS's file names."""
    brightness: tuple[float, float, float]
    """Of CSF, GM and WM on routine clinical scans, with the brightest at 1. The template's image
    is drawn with these, unless it `has_template_image`."""
    has_template_image: bool = False
    main: AsMainScan | None = None
    further: AsFurtherImage | None = None
    """Either is None if the contrast cannot be used in that way."""
    advice: str = ""
    """What to do if a scan was declared as another contrast, but matches this one."""

    @property
    def title(self) -> str:
        return self.name.upper()

    @property
    def darkest_first(self) -> tuple[int, ...]:
        """The tissues in order of rising intensity."""
        return tuple(sorted((CSF, GM, WM), key=self.brightness.__getitem__))

    @property
    def as_main(self) -> AsMainScan:
        assert self.main is not None, "`main_contrast` refuses the others"
        return self.main

    @property
    def as_further(self) -> AsFurtherImage:
        assert self.further is not None, "only `FURTHER_CONTRASTS` come with a scan"
        return self.further


CONTRASTS = {
    contrast.name: contrast
    for contrast in (
        Contrast(
            "t1",
            "T1-weighted",
            "T1w",
            brightness=(0.28, 0.7, 1.0),
            has_template_image=True,
            # Poor T1s of diseased brains reach a CJV of 1.15, and FLAIRs start at 1.6.
            main=AsMainScan(
                fluid_threshold=0.6, max_intensity=1.3, max_cjv=1.4, measures_thickness=True
            ),
            advice="Leave mixture.contrast at t1.",
        ),
        Contrast(
            "flair",
            "FLAIR",
            "FLAIR",
            brightness=(0.2, 1.0, 0.82),
            further=AsFurtherImage(0.5, lesion_mean=1.6, lesion_sigma=0.25, finds_lesions=True),
            advice="Give the T1 as the scan, and this one with --flair.",
        ),
        Contrast(
            "t2",
            "T2-weighted",
            "T2w",
            brightness=(1.0, 0.43, 0.3),
            main=AsMainScan(fluid_threshold=0.8, max_intensity=4),
            further=AsFurtherImage(0.3, lesion_mean=1.6, lesion_sigma=0.5),
            advice="Use --set mixture.contrast=t2, or give it with --t2 beside a T1.",
        ),
        Contrast(
            "pd",
            "Proton-density",
            "PDw",
            brightness=(1.0, 0.88, 0.7),
            main=AsMainScan(max_darkest=3 / 4),
        ),
    )
}
T1 = CONTRASTS["t1"]
FURTHER_CONTRASTS = tuple(name for name, contrast in CONTRASTS.items() if contrast.further)


def main_contrasts() -> list[Contrast]:
    """The contrasts that can be segmented on their own."""
    return [contrast for contrast in CONTRASTS.values() if contrast.main]


def main_contrast(name: object, setting: str = "contrast") -> Contrast:
    """The profile of a contrast that can be segmented on its own.

    Parameters
    ----------
    name : str
        As a user or a file gave it.
    setting : str
        What the error calls the name, if there is no such contrast.
    """
    for contrast in main_contrasts():
        if contrast.name == name:
            return contrast
    raise unknown(setting, name, (contrast.name for contrast in main_contrasts()))
