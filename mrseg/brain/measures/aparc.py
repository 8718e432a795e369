"""The volume, thickness and surface area of each Desikan-Killiany region, and their label image."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.parcellation import Parcellation
from mrseg.brain.priors.desikan_killiany.regions import CORTEX_LABELS, REGIONS, UNKNOWN
from mrseg.brain.surfaces.hemispheres import Hemisphere
from mrseg.interpolation import nearest
from mrseg.labels import LabelMap
from mrseg.structures import numbers_of

Columns = dict[str, dict[int, Any]]
"""Each column's values, by the label's number. A value that was not measured is absent."""
_VALUE_COUNT = CORTEX_LABELS[-1].value + 1
_CEREBRAL_CORTEX = numbers_of("Cerebral-Cortex")


def vertex_labels(
    fitted: FittedBrain, parcellation: Parcellation, hemisphere: Hemisphere, first: int
) -> np.ndarray:
    """FreeSurfer's number `(v,)` of each vertex's region. The medial wall is unknown cortex.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    parcellation : Parcellation
        Its regions.
    hemisphere : Hemisphere
        The surfaces of one side.
    first : int
        That side's number, 1000 or 2000.
    """
    brain = fitted.brain
    voxels = hemisphere.white.vertices_mm / brain.intensity.spacing
    numbers = nearest(brain.on_grid(parcellation.labels % 1000), voxels)
    return first + np.where(hemisphere.thickness_mm > 0, numbers, UNKNOWN)


def region_columns(
    fitted: FittedBrain,
    parcellation: Parcellation,
    hemispheres: Sequence[Hemisphere],
    labels: Sequence[np.ndarray],
) -> Columns:
    """The regions' `volume_ml` and, if there are surfaces, their `thickness_mm` and `area_mm2`.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    parcellation : Parcellation
        Its regions.
    hemispheres : sequence of Hemisphere
        Its surfaces. There are none if it has no thickness.
    labels : sequence of int arrays (v,)
        For each of those, its `vertex_labels`.
    """
    volumes_ml = np.bincount(parcellation.labels, _cortex_ml(fitted, parcellation), _VALUE_COUNT)
    columns = {"volume_ml": {k.value: float(volumes_ml[k.value]) for k in CORTEX_LABELS}}
    if not fitted.thickness:
        return columns
    areas_mm2, sums_mm3, scale = *np.zeros((2, _VALUE_COUNT)), fitted.thickness.scale
    for hemisphere, of_vertices in zip(hemispheres, labels, strict=True):
        vertices_mm2 = hemisphere.white.vertex_areas_mm2() / scale**2
        vertices_mm3 = vertices_mm2 * hemisphere.thickness_mm / scale
        areas_mm2 += np.bincount(of_vertices, vertices_mm2, _VALUE_COUNT)
        sums_mm3 += np.bincount(of_vertices, vertices_mm3, _VALUE_COUNT)
    values = [region.value for region in REGIONS]
    return columns | {
        "thickness_mm": {k: float(sums_mm3[k] / areas_mm2[k]) for k in values if areas_mm2[k]},
        "area_mm2": {k: float(areas_mm2[k]) for k in values},
    }


def _cortex_ml(fitted: FittedBrain, parcellation: Parcellation) -> np.ndarray:
    """Each voxel's volume of cortex `(n,)`, scaled so that the parcels have their reported volumes.

    In a longitudinal fit those come from the warps between the visits, and not from the voxels.
    """
    assert fitted.atlas and fitted.structures
    parcels, parcels_ml = fitted.atlas.parcels, fitted.structures.parcels_ml
    voxels = np.bincount(parcels, parcellation.fractions, len(parcels_ml))
    return parcellation.fractions * (parcels_ml / np.maximum(voxels, 1e-9))[parcels]


def sidecar_entry(columns: Columns) -> dict[str, dict[str, Any]]:
    """The lobe and the measures of each region, by its name.

    Parameters
    ----------
    columns : dict
        From `region_columns`.
    """
    return {
        region.name: {"lobe": region.lobe}
        | {name: values.get(region.value) for name, values in columns.items()}
        for region in REGIONS
    }


def aparc_and_aseg(aseg: LabelMap, regions: np.ndarray, columns: Columns) -> LabelMap:
    """The structures, with the regions in place of the cerebral cortex.

    Parameters
    ----------
    aseg : LabelMap
        The structures and their volumes.
    regions : int16 array (x, y, z)
        The parcellation's labels, on the same grid.
    columns : dict
        From `region_columns`.
    """
    legend = [*(k for k in aseg.legend if k.value not in _CEREBRAL_CORTEX), *CORTEX_LABELS]
    structures_ml = zip((k.value for k in aseg.legend), aseg.columns["volume_ml"], strict=True)
    columns = columns | {"volume_ml": dict(structures_ml) | columns["volume_ml"]}
    left, right = _CEREBRAL_CORTEX
    return LabelMap(
        np.where((aseg.data == left) | (aseg.data == right), regions, aseg.data),
        tuple(legend),
        {name: [values.get(k.value) for k in legend] for name, values in columns.items()},
    )
