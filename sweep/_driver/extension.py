"""Giving a store the data sets, columns and pending rows that a run needs, before any result is written."""

import copy
from functools import partial

import numpy as np

from sweep._driver.ledger import Ledger
from sweep._driver.prepare import Prepared
from sweep._request.added_axes import neutral_value, rows_from_before
from sweep._request.methods import added_axes_of
from sweep._store import inputs
from sweep._store.columns import RESULTS
from sweep._store.manifest import RunRecord
from sweep._store.writer import StoreWriter
from sweep._study.plan import Plan

_ROWS_AT_ONCE = 1 << 18  # bounds the memory


def extend_store(writer: StoreWriter, prepared: Prepared, ledger: Ledger, record: RunRecord) -> None:
    """It all takes effect at once, with the commit. `record` describes the run, and is kept if that has work."""
    manifest = writer.manifest
    before = copy.deepcopy(manifest)
    has_work = ledger.todo.any()
    is_first_round = not any(run is record for run in manifest.runs)
    if is_first_round and (has_work or not manifest.runs):
        manifest.runs.append(record)
    while prepared.unstored:
        name = prepared.unstored.pop(0)
        writer.add_data(prepared.job.data[name], prepared.digests[name])
    for name, data in prepared.job.data.items():
        manifest.data[name] = inputs.completed_entry(manifest.data[name], data)
    manifest.revision_aliases |= prepared.plan.revision_aliases
    manifest.labels |= {name: dict(labels) for name, labels in prepared.labels.items()}
    if prepared.question is not None:
        manifest.question = prepared.question
    writer.add_columns([*RESULTS, *(column for metric in prepared.job.metrics for column in metric.columns)])
    if has_work:
        for name, block in prepared.job.regions.items():
            manifest.regions[name] = {"L": list(map(list, block.L)), "M": list(map(list, block.M))}
        _add_rows(writer, ledger)
        if is_first_round:
            _fill_added_axes(writer, ledger.plan, before.trials)
    if manifest != before:
        writer.commit()


def _add_rows(writer: StoreWriter, ledger: Ledger) -> None:
    plan = ledger.plan
    new = np.flatnonzero(ledger.rows < 0)
    ledger.rows[new] = writer.manifest.trials + np.arange(len(new))
    for part in np.split(new, range(_ROWS_AT_ONCE, len(new), _ROWS_AT_ONCE)):
        writer.add_trials(len(part), plan.columns(), partial(plan.values, chosen=part))


def _fill_added_axes(writer: StoreWriter, plan: Plan, older_rows: int) -> None:
    methods = writer.arrays.read("method", 0, older_rows)
    for column in writer.manifest.columns:
        if (value := neutral_value(column)) is not None:
            with_axis = [
                name for name, method in plan.methods.items() if column.name in added_axes_of(method)
            ]
            cells = writer.arrays.read(column.name, 0, older_rows)
            writer.set_cells(column, np.flatnonzero(rows_from_before(cells, methods, with_axis)), value)
