"""Measures into a sidecar, and out of it again."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict
from typing import Any, NamedTuple

from mrseg.measures import Measure
from mrseg.quantities import known, structure_volume, sums_of

_QUALITY_MEASURES = (
    *("cjv", "bias_field_ratio", "atlas_correlation"),
    *("motion_rings", "saturated_share", "floored_share", "slice_sharpness"),
    *("noise_level", "grey_white_contrast"),
)


class MeasureRow(NamedTuple):
    """What `Segmentation.measures` gives of each."""

    name: str
    value: float | None
    unit: str


def with_measures(details: Mapping[str, Any], measures: Sequence[Measure]) -> dict[str, Any]:
    """A sidecar's entries, with each value in its place.

    A measure that has no `key` is one that `measures_of` does not know. It is also kept whole.
    """
    entries = deepcopy(dict(details))
    for measure in measures:
        usual = f"{measure.quantity}_{measure.physical_unit}".rstrip("_"), measure.region
        *above, last = measure.key or filter(None, usual)
        section = entries
        for key in above:
            section = section.setdefault(key, {})
        section[last] = measure.value
    further = [asdict(measure) for measure in measures if not measure.key]
    return entries | ({"further_measures": further} if further else {})


def measures_of(sidecar: Mapping[str, Any]) -> Iterator[Measure]:
    """The measures in a sidecar of any release."""
    of_labels = sidecar["volumes_ml"] | sidecar.get("abnormal_ml", {})
    volumes = [known("volume", region, ml) for region, ml in of_labels.items()]
    volumes += [structure_volume(name, ml) for name, ml in sidecar.get("structures_ml", {}).items()]
    yield from (*volumes, *sums_of(volumes))
    for name, mm in sidecar.get("thickness_mm", {}).items():
        yield known("thickness", name, mm)
    if lesions := sidecar.get("lesions"):
        yield known("volume", "lesions", lesions["volume_ml"])
        for part in ("periventricular", "deep"):
            yield known("volume", f"{part}-lesions", lesions.get(f"{part}_ml"))
        yield known("lesion_count", "", lesions["count"])
    if change := sidecar.get("lesion_change"):
        gained_ml = change["volume_ml"]["new"] + change["volume_ml"]["enlarged"]
        yield known("volume", "new-lesions", gained_ml)
        yield known("new_lesion_count", "", change["count"]["new"])
    for number, threshold in enumerate(sidecar.get("thresholds", []), 1):
        yield known("threshold", str(number), threshold)
    if scores := sidecar["scores"]:
        yield known("accuracy", "", scores["accuracy"])
        for label in scores["labels"].values():
            yield known("dice", label["name"], label["dice"])
    if quality := sidecar.get("quality"):
        for name in _QUALITY_MEASURES:
            if name in quality:
                yield known(name, "", quality[name])
        for tissue, snr in quality["snr"].items():
            yield known("snr", tissue, snr)
        for tissue, share in quality["tissue_fractions"].items():
            yield known("fraction", tissue, share)
    for fields in sidecar.get("further_measures", []):
        yield Measure.from_json(fields)


def method_of(sidecar: Mapping[str, Any]) -> str:
    """What produced its numbers. Releases before 0.3 did not say, but it follows from the rest."""
    if "method" in sidecar:
        return sidecar["method"]
    if "organ" in sidecar["settings"].get("labels", {}):
        return "external"
    if sidecar["model"]:
        return "model"
    return "atlas" if sidecar.get("structures_ml") else "intensity"
