"""Inputs that need no download, for trying mrseg out."""

from pathlib import Path
from typing import NamedTuple

import skimage

from mrseg._runtime.output import write_whole
from mrseg.io import nifti, pictures
from mrseg.method import Method


class Sample(NamedTuple):
    image: Path
    truth: Path | None
    notice: str


def write_sample(method: Method, folder: Path) -> Sample:
    """Write an input that suits `method` into `folder`."""
    simulation = method.simulate()
    if simulation is None:
        write_whole({folder / "camera.png": pictures.encode(skimage.data.camera())})
        return Sample(folder / "camera.png", None, "This sample is scikit-image's camera picture.")

    scan, labels, name, origin = simulation
    image = folder / f"{name}.nii.gz"
    truth = folder / f"{name.partition('_')[0]}_truth.nii.gz"
    write_whole({image: nifti.encode(scan), truth: nifti.encode(scan.with_data(labels))})
    notice = f"This scan is simulated, {origin}.\nIts scores say little about real scans."
    return Sample(image, truth, notice)
