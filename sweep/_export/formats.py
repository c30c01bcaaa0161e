"""The formats of model files. `sweep --help` lists them, so a format's module is loaded only when it is used."""

import importlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from sweep._base.units import parse_seconds
from sweep._math.errors import InputError, suggest
from sweep._options.spelling import option, quoted

if TYPE_CHECKING:
    from sweep._data.data_set import Data
    from sweep._export.origin import Origin
    from sweep._math.models.model import Model


CIRCUITS = {"state-space": "spice:SPICE", "foster": "foster:FOSTER"}  # the writer of each form of netlist


@dataclass(frozen=True)
class ExportOptions:
    circuit: str = "state-space"
    reference_pins: bool = False
    portable: bool = False
    sample_time: float | str | None = None

    def __post_init__(self) -> None:
        if self.circuit not in CIRCUITS:
            raise InputError(
                f"{option('circuit', quoted(self.circuit))} is unknown. {suggest(str(self.circuit), CIRCUITS)}"
            )
        if self.sample_time is not None:
            parse_seconds(self.sample_time)


DEFAULT_OPTIONS = ExportOptions()


@dataclass(frozen=True)
class Export:
    model: "Model"
    data: "Data"
    path: Path
    warnings: Sequence[str]
    options: ExportOptions = DEFAULT_OPTIONS
    origin: "Origin | None" = None


@dataclass(frozen=True)
class Writer:
    write: Callable[[Export, BinaryIO], None]
    check: Callable[["Data", Path], None] = lambda data, path: None  # raises InputError, before any fit
    caveats: Callable[["Data", Path, ExportOptions], list[str]] = lambda data, path, options: []
    # What a command prints of the file's content, such as the values of a circuit's parts.
    listing: Callable[["Model", "Data"], list[str]] = lambda model, data: []
    # In place of the model's own, for a file that does not hold the model exactly.
    hazards: Callable[["Model", "Data"], list[str]] | None = None
    # What is wrong with the form that the model takes in this file.
    flaws: Callable[["Model", "Data", ExportOptions], list[str]] = lambda model, data, options: []


@dataclass(frozen=True)
class ModelFormat:
    extension: str  # in lower case; N stands for a number
    writer: str  # module:name of its `Writer`, in this folder
    name: str = ""  # where the extension does not tell it
    holds_any_response: bool = False  # also one that is complex, not square, or not a network's
    synonyms: tuple[str, ...] = ()  # other extensions


_NETLIST = ModelFormat(".cir", CIRCUITS["state-space"], "SPICE", synonyms=(".sp", ".lib", ".subckt"))
FORMATS = (
    ModelFormat(".npz", "matrices:NPZ", holds_any_response=True),
    ModelFormat(".mat", "matrices:MAT", holds_any_response=True),
    ModelFormat(".json", "matrices:JSON", holds_any_response=True),
    ModelFormat(".sNp", "touchstone:TOUCHSTONE", "Touchstone"),
    _NETLIST,
    ModelFormat(".csv", "modes:MODES", "modes"),
)


def _listed(formats: Iterable[ModelFormat]) -> str:
    *first, last = (f"{each.extension} ({each.name})" if each.name else each.extension for each in formats)
    return f"{', '.join(first)} or {last}"


# For help texts and errors.
EXTENSIONS = _listed(FORMATS)
GENERAL_EXTENSIONS = _listed(each for each in FORMATS if each.holds_any_response)


def _format_of(path: Path) -> ModelFormat:
    for known in FORMATS:
        for extension in (known.extension, *known.synonyms):
            if re.fullmatch(re.escape(extension).replace("N", r"\d+"), path.suffix.lower()):
                return known
    raise InputError(f"'{path.name}' does not name a model format. End it in {EXTENSIONS}.")


def check_options(path: Path | None, options: ExportOptions) -> None:
    if options.sample_time is not None and not (path and _format_of(path).holds_any_response):
        raise InputError(
            f"{option('sample_time')} is for matrices. Give {option('out')} a name that ends in {GENERAL_EXTENSIONS}."
        )
    options = replace(options, sample_time=None)
    if options != DEFAULT_OPTIONS and (path is None or _format_of(path) is not _NETLIST):
        flag = option(
            next(name for name, value in vars(options).items() if value != vars(DEFAULT_OPTIONS)[name])
        )
        cause = (
            f"'{path.name}' is not one. End the name"
            if path
            else f"none is written. Give {option('out')} a name that ends"
        )
        raise InputError(f"{flag} is for a SPICE netlist, and {cause} in .cir.")


def writer_of(path: Path, options: ExportOptions = DEFAULT_OPTIONS) -> Writer:
    check_options(path, options)
    known = _format_of(path)
    module, _, name = (CIRCUITS[options.circuit] if known is _NETLIST else known.writer).partition(":")
    return getattr(importlib.import_module(f".{module}", __package__), name)
