"""MATLAB's files, as a flat mapping of names to arrays. The field `A` of the struct `sys` is `sys.A`."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from sweep._data.data_set import Data
from sweep._readers.checks import check_array_shape, check_unpacked
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.signatures import is_hdf5
from sweep._readers.variable_names import Unreadable
from sweep._readers.variables import read_variables

_OBJECT = Unreadable("a MATLAB object or cell array. Save plain matrices, such as those of dssdata or frdata")
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_HEADER_BYTES = 128
_COMPRESSED = 15


def read(file: File, request: Request) -> Data:
    load = _load_hdf5 if is_hdf5(file) else _load_mat
    return read_variables(request, load(file.path, request))


def _load_mat(path: Path, request: Request) -> dict[str, Any]:
    """Versions 4 to 7."""
    from scipy.io import loadmat, whosmat

    with request.parsing("a MAT file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        check_unpacked(request.name, _unpacked_size(path))
        try:
            contents = whosmat(path)
        except TypeError:  # whosmat fails on MATLAB objects, which loadmat can step over
            contents = []
        for name, shape, kind in contents:
            if kind != "sparse":
                check_array_shape(request.name, name, shape)
        loaded = loadmat(path, spmatrix=False)
        return {
            name: value
            for top, content in loaded.items()
            if not top.startswith("__")
            for name, value in _flattened("an object" if top == "None" else top, content)
        }


def _unpacked_size(path: Path) -> int:
    """Every compressed variable starts with its full length, so a few bytes of each are enough."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        if order is None:
            return path.stat().st_size
        total = 0
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(order + "II", tag)
            following = file.tell() + length
            if kind == _COMPRESSED:
                _, length = struct.unpack(order + "II", zlib.decompressobj().decompress(file.read(4096), 8))
            total += length
            file.seek(following)
        return total


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(value):
        yield name, _checked_sparse(value)
    elif type(value) is not np.ndarray:
        yield name, _OBJECT
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item())
    else:
        yield name, _OBJECT if value.dtype.hasobject else value


def _checked_sparse(matrix: Any) -> Any:
    # SciPy's compiled routines trust the indices, and a damaged file would crash them.
    matrix = sparse.csc_array(matrix)
    matrix.check_format(full_check=True)
    return matrix


def _load_hdf5(path: Path, request: Request) -> dict[str, Any]:
    """Version 7.3, and plain HDF5."""
    import h5py

    sizes: list[int] = []

    def measure(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and not name.startswith("#"):
            if node.external or node.is_virtual:
                raise request.error(f"{name} is stored in another file. Save it in this one.")
            check_array_shape(request.name, name, node.shape or ())
            sizes.append(node.nbytes)

    variables: dict[str, Any] = {}

    def load(name: str, node: Any) -> None:
        if name.startswith("#") or "MATLAB_sparse" in node.parent.attrs:
            return
        if "MATLAB_sparse" in node.attrs:
            variables[name.replace("/", ".")] = _hdf5_sparse(node)
        elif isinstance(node, h5py.Dataset):
            variables[name.replace("/", ".")] = _hdf5_array(node)

    with request.parsing("a MAT 7.3 file"), h5py.File(path, "r", locking=False) as file:
        file.visititems(measure)
        check_unpacked(request.name, sum(sizes))
        file.visititems(load)
    return variables


def _hdf5_array(dataset: Any) -> Any:
    kind = dataset.attrs.get("MATLAB_class")
    if kind is None:
        return _numbers(dataset)
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if dataset.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    if kind == "char":
        return np.array("".join(map(chr, dataset[()].ravel())))
    # MATLAB stores by columns, so HDF5 shows the axes in reverse.
    return _numbers(dataset).T if kind.startswith(_NUMERIC_CLASSES) else _OBJECT


def _hdf5_sparse(group: Any) -> Any:
    starts = group["jc"][()].ravel().astype(np.int64)
    shape = (int(group.attrs["MATLAB_sparse"]), len(starts) - 1)
    if "data" not in group:
        return sparse.csc_array(shape)
    rows = group["ir"][()].ravel().astype(np.int64)
    return _checked_sparse(sparse.csc_array((_numbers(group["data"]).ravel(), rows, starts), shape=shape))


def _numbers(dataset: Any) -> Any:
    array = np.asarray(dataset[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
