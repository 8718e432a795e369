"""How far one brain's numbers move with the scanner: noise, filters, contrast, pose and marrow."""

from collections.abc import Iterator

import numpy as np
from common import data, publish
from other_scanners import GoodScan

import mrseg

FINE = "freesurfer/sub-0001_orig.mgz", "miccai2012/1006_T1w.nii.gz"
COARSE = "wholehead/sub-02_T1w.nii.gz", "wholehead/sub-13_T1w.nii.gz", "ixi/sub-254_T1w.nii.gz"
CAUSES = {"noise": "it is noisy", "contrast": "contrast is low", "CJV": "CJV"}


def fine_cases(good: GoodScan) -> Iterator[tuple[str, mrseg.Volume]]:
    for level in (0.05, 0.08, 0.14):
        yield f"Noise of {level:.0%}", good.noisy(level)
    yield "Noise of 8%, then a non-local means filter", good.denoised(0.08)
    yield "Noise of 8%, then a Gaussian filter of 0.7 mm", good.smoothed(0.08, 0.7)
    for ratio in (0.8, 0.88):
        yield f"Cortex intensity at {ratio:.0%}", good.with_cortex_at(ratio)


def coarse_cases(good: GoodScan) -> Iterator[tuple[str, mrseg.Volume]]:
    for degrees in (15, 35):
        yield f"Tilted by {degrees}°", good.pitched(degrees)
    yield "Cortex intensity at 85%", good.with_cortex_at(0.85)
    yield "Bright marrow", good.with_marrow()


def sizes(result: mrseg.Segmentation) -> dict[str, float]:
    found = result.volumes_ml | {"Brain": result.volumes_ml["GM"] + result.volumes_ml["WM"]}
    hemispheres = [mm for name, mm in result.thickness_mm.items() if "Cerebral" in name]
    return found | ({"Thickness": np.mean(hemispheres)} if hemispheres else {})


def rows_of(name: str, shown: tuple[str, ...]) -> Iterator[list[object]]:
    extras = ["thickness"] if "Thickness" in shown else []
    first = mrseg.segment(data(name), extras=["aseg", "bias", *extras])
    true, head = sizes(first), f"`{name.rsplit('_', 1)[0]}`"

    def row(case: str, result: mrseg.Segmentation) -> list[object]:
        found, quality = sizes(result), result.details["quality"]
        changes = [f"{100 * (found.get(part, np.nan) / true[part] - 1):+.1f}" for part in shown]
        warned = [cause for cause, words in CAUSES.items() if words in " ".join(result.warnings)]
        estimates = f"{quality['noise_level']:.3f}", quality["grey_white_contrast"]
        return [
            head,
            case,
            *([""] * len(shown) if result is first else changes),
            *estimates,
            ", ".join(warned),
        ]

    yield row("Unaltered", first)
    for case, scan in (fine_cases if extras else coarse_cases)(GoodScan(first)):
        yield row(case, mrseg.segment(scan, extras=extras))


if __name__ == "__main__":
    for table, names, shown in (
        ("scanners-fine", FINE, ("Thickness", "GM", "WM")),
        ("scanners-coarse", COARSE, ("intracranial", "Brain", "GM", "WM")),
    ):
        changes = [f"{part[0].upper()}{part[1:]}, %" for part in shown]
        header = [
            "Scan",
            "Alteration",
            *changes,
            "`noise_level`",
            "`grey_white_contrast`",
            "Warning",
        ]
        publish(table, header, [row for name in names for row in rows_of(name, shown)])
