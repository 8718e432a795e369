import csv
import lzma
import re
import time
from pathlib import Path

import nibabel as nib
import numpy as np

ROOT = Path(__file__).parent.parent
STORED, STORED_02, STORED_03 = (ROOT / "tests/stored" / name for name in ("1", "0.2", "0.3"))


def save(path, array, affine=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(array, np.eye(4) if affine is None else affine), path)
    return path


def stored_lab_model(folder):
    """Unpack a model of structures that 0.3 fitted to two simulated scans."""
    path = folder / "lab.json"
    path.write_bytes(lzma.decompress((STORED_03 / "structure-model.json.xz").read_bytes()))
    return path


def voxels(path):
    return np.asanyarray(nib.load(path).dataobj)


def agreement(labels, truth):
    """The share of the true labels above 0 that `labels` has too."""
    return (labels == truth)[truth > 0].mean()


def dice(one, other):
    return 2 * (one & other).sum() / (one.sum() + other.sum())


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def head_slice(seed, lesion):
    rng, (y, x) = np.random.default_rng(seed), np.ogrid[-1:1:64j, -1:1:64j]
    picture = (x**2 + y**2 < 0.8) * rng.normal(110, 8, (64, 64))
    picture[
        (x - rng.choice([-0.4, 0.4])) ** 2 + (y - rng.uniform(-0.1, 0.1)) ** 2 < 0.05 * lesion
    ] = 240
    return picture.astype(np.uint8)


def fits_as_em_does(result, by_em):
    """Whether the Gaussians are EM's. Labels would not tell: k-means alone gets most of them."""
    ours, theirs = result.details["parameters"], by_em.details["parameters"]
    noise = theirs["sigmas"]["WM"]
    return all(
        abs(ours[name][tissue] - theirs[name][tissue]) < 0.25 * noise
        for name in ("means", "sigmas")
        for tissue in ("GM", "WM")
    )


def open_report(page, path="results/report.html"):
    page.goto(Path(path).absolute().as_uri())
    page.wait_for_selector("#viewer[data-shown]")


def printed_sheets(page):
    """How many sheets a person's page takes on paper. Nothing may stick out of its own sheet."""
    sheets = len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True)))
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 718, "height": 1047})  # A4 within its margins
    assert page.evaluate("""[...document.querySelectorAll(".sheet")].every((sheet) =>
        sheet.scrollHeight <= sheet.clientHeight + 1
        && sheet.scrollWidth <= sheet.clientWidth + 1)""")
    return sheets
