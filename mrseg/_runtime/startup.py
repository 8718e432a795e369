"""Settings for the processes that mrseg owns. A user's own script is left as it is."""

import ctypes
import platform
import sys

_M_ARENA_MAX = -8  # from glibc's malloc.h


class _PydicomHiddenFromNibabel:
    """An import hook that refuses pydicom while nibabel tests whether it is installed."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        nifti = sys.modules.get("nibabel.nifti1")
        if name == "pydicom" and nifti and not hasattr(nifti, "have_dicom"):
            raise ModuleNotFoundError(name=name)


def defer_pydicom() -> None:
    """Have pydicom imported only when a DICOM file is read.

    nibabel imports it at once, which takes a tenth of a second, to parse a NIfTI extension that
    mrseg does not use.
    """
    sys.meta_path.insert(0, _PydicomHiddenFromNibabel())


def share_one_heap() -> None:
    """glibc gives each thread a heap, where what the networks have freed would lie unused."""
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
