"""Read a small text file, however it was saved."""

import codecs
import warnings
from pathlib import Path

from lifecycles.errors import BroodcastError

# Byte order marks. UTF-32's come first, because UTF-16's begin them.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: Path, *, limit: int | None = None) -> str:
    """The file's text, with plain newlines. `limit` is the most bytes that it may hold."""
    text, guessed = decode(read_bytes(path, limit), path)
    if guessed:
        warnings.warn(f"{path} is not UTF-8, so it was read as Windows-1252.", stacklevel=1)
    return text


def read_bytes(path: Path, limit: int | None) -> bytes:
    """The file's bytes. It is refused if it holds more than `limit` of them."""
    try:
        with path.open("rb") as file:
            raw = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise BroodcastError(f"cannot read {path}: {error.strerror}") from None
    if limit is not None and len(raw) > limit:
        raise BroodcastError(f"{path} is past the limit of {limit / 1e6:g} MB")
    return raw


def detect_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes show."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head[:400]
    if head.count(0) > len(head) // 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return "utf-8"


def decode(raw: bytes, path: Path) -> tuple[str, bool]:
    """The text, with plain newlines, and whether Windows-1252 had to be assumed."""
    encoding, guessed = detect_encoding(raw), False
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in raw:
            raise BroodcastError(f"{path} is damaged or is not text. Save it as UTF-8.") from None
        # Only the bytes that are not UTF-8, since an edit on another system can leave both kinds.
        # A wrong guess can garble accents, but never a number.
        text, guessed = raw.decode(errors="surrogateescape").translate(_WINDOWS), True
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed
