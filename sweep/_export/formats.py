"""The formats of model files. `sweep --help` lists them, so a format's module is loaded only when it is used."""

import importlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from sweep._algorithms.errors import InputError

if TYPE_CHECKING:
    from sweep._algorithms.models.model import Model
    from sweep._data import Data


@dataclass(frozen=True)
class Export:
    model: "Model"
    data: "Data"
    path: Path
    warnings: Sequence[str]


@dataclass(frozen=True)
class Writer:
    write: Callable[[Export, BinaryIO], None]
    check: Callable[["Data", Path], None] = lambda data, path: None  # raises InputError, before any fit
    caveats: Callable[["Data", Path], list[str]] = lambda data, path: []


@dataclass(frozen=True)
class ModelFormat:
    extension: str  # in lower case; N stands for a number
    writer: str  # module:name of its `Writer`, in this folder
    name: str = ""  # where the extension does not tell it
    holds_any_response: bool = False  # also one that is complex, not square, or not a network's


FORMATS = (
    ModelFormat(".npz", "matrices:NPZ", holds_any_response=True),
    ModelFormat(".mat", "matrices:MAT", holds_any_response=True),
    ModelFormat(".json", "matrices:JSON", holds_any_response=True),
    ModelFormat(".sNp", "touchstone:TOUCHSTONE", "Touchstone"),
    ModelFormat(".cir", "spice:SPICE", "SPICE"),
)


def _listed(formats: Iterable[ModelFormat]) -> str:
    *first, last = (f"{each.extension} ({each.name})" if each.name else each.extension for each in formats)
    return f"{', '.join(first)} or {last}"


# For help texts and errors.
EXTENSIONS = _listed(FORMATS)
GENERAL_EXTENSIONS = _listed(each for each in FORMATS if each.holds_any_response)


def writer_of(path: Path) -> Writer:
    for known in FORMATS:
        if re.fullmatch(re.escape(known.extension).replace("N", r"\d+"), path.suffix.lower()):
            module, _, name = known.writer.partition(":")
            return getattr(importlib.import_module(f".{module}", __package__), name)
    raise InputError(f"'{path.name}' does not name a model format. End it in {EXTENSIONS}.")
