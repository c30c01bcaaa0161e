"""TOML files, as people's editors save them."""

import re
import tomllib
import unicodedata
from collections.abc import Callable
from pathlib import Path

from sweep._base.text import decode
from sweep._math.errors import InputError

_MAX_FILE_BYTES = 1 << 26
_DEEP_KEY = re.compile(r"""(\.[\w"' \t-]++){100}""")  # tomllib needs quadratic time and memory for it
_TYPOGRAPHIC_QUOTES = "“”„‘’"


def read_toml(path: Path, tell: Callable[[str], None]) -> dict[str, object]:
    """The table in a file. `tell` hears of an encoding that had to be guessed."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    if path.stat().st_size > _MAX_FILE_BYTES:
        raise InputError(f"{path} is too large for a TOML file. Write long axes as ranges.")
    text = decode(path.read_bytes(), str(path), lambda guess: tell(f"{path}: {guess}. Save it as UTF-8."))
    if _DEEP_KEY.search(text):
        raise InputError(f"{path} has a key with over 100 dots. Check that it is the right file.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = _lookalike(text, str(error)) or (
            'Text and ranges need quotes, as in order = "10:60:2", and a path with backslashes needs single quotes.'
        )
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from None


def _lookalike(text: str, message: str) -> str:
    """Names the character at the place of a syntax error, if it only looks like a space or a quote."""
    place = re.search(r"\(at line (\d+), column (\d+)\)$", message)
    if place is None:
        return ""
    column = int(place[2])
    character = text.split("\n")[int(place[1]) - 1][column - 1 : column]
    if character.isascii():
        return ""
    name = f"{unicodedata.name(character, 'character').lower()} (U+{ord(character):04X})"
    if character in _TYPOGRAPHIC_QUOTES:
        return f'That is a {name}, as word processors write. Replace it with a plain quote (").'
    if unicodedata.category(character) in ("Zs", "Cf"):
        return f"That is a {name}, as comes with text copied from a web page. Replace it with a plain space."
    return ""
