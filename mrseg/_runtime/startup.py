"""Settings for the processes that mrseg owns. A user's own script is left as it is."""

import ctypes
import platform
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


class _PydicomHiddenFromNibabel:
    """An import hook that refuses pydicom while nibabel tests whether it is installed."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        nifti = sys.modules.get("nibabel.nifti1")
        if name == "pydicom" and nifti and not hasattr(nifti, "have_dicom"):
            raise ModuleNotFoundError(name=name)


def defer_pydicom() -> None:
    """Have pydicom imported only when a DICOM file is read.

    nibabel imports it at once, to parse a NIfTI extension that mrseg does not use. That makes a
    run of `brain-ibsr` 8% longer.
    """
    sys.meta_path.insert(0, _PydicomHiddenFromNibabel())


def reuse_freed_memory(many_scans: bool = False) -> None:
    """Fresh pages are slow, and glibc would also give each thread a heap of its own.

    Keeping the largest arrays too can add 60 MB to the peak, and pays only over `many_scans`.
    It saves 4% of a batch.
    """
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)
        # Before 2.35, glibc refuses a threshold above 32 MB, and keeps the last one.
        if many_scans and mallopt(_M_MMAP_THRESHOLD, 128 * 2**20):
            mallopt(_M_TRIM_THRESHOLD, 512 * 2**20)
