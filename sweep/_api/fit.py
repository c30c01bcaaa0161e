"""`sweep.fit`."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Number
from pathlib import Path
from typing import Any, cast

from sweep._api.family_result import FamilyResult
from sweep._api.fit_result import FitResult
from sweep._api.fit_specs import fit_alone, fit_request, fit_specs
from sweep._base.wording import for_each_of
from sweep._driver.family import Steps, fit_family
from sweep._math.errors import FitError, InputError
from sweep._math.methods.registry import METHODS
from sweep._request.methods import users_parameters
from sweep._request.request import Request
from sweep._trial.progress import Console, PythonConsole
from sweep._trial.single import SingleFit

MethodLike = str | Callable[..., Any]
Finish = Callable[[SingleFit, Console], SingleFit]


def fit(data: Any, method: MethodLike = "auto", **options: Any) -> FitResult | Any:
    """Fit one model, in this process; or one for each of many data sets, on all cores.

    Parameters
    ----------
    data : path, tuple, object or list
        A file, `(frequency_hz, values)`, `(A, B, C, D)`, `(A, B, C, D, E)`, `(num, den)`, `(zeros, poles, gain)`,
        a scikit-rf Network, a `TimeRecord`, or a SciPy or python-control system. Many data sets are a list of
        those, a folder or a glob; see docs/families.md.
        A solver is a function of one frequency in Hz. It is called as seldom as `tol` allows within `band`; see
        docs/guides/solver.md.
    method : str or callable
        A name that `sweep methods` lists, "module:function", or your own function.
    **options
        One value for each axis, such as `order=20` or `alpha="5MHz"`, and reading options such as `entry="2,1"`.
        `std` is the RMS of each value's complex error: a number, one for each sample or value, or "off".
        Also `label`, `metric` and `require`, as in a study file, and for many data sets `workers`.
        A solver's calls run in parallel with `workers` or a Dask `client`; `max_calls` is their budget.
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
    check_method(method, "fit")
    if isinstance(method, str) and method in METHODS and (arrays := {"weights", "poles"} & set(options)):
        raise InputError(
            f"sweep.fit takes no `{min(arrays)}`. The functions of sweep.algorithms take weights and starting poles "
            "as arrays; here, `weight` names a weighting and `order` is the number of poles."
        )
    # A parameter of a user's method keeps its name.
    is_ours = "over" in options and "over" not in users_parameters([method], Path())
    over = options.pop("over") if is_ours else None
    request = fit_request(data, {"method": method, **options})
    console = PythonConsole(quiet=True)
    if over is not None:
        from sweep._api.parametric_result import fit_parametric

        return fit_parametric(request, over, console)
    finish = _meeting_requirements(request)
    if request.is_family:
        return _fit_each(request, finish, console)
    axes = dict(request.axes)
    is_solver = callable(request.members[0].origin)
    places: list[Any] = [axes.pop(name, None) if is_solver else None for name in ("workers", "client")]
    [spec] = fit_specs(replace(request, axes=axes), console)
    return FitResult._of(finish(fit_alone(spec, console, *places), console))


def _fit_each(request: Request, finish: Finish, console: Console) -> FamilyResult:
    axes = dict(request.axes)
    workers = cast(int | None, axes.pop("workers", None))  # `fit_family` checks it
    specs = fit_specs(replace(request, axes=axes), console)
    members = fit_family(specs, console, workers, lambda name: Steps(None, finish))
    if any(member.row["status"] == "pending" for member in members):
        raise KeyboardInterrupt
    family = FamilyResult(request, members)
    for line in for_each_of({name: [cause] for name, cause in family.failures.items()}, most=3):
        console.warn(f"No model of {line}")
    return family


def _meeting_requirements(request: Request) -> Finish:
    if not (conditions := request.question.get("require")):
        return lambda fit, console: fit
    from sweep._api.requirements import Requirements  # slow to import

    requirements = Requirements(conditions, request.metrics)

    def checked(fit: SingleFit, console: Console) -> SingleFit:
        if unmet := requirements.unmet(fit.row):
            raise FitError(f"The model does not meet {'; nor '.join(unmet)}.")
        return fit

    return checked


def check_method(method: Any, function: str) -> None:
    """Numbers in the place of the method are the values of a call like `fit(frequency_hz, values)`."""
    first = method
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if isinstance(first, Number) or (hasattr(first, "dtype") and first.dtype.kind in "iufc"):
        raise InputError(f"Give the data as one pair: sweep.{function}((frequency_hz, values), ...).")
