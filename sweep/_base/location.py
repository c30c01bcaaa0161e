"""Where a store is, as a user names it."""

import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sweep._math.errors import InputError

# Two letters or more, since one is a Windows drive. `Path` has already made one slash of the two.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(?::[\w:]*\w:)?/")


def store_path(location: str | os.PathLike[str]) -> Path:
    """A path, or the path of a file:// URL. Any other URL is refused, and never taken for a folder's name."""
    text = os.fspath(location)
    if not (match := _URL.match(text)):
        return Path(text)
    if match[1].lower() != "file":
        raise InputError(
            f"'{text}' is a URL, and a store must be a folder of a mounted file system, where it can be locked. "
            "Give a path, and copy the store to or from there."
        )
    url = urlsplit(text)
    if url.netloc not in ("", "localhost"):
        raise InputError(f"'{text}' names the host '{url.netloc}'. Write a path, or file:///absolute/path.")
    return Path(unquote(url.path))
