"""A system kept as one Matrix Market file a matrix: `A.mtx`, `model_A.mtx`, `model.A` and the like."""

import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sweep._base.limits import MAX_SPARSE_STATES
from sweep._data.data_set import Data
from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers.checks import check_array_shape, check_last_number
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.signatures import is_matrix_market
from sweep._readers.variables import read_variables

_FILE_NAME = re.compile(
    r"(?P<stem>|.*[._-])(?P<role>[A-EMK]|C[pv])(?P<suffix>\.mtx|\.mm|\.txt|)", re.IGNORECASE
)


def systems_among(paths: Iterable[Path]) -> dict[Path, list[Path]]:
    """The files of each system, by the path that reads it: its folder, or its first file if the folder has several."""
    folders: dict[Path, dict[str, list[Path]]] = {}
    for path in sorted(paths):
        if (match := _FILE_NAME.fullmatch(path.name)) and _is_matrix(path):
            folders.setdefault(path.parent, {}).setdefault(_system_name(match), []).append(path)
    systems: dict[Path, list[Path]] = {}
    for folder, named in folders.items():
        is_alone = len(named) == 1 and len(_systems_in(folder)) == 1
        systems |= {folder if is_alone else files[0]: files for files in named.values()}
    return systems


def _is_matrix(path: Path) -> bool:
    if path.suffix.lower() in (".mtx", ".mm"):
        return True
    try:
        return path.is_file() and is_matrix_market(File(path, Request(path.name, ReadOptions())))
    except (InputError, OSError):  # reading it as a file of its own will say why
        return False


def _system_name(match: re.Match[str]) -> str:
    return f"{match['stem']}*{match['suffix'].lower()}"


def _systems_in(folder: Path) -> dict[str, dict[str, Path]]:
    systems: dict[str, dict[str, Path]] = {}
    for path in sorted(folder.iterdir()):
        if (match := _FILE_NAME.fullmatch(path.name)) and path.is_file():
            systems.setdefault(_system_name(match), {})[match["role"]] = path
    return systems


def read(file: File, request: Request) -> Data:
    """`file` is any one of the files, or the folder that holds them."""
    path = file.path
    folder = path if path.is_dir() else path.parent
    systems = _systems_in(folder)
    chosen = {key: files for key, files in systems.items() if path == folder or path in files.values()}
    if not chosen:
        raise request.error(
            "is a folder, and not that of one Matrix Market system. Name one of its files; "
            "`sweep fit` and `sweep run` take them all."
            if path == folder
            else "is a single matrix. Name a data file, or keep one file a matrix: A.mtx, B.mtx, C.mtx, "
            "or model.A, model.B, ..."
        )
    if len(chosen) > 1:
        raise request.error(f"holds several systems ({', '.join(chosen)}). Name the A file of one of them.")
    (files,) = chosen.values()
    request.note(f"Matrix Market files {', '.join(file.name for file in files.values())}")
    return read_variables(request, {role: _load(file, request) for role, file in files.items()})


def _load(path: Path, whole: Request) -> Any:
    from scipy.io import mminfo, mmread

    request = Request(path.name, whole.options)
    text = File(path, whole).text.lstrip()
    # SciPy reads a number up to the first odd character and drops the rest: 1,5 would be 1.
    if odd := re.search(r"^(?![ \t]*%).*?[^\d\s.eE+-].*", text, re.MULTILINE):
        raise request.error(f"'{odd[0][:60]}' is not a line of plain numbers. Write them like -1.5e3.")
    check_last_number(path.name, text)
    content = (text + "\n").encode()
    with request.parsing("Matrix Market"):
        rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(content))
        if field == "pattern":
            raise request.error("holds a pattern of nonzeros without their values. Export the values.")
        if field == "integer" and re.search(r"^(?![ \t]*%).*[.eE]", text, re.MULTILINE):
            raise request.error(
                "declares integers but holds fractions. Change 'integer' to 'real' in line 1."
            )
        if layout == "array":
            check_array_shape(path.name, "the matrix", (rows, columns))
        elif max(rows, columns) > MAX_SPARSE_STATES:
            raise request.error(f"is {rows}×{columns}, past the limit of {MAX_SPARSE_STATES:,} states.")
        elif entries > len(content):
            raise request.error(f"announces {entries:,} entries but is cut short. Export or copy it again.")
        return mmread(io.BytesIO(content), spmatrix=False)
