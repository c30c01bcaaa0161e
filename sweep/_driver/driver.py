"""One run of a study: plan it, extend the store, and compute the trials that the store lacks."""

import contextlib
import copy
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sweep._base.location import Location
from sweep._base.wording import counted
from sweep._cluster.lazy_cluster import LazyCluster, job_script
from sweep._cluster.run_options import RunOptions, RunStopped
from sweep._cluster.shipping import pack_job
from sweep._cluster.stopping import disk_errors
from sweep._driver.extension import extend_store
from sweep._driver.ledger import Ledger
from sweep._driver.metrics import measure_stored_models
from sweep._driver.prepare import Prepared, check_feasible, plan_study
from sweep._driver.provenance import run_record
from sweep._driver.recorder import Recorder
from sweep._driver.unreadable import drop_mended, record_unreadable
from sweep._options.spelling import option
from sweep._store.manifest import RunRecord
from sweep._store.reader import open_if_present
from sweep._store.result_table import ResultTable
from sweep._store.revisions import mixed_revisions
from sweep._store.writer import StoreWriter
from sweep._study.grids import expand_grids
from sweep._study.plan import Plan
from sweep._study.spec import Study
from sweep._trial.progress import Console
from sweep._trial.reading import sampled_roughly


@dataclass
class Outcome:
    """Counts are of this study's trials; the store may hold others."""

    total: int = 0
    spared: int = 0  # trials that --precision made unnecessary; they are not in the total
    computed: int = 0
    failed_now: int = 0  # of those computed
    failed: int = 0
    pending: int = 0
    unreadable: int = 0  # data sets. Each that the store lacks counts as a failed trial too
    first_failure: str = ""
    stopped: str = ""  # why the run ended early
    interrupted: bool = False

    def count(self, results: ResultTable) -> None:
        outcomes = zip(results.statuses, results.messages, strict=True)
        messages = [message for status, message in outcomes if status != "ok"]
        self.computed += len(results)
        self.failed_now += len(messages)
        self.first_failure = self.first_failure or next(iter(messages), "")


def run_study(study: Study, out: Location, options: RunOptions, console: Console, command: str) -> Outcome:
    store = open_if_present(out)
    products = expand_grids(study, store.manifest if store else None)
    job_script(options)  # refuses a bad cluster file before the store is touched
    if store:
        with disk_errors(out):
            drop_mended(study, store, console.tell)
    with disk_errors(out), StoreWriter(out, console.tell) as writer, LazyCluster(options, console) as cluster:
        # The store is opened again, now that it is locked and repaired.
        prepared = plan_study(study, products, options, console, writer.reader_if_present())
        data = prepared.job.data.values()
        if any(each.on_demand or (options.cluster and each.is_dear_to_sample) for each in data):
            # A mistake in the study should not have to wait for a solver, or in the batch queue.
            check_feasible(prepared.sampled(sampled_roughly), Console(quiet=True))
        prepared = prepared.sampled(partial(cluster.sample, tolerance_of=prepared.plan.least_tolerance))
        record = run_record(study, prepared, options, command)
        return _Run(writer, prepared, cluster, options, console, record).run()


@dataclass
class _Run:
    """The whole plan is one round, unless `--precision` divides it. All rounds share a cluster."""

    writer: StoreWriter
    prepared: Prepared
    cluster: LazyCluster
    options: RunOptions
    console: Console
    record: RunRecord
    outcome: Outcome = field(default_factory=Outcome)
    packed_job: bytes = b""  # once there is work
    unreadable_rows: int = 0

    def run(self) -> Outcome:
        plan = self.prepared.plan
        precision = self.prepared.precision
        outcome = self.outcome
        whole = self._ledger(plan)
        notes = list(whole.outdated_notes())
        for note in notes:
            self.console.warn(note)
        parts: Iterable[Plan] = [plan]
        if precision:
            from sweep._driver.rounds import rounds  # it loads pandas

            parts = rounds(plan, precision, self.writer.reader)
        with self.cluster:
            for part in parts:
                self._run_round(whole if part is plan else self._ledger(part))
                if outcome.stopped or self.cluster.signals:
                    break
        if self.cluster.signals:
            outcome.stopped = f"Stopped by {self.cluster.signals[0].name}."
            outcome.interrupted = True
        if not outcome.stopped:
            outcome.spared = len(plan) - outcome.total
        outcome.unreadable = len(self.prepared.unreadable)
        outcome.total += self.unreadable_rows
        outcome.failed += self.unreadable_rows
        # The notes above cover this study's own rows, but not those of other studies in the store.
        if (self.writer.manifest.trials > outcome.total or self.prepared.job.metrics) and not notes:
            for note in mixed_revisions(self.writer.reader()):
                self.console.warn(note)
        return outcome

    def _ledger(self, plan: Plan) -> Ledger:
        return Ledger(plan, self.writer.reader_if_present(), self.options, self.prepared.job.metrics)

    def _run_round(self, ledger: Ledger) -> None:
        has_work = ledger.todo.any()
        if has_work and not self.packed_job:
            check_feasible(self.prepared, self.console)
            self.packed_job = pack_job(self.prepared.job)
        with self.writer.batch():
            extend_store(self.writer, self.prepared, ledger, self.record)
        self.unreadable_rows = record_unreadable(self.writer, self.prepared.unreadable)
        measure_stored_models(self.writer, self.prepared.job, ledger, self.console)
        if has_work:
            self._compute(ledger)
            ledger.note_statuses(self.writer.reader())
        self.outcome.total += len(ledger.plan)
        self.outcome.failed += int(ledger.failed.sum())
        self.outcome.pending += int((~ledger.finished).sum())

    def _compute(self, ledger: Ledger) -> None:
        from sweep._cluster.dispatch import Dispatcher

        plan = ledger.plan
        console = self.console
        outcome = self.outcome
        todo = plan.positions[ledger.todo]
        subject = counted(len(plan), "trial")
        if self.prepared.precision:
            subject = f"A round of {subject}"
        console.tell(f"{subject}: {len(plan) - len(todo):,} in the store, {len(todo):,} to run.")
        cluster = replace(self.cluster.start(len(todo)), has_had_workers=outcome.computed > 0)
        dispatcher = Dispatcher(cluster, plan, todo, self.packed_job, self.options, console.tell)
        recorder = Recorder(self.writer, ledger.stamps(self.writer.manifest.trials))
        before = copy.copy(outcome)
        with contextlib.ExitStack() as stack:
            batches = stack.enter_context(contextlib.closing(dispatcher.results(recorder.is_congested)))
            # Last in, first out: the results are safe before anything else is shut down.
            stack.callback(recorder.close)
            stack.callback(console.finish)
            console.start(len(todo))
            try:
                for positions, results in batches:
                    recorder.add(ledger.rows[np.searchsorted(plan.positions, positions)].tolist(), results)
                    outcome.count(results)
                    console.update(outcome.computed - before.computed, outcome.failed_now - before.failed_now)
                    if outcome.failed_now and self.options.fail_fast:
                        raise RunStopped(f"A trial failed, and {option('fail_fast')} is set.")
                    if self.cluster.signals or recorder.error:
                        break
            except RunStopped as reason:
                outcome.stopped = str(reason)
        if recorder.error:
            raise recorder.error
