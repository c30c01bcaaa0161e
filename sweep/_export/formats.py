"""How a format of model files is declared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from sweep._algorithms.models.model import Model
from sweep._data import Data


@dataclass(frozen=True)
class Export:
    model: Model
    data: Data
    path: Path
    warnings: Sequence[str]


@dataclass(frozen=True)
class ModelFormat:
    extension: str  # a regular expression, in lower case
    shown: str
    write: Callable[[Export, BinaryIO], None]
    check: Callable[[Data, Path], None] = lambda data, path: None  # raises InputError, before any fit
    caveats: Callable[[Data, Path], list[str]] = lambda data, path: []
