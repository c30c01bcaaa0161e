"""Chooses the reader for a file: by its first bytes where they tell, else by its name."""

import re
import zipfile
from pathlib import Path

from sweep._algorithms.errors import InputError
from sweep._data import Data
from sweep._limits import MAX_TEXT_BYTES
from sweep._readers.checks import check_unpacked
from sweep._readers.request import Request, nearest_name
from sweep._text import decode

_PICKLE = "a Python pickle, which is never loaded because it can run code. Save it as Touchstone or .npz"
_ARCHIVE = "a compressed archive. Unpack it first"
_REFUSED = {
    rb"\x80[\x02-\x05]|c[\w.]+\r?\n[\w.]+\r?\n[pq(]|\([dl]p0\r?\n": _PICKLE,
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf": _ARCHIVE,
    rb"\xd0\xcf\x11\xe0": "an .xls or a password-protected workbook. Save it as plain .xlsx or as CSV",
    rb"# Created by Octave": "in Octave's text format. Save it with `save -v7`",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch it with `git lfs pull`",
    rb"\s*<(?i:!doctype|html|\?xml)": "a web page or XML, not data. Download the raw file, or export CSV",
    rb"\s*(\{\s*\"|\[\s*[\[{])": "JSON, which is not read. Use CSV, .npz or .mat",
}
_TOUCHSTONE_SUFFIX = re.compile(r"\.([syzhg](\d+|n)p|ts)", re.IGNORECASE)
_TOUCHSTONE_LINE = re.compile(
    r"^[ \t]*(\[version\]|#[ \t]*[kmg]?hz[ \t]+[syzhg][ \t]+(ri|ma|db)\b)", re.IGNORECASE | re.MULTILINE
)


def read_file(path: Path, request: Request) -> Data:
    try:
        return _read_folder(path, request) if path.is_dir() else _read_by_content(path, request)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.{_similar_name(path)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None


def read_text(path: Path) -> str:
    check_unpacked(path.name, path.stat().st_size, MAX_TEXT_BYTES)
    return decode(path.read_bytes(), path.name)


def _similar_name(path: Path) -> str:
    try:
        nearest = nearest_name(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return ""
    return f" Did you mean '{nearest}'?" if nearest else ""


def _read_folder(path: Path, request: Request) -> Data:
    from sweep._readers.matrix_market import read_matrix_market

    return read_matrix_market(path, request)


def _read_by_content(path: Path, request: Request) -> Data:
    if path.exists() and not path.is_file():
        raise request.error("is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise request.error("is empty.")
    for pattern, what in _REFUSED.items():
        if re.match(pattern, head):
            raise request.error(f"is {what}.")
    suffix = path.suffix.lower()
    if head.startswith(b"PK") and head[2:4] in (b"\x03\x04", b"\x05\x06"):
        return _read_zip(path, request)
    if head.startswith(b"\x93NUMPY"):
        from sweep._readers.npz import load_npy
        from sweep._readers.variables import read_variables

        return read_variables(request, load_npy(path, request))
    is_hdf5 = b"\x89HDF" in (head[:4], head[512:516])
    # Version 4 has no signature, but unlike `save -ascii` it is binary.
    if is_hdf5 or (b"\x00" in head and (head.startswith(b"MATLAB") or suffix == ".mat")):
        from sweep._readers.mat import load_hdf5, load_mat
        from sweep._readers.variables import read_variables

        return read_variables(request, (load_hdf5 if is_hdf5 else load_mat)(path, request))
    return _read_text_file(path, request)


def _read_zip(path: Path, request: Request) -> Data:
    with request.parsing("an .npz or .xlsx file"), zipfile.ZipFile(path) as archive:
        members = {member.filename: member.file_size for member in archive.infolist()}
    check_unpacked(request.name, sum(members.values()))
    if "xl/workbook.xml" in members:
        from sweep._readers.table.workbook import read_workbook

        return read_workbook(path, request)
    if any(member.endswith(".npy") for member in members):
        from sweep._readers.npz import load_npz
        from sweep._readers.variables import read_variables

        return read_variables(request, load_npz(path, request))
    raise request.error(
        "is a zip archive, but neither .npz nor .xlsx. Unpack it, or save it as .xlsx or CSV."
    )


def _read_text_file(path: Path, request: Request) -> Data:
    text = read_text(path)
    if text[:100].lstrip().lower().startswith("%%matrixmarket"):
        from sweep._readers.matrix_market import read_matrix_market

        return read_matrix_market(path, request)
    # Windows editors append .txt to a name such as filter.s2p.
    suffixes = [suffix for suffix in path.suffixes[-2:] if suffix.lower() != ".txt"]
    suffix = suffixes[-1] if suffixes else ""
    if _TOUCHSTONE_SUFFIX.fullmatch(suffix) or _TOUCHSTONE_LINE.search(text[:100_000]):
        from sweep._readers.touchstone import read_touchstone

        return read_touchstone(text, suffix, request)
    from sweep._readers.table.delimited import read_delimited

    return read_delimited(text, request)
