"""Text as editors and spreadsheets save it."""

import codecs
import io
import locale
import re
import sys
from collections.abc import Iterable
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
_WESTERN = "cp1252"
# What other code pages, and UTF-8 with a stray byte, look like when they are read as the Western one.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[ÂÃÎ][^\x00-\x7f]|[\ufffd¤¦¨¬¯\xb8¹¼¾ƒ]|[^\W\d_][³±£][^\W\d_]")


def as_text(file: IO[bytes]) -> io.TextIOWrapper:
    """By its byte-order mark, else UTF-8 if all of it is that, else a Windows code page."""
    encoding = _encoding(file)
    file.seek(0)
    return io.TextIOWrapper(file, encoding, "replace" if encoding == _WESTERN else "strict")


def _encoding(file: IO[bytes]) -> str:
    head = file.read(_SNIFF_BYTES)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while head:
            decoder.decode(head)
            head = file.read(_SNIFF_BYTES)
    except UnicodeDecodeError:
        # No file says which code page it has. On Windows it was most likely saved with this machine's.
        own = codecs.lookup(locale.getencoding()).name if sys.platform == "win32" else "utf-8"
        return _WESTERN if own in ("utf-8", "cp65001") else own
    return "utf-8"


def require_legible(path: Path, encoding: str, texts: Iterable[str]) -> None:
    """``texts`` are the parts of the file that matter: a garbled title or comment does no harm."""
    if encoding == _WESTERN and (garbled := next(filter(_GARBLED.search, texts), None)):
        raise InputError(
            f"{path} is not UTF-8, and as Western text it reads {garbled.strip()[:60]!r}. Save it as UTF-8."
        )


def read_text(path: Path) -> str:
    """Of a file in which ``#`` starts a comment."""
    try:
        with path.open("rb") as file, as_text(file) as decoded:
            text = decoded.read().rstrip("\x1a")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.") from error
    require_legible(path, decoded.encoding, (line.partition("#")[0] for line in text.split("\n")))
    return text
