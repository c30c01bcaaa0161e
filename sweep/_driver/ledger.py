"""Which trials of a plan a store has, and which are still to run."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from sweep._base.wording import counted
from sweep._cluster.run_options import RunOptions
from sweep._math.arrays import Array
from sweep._options.spelling import option
from sweep._request.identity import parse_ids
from sweep._request.metrics import Metric
from sweep._store import records
from sweep._store.reader import StoreReader
from sweep._store.revisions import stored_revisions
from sweep._store.schema import REVISION
from sweep._store.writer import Stamps
from sweep._study.plan import Plan

_TEXT = np.dtypes.StringDType()


class Ledger:
    """Each attribute has one value for each trial of the plan."""

    def __init__(
        self, plan: Plan, store: StoreReader | None, options: RunOptions, metrics: Sequence[Metric] = ()
    ) -> None:
        self.plan = plan
        self._holds = (records.MODEL if options.models else 0) | (records.HISTORY if options.history else 0)
        self._revisions = plan.revisions()
        self.rows = find_rows(plan, store)  # −1 where the store has none
        self.finished, self.failed, self.outdated, lacking = np.zeros((4, len(plan)), bool)
        if store and (known := self.rows >= 0).any():
            rows = self.rows[known]
            self.note_statuses(store)
            self.outdated = self.finished & ~self._has_current_revision(store)
            lacking[known] = store.holds()[rows] & self._holds != self._holds
            lacking &= self.finished & ~self.failed
        again = (self.failed & options.retry_failed) | (self.outdated & options.refresh)
        self.todo = ~self.finished | lacking | again
        # By metric: the rows that need it, and whose stored model spares a new fit.
        self.unmeasured = {metric.name: np.zeros(len(plan), bool) for metric in metrics}
        if store and metrics and self.finished.any():
            self._find_unmeasured(store, metrics, options.refresh)

    def note_statuses(self, store: StoreReader) -> None:
        """Bring `finished` and `failed` up to date."""
        known = self.rows >= 0
        pending, ok = ((store.status == name)[self.rows] for name in ("pending", "ok"))
        self.finished = known & ~pending
        self.failed = self.finished & ~ok

    def _has_current_revision(self, store: StoreReader) -> Array:
        stored = stored_revisions(store, self.plan.revision_aliases)
        is_current = np.zeros(len(self.plan), bool)
        for revision in set(self._revisions):
            is_current |= (self._revisions == revision) & (stored == revision)[self.rows]
        return is_current

    def _find_unmeasured(self, store: StoreReader, metrics: Sequence[Metric], refresh: bool) -> None:
        is_ok = self.finished & ~self.failed
        has_model = store.holds()[self.rows] & records.MODEL != 0
        for metric in metrics:
            name = metric.columns[1].name
            revisions = (
                store.column(name)[self.rows] if name in store.columns else np.full(len(self.plan), "")
            )
            is_due = is_ok & (revisions != metric.revision)
            self.todo |= is_due & ~has_model & ((revisions == "") | refresh)
            self.unmeasured[metric.name] = is_due & has_model & ~self.todo

    def outdated_notes(self) -> Iterator[str]:
        """A sentence for each method with rows that other code made, and that this run keeps."""
        kept = self.outdated & ~self.todo
        if not kept.any():
            return
        methods = self.plan.per_trial([section.method.name for section in self.plan.sections], _TEXT)
        for name, count in Counter(methods[kept].tolist()).items():
            yield (
                f"the code of {name} has changed since it made {counted(count, 'trial')} of this study. The store "
                f"keeps the results of the older revision; {option('refresh')} computes them again."
            )

    def stamps(self, rows_in_store: int) -> Stamps:
        """The cells that are written with each result."""
        cells = {REVISION: self._revisions}
        everything = np.arange(len(self.plan))
        # A refreshed row may hold a finishing step's neutral value, while the method's default is now another.
        defaulted = {name for method in self.plan.methods.values() for name in method.finishing_defaults}
        for column in (column for column in self.plan.columns() if column.name in defaulted):
            cells[column] = self.plan.values(column, everything)
        by_row = {column: np.zeros(rows_in_store, values.dtype) for column, values in cells.items()}
        for column, values in cells.items():
            by_row[column][self.rows] = values
        return Stamps(self._holds, by_row)


def find_rows(plan: Plan, store: StoreReader | None) -> Array:
    """The row of each of the plan's trials, or −1."""
    if store is None or not store.manifest.trials:
        return np.full(len(plan), -1)
    stored = np.concatenate([parse_ids(store.stored("trial_id", part)) for part in store.chunks()])
    if np.array_equal(stored, plan.ids):
        return np.arange(len(plan))
    order = np.argsort(stored)
    rows = order[np.minimum(np.searchsorted(stored, plan.ids, sorter=order), len(order) - 1)]
    return np.where(stored[rows] == plan.ids, rows, -1)
