"""NumPy's files. Arrays of Python objects are pickles, and are never loaded."""

import io
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from sweep._data.data_set import Data
from sweep._readers.checks import check_array_shape
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.variable_names import Unreadable
from sweep._readers.variables import read_variables

_HEADER_BYTES = 1 << 16
_PICKLED = Unreadable(
    "a pickled object, which is never loaded. Save plain arrays, or sparse ones with savemat"
)


def read(file: File, request: Request) -> Data:
    load = _load_npz if file.is_zip else _load_npy
    return read_variables(request, load(file.path, request))


def _load_npz(path: Path, request: Request) -> dict[str, Any]:
    variables = {}
    with request.parsing("an .npz file"), zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    variables[member[:-4]] = _load_array(file, member[:-4], request)
    return variables


def _load_npy(path: Path, request: Request) -> dict[str, Any]:
    with request.parsing("an .npy file"), path.open("rb") as file:
        return {"array": _load_array(file, "array", request)}


def _load_array(file: IO[bytes], name: str, request: Request) -> Any:
    head = io.BytesIO(file.read(_HEADER_BYTES))  # a damaged header may announce a length of gigabytes
    is_first_version = np.lib.format.read_magic(head) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(head)
    if dtype.hasobject:
        return _PICKLED
    check_array_shape(request.name, name, shape)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)
