"""Which format a file has, and which files make up one image."""

import hashlib
import re
import zipfile
from pathlib import Path
from typing import Literal

Reader = Literal["nifti", "itk", "dicom", "pictures", "ibsr_raw"]

_PAIR_HEADERS = (".hdr", ".hdr.gz")
_PAIR_VOXELS = (".img", ".img.gz", ".buchar")
_PAIRED = (*_PAIR_HEADERS, *_PAIR_VOXELS)
# The module that reads each extension.
READERS: dict[str, Reader] = {
    **dict.fromkeys((".nii", ".nii.gz", *_PAIRED, ".mgz", ".mgh", ".mnc", ".mnc.gz"), "nifti"),
    **dict.fromkeys((".nrrd", ".nhdr", ".mha", ".mhd"), "itk"),
    **dict.fromkeys((".dcm", ".ima"), "dicom"),
    **dict.fromkeys((".png", ".tif", ".tiff", ".jpg", ".jpeg"), "pictures"),
}
ANALYZE_HEADER_BYTES = 348
TEXT_HEADER_BYTES = 2**16  # how much of a NRRD or MetaImage file is searched for its header
_CHUNK_BYTES = 2**20
_DICOM_PREAMBLE_BYTES, _DICOM_MAGIC = 128, b"DICM"
DICOM_START_BYTES = _DICOM_PREAMBLE_BYTES + len(_DICOM_MAGIC)
# A DICOM file without a preamble starts with one of the first tags of group 0002 or 0008.
_DICOM_FIRST_TAGS = (
    *(b"\x02\0\0\0UL", b"\x02\0\x01\0OB"),
    *(b"\x08\0\0\0", b"\x08\0\x05\0", b"\x08\0\x08\0"),
)
_DICOM_INDEX = "DICOMDIR"
_ZIP = ".zip"


def extension(path: Path) -> str:
    """The image extension that a name ends in, in lower case, or "" if there is none."""
    return max((ext for ext in READERS if path.name.lower().endswith(ext)), key=len, default="")


def stem(path: Path) -> str:
    """What outputs are named after.

    >>> stem(Path("study/sub-01.v2_T1w.NII.GZ"))
    'sub-01.v2'
    """
    name = path.resolve().name if path.name in ("", "..") else path.name
    ending = _ZIP if is_zip(path) else extension(path)
    return name[: len(name) - len(ending)].removesuffix("_T1w") or "scan"


def reader_of(path: Path) -> Reader | None:
    is_export = path.is_dir() or is_zip(path) or is_dicomdir(path)
    if is_export or (not extension(path) and is_dicom(path)):
        return "dicom"
    header = companion(path, ".hdr") if extension(path) in _PAIRED else None
    if header and header.stat().st_size < ANALYZE_HEADER_BYTES:
        content = header.read_bytes()
        return "ibsr_raw" if content.isascii() and b"\0" not in content else "nifti"
    return READERS.get(extension(path))


def is_dicom(path: Path) -> bool:
    """By its content, since DICOM files have all kinds of names."""
    return path.is_file() and not is_dicomdir(path) and _starts_as_dicom(_start_of(path))


def is_dicomdir(path: Path) -> bool:
    """Whether it is the index of a DICOM export, which stands for the folder that it lies in."""
    return path.name.upper() == _DICOM_INDEX and path.is_file()


def is_zip(path: Path) -> bool:
    """By its name alone. `is_dicom_zip` looks inside."""
    return path.name.lower().endswith(_ZIP) and not path.is_dir()


def is_dicom_zip(path: Path) -> bool:
    """Whether it is a zip with a DICOM file in it. A zip that cannot be read is not."""
    if not is_zip(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            for entry in filter(is_safe_to_unzip, archive.infolist()):
                with archive.open(entry) as file:
                    if belongs_to_dicom(name_in_zip(entry), file.read(DICOM_START_BYTES)):
                        return True
    except Exception:  # zipfile raises almost anything for a damaged file
        return False
    return False


def is_safe_to_unzip(entry: zipfile.ZipInfo) -> bool:
    """With bzip2 and LZMA, zipfile cannot stop at the number of bytes that it is asked for."""
    return entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def name_in_zip(entry: zipfile.ZipInfo) -> str:
    """An entry's name without its folders, whichever slash parts them."""
    return re.split(r"[/\\]", entry.filename)[-1]


def belongs_to_dicom(name: str, start: bytes) -> bool:
    """Whether a file is part of a DICOM export, given its first `DICOM_START_BYTES`.

    A DICOM extension counts too, so that an emptied slice is not passed over in silence. macOS
    adds a file "._name" for each file, which is no slice.
    """
    has_extension = READERS.get(extension(Path(name))) == "dicom" and not name.startswith("._")
    return name.upper() != _DICOM_INDEX and (has_extension or _starts_as_dicom(start))


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(DICOM_START_BYTES)
    except OSError:
        return b""


def _starts_as_dicom(start: bytes) -> bool:
    return start[_DICOM_PREAMBLE_BYTES:] == _DICOM_MAGIC or start.startswith(_DICOM_FIRST_TAGS)


def companion(path: Path, *ends: str) -> Path | None:
    """The file beside an image that has its name, and the first of `ends`, in either case."""
    name = path.name[: len(path.name) - len(extension(path))]
    spellings = [name + spelling for end in ends for spelling in (end, end.upper())]
    candidates = [path.with_name(spelling) for spelling in spellings]
    if extension(path) in ends:
        candidates.insert(0, path)
    return next((file for file in candidates if file.is_file()), None)


def is_data_file(path: Path) -> bool:
    """Whether it is the voxels of a header that lies beside it."""
    return extension(path) in _PAIR_VOXELS and companion(path, *_PAIR_HEADERS) is not None


def text_header(path: Path) -> dict[str, str]:
    """The fields of a NRRD or MetaImage header, with their names in lower case and unspaced."""
    with path.open("rb") as file:
        text = file.read(TEXT_HEADER_BYTES).decode(errors="surrogateescape").replace("\r", "")
    fields = {}
    for name, value in re.findall(r"^([A-Za-z ]+?) *[:=] *(.*?) *$", text.split("\n\n")[0], re.M):
        fields[name.lower().replace(" ", "")] = value
        if name == "ElementDataFile":
            break
    return fields


def detached_data(path: Path) -> Path | None:
    """The one file in which a NRRD or MetaImage header says its voxels are."""
    header = text_header(path)
    name = header.get("datafile") or header.get("elementdatafile") or "LOCAL"
    return None if name.upper() == "LOCAL" or names_several_files(name) else path.parent / name


def names_several_files(data_file: str) -> bool:
    """Whether a header's data file is a list that follows, or a pattern with its numbers.

    >>> [names_several_files(name) for name in ("LIST 2D", "s%03d.raw 1 9 1", "listed.raw")]
    [True, True, False]
    """
    return bool(re.fullmatch(r"LIST( .*)?|.*%.* \d+", data_file))


def files_of(path: Path) -> list[Path]:
    """All the files that an image is read from."""
    reader = reader_of(path)
    if reader == "dicom" and not is_zip(path):
        folder = path if path.is_dir() else path.parent
        is_whole_export = path.is_dir() or is_dicomdir(path)
        files = filter(Path.is_file, folder.rglob("*") if is_whole_export else folder.iterdir())
        return sorted(file for file in files if belongs_to_dicom(file.name, _start_of(file)))
    if reader == "itk" and (data := detached_data(path)) and data.is_file():
        return [path, data]
    if extension(path) in _PAIRED:
        parts = (companion(path, *ends) for ends in (_PAIR_HEADERS, _PAIR_VOXELS, [".mat"]))
        return list(filter(None, parts))
    return [path]


def checksum(path: Path) -> str:
    """The SHA-256 of a file, or of all the files of an image, one after another."""
    files = files_of(path)
    # One file of a DICOM folder picks its series, so it matters which.
    digest = hashlib.sha256(path.read_bytes() if len(files) > 1 and is_dicom(path) else b"")
    for part in files:
        with part.open("rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                digest.update(chunk)
    return digest.hexdigest()
