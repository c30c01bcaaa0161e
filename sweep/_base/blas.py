"""Arithmetic that gives the same bits in this process as on a worker."""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_blas_thread() -> Iterator[None]:
    # A limit reaches only the libraries that are loaded, and a fit may load SciPy, with its own OpenBLAS, late.
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        importlib.import_module("scipy.linalg")
    with threadpool_limits(1):
        yield
