"""Bytes to text, however the file was saved."""

import codecs
import re
from collections.abc import Callable

from sweep._math.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In UTF-8: all but the control characters other than white space and Escape.
_BYTES_OF_TEXT = b"\t\n\v\f\r\x1b" + bytes(range(0x20, 0x100))


def decode(raw: bytes, name: str, tell: Callable[[str], None] = lambda guess: None) -> str:
    """The text of the file `name`, without a byte-order mark and with "\\n" for every newline.

    `tell` hears of an encoding that had to be guessed.
    """
    marked = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    raw = raw.removeprefix(codecs.BOM_UTF8)
    encoding = marked or _unmarked_utf_16(raw) or _narrow_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(f"{name}: is binary, or damaged {encoding} text. Save it again as UTF-8.") from None
    # DOS programs end a file with Ctrl-Z, and some instruments pad it with NULs.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if text.encode().translate(None, delete=_BYTES_OF_TEXT):
        raise InputError(f"{name}: holds binary data, not text. Export it as text in UTF-8.")
    if not marked and encoding != "utf-8":
        tell(f"the text is not UTF-8: its encoding was guessed to be {encoding}")
    return _with_plain_newlines(text)


def _with_plain_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    plain = text.replace("\r\n", "\n")  # ten times as fast as the pattern, which few files need
    return re.sub("\r+\n|\r", "\n", text) if "\r" in plain else plain


def _unmarked_utf_16(raw: bytes) -> str | None:
    """Without a mark, UTF-16 shows itself by the zero half of each ASCII character."""
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _narrow_encoding(raw: bytes) -> str:
    if raw.isascii():
        return "utf-8"
    for encoding in ("utf-8", "windows-1252"):
        try:
            raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"
