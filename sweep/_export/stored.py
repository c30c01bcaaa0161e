"""A trial of a store as it is exported: made passive on the way, if that is asked for."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sweep._base.blas import one_blas_thread
from sweep._base.rows import Row, text_in
from sweep._data.added_noise import AddedNoise
from sweep._data.scaling import ScaledData
from sweep._explain.verdict import Judgement, is_poor
from sweep._export.formats import DEFAULT_OPTIONS, ExportOptions
from sweep._export.models import check_target, export_model
from sweep._export.origin import Origin
from sweep._math.contract import Fit, Task
from sweep._math.errors import FitError, InputError, suggest
from sweep._math.finishing.passivity import ENFORCED_BY_DEFAULT, PASSIVITY_STEP
from sweep._math.finishing.states import STATES_STEP
from sweep._math.measures.effort import EFFORT
from sweep._math.measures.measure import Outcome
from sweep._math.measures.registry import measure
from sweep._math.measures.verdict import VERDICTS
from sweep._math.methods.registry import METHODS, built_in_method
from sweep._math.models.model import Model
from sweep._math.parameters import PASSIVITY
from sweep._math.procedure import GIVEN_MODEL, finish
from sweep._options.spelling import option, quoted
from sweep._store.columns import MEASURED
from sweep._store.reader import StoreReader
from sweep._store.schema import metrics_among, users_noise_columns
from sweep._trial.failures import describe_error


class Exported(NamedTuple):
    model: Model  # in the data's own units
    row: Row  # the trial's row, with the measures of this model
    warnings: list[str]
    notes: list[str]  # what was done to the stored model; empty if it is unchanged


def as_written(reader: StoreReader, index: int, passivity: str = "off") -> Exported:
    """A stored model as an export would write it. Raises FitError if it cannot be made passive.

    Passivity is enforced against the data that the trial fitted, with its noise, weights, region, order and
    tolerance. The changed model is measured again, apart from `err_holdout`, which would need a second fit
    and is left missing. Its verdict is therefore never better than the stored one.
    """
    if passivity not in PASSIVITY.choices:
        raise InputError(
            f"{option('passivity', quoted(passivity))} is unknown. {suggest(passivity, PASSIVITY.choices)}"
        )
    row = reader.row(index)
    model = reader.model(index)
    if passivity == "off":
        return Exported(model, row, [], [])
    scaled = ScaledData.of(reader.data(text_in(row, "data")))
    task = _task_of(row, passivity, scaled, reader)
    stored = Fit(scaled.scaled(model))
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            fit = finish(stored, task, [PASSIVITY_STEP])
            if fit.model is stored.model:
                return Exported(model, row, _warnings(fit), [])
            if task.states != "full":  # enforcement gives the residues full rank
                fit = finish(fit, task, [STATES_STEP])
            measured = measure(Outcome(task, fit, 0.0, scaled.truth))
    except (InputError, FitError) as error:
        raise type(error)(describe_error(error)) from None
    renewed = {column.name: column.plain(measured.get(column.name, column.missing)) for column in MEASURED}
    renewed |= dict.fromkeys(metrics_among(reader.manifest.columns))  # they describe the stored model
    before = "poor" if is_poor(row) else text_in(row, "verdict") or "good"
    if VERDICTS.index(before) > VERDICTS.index(measured["verdict"]):
        renewed |= {"verdict": before, "cause": row.get("cause")}
    effort = {quantity.name: row.get(quantity.name) for quantity in EFFORT.quantities}
    note = (
        f"Passivity was enforced: the RMS error went from {row['err_rms']:.3g} to {measured['err_rms']:.3g} "
        "of the peak."
    )
    return Exported(scaled.in_own_units(fit.model), {**row, **renewed, **effort}, _warnings(fit), [note])


def write_exported(
    reader: StoreReader, exported: Exported, path: Path, options: ExportOptions = DEFAULT_OPTIONS
) -> Exported:
    """Write what `as_written` gave, and add the warnings about the file."""
    data = reader.data(text_in(exported.row, "data"))
    warnings = exported.warnings
    if is_poor(exported.row):
        scaled = ScaledData.of(data)
        task = _task_of(exported.row, "off", scaled, reader)
        warnings = [*Judgement(exported.row, task, scaled).warnings, *warnings]
    origin = Origin.stored(exported.row, reader)
    warnings = export_model(exported.model, data, path, warnings, options=options, origin=origin)
    return exported._replace(warnings=warnings)


def export_trial(
    reader: StoreReader,
    index: int,
    path: Path,
    passivity: str = "off",
    options: ExportOptions = DEFAULT_OPTIONS,
) -> Exported:
    check_target(path, reader.data(text_in(reader.row(index), "data")), options)  # before a slow enforcement
    return write_exported(reader, as_written(reader, index, passivity), path, options)


def _task_of(row: Row, passivity: str, scaled: ScaledData, reader: StoreReader) -> Task:
    """The task that a row records. A user's method is not imported for it."""
    name = text_in(row, "method")
    method = built_in_method(name) if name in METHODS else GIVEN_MODEL
    defaults = {axis.name: axis.default for axis in method.parameters if row.get(axis.name) is None}
    values = {**row, **defaults, PASSIVITY.name: passivity}
    # Scaling can round a pole on the region's edge out of it, which is no reason to refuse the export.
    method = replace(method, takes_region=False, promises_stability=False)
    added = AddedNoise.of(row, users_noise_columns(reader.manifest.columns))
    return Task(method, replace(scaled.with_noise(added), region=reader.region(row)), values)


def _warnings(fit: Fit) -> list[str]:
    remarks = [each for each in fit.message.split("; ") if each and each != ENFORCED_BY_DEFAULT]
    return [f"{remark[0].upper()}{remark[1:]}." for remark in remarks]
