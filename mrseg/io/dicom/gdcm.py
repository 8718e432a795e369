"""Decode JPEG, JPEG-LS and JPEG 2000 with the GDCM in SimpleITK, in a process of its own.

GDCM can crash on a damaged stream, and prints its complaints itself. That process runs this file
as a script, so the file imports nothing from mrseg.
"""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

TIME_LIMIT_S = 600
# libjpeg prints one of these, and then fills the rest of the image with a guess.
_DAMAGE_REPORTS = (b"premature end", b"Premature end", b"bad Huffman code")


def decode(paths: list[Path]) -> None:
    """Leave each file's values beside it. The files share a folder. A damaged one ends the work."""
    folder = paths[0].parent
    # Without -P, the modules beside this one would hide others of the same name.
    command = [sys.executable, "-P", __file__, str(folder)]
    names = "\n".join(path.name for path in paths).encode()
    with (folder / "log").open("wb") as log, suppress(subprocess.TimeoutExpired):
        subprocess.run(command, input=names, stdout=log, stderr=log, timeout=TIME_LIMIT_S)


def decoded(path: Path) -> np.ndarray:
    """A file's values after `decode`. It raises FileNotFoundError if the file was damaged."""
    return np.load(path.with_suffix(".npy"))


def _decode_here(folder: Path, names: list[str]) -> None:
    import SimpleITK as sitk  # slow to import, and only this process needs it

    with (folder / "log").open("rb") as log:
        for name in names:
            image = sitk.ReadImage(str(folder / name), imageIO="GDCMImageIO")
            printed = log.read()
            if any(report in printed for report in _DAMAGE_REPORTS):
                return
            np.save((folder / name).with_suffix(".npy"), sitk.GetArrayViewFromImage(image))


if __name__ == "__main__":
    _decode_here(Path(sys.argv[1]), sys.stdin.read().split())
