"""Text as editors and spreadsheets save it."""

import codecs
import io
from pathlib import Path
from typing import IO

from drivers.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SNIFF_BYTES = 1 << 16


def encoding_of(file: IO[bytes]) -> str:
    """From a byte-order mark, else UTF-8 if all of the file is that, else Windows-1252. The file is left rewound."""
    try:
        return _encoding(file)
    finally:
        file.seek(0)


def _encoding(file: IO[bytes]) -> str:
    head = file.read(_SNIFF_BYTES)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        decoder = codecs.getincrementaldecoder("utf-8")()
        while head:
            decoder.decode(head)
            head = file.read(_SNIFF_BYTES)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file, io.TextIOWrapper(file, encoding_of(file)) as text:
            return text.read().rstrip("\x1a")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.") from error
