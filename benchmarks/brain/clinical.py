"""`brain` on scans as hospitals make them, each beside the same person's plain T1."""

import numpy as np
from common import data, publish
from scipy import ndimage

import mrseg

T2 = {"mixture.contrast": "t2"}


def row(name: str, plain: mrseg.Segmentation, other: mrseg.Segmentation, kept=True) -> list[object]:
    totals = [result.details["mask"]["volume_ml"] for result in (other, plain)]
    ratios = [other.volumes_ml[tissue] / plain.volumes_ml[tissue] for tissue in ("GM", "WM")]
    same: float | str = ""
    if plain.labels.data.shape == other.labels.data.shape:
        same = 100 * (plain.labels.data == other.labels.data)[(plain.labels.data > 0) & kept].mean()
    return [name, *(100 * (ratio - 1) for ratio in (*ratios, totals[0] / totals[1])), same]


def real_scans() -> list[list[object]]:
    def segment(name: str, settings: dict[str, str] | None = None) -> mrseg.Segmentation:
        return mrseg.segment(data(f"{name}.nii.gz"), settings=settings)

    plain = segment("clinical/sub-01_ses-2_T1w")
    rows = [
        row("clinical sub-01, another visit", plain, segment("clinical/sub-01_ses-1_T1w")),
        row("clinical sub-01, T2", plain, segment("clinical/sub-01_ses-2_T2w", T2)),
    ]
    for subject in ("sub-07", "sub-26"):
        plain = segment(f"ms/{subject}_T1w")
        rows.append(row(f"ms {subject}, T2", plain, segment(f"ms/{subject}_T2w", T2)))
        rows.append(row(f"ms {subject}, gadolinium", plain, segment(f"ms/{subject}_ce-gad_T1w")))
    return rows


def enhancing(rng: np.random.Generator) -> list[list[object]]:
    scan, truth = (mrseg.load(data(f"brainweb/{name}.nii.gz")) for name in ("T1w", "labels"))
    plain, csf, rows = mrseg.segment(scan), truth.data == 1, []
    blobs = ndimage.gaussian_filter(rng.normal(size=csf.shape), 1.5)
    bright = np.median(scan.data[truth.data == 3]) * rng.uniform(1.1, 2.2, csf.shape)
    for share in (0.005, 0.01, 0.03):
        cut = np.quantile(blobs[csf], 1 - share * (scan.data > 0).sum() / csf.sum())
        enhanced = csf & (blobs > cut)
        other = mrseg.segment(scan.with_data(np.where(enhanced, bright, scan.data)))
        rows.append(row(f"{share:.1%} of the brain enhancing", plain, other, ~enhanced))
    return rows


def misleading_heads(rng: np.random.Generator) -> list[list[object]]:
    head = mrseg.load(data("brainweb/head_T1w.nii.gz"))
    plain = mrseg.segment(head)
    white = plain.details["parameters"]["means"]["WM"]
    silent = (head.data < 0.2 * white) & (plain.labels.data == 0)
    noise = rng.uniform(0, 1.3 * white, silent.shape)
    place = np.indices(silent.shape) / np.reshape(silent.shape, (3, 1, 1, 1)) - 0.5
    faults = {
        "MP2RAGE's noise": np.where(silent, noise, np.minimum(head.data, 1.3 * white)),
        "A surface coil": head.data * np.exp(2 * place[1]),
        "An array of coils": head.data * (1 + 12 * (place**2).sum(axis=0)),
    }
    return [row(name, plain, mrseg.segment(head.with_data(v))) for name, v in faults.items()]


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    header = ["Scan", "GM, %", "WM, %", "Mask, %", "Same labels, %"]
    publish("clinical", header, [*real_scans(), *enhancing(rng), *misleading_heads(rng)])
