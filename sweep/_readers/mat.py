"""MATLAB's files, as a flat mapping of names to arrays. The field `A` of the struct `sys` is `sys.A`."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._readers.checks import check_array_shape, check_unpacked
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.signatures import is_hdf5
from sweep._readers.variable_names import Unreadable, field_name, parse_names, resolve
from sweep._readers.variables import read_variables

_OBJECT = Unreadable("a MATLAB object or cell array. Save plain matrices, or an ss, tf, zpk or frd object")
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_HEADER_BYTES = 128
_COMPRESSED = 15


def read(file: File, request: Request) -> Data:
    load = _load_hdf5 if is_hdf5(file) else _load_mat
    variables = load(file.path, request)
    if not any(value is _OBJECT for value in variables.values()):
        return read_variables(request, variables)
    return _read_with_objects(file, request, variables)


def _read_with_objects(file: File, request: Request, variables: dict[str, Any]) -> Data:
    """Plain arrays that make a system or samples come first, unless --var names a model."""
    from sweep._readers.matlab_models import models_in, read_model

    names = parse_names(request)
    try:
        if is_hdf5(file):
            _check_hdf5(file.path, request, with_objects=True)
        models = models_in(file.path, request)
    except InputError:
        if _refusal_of(request, variables):
            raise
        models = {}
    known = {spelling.lower() for name in models for spelling in (name, field_name(name))}
    if len(names.responses) == 1 and names.responses[0].lower() in known and not names.roles:
        name = resolve(request, models, names.responses[0])
        return read_model(request, name, models[name])
    if not models:
        return read_variables(request, variables)
    first = next(iter(models))
    if not (refusal := _refusal_of(request, variables)):
        if request.options.var is None:
            request.assume(f"not used: {shortened(list(models))} ({option('var', first)} reads that model)")
        return read_variables(request, variables)
    if len(models) > 1 or request.options.var is not None:
        cause = (
            str(refusal).removeprefix(f"{request.name}: ") if request.options.var else "holds several models."
        )
        raise request.error(
            f"{cause} Its models are {shortened(list(models), 20)}. Choose one, like {option('var', first)}."
        )
    if arrays := [name for name, value in variables.items() if value is not _OBJECT and value.size > 1]:
        request.assume(f"the model {first} is read, and not {shortened(arrays)} ({option('var')} chooses)")
    return read_model(request, first, models[first])


def _refusal_of(request: Request, variables: dict[str, Any]) -> InputError | None:
    try:
        read_variables(Request(request.name, request.options), variables)
    except InputError as error:
        return error
    return None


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


def _check_hdf5(path: Path, request: Request, with_objects: bool) -> None:
    """The contents of objects and cell arrays are in groups whose names begin with #."""
    import h5py

    sizes: list[int] = []

    def measure(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and (with_objects or not name.startswith("#")):
            if node.external or node.is_virtual:
                raise request.error(f"{name} is stored in another file. Save it in this one.")
            check_array_shape(request.name, name, node.shape or ())
            sizes.append(node.nbytes)

    with request.parsing("a MAT 7.3 file"), h5py.File(path, "r", locking=False) as file:
        file.visititems(measure)
    check_unpacked(request.name, sum(sizes))


def _load_hdf5(path: Path, request: Request) -> dict[str, Any]:
    """Version 7.3, and plain HDF5."""
    import h5py

    _check_hdf5(path, request, with_objects=False)
    variables: dict[str, Any] = {}

    def load(name: str, node: Any) -> None:
        if name.startswith("#") or "MATLAB_sparse" in node.parent.attrs:
            return
        if "MATLAB_sparse" in node.attrs:
            variables[name.replace("/", ".")] = _hdf5_sparse(node)
        elif isinstance(node, h5py.Dataset):
            variables[name.replace("/", ".")] = _hdf5_array(node)

    with request.parsing("a MAT 7.3 file"), h5py.File(path, "r", locking=False) as file:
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
