"""A result's numbers as rows of name, value and unit. The names are the columns of results.csv."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple


class Measure(NamedTuple):
    name: str
    value: float | None
    """None where it is undefined."""
    unit: str
    """One of "ml", "fraction" (of 1), "ratio", "count" and "intensity" (the scan's own)."""


def measures_of(sidecar: Mapping[str, Any]) -> Iterator[Measure]:
    """The measures in a sidecar of any release."""
    # The CSF outside the ventricles has the same name as the tissue, which keeps its column.
    structures = sidecar.get("structures_ml", {}).items()
    volumes = {"Outer-CSF" if name == "CSF" else name: ml for name, ml in structures}
    for name, ml in (sidecar["volumes_ml"] | volumes).items():
        yield Measure(f"volume_{name}_ml", ml, "ml")
    if lesions := sidecar.get("lesions"):
        yield Measure("volume_lesions_ml", lesions["volume_ml"], "ml")
        for part in ("periventricular", "deep"):
            yield Measure(f"volume_{part}-lesions_ml", lesions.get(f"{part}_ml"), "ml")
        yield Measure("lesion_count", lesions["count"], "count")
    for number, threshold in enumerate(sidecar.get("thresholds", []), 1):
        yield Measure(f"threshold_{number}", threshold, "intensity")
    if scores := sidecar["scores"]:
        yield Measure("accuracy", scores["accuracy"], "fraction")
        for label in scores["labels"].values():
            yield Measure(f"dice_{label['name']}", label["dice"], "fraction")
    if quality := sidecar.get("quality"):
        for name in ("cjv", "bias_field_ratio"):
            yield Measure(name, quality[name], "ratio")
        if "atlas_correlation" in quality:
            yield Measure("atlas_correlation", quality["atlas_correlation"], "ratio")
        for tissue, snr in quality["snr"].items():
            yield Measure(f"snr_{tissue}", snr, "ratio")
        for tissue, share in quality["tissue_fractions"].items():
            yield Measure(f"fraction_{tissue}", share, "fraction")
