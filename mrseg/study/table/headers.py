"""Which columns of a table are measures, in whatever letter case its header is."""

from collections.abc import Mapping, Sequence

from mrseg.measures import Measure
from mrseg.quantities import KNOWN, of_column, structure_volume
from mrseg.structures import LOBES, SIDES, STRUCTURE_LABELS, TISSUES, cortex_of

STRUCTURE_VOLUMES = frozenset(
    structure_volume(name, 0).name
    for name in (
        *(label.name for label in STRUCTURE_LABELS),
        *(cortex_of(side, lobe) for side in SIDES for lobe in LOBES),
    )
)
_USUAL_COLUMNS = (
    *STRUCTURE_VOLUMES,
    *(f"thickness_{cortex_of(s, part)}_mm" for s in SIDES for part in ("cerebral", *LOBES)),
    *(measure.name for measure in KNOWN if measure.region),
    *(f"dice_{tissue}" for tissue in TISSUES),
)


def measures_in(header: Sequence[str], described: Mapping[str, Measure]) -> dict[str, Measure]:
    """By the header's own spelling. `described` has the measures that the batch wrote.

    >>> [measure.name for measure in measures_in(["VOLUME_GM_ML", "Accuracy"], {}).values()]
    ['volume_GM_ml']
    """
    spellings = {name.lower(): name for name in (*_USUAL_COLUMNS, *described)}
    # Beside columns that are spelt as mrseg does it, Volume_Tumour_ml is the user's own.
    is_recased = not any(name in spellings.values() or of_column(name) for name in header)
    measures = {}
    for column in header:
        name = spellings.get(column.lower()) or (_lowered(column) if is_recased else column)
        if name != column and name in header:
            continue
        if measure := of_column(name) or described.get(name):
            measures[column] = measure
    return measures


def _lowered(column: str) -> str:
    """
    >>> _lowered("VOLUME_LUNG_ML"), _lowered("Accuracy")
    ('volume_LUNG_ml', 'Accuracy')
    """
    if column.count("_") < 2:
        return column
    quantity, *region, unit = column.split("_")
    return "_".join([quantity.lower(), *region, unit.lower()])
