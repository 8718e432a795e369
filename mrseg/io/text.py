"""Text files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from mrseg.errors import InputError
from mrseg.io.checks import check_file

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of .xlsx and .xls files
# Part of the file is UTF-8, or there are more accented letters in a row than Western words have.
_NOT_WESTERN = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\x80-\xff]{4}")


def read_text(path: Path) -> str:
    """Unicode in any of its encodings, or else Windows-1252, with every line ending in \\n."""
    check_file(path)
    content = path.read_bytes()
    if content.startswith(_WORKBOOK_MAGIC):
        raise InputError("it is a workbook, not text. Save it as CSV.")
    for encoding in _likely_encodings(content):
        if encoding == "cp1252" and (odd := _NOT_WESTERN.search(content)):
            line = content.count(b"\n", 0, odd.start()) + 1
            raise InputError(f"line {line} is in a mixed or unknown encoding. Save it as UTF-8.")
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError("it is not text in a known encoding. Save it as UTF-8.")


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return [encoding]
    if b"\0" in content[:2]:
        return ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    return ["utf-8-sig", "cp1252"]
