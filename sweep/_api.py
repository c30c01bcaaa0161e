"""The Python interface. docs/python.md is its manual."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from sweep._algorithms.errors import InputError
from sweep._fit_result import FitResult
from sweep._location import store_path
from sweep._results import Store
from sweep._run.driver import run_study
from sweep._run.options import RunOptions, RunStopped
from sweep._run.progress import PythonConsole
from sweep._run.single import fit_once
from sweep._study.shards import Shard
from sweep._study.spec import make_study

MethodLike = str | Callable[..., Any]


def fit(data: Any, method: MethodLike = "auto", **options: Any) -> FitResult:
    """Fit one model, in this process.

    `data` is a path, `(frequency_hz, values)`, `(A, B, C, D)`, a scikit-rf Network, or a SciPy or
    python-control system. `options` are the flags of `sweep fit` and the method's parameters, as keywords.

    >>> import numpy as np
    >>> hertz = np.linspace(1, 100, 200)
    >>> result = fit((hertz, 1 / (2j * np.pi * hertz + 50)), tol=1e-9)
    >>> result.model.poles.real.round(6)
    array([-50.])
    """
    return FitResult._of(fit_once(make_study(data, {"method": method, **options}), PythonConsole(quiet=True)))


def run(
    data: Any,
    method: MethodLike | Sequence[MethodLike] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    workers: int | None = None,
    timeout: float | None = None,
    memory_limit: str | int | None = None,
    retry_failed: bool = False,
    fail_fast: bool = False,
    refresh: bool = False,
    shard: str | None = None,
    models: bool | None = None,
    history: bool | None = None,
    progress: bool = True,
    **axes: Any,
) -> Store:
    """Run the trials of a study that the store at `out` lacks, and return the store.

    `data` is a study file, anything that `fit` takes, or a list of those. `axes` are the keys of a study file;
    an axis is a value, a sequence, or text such as "10:60:2". Without a Dask `client`, a local cluster of
    `workers` processes is started and closed again. A failed trial is a row, not an exception; `RunStopped`
    is raised if the run ends early.
    """
    study = make_study(
        data, {"method": method, "timeout": timeout, "models": models, "history": history, **axes}
    )
    if (target := store_path(out) if out is not None else study.out) is None:
        raise InputError("There is nowhere to keep the results. Give `out`, such as out='study.zarr'.")
    options = RunOptions(
        workers=workers,
        client=client,
        memory_limit=memory_limit,
        retry_failed=retry_failed,
        fail_fast=fail_fast,
        refresh=refresh,
        shard=None if shard is None else Shard.parse(shard),
        **study.run_options,
    )
    outcome = run_study(study, target, options, PythonConsole(quiet=not progress), "sweep.run(...)")
    if outcome.interrupted:
        raise KeyboardInterrupt(outcome.stopped)
    if outcome.stopped:
        raise RunStopped(f"{outcome.stopped} What had finished is in {target}; the same call resumes.")
    return Store(target)


def open_store(path: str | os.PathLike[str]) -> Store:
    """Open the results of a study, finished or not."""
    return Store(store_path(path))
