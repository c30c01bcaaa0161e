"""A file or folder to be read. Each view of its content is loaded once, when a format first asks for it."""

import zipfile
from functools import cached_property
from pathlib import Path

from sweep._base.limits import MAX_TEXT_BYTES
from sweep._base.text import decode
from sweep._readers.checks import check_unpacked
from sweep._readers.request import Request


class File:
    def __init__(self, path: Path, request: Request) -> None:
        self.path = path
        self._request = request

    @cached_property
    def head(self) -> bytes:
        if self.path.is_dir():
            return b""
        with self.path.open("rb") as file:
            return file.read(1024)

    @cached_property
    def text(self) -> str:
        check_unpacked(self.path.name, self.path.stat().st_size, MAX_TEXT_BYTES)
        return decode(self.path.read_bytes(), self.path.name, self._request.assume)

    @property
    def suffix(self) -> str:
        """In lower case, and without the .txt that Windows editors append to a name such as filter.s2p."""
        suffixes = [suffix.lower() for suffix in self.path.suffixes[-2:] if suffix.lower() != ".txt"]
        return suffixes[-1] if suffixes else ""

    @property
    def is_zip(self) -> bool:
        return self.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    @cached_property
    def members(self) -> list[str]:
        """The names in a zip archive; none for any other file."""
        if not self.is_zip:
            return []
        with self._request.parsing("a zip archive"), zipfile.ZipFile(self.path) as archive:
            check_unpacked(self.path.name, sum(member.file_size for member in archive.infolist()))
            return archive.namelist()
