"""Exporting a trial of a store, made passive on the way if that is asked for."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sweep._algorithms.contract import Fit, Method, Task
from sweep._algorithms.errors import FitError, InputError, suggest
from sweep._algorithms.finishing.passivity import ENFORCED_BY_DEFAULT
from sweep._algorithms.methods.registry import METHODS, built_in_method
from sweep._algorithms.models.model import Model
from sweep._algorithms.parameters import DC, PASSIVITY, POLISH
from sweep._algorithms.procedure import carry_out
from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._export.models import check_target, export_model
from sweep._flags import with_flags
from sweep._run.trial import Evaluator, Job, describe_error
from sweep._store.reader import StoreReader
from sweep._study.sections import Trial


class Exported(NamedTuple):
    model: Model
    warnings: list[str]
    notes: list[str]  # what was done to it


def export_trial(reader: StoreReader, index: int, path: Path, passivity: str = "off") -> Exported:
    if passivity not in PASSIVITY.choices:
        raise InputError(f"--passivity '{passivity}' is unknown. {suggest(passivity, PASSIVITY.choices)}")
    row, model = reader.row(index), reader.model(index)
    data, repair = reader.data(row["data"]), Exported(model, [], [])
    check_target(path, data)
    if passivity != "off":
        repair = _repaired(model, _task(model, row, data, reader.region(row), passivity), data)
    return repair._replace(warnings=export_model(repair.model, data, path, repair.warnings))


def _task(model: Model, row: dict[str, Any], data: Data, region: Region, passivity: str) -> Task:
    """The trial with its noise, weights, order and tolerance, and a method that returns its stored model."""
    name = row["method"]
    tolerance = built_in_method(name).tolerance if name in METHODS else lambda values: None
    stored = Fit(model.rescaled(1 / data.frequency_scale, 1 / data.peak))
    method = Method(name, "", lambda problem: stored, (), takes_complex=True, tolerance=tolerance)
    values = row | {
        POLISH.name: False,
        DC.name: "exact" if row.get(DC.name) == "exact" else DC.default,
        PASSIVITY.name: passivity,
    }
    task = Evaluator(Job({data.name: data}, {name: method})).task(Trial(data.name, name, values))
    return replace(task, problem=replace(task.problem, region=region))


def _repaired(model: Model, task: Task, data: Data) -> Exported:
    stored = task.method.fit(task.problem)
    try:
        with threadpool_limits(1), np.errstate(all="ignore"):
            fit, _ = carry_out(task)
    except (InputError, FitError) as error:
        raise type(error)(describe_error(error)) from None
    remarks = [with_flags(each) for each in fit.message.split("; ") if each and each != ENFORCED_BY_DEFAULT]
    warnings = [f"{remark[0].upper()}{remark[1:]}." for remark in remarks]
    if fit.model is stored.model:
        return Exported(model, warnings, [])
    before, after = (task.target_for(each.model).rms_error(each.model) for each in (stored, fit))
    note = f"Passivity was enforced: the RMS error went from {before:.3g} to {after:.3g} of the peak."
    return Exported(fit.model.rescaled(data.frequency_scale, data.peak), warnings, [note])
