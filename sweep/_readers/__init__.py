"""Files and Python objects in, checked `Data` out."""

from functools import partial
from pathlib import Path

import numpy as np

from sweep._data.data_set import Data
from sweep._options.reading import ArrayOption, ReadOptions
from sweep._readers.formats import read_file, sweeps_in
from sweep._readers.request import Request
from sweep._readers.summary import describe

__all__ = ["data_from_object", "describe", "read_data", "sweeps_in"]


def read_data(path: Path, options: ReadOptions) -> Data:
    """The samples or the system in a file. A system is not yet sampled."""
    request = Request(path.name or str(path), options)
    with np.errstate(all="ignore"):  # NaN and overflow are found and named by the checks
        return _finished(request, read_file(path, request))


def data_from_object(source: object, options: ReadOptions, name: str) -> Data:
    """The same for `(frequency_hz, values)`, `(A, B, C, D[, E])`, a Network or a linear system object."""
    from sweep._readers.objects import read_object  # slow to import

    request = Request(name, options)
    with np.errstate(all="ignore"):
        return _finished(request, read_object(source, request))


def _finished(request: Request, data: Data) -> Data:
    if (text := request.take("validate")) is None:
        return request.finish(data)
    from sweep._readers.records.validation import with_validation

    if isinstance(given := request.options.validate, ArrayOption):
        from sweep._readers.objects import read_object

        data = with_validation(request, data, "the validation record", partial(read_object, given.array))
    else:
        data = with_validation(request, data, Path(text).name, partial(read_file, Path(text)))
    return request.finish(data)
