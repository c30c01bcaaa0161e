"""A system kept as one Matrix Market file a matrix: `A.mtx`, `model_A.mtx`, `model.A` and the like."""

import io
import re
from pathlib import Path
from typing import Any

from sweep._data import Data
from sweep._limits import MAX_SPARSE_STATES
from sweep._readers.checks import check_array_shape, check_last_number
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.variables import read_variables

NAME = "Matrix Market"

_FILE_NAME = re.compile(
    r"(?P<stem>|.*[._-])(?P<role>[A-EMK]|C[pv])(?P<suffix>\.mtx|\.mm|\.txt|)", re.IGNORECASE
)


def recognises(file: File) -> bool:
    return file.path.is_dir() or file.text[:100].lstrip().lower().startswith("%%matrixmarket")


def read(file: File, request: Request) -> Data:
    """`file` is any one of the files, or the folder that holds them."""
    path = file.path
    folder = path if path.is_dir() else path.parent
    systems: dict[str, dict[str, Path]] = {}
    for other in sorted(folder.iterdir()):
        if (match := _FILE_NAME.fullmatch(other.name)) and other.is_file():
            systems.setdefault(f"{match['stem']}*{match['suffix'].lower()}", {})[match["role"]] = other
    chosen = {key: files for key, files in systems.items() if path == folder or path in files.values()}
    if not chosen:
        what = "is a folder without a Matrix Market system" if path == folder else "is a single matrix"
        raise request.error(
            f"{what}. Name a data file, or keep one file a matrix: A.mtx, B.mtx, C.mtx, "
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
