"""The 68 regions, by FreeSurfer's names and numbers."""

from colorsys import hsv_to_rgb
from typing import NamedTuple

from mrseg.labels import Label

HEMISPHERES = {"lh": 1000, "rh": 2000}
"""In a label image, a region's number is added to its hemisphere's."""
UNKNOWN = 0
"""The number of grey matter that lies in no region, on the medial wall."""
# Each one's number and lobe. The atlas's number 4, the corpus callosum, has no cortex.
GYRI = {
    "bankssts": (1, "temporal"),
    "caudalanteriorcingulate": (2, "limbic"),
    "caudalmiddlefrontal": (3, "frontal"),
    "cuneus": (5, "occipital"),
    "entorhinal": (6, "limbic"),
    "fusiform": (7, "temporal"),
    "inferiorparietal": (8, "parietal"),
    "inferiortemporal": (9, "temporal"),
    "isthmuscingulate": (10, "limbic"),
    "lateraloccipital": (11, "occipital"),
    "lateralorbitofrontal": (12, "frontal"),
    "lingual": (13, "occipital"),
    "medialorbitofrontal": (14, "frontal"),
    "middletemporal": (15, "temporal"),
    "parahippocampal": (16, "limbic"),
    "paracentral": (17, "frontal"),
    "parsopercularis": (18, "frontal"),
    "parsorbitalis": (19, "frontal"),
    "parstriangularis": (20, "frontal"),
    "pericalcarine": (21, "occipital"),
    "postcentral": (22, "parietal"),
    "posteriorcingulate": (23, "limbic"),
    "precentral": (24, "frontal"),
    "precuneus": (25, "parietal"),
    "rostralanteriorcingulate": (26, "limbic"),
    "rostralmiddlefrontal": (27, "frontal"),
    "superiorfrontal": (28, "frontal"),
    "superiorparietal": (29, "parietal"),
    "superiortemporal": (30, "temporal"),
    "supramarginal": (31, "parietal"),
    "frontalpole": (32, "frontal"),
    "temporalpole": (33, "temporal"),
    "transversetemporal": (34, "temporal"),
    "insula": (35, "insular"),
}
NUMBER_COUNT = 1 + max(number for number, _ in GYRI.values())


class Region(NamedTuple):
    hemisphere: str
    gyrus: str
    lobe: str
    value: int
    """In a label image."""

    @property
    def name(self) -> str:
        """As in FreeSurfer's colour table, such as "ctx-lh-entorhinal"."""
        return f"ctx-{self.hemisphere}-{self.gyrus}"


REGIONS = tuple(
    Region(hemisphere, gyrus, lobe, first + number)
    for hemisphere, first in HEMISPHERES.items()
    for gyrus, (number, lobe) in GYRI.items()
)


def _colour(number: int) -> str:
    """Steps of the golden ratio round the colour wheel keep the hues apart."""
    rgb = hsv_to_rgb(number * 0.618 % 1, 0.85 - 0.25 * (number % 3), 0.95 - 0.25 * (number % 2))
    return "#" + bytes(int(255 * part) for part in rgb).hex()


def _legend() -> tuple[Label, ...]:
    rows = [(first + UNKNOWN, f"ctx-{h}-unknown", "#404040") for h, first in HEMISPHERES.items()]
    rows += [(region.value, region.name, _colour(GYRI[region.gyrus][0])) for region in REGIONS]
    return tuple(Label(value, name, name, colour) for value, name, colour in sorted(rows))


CORTEX_LABELS = _legend()
"""The regions, and each hemisphere's unknown cortex."""
