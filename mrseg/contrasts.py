"""A profile for each MRI contrast: how it looks, what it is called, and what it can measure.

A new contrast is one more entry in `CONTRASTS`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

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
    mask_threshold: float = 0.5
    """A voxel is intracranial if the head network's fraction is higher. Where CSF is as black as
    bone, the network takes about 0.3 mm of the skull for CSF, which a higher threshold undoes."""
    measures_thickness: bool = False
    uses_tissue_network: bool = False
    """Whether the tissue network gives the HMRF its prior. A simulated PD does better without."""
    shows_cortex: bool = True
    """Whether its intensities tell cortex from white matter. If not, it needs that network."""


@dataclass(frozen=True)
class AsFurtherImage:
    """How a contrast is used beside the main scan."""

    white_level: float
    """White matter is scaled to this, so that lesions and CSF stay within the histogram."""
    lesion_mean: float
    lesion_sigma: float
    """Both are multiples of white matter's mean. They are not fitted, because a brain may have no
    lesion to fit them to."""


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
    shows_lesions: bool = False
    """Whether white-matter lesions are found in it, and reported."""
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
            advice="Use --set mixture.contrast=t1.",
        ),
        Contrast(
            "flair",
            "FLAIR",
            "FLAIR",
            brightness=(0.2, 1.0, 0.82),
            shows_lesions=True,
            main=AsMainScan(mask_threshold=0.6, uses_tissue_network=True, shows_cortex=False),
            further=AsFurtherImage(0.5, lesion_mean=1.6, lesion_sigma=0.25),
            advice="Use --set mixture.contrast=flair, or give it with --flair together with a T1.",
        ),
        Contrast(
            "t2",
            "T2-weighted",
            "T2w",
            brightness=(1.0, 0.43, 0.3),
            main=AsMainScan(fluid_threshold=0.8, max_intensity=4, uses_tissue_network=True),
            further=AsFurtherImage(0.3, lesion_mean=1.6, lesion_sigma=0.5),
            advice="Use --set mixture.contrast=t2, or give it with --t2 together with a T1.",
        ),
        Contrast(
            "pd",
            "proton-density",
            "PDw",
            brightness=(1.0, 0.88, 0.7),
            main=AsMainScan(max_darkest=3 / 4),
        ),
    )
}
T1 = CONTRASTS["t1"]
FURTHER_CONTRASTS = tuple(name for name, contrast in CONTRASTS.items() if contrast.further)
AUTO = "auto"
"""The value of `mixture.contrast` that has each scan's contrast found from its image."""
T1_WITH_GADOLINIUM = "t1-gad"
"""It is segmented like any T1, but its volumes must not be pooled with a plain T1's."""
IMAGE_CONTRAST = "image_contrast"
"""The key in the sidecar, and the column in a manifest and in results.csv."""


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
    if name not in image_contrasts():
        raise unknown(setting, name, image_contrasts())
    return T1 if name == T1_WITH_GADOLINIUM else CONTRASTS[str(name)]


def image_contrasts() -> list[str]:
    """The values that `image_contrast` can have."""
    return [*(contrast.name for contrast in main_contrasts()), T1_WITH_GADOLINIUM]


def description_of(image_contrast: str) -> str:
    """As in a methods section.

    >>> description_of("t2"), description_of("t1-gad")
    ('T2-weighted', 'gadolinium-enhanced T1-weighted')
    """
    prefix = "gadolinium-enhanced " if image_contrast == T1_WITH_GADOLINIUM else ""
    return prefix + main_contrast(image_contrast).description


def image_contrast_of(sidecar: Mapping[str, Any]) -> str:
    """A result's `image_contrast`, or "" if it is no brain MRI's. Before 0.4 it was declared."""
    declared = sidecar["settings"].get("mixture", {}).get("contrast", "")
    return sidecar.get(IMAGE_CONTRAST, declared)
