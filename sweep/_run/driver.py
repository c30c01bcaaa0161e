"""One run of a study, from the first check to the last flush."""

import contextlib
import copy
import signal
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._data import Data
from sweep._flags import FLAGS
from sweep._run.ledger import Ledger
from sweep._run.options import RunOptions, RunStopped
from sweep._run.prepare import Prepared, check_feasible, prepare, region_matrices
from sweep._run.progress import Console
from sweep._run.provenance import run_record
from sweep._run.recorder import Recorder
from sweep._run.rounds import rounds
from sweep._run.sampling import sampled_here, sampled_on, sampled_roughly
from sweep._run.shipping import pack_job
from sweep._run.stopping import disk_errors, stop_requests
from sweep._store import inputs
from sweep._store.columns import RESULTS, Result
from sweep._store.folder import is_store
from sweep._store.manifest import read_manifest
from sweep._store.reader import StoreReader
from sweep._store.revisions import mixed_revisions
from sweep._store.writer import StoreWriter, check_target
from sweep._study.grids import expand_grids
from sweep._study.plan import Plan
from sweep._study.spec import Study
from sweep._wording import counted

if TYPE_CHECKING:
    from sweep._run.connection import Cluster


@dataclass
class Outcome:
    """Counts are of this study's trials; the store may hold others."""

    total: int = 0
    spared: int = 0  # trials that --precision made unnecessary; they are not in the total
    computed: int = 0
    failed_now: int = 0  # of those computed
    failed: int = 0
    pending: int = 0
    first_failure: str = ""
    stopped: str = ""  # why the run ended early
    interrupted: bool = False


def dry_run(study: Study, out: Path | None, options: RunOptions, console: Console) -> str:
    """What a run would do. Nothing is written and no cluster starts."""
    products = expand_grids(study, _users_columns(out))
    script = _job_script(options)
    if out is not None:
        check_target(out)
    store = StoreReader(out) if out and is_store(out) else None
    prepared = prepare(study, products, options, console, store, sampled_roughly)
    check_feasible(prepared, console)
    plan, ledger = prepared.plan, Ledger(prepared.plan, store, options)
    for note in ledger.outdated_notes():
        console.warn(note)
    lines = [
        f"{counted(count, 'trial')} of {method} on {data}" for (data, method), count in plan.counts().items()
    ]
    lines.append(f"{counted(len(plan), 'trial')} in all, {ledger.todo.sum():,} to run")
    if prepared.precision:
        lines.append("That is the most: --precision may need fewer seeds.")
    return "\n".join(lines) + (f"\n\nJob script:\n{script}" if script else "")


def _users_columns(out: Path | None) -> list[str]:
    """Those that cannot be polesweep's own axis of that name, since they hold another kind of value."""
    kinds = {flag.name: flag.type.__name__ for flag in FLAGS}
    columns = read_manifest(out).columns if out and is_store(out) else []
    return [column.name for column in columns if kinds.get(column.name, column.kind) != column.kind]


def _job_script(options: RunOptions) -> str:
    if options.cluster is None:
        return ""
    from sweep._run.jobqueue import read_job_file

    return read_job_file(options.cluster).sample_job().job_script()


def run_study(study: Study, out: Path, options: RunOptions, console: Console, command: str) -> Outcome:
    products = expand_grids(study, _users_columns(out))
    _job_script(options)  # refuses a bad cluster file before the store is touched
    with disk_errors(out), StoreWriter(out, console.tell) as writer, _Workers(options, console) as workers:
        store = StoreReader(out) if is_store(out) else None
        prepared = prepare(study, products, options, console, store, workers.sample)
        return _Run(writer, prepared, workers).carry_out(run_record(study, prepared, options, command))


class _Workers(contextlib.ExitStack):
    """The run's cluster, which starts when it is first needed. From then on, signals are collected."""

    def __init__(self, options: RunOptions, console: Console) -> None:
        super().__init__()
        self.options, self.console = options, console
        self.signals: list[signal.Signals] = []
        self._cluster: Cluster | None = None

    def cluster(self, tasks: int) -> "Cluster":
        from sweep._run.cluster import open_cluster

        if self._cluster is None:
            self.signals = self.enter_context(stop_requests())
            self._cluster = self.enter_context(open_cluster(self.options, tasks))
        return self._cluster

    def sample(self, data: Data) -> Data:
        # Batch jobs are not worth queueing for before the study has been checked.
        if not data.is_dear_to_sample or self.options.cluster is not None:
            return sampled_here(data, self.console)
        return sampled_on(
            self.cluster(len(data.omega)).client, data, self.console, lambda: bool(self.signals)
        )


class _Run:
    """The whole plan is one round, unless `--precision` divides it. All rounds share a cluster."""

    def __init__(self, writer: StoreWriter, prepared: Prepared, workers: _Workers) -> None:
        self._writer, self._prepared, self._workers = writer, prepared, workers
        self._options, self._console = workers.options, workers.console
        self._outcome = Outcome()
        self._payload = b""  # the packed job, once there is work

    def carry_out(self, record: dict[str, Any]) -> Outcome:
        plan, precision, outcome = self._prepared.plan, self._prepared.precision, self._outcome
        whole = self._ledger(plan)
        notes = list(whole.outdated_notes())
        for note in notes:
            self._console.warn(note)
        with self._workers:
            for part in rounds(plan, precision, self._store) if precision else [plan]:
                self._run_round(whole if part is plan else self._ledger(part), record)
                if outcome.stopped or self._workers.signals:
                    break
        if self._workers.signals:
            outcome.stopped, outcome.interrupted = f"Stopped by {self._workers.signals[0].name}.", True
        if not outcome.stopped:
            outcome.spared = len(plan) - outcome.total
        # Of this study's own older rows the user was told at the start.
        if self._writer.manifest.trials > outcome.total and not notes:
            for note in mixed_revisions(self._store()):
                self._console.warn(note)
        return outcome

    def _store(self) -> StoreReader:
        return StoreReader(self._writer.path)

    def _ledger(self, plan: Plan) -> Ledger:
        return Ledger(plan, self._store() if is_store(self._writer.path) else None, self._options)

    def _run_round(self, ledger: Ledger, record: dict[str, Any]) -> None:
        self._make_room(ledger, record)
        if ledger.todo.any():
            self._compute(ledger)
            ledger = self._ledger(ledger.plan)
        self._outcome.total += len(ledger.plan)
        self._outcome.failed += int(ledger.failed.sum())
        self._outcome.pending += int((~ledger.finished).sum())

    def _make_room(self, ledger: Ledger, record: dict[str, Any]) -> None:
        """Make the last checks, and give the store what it lacks for the results."""
        writer, prepared = self._writer, self._prepared
        has_work, before = ledger.todo.any(), copy.deepcopy(writer.manifest)
        is_first_work = has_work and not self._payload
        if is_first_work:
            check_feasible(prepared, self._console)
            self._payload = pack_job(prepared.job)
        if is_first_work or not writer.manifest.runs:
            writer.manifest.runs.append(record)
        while prepared.unstored:
            name = prepared.unstored.pop(0)
            writer.add_data(prepared.job.data[name], prepared.digests[name])
        for name, data in prepared.job.data.items():
            writer.manifest.data[name] = inputs.later_fields(data) | writer.manifest.data[name]
        writer.add_columns(RESULTS)
        if has_work:
            writer.manifest.regions |= {
                name: region_matrices(block) for name, block in prepared.job.regions.items()
            }
            ledger.add_rows(writer)
        if is_first_work and before.trials:
            ledger.describe_older_rows(writer)
        if writer.manifest != before:
            writer.commit()

    def _compute(self, ledger: Ledger) -> None:
        from sweep._run.dispatch import Dispatcher

        plan, console, count = ledger.plan, self._console, int(ledger.todo.sum())
        subject = counted(len(plan), "trial")
        if self._prepared.precision:
            subject = f"A round of {subject}"
        console.tell(f"{subject}: {len(plan) - count:,} in the store, {count:,} to run.")
        cluster = replace(self._workers.cluster(count), has_had_workers=self._outcome.computed > 0)
        todo = plan.positions[ledger.todo]
        dispatcher = Dispatcher(cluster, plan, todo, self._payload, self._options, console.tell)
        recorder = Recorder(self._writer, ledger.stamps(self._writer))
        before = copy.copy(outcome := self._outcome)
        with contextlib.ExitStack() as stack:
            batches = stack.enter_context(contextlib.closing(dispatcher.results(recorder.is_congested)))
            # Last in, first out: the results are safe before anything else is shut down.
            stack.callback(recorder.close)
            stack.callback(console.finish)
            console.start(count)
            try:
                for positions, results in batches:
                    recorder.add(ledger.rows[np.searchsorted(plan.positions, positions)].tolist(), results)
                    self._count(results)
                    console.update(outcome.computed - before.computed, outcome.failed_now - before.failed_now)
                    if outcome.failed_now and self._options.fail_fast:
                        raise RunStopped("A trial failed, and --fail-fast is set.")
                    if self._workers.signals or recorder.error:
                        break
            except RunStopped as reason:
                outcome.stopped = str(reason)
        if recorder.error:
            raise recorder.error

    def _count(self, results: list[Result]) -> None:
        outcome = self._outcome
        messages = [result.message for result in results if result.status != "ok"]
        outcome.computed += len(results)
        outcome.failed_now += len(messages)
        outcome.first_failure = outcome.first_failure or next(iter(messages), "")
