"""One run of a study, from the first check to the last flush."""

import contextlib
import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweep._run.ledger import Ledger
from sweep._run.options import RunOptions, RunStopped
from sweep._run.prepare import Prepared, check_feasible, prepare, region_matrices
from sweep._run.progress import Console
from sweep._run.provenance import run_record
from sweep._run.recorder import Recorder
from sweep._run.shipping import pack_job
from sweep._run.stopping import disk_errors, stop_requests
from sweep._store.columns import RESULTS, Result
from sweep._store.manifest import is_store
from sweep._store.reader import StoreReader
from sweep._store.revisions import mixed_revisions
from sweep._store.writer import StoreWriter, check_target
from sweep._study.grids import expand_grids
from sweep._study.spec import Study
from sweep._wording import counted


@dataclass
class Outcome:
    """Counts are of this study's trials; the store may hold others."""

    total: int
    computed: int = 0
    failed_now: int = 0  # of those computed
    failed: int = 0
    pending: int = 0
    first_failure: str = ""
    stopped: str = ""  # why the run ended early
    interrupted: bool = False


def dry_run(study: Study, out: Path | None, options: RunOptions, console: Console) -> str:
    """What a run would do. Nothing is written and no cluster starts."""
    products = expand_grids(study)
    script = _job_script(options)
    if out is not None:
        check_target(out)
    store = StoreReader(out) if out and is_store(out) else None
    prepared = prepare(study, products, options, console, store)
    check_feasible(prepared, console)
    plan, ledger = prepared.plan, Ledger(prepared.plan, store, options)
    for note in ledger.outdated_notes():
        console.warn(note)
    lines = [
        f"{counted(count, 'trial')} of {method} on {data}" for (data, method), count in plan.counts().items()
    ]
    lines.append(f"{counted(len(plan), 'trial')} in all, {ledger.todo.sum():,} to run")
    return "\n".join(lines) + (f"\n\nJob script:\n{script}" if script else "")


def _job_script(options: RunOptions) -> str:
    if options.cluster is None:
        return ""
    from sweep._run.jobqueue import read_job_file

    return read_job_file(options.cluster).sample_job().job_script()


def run_study(study: Study, out: Path, options: RunOptions, console: Console, command: str) -> Outcome:
    products = expand_grids(study)
    _job_script(options)  # refuses a bad cluster file before the store is touched
    with disk_errors(out), StoreWriter(out, console.tell) as writer:
        prepared = prepare(study, products, options, console, StoreReader(out) if is_store(out) else None)
        run = _Run(writer, prepared, options, console)
        run.begin(run_record(study, prepared, options, command))
        if run.ledger.todo.any():
            run.compute()
        return run.end()


class _Run:
    def __init__(
        self, writer: StoreWriter, prepared: Prepared, options: RunOptions, console: Console
    ) -> None:
        self._writer, self._prepared, self._options, self._console = writer, prepared, options, console
        self._plan = prepared.plan
        self._outcome = Outcome(len(self._plan))
        self.ledger = self._read_ledger()

    def _read_ledger(self) -> Ledger:
        path = self._writer.path
        return Ledger(self._plan, StoreReader(path) if is_store(path) else None, self._options)

    def begin(self, record: dict[str, Any]) -> None:
        """Make the last checks, and give the store what it lacks for the results."""
        writer, prepared = self._writer, self._prepared
        has_work, before = self.ledger.todo.any(), copy.deepcopy(writer.manifest)
        for note in self.ledger.outdated_notes():
            self._console.warn(note)
        if has_work:
            check_feasible(prepared, self._console)
            self._payload = pack_job(prepared.job)
        if has_work or not writer.manifest.runs:
            writer.manifest.runs.append(record)
        for name in prepared.unstored:
            writer.add_data(prepared.job.data[name], prepared.digests[name])
        writer.add_columns(RESULTS)
        if has_work:
            writer.manifest.regions |= {
                name: region_matrices(block) for name, block in prepared.job.regions.items()
            }
            self.ledger.add_rows(writer)
            if before.trials:
                self.ledger.describe_older_rows(writer)
        if writer.manifest != before:
            writer.commit()

    def compute(self) -> None:
        from sweep._run.cluster import open_cluster
        from sweep._run.dispatch import Dispatcher

        plan, todo, console = self._plan, self.ledger.todo, self._console
        count = int(todo.sum())
        console.tell(f"{counted(len(plan), 'trial')}: {len(plan) - count:,} in the store, {count:,} to run.")
        with stop_requests() as signals, contextlib.ExitStack() as stack:
            cluster = stack.enter_context(open_cluster(self._options, count))
            dispatcher = Dispatcher(
                cluster, plan, plan.positions[todo], self._payload, self._options, console.tell
            )
            recorder = Recorder(self._writer, self.ledger.stamps(self._writer))
            batches = stack.enter_context(contextlib.closing(dispatcher.results(recorder.is_congested)))
            # Last in, first out: the results are safe before anything else is shut down.
            stack.callback(recorder.close)
            stack.callback(console.finish)
            console.start(count)
            try:
                for positions, results in batches:
                    recorder.add(
                        self.ledger.rows[np.searchsorted(plan.positions, positions)].tolist(), results
                    )
                    self._count(results)
                    if signals or recorder.error:
                        break
            except RunStopped as reason:
                self._outcome.stopped = str(reason)
        if signals:
            self._outcome.stopped, self._outcome.interrupted = f"Stopped by {signals[0].name}.", True
        if recorder.error:
            raise recorder.error
        self.ledger = self._read_ledger()

    def _count(self, results: list[Result]) -> None:
        outcome = self._outcome
        messages = [result.message for result in results if result.status != "ok"]
        outcome.computed += len(results)
        outcome.failed_now += len(messages)
        outcome.first_failure = outcome.first_failure or next(iter(messages), "")
        self._console.update(outcome.computed, outcome.failed_now)
        if messages and self._options.fail_fast:
            raise RunStopped("A trial failed, and --fail-fast is set.")

    def end(self) -> Outcome:
        ledger, store = self.ledger, StoreReader(self._writer.path)
        # Of this study's own older rows the user was told at the start.
        if store.manifest.trials > len(self._plan) and not ledger.outdated.any():
            for note in mixed_revisions(store):
                self._console.warn(note)
        self._outcome.failed, self._outcome.pending = int(ledger.failed.sum()), int((~ledger.finished).sum())
        return self._outcome
