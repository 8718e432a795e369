"""A folder of label maps, as anatomies to simulate from."""

import io
from pathlib import Path

import numpy as np

from mrseg._runtime.output import write_whole
from mrseg.brain.priors.library import Priors
from mrseg.errors import InputError, about
from mrseg.io.formats import checksum, extension
from mrseg.io.images import load
from mrseg.training.simulation.anatomy import Anatomy, prepare_anatomy


def label_maps_in(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of label maps.")
    if not (paths := sorted(filter(extension, folder.iterdir()))):
        raise InputError(f"{folder}: it holds no label map.")
    return paths


def anatomy_of(path: Path, work: Path) -> Anatomy:
    """Preparing one takes seconds, so it is kept in the `work` folder for a run that resumes."""
    kept = work / f"anatomy-{checksum(path)[:16]}.npz"
    if kept.exists():
        with np.load(kept, allow_pickle=False) as arrays:
            return Anatomy(**arrays)
    with about(path):
        anatomy = prepare_anatomy(load(path), Priors().template)
    content = io.BytesIO()
    np.savez(content, **anatomy._asdict())
    write_whole({kept: content.getvalue()})
    return anatomy
