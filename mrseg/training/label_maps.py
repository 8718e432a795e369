"""Read a folder of label maps, and prepare them as anatomies to simulate from."""

from pathlib import Path

import numpy as np

from mrseg._runtime.cache import cached_arrays
from mrseg._runtime.checksums import package_checksum
from mrseg.brain.priors.library import Priors, template_checksum
from mrseg.errors import InputError, about
from mrseg.io.formats import checksum, extension
from mrseg.io.images import load
from mrseg.training.simulation.anatomy import Anatomy, prepare_anatomy

# The files of this package that prepare an anatomy. A test checks the list against the imports.
ANATOMY_SOURCES = (
    *(f"training/simulation/{name}.py" for name in ("anatomy", "deep_detail", "materials")),
    *("interpolation.py", "registration"),
)


def label_maps_in(folder: Path) -> list[Path]:
    """List the label maps in a folder, sorted by name.

    Parameters
    ----------
    folder : pathlib.Path
        It must exist and hold at least one image file.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of label maps.")
    if not (paths := sorted(filter(extension, folder.iterdir()))):
        raise InputError(f"{folder}: it holds no label map.")
    return paths


def anatomy_of(path: Path, work: Path) -> Anatomy:
    """Prepare a label map. That takes seconds, so the result is kept for a run that resumes.

    Parameters
    ----------
    path : pathlib.Path
        A whole-head label map at 1 mm.
    work : pathlib.Path
        The folder in which the result is kept.
    """

    def prepared() -> dict[str, np.ndarray]:
        with about(path):
            return prepare_anatomy(load(path), Priors().template)._asdict()

    sources = f"{package_checksum(*ANATOMY_SOURCES)} {template_checksum()}"
    return Anatomy(**cached_arrays(work / f"anatomy-{checksum(path)[:16]}.npz", sources, prepared))
