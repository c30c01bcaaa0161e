"""One trial, of a study or by itself: carry out its task, and measure the model that is returned."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep._base.rows import Cell, Setting, cells_of
from sweep._data.added_noise import AddedNoise
from sweep._data.data_set import Data
from sweep._data.scaling import ScaledData
from sweep._math.arrays import Array
from sweep._math.contract import Method, Task
from sweep._math.errors import FitError, InputError
from sweep._math.measures.measure import Outcome
from sweep._math.measures.registry import MEASURES, measure_with_second_fit
from sweep._math.models.model import Model
from sweep._math.procedure import carry_out, check_task
from sweep._math.regions.region import Block
from sweep._options.flags import FROM_DATA, HOLDOUT
from sweep._options.regions import region_from_values
from sweep._request.metrics import Metric
from sweep._store.columns import Result
from sweep._trial.failures import describe_error, storable, with_remark


class Evaluation(NamedTuple):
    """A trial's row, with its model and history in the data's units if they are kept."""

    result: Result
    model: Model | None
    history: dict[str, Array]


class Case(NamedTuple):
    """One method with one setting on one data set."""

    scaled: ScaledData
    method: Method
    setting: Setting
    regions: Mapping[str, Block]  # those that the setting may name
    metrics: tuple[Metric, ...] = ()
    keep_model: bool = True
    keep_history: bool = False

    @property
    def added(self) -> AddedNoise:
        own = () if self.method.is_built_in else [parameter.name for parameter in self.method.parameters]
        return AddedNoise.of(self.setting, own)

    def task(self, *, with_noise: bool = True) -> Task:
        values = {**self.method.fixed, **self.setting}
        problem = self.scaled.with_noise(self.added) if with_noise else self.scaled.truth
        region = region_from_values(values, self.regions) if self.method.takes_region else problem.region
        if region is not problem.region or self.keep_history:
            problem = replace(problem, region=region, keep_history=self.keep_history)
        return Task(self.method, problem, values)

    def obstacle(self) -> str:
        """Why the method cannot run on these data, or "" if it can."""
        try:
            check_task(self.task(with_noise=False))
            if self.added.noise_model == FROM_DATA:
                self.added.std(self.scaled.truth.samples)
        except InputError as error:
            return str(error)
        return ""

    @np.errstate(all="ignore")
    def evaluate(self, before_holdout: Callable[[Evaluation], None] | None = None) -> Evaluation:
        """`before_holdout` gets what is known before the second fit, in case that one dies."""
        return next(filter(None, self.stages(before_holdout)))

    def stages(
        self, before_holdout: Callable[[Evaluation], None] | None = None
    ) -> Iterator[Evaluation | None]:
        """Yields None after each stage but the last."""
        task = self.task()
        yield None
        fit, seconds = carry_out(task)
        yield None
        outcome = Outcome(task, fit, seconds, self.scaled.truth, task.values.get(HOLDOUT.name) or 0.0)
        for measure in MEASURES:
            outcome.measured.update(measure.compute(outcome))
            yield None
        result = Result("ok", fit.message and storable(fit.message), cells_of(outcome.measured))
        for metric in self.metrics:
            result = _with_metric(result, metric, self.scaled.in_own_units(fit.model), self.scaled.data)
        model = self.scaled.in_own_units(fit.model) if self.keep_model else None
        kept = fit.history if self.keep_history else {}
        history = {name: np.array(series, dtype=float) for name, series in kept.items()}
        if "omega" in history:
            history["omega"] *= self.scaled.frequency
        if outcome.held_out_share:
            if before_holdout:
                before_holdout(Evaluation(result, model, history))
            result = _with_held_out_error(result, outcome)
        yield Evaluation(result, model, history)


def cannot_run(method: str, data: str, obstacle: str) -> InputError:
    return InputError(f"{method} cannot run on {data}. {obstacle}")


def _with_metric(result: Result, metric: Metric, model: Model, data: Data) -> Result:
    value, revision = metric.columns
    cells: dict[str, Cell] = {revision.name: metric.revision}
    try:
        cells[value.name] = metric.of(model, data)
    except FitError as error:
        result = with_remark(result, str(error))
    return result._replace(measured=result.measured | cells)


def _with_held_out_error(result: Result, outcome: Outcome) -> Result:
    try:
        return result._replace(measured=result.measured | cells_of(measure_with_second_fit(outcome)))
    except (Exception, SystemExit) as error:
        return with_remark(result, f"no held-out error: {describe_error(error)}")
