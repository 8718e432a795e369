"""The tables of ENIGMA and of FreeSurfer: their files, their columns, and our measures in each.

ENIGMA's are those of its FreeSurfer protocol. FreeSurfer's are those of `asegstats2table` and
`aparcstats2table` in version 7, less the columns that mrseg does not measure.
"""

from typing import NamedTuple

from mrseg.brain.priors.desikan_killiany.regions import HEMISPHERES, REGIONS
from mrseg.quantities import INTRACRANIAL
from mrseg.structures import DEEP, SIDES, cortex_of
from mrseg.study.table.parcels import measure_of

_SIDE_OF = dict(zip(HEMISPHERES, SIDES, strict=True))
_ENIGMA_STRUCTURES = {
    "LatVent": "Lateral-Ventricle",
    "thal": "Thalamus",
    "caud": "Caudate",
    "put": "Putamen",
    "pal": "Pallidum",
    "hippo": "Hippocampus",
    "amyg": "Amygdala",
    "accumb": "Accumbens-area",
}
_BEFORE_MIDLINE = (
    *("Lateral-Ventricle", "Cerebellum-White-Matter", "Cerebellum-Cortex"),
    *("Thalamus", "Caudate", "Putamen", "Pallidum"),
)
_AFTER_MIDLINE = ("Hippocampus", "Amygdala", "Accumbens-area")
_ASEG_STRUCTURES = (
    *(f"Left-{name}" for name in _BEFORE_MIDLINE),
    *("3rd-Ventricle", "4th-Ventricle", "Brain-Stem"),
    *(f"Left-{name}" for name in _AFTER_MIDLINE),
    *(f"Right-{name}" for name in _BEFORE_MIDLINE + _AFTER_MIDLINE),
    "WM-hypointensities",
)


class Table(NamedTuple):
    file: str
    delimiter: str
    first_column: str
    """It names the scans."""
    columns: dict[str, list[str]]
    """For each of the others, the names of the measures that it is the sum of."""
    needs_aparc: bool = False


def enigma_tables() -> list[Table]:
    totals = {f"{_SIDE_OF[h][0]}Thickness": _mean_thickness(h) for h in HEMISPHERES}
    totals |= {f"{_SIDE_OF[h][0]}SurfArea": _total_area(h) for h in HEMISPHERES}
    intracranial = {"ICV": [INTRACRANIAL]}
    tables = []
    for kind, quantity in (("ThickAvg", "thickness_mm"), ("SurfAvg", "area_mm2")):
        regions = {
            f"{_SIDE_OF[h][0]}_{gyrus}_{kind.lower()}": [measure]
            for h in HEMISPHERES
            for gyrus, measure in _of_regions(h, quantity).items()
        }
        file, columns = f"CorticalMeasuresENIGMA_{kind}.csv", regions | totals | intracranial
        tables.append(Table(file, ",", "SubjID", columns, needs_aparc=True))
    volumes = {
        f"{side[0]}{short}": _volumes(f"{side}-{name}")
        for short, name in _ENIGMA_STRUCTURES.items()
        for side in SIDES
    }
    return [*tables, Table("LandRvolumes.csv", ",", "SubjID", volumes | intracranial)]


def freesurfer_tables() -> list[Table]:
    grey = _both_sides("Cerebral-Cortex", "Cerebellum-Cortex", *DEEP)
    white = _both_sides("Cerebral-White-Matter", "Cerebellum-White-Matter")
    brain = {"BrainSegVolNotVent": [*grey, *white, *_volumes("WM-hypointensities")]}
    aseg = {name: _volumes(name) for name in _ASEG_STRUCTURES}
    aseg |= brain
    for column, name in (
        ("CortexVol", "Cerebral-Cortex"),
        ("CerebralWhiteMatterVol", "Cerebral-White-Matter"),
    ):
        aseg |= {f"{h}{column}": _volumes(f"{side}-{name}") for h, side in _SIDE_OF.items()}
        aseg[column] = _both_sides(name)
    aseg |= {"SubCortGrayVol": _both_sides(*DEEP), "TotalGrayVol": grey}
    aseg["EstimatedTotalIntraCranialVol"] = [INTRACRANIAL]

    tables = [Table("aseg_stats.txt", "\t", "Measure:volume", aseg)]
    for h in HEMISPHERES:
        for word, quantity, total in (
            ("thickness", "thickness_mm", {"MeanThickness": _mean_thickness(h)}),
            ("area", "area_mm2", {"WhiteSurfArea": _total_area(h)}),
            ("volume", "volume_ml", {}),
        ):
            parts = {gyrus: [name] for gyrus, name in _of_regions(h, quantity).items()} | total
            columns = {f"{h}_{part}_{word}": names for part, names in parts.items()}
            columns |= brain | {"eTIV": [INTRACRANIAL]}
            title = f"{h}.aparc.{word}"
            tables.append(Table(f"{title}.txt", "\t", title, columns, needs_aparc=True))
    return tables


FORMATS = {"enigma": enigma_tables, "freesurfer": freesurfer_tables}


def _volumes(*structures: str) -> list[str]:
    return [f"volume_{name}_ml" for name in structures]


def _both_sides(*structures: str) -> list[str]:
    return _volumes(*(f"{side}-{name}" for name in structures for side in SIDES))


def _of_regions(hemisphere: str, quantity: str) -> dict[str, str]:
    """The name of each gyrus's measure."""
    regions = (region for region in REGIONS if region.hemisphere == hemisphere)
    return {region.gyrus: measure_of(quantity, region.name).name for region in regions}


def _mean_thickness(hemisphere: str) -> list[str]:
    return [f"thickness_{cortex_of(_SIDE_OF[hemisphere], 'cerebral')}_mm"]


def _total_area(hemisphere: str) -> list[str]:
    return list(_of_regions(hemisphere, "area_mm2").values())
