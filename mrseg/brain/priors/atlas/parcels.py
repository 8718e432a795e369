"""The cortical regions of the Harvard-Oxford atlas, and the lobe that each belongs to."""

from colorsys import hsv_to_rgb
from typing import NamedTuple

from mrseg.labels import Label
from mrseg.structures import LOBES, SIDES

# In the atlas's order.
REGIONS = {
    "Frontal-Pole": "frontal",
    "Insular-Cortex": "insular",
    "Superior-Frontal-Gyrus": "frontal",
    "Middle-Frontal-Gyrus": "frontal",
    "Inferior-Frontal-Gyrus-pars-triangularis": "frontal",
    "Inferior-Frontal-Gyrus-pars-opercularis": "frontal",
    "Precentral-Gyrus": "frontal",
    "Temporal-Pole": "temporal",
    "Superior-Temporal-Gyrus-anterior-division": "temporal",
    "Superior-Temporal-Gyrus-posterior-division": "temporal",
    "Middle-Temporal-Gyrus-anterior-division": "temporal",
    "Middle-Temporal-Gyrus-posterior-division": "temporal",
    "Middle-Temporal-Gyrus-temporooccipital-part": "temporal",
    "Inferior-Temporal-Gyrus-anterior-division": "temporal",
    "Inferior-Temporal-Gyrus-posterior-division": "temporal",
    "Inferior-Temporal-Gyrus-temporooccipital-part": "temporal",
    "Postcentral-Gyrus": "parietal",
    "Superior-Parietal-Lobule": "parietal",
    "Supramarginal-Gyrus-anterior-division": "parietal",
    "Supramarginal-Gyrus-posterior-division": "parietal",
    "Angular-Gyrus": "parietal",
    "Lateral-Occipital-Cortex-superior-division": "occipital",
    "Lateral-Occipital-Cortex-inferior-division": "occipital",
    "Intracalcarine-Cortex": "occipital",
    "Frontal-Medial-Cortex": "frontal",
    "Juxtapositional-Lobule-Cortex": "frontal",
    "Subcallosal-Cortex": "frontal",
    "Paracingulate-Gyrus": "frontal",
    "Cingulate-Gyrus-anterior-division": "limbic",
    "Cingulate-Gyrus-posterior-division": "limbic",
    "Precuneous-Cortex": "parietal",
    "Cuneal-Cortex": "occipital",
    "Frontal-Orbital-Cortex": "frontal",
    "Parahippocampal-Gyrus-anterior-division": "limbic",
    "Parahippocampal-Gyrus-posterior-division": "limbic",
    "Lingual-Gyrus": "occipital",
    "Temporal-Fusiform-Cortex-anterior-division": "temporal",
    "Temporal-Fusiform-Cortex-posterior-division": "temporal",
    "Temporal-Occipital-Fusiform-Cortex": "temporal",
    "Occipital-Fusiform-Gyrus": "occipital",
    "Frontal-Operculum-Cortex": "frontal",
    "Central-Opercular-Cortex": "frontal",
    "Parietal-Operculum-Cortex": "parietal",
    "Planum-Polare": "temporal",
    "Heschl-Gyrus": "temporal",
    "Planum-Temporale": "temporal",
    "Supracalcarine-Cortex": "occipital",
    "Occipital-Pole": "occipital",
}


class Parcel(NamedTuple):
    side: str
    region: str
    lobe: str


PARCELS = tuple(Parcel(side, region, lobe) for region, lobe in REGIONS.items() for side in SIDES)


def _label(index: int, parcel: Parcel) -> Label:
    """Each lobe has a hue, and its regions differ in shade."""
    shade = index // len(SIDES) % 4 / 4
    rgb = hsv_to_rgb(LOBES.index(parcel.lobe) / len(LOBES), 0.9 - 0.5 * shade, 0.65 + 0.4 * shade)
    name = f"{parcel.side}-{parcel.region}"
    return Label(index + 1, name, name, "#" + bytes(int(255 * part) for part in rgb).hex())


PARCEL_LABELS = tuple(_label(index, parcel) for index, parcel in enumerate(PARCELS))
