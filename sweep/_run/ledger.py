"""What a store has of a plan, and what must be written to it besides results."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.finishing.registry import steps_of
from sweep._run.options import RunOptions
from sweep._store import records
from sweep._store.reader import StoreReader
from sweep._store.revisions import stored_revisions
from sweep._store.schema import REVISION, is_missing
from sweep._store.writer import Stamps, StoreWriter
from sweep._study.plan import Plan
from sweep._study.sections import parse_ids
from sweep._wording import counted

_TEXT = np.dtypes.StringDType()


class Ledger:
    """Each attribute has one value for each trial of the plan."""

    def __init__(self, plan: Plan, store: StoreReader | None, options: RunOptions) -> None:
        self.plan = plan
        self._holds = (records.MODEL if options.models else 0) | (records.HISTORY if options.history else 0)
        self._revisions = plan.spread([str(section.method.revision) for section in plan.sections], _TEXT)
        self.rows = find_rows(plan, store)  # −1 where the store has none
        self.finished, self.failed, self.outdated, lacking = np.zeros((4, len(plan)), bool)
        if store and (known := self.rows >= 0).any():
            rows = self.rows[known]
            pending, ok = ((store.status == name)[rows] for name in ("pending", "ok"))
            revisions = stored_revisions(store.column, REVISION.name in store.columns)[rows]
            self.finished[known], self.failed[known] = ~pending, ~pending & ~ok
            self.outdated[known] = ~pending & (revisions != self._revisions[known])
            lacking[known] = ok & (store.holds()[rows] & self._holds != self._holds)
        again = (self.failed & options.retry_failed) | (self.outdated & options.refresh)
        self.todo = ~self.finished | lacking | again

    def outdated_notes(self) -> Iterator[str]:
        """A sentence for each method with rows that other code made, and that this run keeps."""
        kept = self.outdated & ~self.todo
        if not kept.any():
            return
        methods = self.plan.spread([section.method.name for section in self.plan.sections], _TEXT)
        for name, count in Counter(methods[kept].tolist()).items():
            yield (
                f"the code of {name} has changed since it made {counted(count, 'trial')} of this study. The store "
                "keeps the results of the older revision; --refresh computes them again."
            )

    def add_rows(self, writer: StoreWriter) -> None:
        """Give the store the rows and the columns that it lacks."""
        plan, new = self.plan, np.flatnonzero(self.rows < 0)
        self.rows[new] = writer.manifest.trials + np.arange(len(new))
        writer.add_trials(len(new), plan.columns(), lambda column: plan.values(column, new))

    def describe_older_rows(self, writer: StoreWriter) -> None:
        """Rows from before a finishing step existed were made without it, and must not pass for another setting."""
        count, columns = writer.manifest.trials, {column.name: column for column in writer.manifest.columns}
        methods = writer.arrays.read("method", 0, count)
        for name, method in self.plan.methods.items():
            for axis in (parameter for step in steps_of(method) for parameter in step.parameters):
                if axis.name in method.fixed:
                    continue
                cells = writer.arrays.read(axis.name, 0, count)
                writer.set_cells(
                    columns[axis.name], np.flatnonzero(is_missing(cells) & (methods == name)), axis.default
                )

    def stamps(self, writer: StoreWriter) -> Stamps:
        cells, everything = {REVISION: self._revisions}, np.arange(len(self.plan))
        # An older row of a method that now has a finishing step by default takes that on with its new result.
        defaulted = {name for method in self.plan.methods.values() for name in method.finishing_defaults}
        for column in (column for column in self.plan.columns() if column.name in defaulted):
            cells[column] = self.plan.values(column, everything)
        by_row = {column: np.zeros(writer.manifest.trials, values.dtype) for column, values in cells.items()}
        for column, values in cells.items():
            by_row[column][self.rows] = values
        return Stamps(self._holds, by_row)


def find_rows(plan: Plan, store: StoreReader | None) -> Array:
    """The row of each of the plan's trials, or −1."""
    if store is None or not store.manifest.trials:
        return np.full(len(plan), -1)
    stored = parse_ids(store.column("trial_id"))
    if np.array_equal(stored, plan.ids):
        return np.arange(len(plan))
    order = np.argsort(stored)
    rows = order[np.minimum(np.searchsorted(stored, plan.ids, sorter=order), len(order) - 1)]
    return np.where(stored[rows] == plan.ids, rows, -1)
