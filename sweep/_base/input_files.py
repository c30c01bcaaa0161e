"""The files that a study was read from, known by their place and by their content."""

import hashlib
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class InputFile:
    path: str  # absolute
    size: int
    sha256: str

    @classmethod
    def of(cls, path: Path) -> "InputFile":
        return cls(str(path.resolve()), path.stat().st_size, _sha256(path))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
