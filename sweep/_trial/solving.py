"""Sampling a solver or a system on demand. Its calls run wherever a `Caller` puts them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sweep._base.blas import one_blas_thread
from sweep._data.data_set import Data, check_values, in_hertz
from sweep._data.on_demand import Solver
from sweep._explain.sampling import sampling_note, shortfall
from sweep._math.arrays import ComplexArray, RealArray
from sweep._math.errors import FitError
from sweep._math.models.samples import Samples
from sweep._math.models.system import System
from sweep._options.spelling import option
from sweep._readers.checks import check_size
from sweep._readers.request import Request
from sweep._readers.response import declared_network
from sweep._request.plugins import describe_user_error
from sweep._trial.call_log import CallLog
from sweep._trial.progress import Console

Answer = ComplexArray | str  # the values, or what went wrong
# Gives each frequency in Hz with its answer, as the calls end. It may leave out those after a failure.
Caller = Callable[[Solver, Sequence[float]], Iterable[tuple[float, Answer]]]


def answer_of(solver: Solver, hertz: float) -> Answer:
    try:
        returned = solver(hertz)
    except (Exception, SystemExit) as error:
        return f"raised {describe_user_error(error)}"
    try:
        values = np.array(returned)
    except (ValueError, TypeError):
        values = np.array(None)
    if values.ndim == 3 and len(values) == 1:  # a sweep of one frequency
        values = values[0]
    if values.dtype.kind not in "iufc" or values.ndim > 2 or not values.size or np.ma.is_masked(returned):
        what = f"an array of shape {values.shape}" if values.ndim else type(returned).__name__
        return f"returned {what}, and not a number or a matrix of outputs by inputs"
    if not np.isfinite(values).all():
        return "returned NaN or infinity"
    return values.astype(complex).reshape(len(np.atleast_1d(values)), -1)


def call_here(solver: Solver, frequencies: Sequence[float]) -> Iterator[tuple[float, Answer]]:
    for hertz in frequencies:
        yield hertz, (answer := answer_of(solver, hertz))
        if isinstance(answer, str):
            return


def sampled_on_demand(data: Data, tol: float, caller: Caller, console: Console) -> Data:
    """With adaptive sampling, the result has the interpolant of the calls on frequencies that resolve it."""
    from sweep._math.sampling.adaptive import sample_adaptively  # slow to import

    demand = data.on_demand
    assert demand
    calls = _Calls(data, caller, console)
    if demand.budget:
        samples, interpolation = sample_adaptively(
            calls.respond, data.omega, tol, demand.budget, one_blas_thread
        )
    else:
        samples, interpolation = calls.respond(data.omega), None
        samples = samples.at(np.isin(samples.omega, data.omega))
    calls.log.finish()
    check_values(data.name, samples.omega, samples.values)
    sampled = replace(
        calls.described(data),
        omega=samples.omega,
        values=np.ascontiguousarray(samples.values),
        on_demand=None,
        identity=data.digest(),
        interpolation=interpolation,
    )
    notes = [sampling_note(interpolation)] if interpolation else []
    warnings = [shortfall(interpolation)] if interpolation and not interpolation.confirms(tol) else []
    for line in filter(None, [*notes, "" if warnings else calls.log.whereabouts]):
        console.tell(line)
    for warning in warnings:
        console.warn(f"{data.name}: {warning} {calls.log.whereabouts}".rstrip())
    return replace(
        sampled, notes=(*data.notes, *notes, *warnings), assumptions=(*data.assumptions, *warnings)
    )


def _solved(system: System, hertz: float) -> ComplexArray:
    from sweep._math.systems.response import solved_directly

    return solved_directly(system, np.array([2 * np.pi * hertz]))


class _Calls:
    """Asks for each frequency once, and checks and keeps the answers."""

    def __init__(self, data: Data, caller: Caller, console: Console) -> None:
        assert data.on_demand
        self.log = CallLog(data.name, data.on_demand, console)
        self._name = data.name
        self._options = data.on_demand.options
        self._solver = partial(_solved, data.system) if data.system else data.on_demand.solver
        self._caller = caller
        self._console = console
        low, high = (in_hertz(end) for end in data.omega[[0, -1]])
        self._unused = {hertz for hertz in self.log.values if low <= hertz <= high}

    def respond(self, omega: RealArray) -> Samples:
        """Where this sweep leaves the path of an earlier one, the rest of that one's calls come with the answer."""
        asked = {in_hertz(each): each for each in omega.tolist()}
        self._unused -= asked.keys()
        if missing := [hertz for hertz in asked if hertz not in self.log.values]:
            self._call(missing)
            asked |= {hertz: 2 * np.pi * hertz for hertz in self._unused}
            self._unused.clear()
        values = np.array([self.log.values[hertz] for hertz in sorted(asked)])
        request = Request(self._name, self._options)
        rows, columns = request.entry(*values.shape[1:])
        is_conjugated = request.choice("phase_sign", ("positive", "negative")) == "negative"
        values = values[:, rows, columns]
        return Samples(np.sort(list(asked.values())), values.conj() if is_conjugated else values)

    def described(self, data: Data) -> Data:
        """With what the options say of a solver's network."""
        if data.system:
            return data
        request, shape = Request(self._name, self._options), self._shape()
        assert shape
        parameter, z0 = declared_network(request, *shape)
        is_whole = self._options.entry is None or shape == (1, 1)
        return replace(data, parameter=parameter, z0=z0, whole_network=is_whole)

    def _shape(self) -> tuple[int, int] | None:
        return next(((len(values), values.shape[1]) for values in self.log.values.values()), None)

    def _call(self, frequencies: list[float]) -> None:
        assert self._solver
        failures = {}
        for hertz, answer in self._caller(self._solver, frequencies):
            if isinstance(answer, str):
                failures[hertz] = answer
            elif answer.shape != (shape := self._shape() or answer.shape):
                failures[hertz] = f"returned the shape {answer.shape}, after {shape} at other frequencies"
            else:
                check_size(self._name, 1, *answer.shape)
                self.log.add(hertz, answer)
        if failures:
            hertz = min(failures)
            raise FitError(
                f"{self._name}: the call at {hertz:.15g} Hz {failures[hertz]}. Mend that, or choose a "
                f"{option('band')} that leaves it out. {self.log.whereabouts}".rstrip()
            )
        self._console.tell(f"Sampled {len(self.log.values):,} frequencies.")
