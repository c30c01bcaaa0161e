"""The formats that are read, and those that are known but refused."""

import importlib
import re
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from sweep._data.data_set import Data
from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers import signatures
from sweep._readers.file import File
from sweep._readers.request import Request, nearest_name


class Format(NamedTuple):
    name: str  # as messages list it
    recognises: Callable[[File], bool]
    module: str  # has `read(file, request)`, and `sweeps(file, request)` if a file can hold several

    def reader(self) -> ModuleType:
        """Imported only once there is a file for it, because all readers together are slow to import."""
        return importlib.import_module(self.module, __package__)


_NUMPY = Format("NumPy arrays", signatures.is_numpy, ".npz")
_WORKBOOK = Format("xlsx", signatures.is_workbook, ".table.workbook")
# The first to recognise a file reads it. Binary formats come first, because the others decode the text.
FORMATS = (
    _NUMPY,
    _WORKBOOK,
    Format("MAT, HDF5", signatures.is_mat, ".mat"),
    Format("UFF", signatures.is_uff, ".uff"),
    Format("Matrix Market", signatures.is_matrix_market, ".matrix_market"),
    Format("CITIfile", signatures.is_citi, ".citi"),
    Format("MDIF", signatures.is_mdif, ".mdif"),
    Format("IC-CAP MDM", signatures.is_mdm, ".mdm"),
    Format("WAMIT", signatures.is_wamit, ".wamit"),
    Format("Nemoh", signatures.is_nemoh, ".nemoh"),
    Format("Touchstone", signatures.is_touchstone, ".touchstone"),
    Format("CSV", lambda file: True, ".table.delimited"),
)

_OTHER_FORMAT = f"Save it in a format that is read: {', '.join(format.name for format in reversed(FORMATS))}"
_PICKLE = f"a Python pickle, which is never loaded because it can run code. {_OTHER_FORMAT}"
_ARCHIVE = "a compressed archive. Unpack it first"
_REFUSED = {
    rb"\x80[\x02-\x05]|c[\w.]+\r?\n[\w.]+\r?\n[pq(]|\([dl]p0\r?\n": _PICKLE,
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf": _ARCHIVE,
    rb"\xd0\xcf\x11\xe0": "an .xls or a password-protected workbook. Save it as plain .xlsx or as CSV",
    rb"# Created by Octave": "in Octave's text format. Save it with `save -v7`",
    rb"\s*<Qucs Dataset": f"a Qucs data set. {_OTHER_FORMAT}",
    rb"(?s)Title:.*\nPlotname:|T\0i\0t\0l\0e\0:\0.*P\0l\0o\0t\0n\0a\0m\0e": (
        "a SPICE raw file, which is not read. Export text, with `wrdata` in ngspice"
    ),
    rb"TDSm": f"a LabVIEW TDMS file. {_OTHER_FORMAT}",
    rb"PAR1[\x00-\x1f]|ARROW1": f"a Parquet or Arrow file. {_OTHER_FORMAT}",
    rb"BIO-LOGIC MODULAR FILE": "an EC-Lab .mpr file, which is not read. Export it as text (.mpt)",
    rb"CPYU?A ": f"an Origin project. {_OTHER_FORMAT}",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a document or a picture, not data. Export the numbers as CSV",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch it with `git lfs pull`",
    rb"\s*<(?i:!doctype|html|\?xml)": "a web page or XML, not data. Download the raw file, or export CSV",
    rb"\s*(\{\s*\"|\[\s*[\[{])": f"JSON, which is not read. {_OTHER_FORMAT}",
}


def read_file(path: Path, request: Request) -> Data:
    file = File(path, request)
    try:
        return _reader_of(file, request).read(file, request)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.{_similar_name(path)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None


def sweeps_in(path: Path) -> list[dict[str, str]] | None:
    """The variables of each sweep of an MDIF, CITI or IC-CAP file, or None for a file of another format.

    A damaged file has no sweeps, and reading it says why.
    """
    request = Request(path.name, ReadOptions())
    file = File(path, request)
    try:
        reader = _reader_of(file, request)
        return reader.sweeps(file, request) if hasattr(reader, "sweeps") else None
    except (InputError, OSError):
        return []


def _reader_of(file: File, request: Request) -> ModuleType:
    _check_readable(file, request)
    return next(format for format in FORMATS if format.recognises(file)).reader()


def _similar_name(path: Path) -> str:
    try:
        nearest = nearest_name(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return ""
    return f" Did you mean '{nearest}'?" if nearest else ""


def _check_readable(file: File, request: Request) -> None:
    if file.path.is_dir():
        return
    if file.path.exists() and not file.path.is_file():
        raise request.error("is a pipe or a device. Save the data to a file first.")
    if not file.head:
        raise request.error("is empty.")
    for pattern, what in _REFUSED.items():
        if re.match(pattern, file.head):
            raise request.error(f"is {what}.")
    if file.is_zip and not (_NUMPY.recognises(file) or _WORKBOOK.recognises(file)):
        raise request.error(
            f"is a zip archive that holds neither {_NUMPY.name} nor an {_WORKBOOK.name} workbook. "
            f"Unpack it if it holds a data file. {_OTHER_FORMAT}."
        )
