"""Which contrast the headers say that a scan has."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from mrseg.io import formats
from mrseg.io.contrast_names import contrasts_in_description
from mrseg.io.dicom import files
from mrseg.io.dicom.frames import Fields, frames_of

SAMPLED_FILES = 8
_NOT_MRI = {"CT", "PT", "NM", "US", "CR", "DX", "MG", "XA", "RF", "SEG", "RTDOSE"}
_OTHER_IMAGE_TYPES = {"DIFFUSION", "ADC", "FMRI", "PERFUSION", "ASL", "MOSAIC"}
_ACQUISITION_CONTRASTS = {
    **{"T1": "t1", "T2": "t2", "PROTON_DENSITY": "pd", "FLUID_ATTENUATED": "flair"},
    **dict.fromkeys(("DIFFUSION", "PERFUSION", "T2_STAR", "TOF", "FLOW_ENCODED"), "other"),
}

# Timings that leave no doubt, in ms. Scans between these limits are left undecided.
_SHORT_ECHO_MS, _LONG_ECHO_MS = 30, 80
_SHORT_REPETITION_MS, _LONG_REPETITION_MS = 800, 2000
_T1_INVERSION_MS = (400, 1300)
_FLAIR_INVERSION_MS = (1500, 3000)


def described_contrast(path: str | os.PathLike[str]) -> str | None:
    """The contrast of a DICOM scan, by the headers of a few of its files. No pixel is decoded.

    Parameters
    ----------
    path : path
        A folder or a zip of DICOM files, or one such file.

    Returns
    -------
    str or None
        "t1", "t2", "pd" or "flair", or "other" for diffusion, functional scans, localizers, CT
        and the like. None if the headers do not tell, disagree, or cannot be read.
    """
    verdicts = {_contrast(fields) for fields in _sampled_fields(Path(path), localizers=False)}
    if not verdicts and _sampled_fields(Path(path), localizers=True):
        return "other"
    return verdicts.pop() if len(verdicts) == 1 else None


def describing_words(path: Path) -> str:
    """The series' description, its image type and last its modality, to name its kind by.

    Parameters
    ----------
    path : Path
        A folder or a zip of DICOM files, or one such file.
    """
    for fields in _sampled_fields(path, localizers=False, count=1):
        stated = fields.text("AcquisitionContrast", "MRImageFrameTypeSequence")
        words = fields.text("SeriesDescription"), *fields.words("ImageType"), stated
        return " ".join([*words, fields.text("Modality")])
    return ""


def _sampled_fields(path: Path, localizers: bool, count: int = SAMPLED_FILES) -> list[Fields]:
    """The fields of each frame of a few files, which are all localizers or none."""
    # Whatever is wrong with the file is reported when it is loaded.
    with suppress(Exception), files.opened(path) as found:
        if formats.is_dicom(path):
            found = [file for file in found if file.path and path.samefile(file.path)]
        scans = (fields for is_localizer, fields in _headers(found) if is_localizer == localizers)
        return [each for fields in islice(scans, count) for each in fields]
    return []


def _headers(found: list[files.File]) -> Iterator[tuple[bool, list[Fields]]]:
    """For each grey image, whether it is a localizer, and the fields of its frames.

    The first few are spread over the whole export.
    """
    stride = max(len(found) // SAMPLED_FILES, 1)
    for start in range(stride):
        for file in islice(found, start, None, stride):
            with suppress(Exception):
                dataset = file.dataset()
                frames = frames_of(file, dataset)
                if frames and frames[0].is_grey:
                    fields = [Fields.of_frame(dataset, index) for index in range(len(frames))]
                    yield all(frame.is_localizer for frame in frames), fields


def _contrast(fields: Fields) -> str | None:
    if fields.text("Modality") in _NOT_MRI or _OTHER_IMAGE_TYPES & set(fields.words("ImageType")):
        return "other"
    named = contrasts_in_description(fields.text("SeriesDescription"))
    # GE's protocol name is that of the whole examination.
    if not named and not fields.text("Manufacturer").startswith("GE"):
        named = contrasts_in_description(fields.text("ProtocolName"))
    stated = fields.text("AcquisitionContrast", "MRImageFrameTypeSequence")
    clues = (named | {_ACQUISITION_CONTRASTS.get(stated), _by_timing(fields)}) - {None}
    # A FLAIR is also weighted: the usual one by T2, and a "T1 FLAIR" by T1.
    if clues == {"flair", "t2"}:
        return "flair"
    if clues == {"flair", "t1"} and "t1" in named:
        return "t1"
    return clues.pop() if len(clues) == 1 else None


def _by_timing(fields: Fields) -> str | None:
    repetition = fields.number("RepetitionTime", "MRTimingAndRelatedParametersSequence")
    inversion = fields.number("InversionTimes", "MRModifierSequence")
    inversion = inversion or fields.number("InversionTime")
    echo = fields.echo_time_ms()
    sequence = set(fields.words("ScanningSequence"))
    if not repetition or not echo or "EP" in sequence:
        return None
    if inversion:
        if _is_within(inversion, _FLAIR_INVERSION_MS) and echo >= _LONG_ECHO_MS:
            return "flair"
        is_t1 = _is_within(inversion, _T1_INVERSION_MS) and echo <= _SHORT_ECHO_MS
        return "t1" if is_t1 else None
    if sequence != {"SE"}:
        return None
    if repetition >= _LONG_REPETITION_MS and echo >= _LONG_ECHO_MS:
        return "t2"
    if repetition >= _LONG_REPETITION_MS and echo <= _SHORT_ECHO_MS:
        return "pd"
    return "t1" if repetition <= _SHORT_REPETITION_MS and echo <= _SHORT_ECHO_MS else None


def _is_within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]
