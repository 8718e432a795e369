"""From a path to a Volume."""

from pathlib import Path

from mrseg.errors import InputError
from mrseg.io import checks, formats
from mrseg.io.dicom import files, geometry, pixels, series
from mrseg.io.dicom.files import File
from mrseg.io.dicom.frames import MAGNITUDE, Frame, frames_of
from mrseg.volume import Volume

MOST_NAMED = 5  # files or stacks in a warning


def read(path: Path) -> Volume:
    """Read the one scan of a DICOM export.

    Parameters
    ----------
    path : Path
        A folder, its DICOMDIR or a zip, or a file, which picks its own series from its folder.

    Returns
    -------
    Volume
        Its axes run along a row, down a column, and through the slices. Its warnings name what
        was left out or assumed.
    """
    with files.opened(path) as found:
        frames, unreadable = _read_headers(found)
        named = _named_file(path, found)
        if named in unreadable:
            raise InputError(unreadable[named])
        left_out = _name_unreadable(unreadable)
        if not frames:
            is_study = path.is_dir() and not found
            hints = ["For a folder of scans, use `mrseg batch`."] if is_study else left_out
            raise InputError(" ".join(["it holds no DICOM image that can be read.", *hints]))
        stack, others = series.choose(series.stacks_of(frames), named)
        left_out += _name_others(others)
        try:
            return _volume(stack, left_out)
        except InputError as error:
            # What was left out is often the reason for a gap.
            raise InputError(" ".join([str(error), *left_out])) from error.__cause__


def _read_headers(found: list[File]) -> tuple[list[Frame], dict[File, str]]:
    """All frames, and for each file that gave none, the reason."""
    frames, unreadable = [], {}
    for file in found:
        try:
            own = frames_of(file, file.dataset())
        except InputError as error:
            unreadable[file] = str(error)
        except MemoryError:
            raise
        except PermissionError as error:
            unreadable[file] = f"it cannot be read: {error.strerror}."
        except Exception:  # pydicom raises almost anything, and may quote a patient's field
            unreadable[file] = "its header is damaged or truncated."
        else:
            frames += own
            if not own:
                unreadable[file] = "it holds no DICOM image, or is truncated."
    return frames, unreadable


def _named_file(path: Path, found: list[File]) -> File | None:
    if path.is_dir() or formats.is_zip(path) or formats.is_dicomdir(path):
        return None
    for file in found:
        if file.path and path.samefile(file.path):
            return file
    raise InputError("it is not a DICOM file.")


def _volume(stack: list[Frame], left_out: list[str]) -> Volume:
    first = stack[0]
    if first.is_mosaic:
        raise InputError(
            "it is a mosaic, with many slices side by side in one picture. "
            "Convert it with dcm2niix."
        )
    if not first.is_grey:
        raise InputError("it is in colour, as screenshots are. Export the scan itself.")
    checks.check_size((*first.shape, len(stack)))
    grid = geometry.grid_of(stack)
    data, value_warnings = pixels.values_of(grid.slices)
    warnings = [*left_out, *grid.warnings, *value_warnings]
    if first.component in ("phase", "imaginary"):
        warnings.append(f"it is the {first.component} part of a scan, not its {MAGNITUDE}.")
    return Volume(data, grid.affine, warnings=tuple(warnings), picture=not grid.has_size)


def _name_unreadable(unreadable: dict[File, str]) -> list[str]:
    named = [f"{file.name} ({cause.rstrip('.')})" for file, cause in unreadable.items()]
    return _sentence("DICOM files without a readable image are left out", named)


def _name_others(stacks: list[series.Stack]) -> list[str]:
    named = [f"{stack[0].name} ({series.describe(stack)})" for stack in stacks]
    return _sentence("Other images are left out", named)


def _sentence(opening: str, names: list[str]) -> list[str]:
    """No sentence if there are no names."""
    more = f", and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return [f"{opening}: {', '.join(names[:MOST_NAMED])}{more}."] if names else []
