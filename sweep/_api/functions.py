"""The Python interface. docs/python.md is its manual."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Number
from pathlib import Path
from typing import Any

from sweep._api.family_result import FamilyResult
from sweep._api.fit_result import FitResult
from sweep._api.requirements import Requirements
from sweep._api.store import Store
from sweep._base.location import store_path
from sweep._base.wording import for_each_of
from sweep._cluster.run_options import RunOptions, RunStopped
from sweep._driver.driver import run_study
from sweep._driver.family import Steps, fit_family
from sweep._driver.single import SingleFit, fit_once
from sweep._math.errors import FitError, InputError
from sweep._math.methods.registry import METHODS
from sweep._request.methods import users_parameters
from sweep._study.shards import Shard
from sweep._study.spec import Study, make_study
from sweep._trial.progress import Console, PythonConsole

MethodLike = str | Callable[..., Any]


def fit(data: Any, method: MethodLike = "auto", **options: Any) -> FitResult | Any:
    """Fit one model, in this process; or one for each of many data sets, on all cores.

    Parameters
    ----------
    data : path, tuple, object or list
        A file, `(frequency_hz, values)`, `(A, B, C, D)`, `(A, B, C, D, E)`, `(num, den)`, `(zeros, poles, gain)`,
        a scikit-rf Network, or a SciPy or python-control system. Many data sets are a list of those, a folder
        or a glob; see docs/families.md.
    method : str or callable
        A name that `sweep methods` lists, "module:function", or your own function.
    **options
        One value for each axis, such as `order=20` or `alpha="5MHz"`, and reading options such as `entry="2,1"`.
        `std` is the RMS of each value's complex error: a number, one for each sample or value, or "off".
        Also `label`, `metric` and `require`, as in a study file, and for many data sets `workers`.
        `over` names one or two labels, and makes one model of all data sets; see docs/families.md.

    Returns
    -------
    FitResult
        The model, its errors and its iterations.
    FamilyResult
        For many data sets. One that has no model is among its `failures`, and gives a warning.
    ParametricResult
        With `over`.

    Raises
    ------
    InputError
        If the data or an option is refused.
    FitError
        If the method gives no model, or one that misses `require`.

    Warns
    -----
    UserWarning
        For each assumption made in reading the data, such as a unit of frequency.

    Examples
    --------
    >>> hertz = np.linspace(1, 100, 200)
    >>> values = 1 / (2j * np.pi * hertz + 50)
    >>> result = sweep.fit((hertz, values), tol=1e-9)
    >>> result.model.poles.real.round(6)
    array([-50.])
    >>> result.row["stable"], result.row["err_max"] < 1e-9
    (True, True)
    """
    _check_method(method, "fit")
    if isinstance(method, str) and method in METHODS and (arrays := {"weights", "poles"} & set(options)):
        raise InputError(
            f"sweep.fit takes no `{min(arrays)}`. The functions of sweep.algorithms take weights and starting poles "
            "as arrays; here, `weight` names a weighting and `order` is the number of poles."
        )
    # A parameter of a user's method keeps its name.
    is_ours = "over" in options and "over" not in users_parameters([method], Path())
    over = options.pop("over") if is_ours else None
    study = make_study(data, {"method": method, **options})
    console = PythonConsole(quiet=True)
    if over is not None:
        from sweep._api.parametric_result import fit_parametric

        return fit_parametric(study, over, console)
    finish = _meeting_requirements(study)
    if not study.is_family:
        return FitResult._of(finish(fit_once(study, console), console))
    axes = dict(study.axes)
    workers = axes.pop("workers", None)
    members = fit_family(replace(study, axes=axes), console, workers, lambda name: Steps(finish=finish))
    if any(member.row["status"] == "pending" for member in members):
        raise KeyboardInterrupt
    family = FamilyResult(study, members)
    for line in for_each_of({name: [cause] for name, cause in family.failures.items()}, most=3):
        console.warn(f"No model of {line}")
    return family


def _meeting_requirements(study: Study) -> Callable[[SingleFit, Console], SingleFit]:
    conditions = study.question.get("require", [])
    requirements = Requirements(conditions, study.metrics)

    def checked(fit: SingleFit, console: Console) -> SingleFit:
        if unmet := requirements.unmet(fit.row):
            raise FitError(f"The model does not meet {'; nor '.join(unmet)}.")
        return fit

    return checked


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
        The store to make or extend, as a path or a file:// URL. A study file may name it instead.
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
        How many points to draw on axes such as "uniform:0:1", and the seed of the draws (0).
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
    _check_method(method, "run")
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
        The store, as a path or a file:// URL.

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


def _check_method(method: Any, function: str) -> None:
    """Numbers in the place of the method are the values of a call like `fit(frequency_hz, values)`."""
    first = method
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if isinstance(first, Number) or (hasattr(first, "dtype") and first.dtype.kind in "iufc"):
        raise InputError(f"Give the data as one pair: sweep.{function}((frequency_hz, values), ...).")
