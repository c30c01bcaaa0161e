"""`sweep.run` and `sweep.open_store`."""

import os
from collections.abc import Sequence
from typing import Any

from sweep._api.fit import MethodLike, check_method
from sweep._api.store import Store
from sweep._base.location import store_path
from sweep._cluster.run_options import RunOptions, RunStopped
from sweep._driver.driver import run_study
from sweep._math.errors import InputError
from sweep._study.shards import Shard
from sweep._study.spec import make_study
from sweep._trial.progress import PythonConsole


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
    draws: int | None = None,
    draw_seed: int | None = None,
    precision: float | None = None,
    models: bool | None = None,
    history: bool | None = None,
    progress: bool = True,
    **axes: Any,
) -> Store:
    """Run the trials of a study that the store at `out` lacks, and return the store.

    Parameters
    ----------
    data : path, tuple, object or list
        A study file, anything that `fit` takes, or a list of those.
    method : str, callable or a sequence of them
        As for `fit`. A study file may name the methods instead, and the default is "auto".
    out : path
        The store to make or extend, as a path or a file://, s3://, gs:// or az:// URL.
        A study file may name it instead.
    client : distributed.Client, optional
        Where to run; it is left open. Without one, a local cluster is started and closed again.
    workers : int, optional
        The size of that local cluster. The default is one per core.
    timeout : float, optional
        Seconds after which a trial is stopped.
    memory_limit : str or int, optional
        The memory above which a trial is stopped, such as "4GB".
    retry_failed : bool
        Run the study's failed and timed-out trials again.
    fail_fast : bool
        Stop at the first failed trial.
    refresh : bool
        Compute again the study's trials that older code made.
    shard : str, optional
        "K/N" runs only the K-th of N parts of the study, counted from 1.
    draws, draw_seed : int, optional
        How many points to draw on axes such as "uniform:0:1", or else of the listed grid; and their seed (0).
    precision : float, optional
        Stop adding seeds to a setting once its median error is known to within this, relative.
    models, history : bool, optional
        Whether to keep each trial's model (the default) and its iterations (not the default).
    progress : bool
        Show progress on stderr.
    **axes
        The other keys of a study file. An axis is a value, a sequence, or text such as "10:60:2".

    Returns
    -------
    Store
        A trial that failed is a row in it, not an exception.

    Raises
    ------
    InputError
        If the study is refused, which happens before a cluster starts.
    RunStopped
        If the run ends early. What had finished is in the store, and the same call resumes.

    Warns
    -----
    UserWarning
        For each assumption made in reading the data, and if the store keeps trials that older code made.

    Examples
    --------
    >>> store = sweep.run(
    ...     (hertz, values), "vf", order=[1, 3], noise=0.01, noise_seed=range(3), history=True, out="study.zarr"
    ... )
    >>> store.counts()["ok"]
    6
    """
    check_method(method, "run")
    keys = {"method": method, "timeout": timeout, "models": models, "history": history}
    study = make_study(data, keys | {"draws": draws, "draw_seed": draw_seed, "precision": precision} | axes)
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
    """Open the results of a study, finished or not.

    Parameters
    ----------
    path : path
        The store, as a path or a file://, s3://, gs:// or az:// URL.

    Returns
    -------
    Store

    Raises
    ------
    InputError
        If there is no store there, or it is damaged.

    Examples
    --------
    >>> sweep.open_store("study.zarr")
    Store('study.zarr', {'pending': 0, 'ok': 6, 'failed': 0, 'timeout': 0})
    """
    return Store(store_path(path))
