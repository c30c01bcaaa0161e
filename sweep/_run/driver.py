"""One run of a study, from the first check to the last flush."""

import contextlib
import errno
import inspect
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import InputError
from sweep._run import prepare
from sweep._run.options import RunOptions, RunStopped
from sweep._run.progress import Console
from sweep._run.provenance import run_record, warn_of_changed_code
from sweep._run.recorder import Recorder
from sweep._run.trial import Job
from sweep._store.chunks import Arrays
from sweep._store.manifest import Manifest, is_store, read_manifest
from sweep._store.writer import StoreWriter, check_target
from sweep._study.grids import expand_grids
from sweep._study.plugins import UserFit
from sweep._study.spec import Study
from sweep._wording import counted

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass
class Outcome:
    """Counts are of this study's trials; the store may hold others."""

    total: int
    computed: int = 0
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
    manifest = read_manifest(out) if out and is_store(out) else Manifest()
    prepared = prepare.prepare(study, products, options, out, manifest, console.tell)
    prepare.check_feasible(prepared, console.tell)
    arrays = Arrays(out) if out and manifest.trials else None
    todo = len(prepared.plan)
    if arrays:
        rows = prepare.find_rows(prepared.plan, arrays, manifest)
        todo = int(prepare.outstanding(rows, arrays, manifest, options)[0].sum())
    lines = [
        f"{counted(count, 'trial')} of {method} on {data}"
        for (data, method), count in prepared.plan.counts().items()
    ]
    lines.append(f"{counted(len(prepared.plan), 'trial')} in all, {todo:,} to run")
    return "\n".join(lines) + (f"\n\nJob script:\n{script}" if script else "")


def _job_script(options: RunOptions) -> str:
    if options.cluster is None:
        return ""
    from sweep._run.jobqueue import read_job_file

    return read_job_file(options.cluster).sample_job().job_script()


def run_study(study: Study, out: Path, options: RunOptions, console: Console, command: str) -> Outcome:
    products = expand_grids(study)
    _job_script(options)  # refuses a bad cluster file before the store is touched
    with _disk_errors(out), StoreWriter(out, console.tell) as writer:
        manifest = writer.manifest
        prepared = prepare.prepare(study, products, options, out, manifest, console.tell)
        plan = prepared.plan
        rows = prepare.find_rows(plan, writer.arrays, manifest)
        todo, failed, finished = prepare.outstanding(rows, writer.arrays, manifest, options)
        outcome = Outcome(len(plan))
        record = run_record(study, plan.methods, command)
        warn_of_changed_code(record, manifest, console.tell)
        if todo.any():
            prepare.check_feasible(prepared, console.tell)
            payload = _pack(prepared.job, by_value=_is_remote(options))
            manifest.runs.append(record)
        if todo.any() or prepared.unstored:
            _extend(writer, prepared, rows)
        if todo.any():
            console.tell(
                f"{counted(len(plan), 'trial')}: {len(plan) - todo.sum():,} in the store, "
                f"{todo.sum():,} to run."
            )
            _compute(
                writer,
                prepared,
                payload,
                rows,
                todo,
                bool((todo & finished).any()),
                options,
                console,
                outcome,
            )
            _, failed, finished = prepare.outstanding(rows, Arrays(out), manifest, options)
        outcome.failed, outcome.pending = int(failed.sum()), int((~finished).sum())
        return outcome


def _is_remote(options: RunOptions) -> bool:
    return any(place is not None for place in (options.scheduler, options.cluster, options.client))


def _pack(job: Job, by_value: bool) -> bytes:
    """Remote workers cannot see a plug-in's file, so one that is not an installed package travels with the job."""
    import cloudpickle

    functions = [method.fit.function for method in job.methods.values() if isinstance(method.fit, UserFit)]
    modules = {module for module in map(inspect.getmodule, functions) if module and by_value}
    loose = [
        m
        for m in modules
        if m.__name__ != "__main__" and "-packages" not in getattr(m, "__file__", "-packages")
    ]
    for shipped in (loose, []):
        for module in shipped:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(job)
        except Exception as error:
            reason = error
        finally:
            for module in shipped:
                cloudpickle.unregister_pickle_by_value(module)
    raise InputError(
        f"A method cannot be sent to the workers ({reason}). Move it to a module that they can import."
    )


def _extend(writer: StoreWriter, prepared: prepare.Prepared, rows: Array) -> None:
    """Add the data and the rows that the store lacks, and note their places in `rows`."""
    for name in prepared.unstored:
        writer.add_data(prepared.job.data[name], prepared.digests[name])
    writer.manifest.regions |= {
        name: prepare.region_matrices(block) for name, block in prepared.job.regions.items()
    }
    if len(new := np.flatnonzero(rows < 0)):
        rows[new] = writer.manifest.trials + np.arange(len(new))
        writer.add_trials(len(new), prepared.plan.columns(), lambda column: prepared.plan.values(column, new))
    writer.commit()


def _compute(
    writer: StoreWriter,
    prepared: prepare.Prepared,
    payload: bytes,
    rows: Array,
    todo: Array,
    replacing: bool,
    options: RunOptions,
    console: Console,
    outcome: Outcome,
) -> None:
    from sweep._run.cluster import open_cluster
    from sweep._run.dispatch import Dispatcher

    plan, failures = prepared.plan, 0
    with _stop_requests() as signals, contextlib.ExitStack() as stack:
        cluster = stack.enter_context(open_cluster(options, int(todo.sum())))
        dispatcher = Dispatcher(cluster, plan, plan.positions[todo], payload, options, console.tell)
        recorder = Recorder(writer, prepare.wanted_records(options), replacing)
        batches = stack.enter_context(contextlib.closing(dispatcher.results(recorder.is_congested)))
        # Last in, first out: the results are safe before anything else is shut down.
        stack.callback(recorder.close)
        stack.callback(console.finish)
        console.start(int(todo.sum()))
        try:
            for positions, results in batches:
                recorder.add(rows[np.searchsorted(plan.positions, positions)].tolist(), results)
                messages = [result[1] for result in results if result[0] != "ok"]
                outcome.computed, failures = outcome.computed + len(results), failures + len(messages)
                outcome.first_failure = outcome.first_failure or next(iter(messages), "")
                console.update(outcome.computed, failures)
                if failures and options.fail_fast:
                    raise RunStopped("A trial failed, and --fail-fast is set.")
                if signals or recorder.error:
                    break
        except RunStopped as reason:
            outcome.stopped = str(reason)
    if signals:
        outcome.stopped, outcome.interrupted = f"Stopped by {signals[0].name}.", True
    if recorder.error:
        raise recorder.error


@contextlib.contextmanager
def _stop_requests() -> Iterator[list[signal.Signals]]:
    """Collect signals in place of dying of them. A second one has its usual effect."""
    received: list[signal.Signals] = []
    is_main = threading.current_thread() is threading.main_thread()
    # A hang-up that nohup ignores must stay ignored.
    wanted = [
        s for s in _STOP_SIGNALS if is_main and (s != signal.SIGHUP or signal.getsignal(s) != signal.SIG_IGN)
    ]

    def note(number: int, frame: object) -> None:
        received.append(signal.Signals(number))
        signal.signal(number, signal.SIG_DFL)

    previous = {number: signal.signal(number, note) for number in wanted}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _disk_errors(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise
        raise RunStopped(
            f"Cannot write to {out}: {error.strerror}. The disk may be full: free some space."
        ) from None
