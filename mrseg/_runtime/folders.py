"""Where mrseg's own files are."""

import os
from pathlib import Path

from mrseg.version import __version__


def shipped(name: str) -> Path:
    """`pipelines` or `data_manifests`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / name if (package / name).is_dir() else package.parent / name


def cache_folder() -> Path:
    """The folder for what can be made again. It may not exist yet, and may not be writable."""
    if chosen := os.environ.get("MRSEG_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "mrseg"


def prepared_kernels() -> Path:
    """The folder of compiled code. It exists only after `mrseg prepare`."""
    return cache_folder() / f"kernels-{__version__}"
