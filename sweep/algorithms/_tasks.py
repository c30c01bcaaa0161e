"""From the arguments of a function to the runner's task, and from its fit to a model."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweep._api.fit_specs import fit_request, fit_specs
from sweep._base.blas import one_blas_thread
from sweep._data.data_set import Data
from sweep._data.scaling import ScaledData
from sweep._math.arrays import RealArray
from sweep._math.contract import FinishingStep, Fit, Task
from sweep._math.errors import FitError, InputError, joined
from sweep._math.finishing.passivity import ENFORCED_BY_DEFAULT
from sweep._math.methods.registry import built_in_method
from sweep._math.models.model import Model
from sweep._math.models.poles import PoleSet
from sweep._math.procedure import GIVEN_MODEL, carry_out, finish
from sweep._request.methods import axes_of
from sweep._trial.monitor import FitMonitor
from sweep._trial.progress import PythonConsole
from sweep._trial.single import read_case

_CONSOLE = PythonConsole(quiet=True)
# A weight of 0 becomes this share of the largest, because the methods divide by weights.
_SMALLEST_WEIGHT = 1e-12
_CONJUGATE_TOLERANCE = 1e-9  # relative; it allows for poles that were computed, or printed and read back


def fit_samples(method: str, frequency_hz: ArrayLike, values: ArrayLike, **keywords: Any) -> Model:
    return _carried_out(*_task_of_samples(method, frequency_hz, values, **keywords))


def reduce_system(method: str, system: Any, **keywords: Any) -> Model:
    return _carried_out(*_task(method, system, keywords))


def finish_model(
    step: FinishingStep, model: Model, frequency_hz: ArrayLike, values: ArrayLike, **keywords: Any
) -> Model:
    check_model(model)
    # The method `auto` has every axis that a finishing step reads, so its axes parse the keywords.
    task, scaled = _task_of_samples("auto", frequency_hz, values, **keywords)
    if model.D.shape != (shape := scaled.data.response.shape[1:]):
        raise InputError(f"The model has {model.D.shape} outputs and inputs, and `values` has {shape}.")
    method = replace(GIVEN_MODEL, takes_region=True, tolerance=lambda axes: axes["tol"])
    with _as_in_a_study():
        fit = finish(Fit(scaled.scaled(model)), replace(task, method=method), [step])
    finished = _model_of(fit, scaled)
    return finished.of_network(finished.parameter or model.parameter, model.z0, model.hold)


def check_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise InputError(
            f"`model` is a {type(model).__name__}. Give a sweep.Model, such as sweep.fit(...).model or "
            "sweep.StateSpaceModel(A, B, C, D)."
        )


def _carried_out(task: Task, scaled: ScaledData) -> Model:
    with _as_in_a_study():
        fit, _ = carry_out(task)
    return _model_of(fit, scaled)


@contextlib.contextmanager
def _as_in_a_study() -> Iterator[None]:
    """With one BLAS thread, as on a worker, so that the result is the same to the last bit."""
    with one_blas_thread(), np.errstate(all="ignore"), FitMonitor(None, is_command=False).watching():
        yield


def _model_of(fit: Fit, scaled: ScaledData) -> Model:
    with np.errstate(all="ignore"):
        if not np.isfinite(fit.model(scaled.truth.samples.s)).all():
            raise FitError("the model's response is not finite at every sample")
    if remarks := joined(*(each for each in fit.message.split("; ") if each != ENFORCED_BY_DEFAULT)):
        _CONSOLE.warn(remarks)
    return scaled.in_own_units(fit.model)


def _task(method: str, source: Any, keywords: Mapping[str, object]) -> tuple[Task, ScaledData]:
    # A study refuses an axis that has no effect, so a keyword at its default must count as not given.
    defaults = {name: axis.default for name, axis in axes_of(built_in_method(method)).items()}
    given = {
        name: value
        for name, value in keywords.items()
        if not (np.isscalar(value) and value == defaults.get(name))
    }
    request = fit_request({"path": source, "name": "data"}, {"method": method, **given})
    case = read_case(fit_specs(request, _CONSOLE)[0], _CONSOLE)
    return case.task(), case.scaled


def _task_of_samples(
    method: str,
    frequency_hz: ArrayLike,
    values: ArrayLike,
    weights: ArrayLike | None = None,
    poles: ArrayLike | None = None,
    **keywords: Any,
) -> tuple[Task, ScaledData]:
    if not isinstance(weight := keywords.get("weight", "uniform"), str):
        raise InputError("`weight` is the name of a weighting. Give an array as `weights`.")
    if weights is not None and weight != "uniform":
        raise InputError("`weights` takes the place of `weight`. Give only one of them.")
    start = None if poles is None else _pole_set(poles)
    if start is not None and ("order",) in built_in_method(method).needs:
        if keywords["order"] not in (None, len(start)):
            raise InputError(
                f"`order` is {keywords['order']}, and `poles` has {len(start)}. Leave out `order`."
            )
        keywords["order"] = len(start)
    task, scaled = _task(method, (frequency_hz, values), keywords)
    problem = task.problem
    if weights is not None:
        problem = replace(problem, weights=_scaled_weights(weights, frequency_hz, values, scaled.data))
    if start is not None:
        if len(start) > (most := min(task.values["order"] or np.inf, len(scaled.data.omega) - 1)):
            raise InputError(
                f"`poles` has {len(start)}, and `order` and the samples allow {most}. Give fewer."
            )
        problem = replace(problem, starting_poles=start.moved_to(start.distinct / scaled.frequency))
    return replace(task, problem=problem), scaled


def _numbers(name: str, given: ArrayLike, kinds: str) -> np.ndarray:
    with contextlib.suppress(ValueError):  # rows that differ in length
        array = np.asarray(given)
        if array.dtype.kind in kinds and array.size and np.isfinite(array).all():
            return array
    raise InputError(f"`{name}` must be an array of finite{'' if 'c' in kinds else ', real'} numbers.")


def _pole_set(poles: ArrayLike) -> PoleSet:
    given = _numbers("poles", poles, "iufc").astype(complex).ravel()
    if (given.real >= 0).any():
        raise InputError("`poles` must lie in the left half-plane. Give each a negative real part.")
    if len(np.unique(given)) < len(given):
        raise InputError("`poles` lists a pole twice, and a fit needs distinct ones. Move one of the two.")
    start = PoleSet.of(given)
    mirrored = PoleSet.of(given.conj())
    if len(start) != len(mirrored) or not np.allclose(start.upper, mirrored.upper, _CONJUGATE_TOLERANCE, 0):
        raise InputError("`poles` must list both poles of each complex conjugate pair.")
    return start


def _scaled_weights(weights: ArrayLike, frequency_hz: ArrayLike, values: ArrayLike, data: Data) -> RealArray:
    """In the order of the samples as they were read, and such that the weighted data has the data's peak."""
    given = _numbers("weights", weights, "biuf").astype(float)
    omega = 2 * np.pi * np.real(np.ravel(np.asarray(frequency_hz))).astype(float)
    if given.shape not in (omega.shape, np.shape(values)):
        raise InputError(
            f"`weights` has shape {given.shape}. Give one for each sample, {omega.shape}, or one for each value, "
            f"{np.shape(values)}."
        )
    if (given < 0).any() or not given.any():
        raise InputError("`weights` must not be negative, and must not all be 0.")
    if len(given) != len(omega):
        given = np.moveaxis(given, -1, 0)
    # Reading sorts the samples, drops repeated ones, and folds the negative frequencies of a real system.
    omega = np.abs(omega) if data.omega[0] >= 0 else omega
    rising = np.argsort(omega, kind="stable")
    given = given[rising[np.searchsorted(omega[rising], data.omega)]]
    given = np.maximum(given / given.max(), _SMALLEST_WEIGHT).reshape(len(given), -1)
    sizes = np.abs(data.response).reshape(len(given), -1)
    given *= data.peak / (given * sizes).max()
    return given.ravel() if given.shape[1] == 1 else given.reshape(data.response.shape)
