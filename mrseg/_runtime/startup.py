"""Keep an import that few runs need out of the start of mrseg's own processes."""

import sys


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
    mrseg does not use. A user's script may use it, so this is only for processes that mrseg owns.
    """
    sys.meta_path.insert(0, _PydicomHiddenFromNibabel())
