"""Giving finished rows a user's metric that they lack, from their stored models."""

import math

import numpy as np

from sweep._base.wording import counted, one_line
from sweep._cluster.evaluator import Job
from sweep._driver.ledger import Ledger
from sweep._math.errors import FitError
from sweep._request.metrics import Metric
from sweep._store.reader import StoreReader
from sweep._store.writer import StoreWriter
from sweep._trial.progress import Console

_ROWS_AT_ONCE = 2000  # an interruption loses no more


def measure_stored_models(writer: StoreWriter, job: Job, ledger: Ledger, console: Console) -> None:
    for metric in job.metrics:
        rows = np.sort(ledger.rows[ledger.unmeasured[metric.name]])
        if not len(rows):
            continue
        console.tell(f"Computing {metric.name} from {counted(len(rows), 'stored model')}.")
        reader = writer.reader()
        names = reader.column("data")
        errors: list[str] = []
        value_column, revision_column = metric.columns
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            values = [_value(metric, reader, row, job, str(names[row]), errors) for row in part.tolist()]
            # In this order, no value ever stands beside the revision of other code.
            writer.set_cells(revision_column, part, "")
            writer.set_cells(value_column, part, values)
            writer.set_cells(revision_column, part, metric.revision)
        if errors:
            console.warn(one_line(f"{counted(len(errors), 'model')} gave {errors[0]}"))


def _value(metric: Metric, reader: StoreReader, row: int, job: Job, data: str, errors: list[str]) -> float:
    try:
        with np.errstate(all="ignore"):
            return metric.of(reader.model(row), job.data[data])
    except FitError as error:
        errors.append(str(error))
        return math.nan
