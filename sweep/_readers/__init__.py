"""Files and Python objects in, checked `Data` out."""

from pathlib import Path

import numpy as np

from sweep._data.data_set import Data
from sweep._options.reading import ReadOptions
from sweep._readers.formats import read_file, sweeps_in
from sweep._readers.request import Request
from sweep._readers.summary import describe

__all__ = ["data_from_object", "describe", "read_data", "sweeps_in"]


def read_data(path: Path, options: ReadOptions) -> Data:
    """The samples or the system in a file. A system is not yet sampled."""
    request = Request(path.name or str(path), options)
    with np.errstate(all="ignore"):  # NaN and overflow are found and named by the checks
        return request.finish(read_file(path, request))


def data_from_object(source: object, options: ReadOptions, name: str) -> Data:
    """The same for `(frequency_hz, values)`, `(A, B, C, D[, E])`, a Network or a linear system object."""
    from sweep._readers.objects import read_object  # slow to import

    request = Request(name, options)
    with np.errstate(all="ignore"):
        return request.finish(read_object(source, request))
