"""What the driver and its scheduler spend on each worker, task and trial, with mock workers."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

import dask
from distributed import Client, LocalCluster

from benchmarks.measure import ROOT
from benchmarks.mock_workers import allow_many_sockets
from benchmarks.tiny import write_tiny_data
from sweep._cluster import start
from sweep._cluster.backlog import batch_seconds
from sweep._cluster.connection import LOOPBACK_PORT
from sweep._cluster.run_options import RunOptions, RunStopped
from sweep._driver.driver import run_study
from sweep._study.spec import make_study
from sweep._trial.progress import Console

# Workers, and the seconds of a fit. The last asks for more than a driver can do.
_CASES = ((10, 0.5), (100, 0.5), (1000, 0.5), (1000, 5), (100, 0.001))
_MOST_TRIALS = 1_500_000
_LEAST_SETTLE_SECONDS = 5


class _Moment(NamedTuple):
    time: float
    cpu: float
    tasks: int
    trials: int


class _Observer(Console):
    """Notes the counts at the start of the run and at both ends of a window, and then stops the run."""

    def __init__(self, settle: float) -> None:
        super().__init__(quiet=True)
        self.moments: list[_Moment] = []
        # The first update follows the admission of the workers and the first task of each.
        self._pauses = [0, settle, 2 * settle]
        self._tasks = 0
        self._trials = 0

    def start(self, total: int) -> None:
        self._total = total
        self._note()

    def update(self, done: int, failed: int) -> None:
        self._tasks += done > self._trials
        self._trials = done
        if time.monotonic() - self.moments[-1].time >= self._pauses[0] or done == self._total:
            self._note()
            self._pauses.pop(0)
        if not self._pauses:
            raise RunStopped("The window has ended.")

    def _note(self) -> None:
        self.moments.append(_Moment(time.monotonic(), time.process_time(), self._tasks, self._trials))


@contextlib.contextmanager
def _mock_cluster(workers: int, seconds: float) -> Iterator[Client]:
    """The scheduler is in the driver's process and has its settings, as with local workers."""
    with (
        dask.config.set(start.QUIET_WORKERS),
        start.quiet_dask(),
        LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": LOOPBACK_PORT},
        ) as local,
        Client(local, set_as_default=False) as client,
        subprocess.Popen(
            [
                sys.executable,
                "-m",
                "benchmarks.mock_workers",
                local.scheduler_address,
                str(workers),
                str(seconds),
            ],
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as mocks,
    ):
        try:
            if not (mocks.stdout and mocks.stdout.readline()):
                raise RuntimeError("The mock workers could not join the scheduler.")
            yield client
        finally:
            mocks.kill()


def measure(workers: int, seconds: float) -> str:
    settle = max(_LEAST_SETTLE_SECONDS, batch_seconds(workers))
    count = min(_MOST_TRIALS, int(8 * settle * workers / seconds))
    axes = {"method": "benchmarks.tiny:constant", "noise": 0.1, "noise_seed": range(count), "holdout": 0}
    study = make_study(write_tiny_data(), axes)
    with _mock_cluster(workers, seconds) as client:
        observer = _Observer(settle)
        run_study(study, Path(mkdtemp(dir=".")) / "mock.zarr", RunOptions(client=client), observer, "")
    start, admitted, first, last = observer.moments
    elapsed, cpu, tasks, trials = (after - before for before, after in zip(first, last, strict=True))
    return (
        f"{workers:,} workers, fits of {seconds:g} s: {1e3 * (admitted.cpu - start.cpu) / workers:.1f} ms to start a "
        f"worker; {tasks / elapsed:.0f} tasks and {trials / elapsed:,.0f} trials a second, which keep the workers "
        f"{trials * seconds / elapsed / workers:.0%} busy; the driver takes {cpu / elapsed:.0%} of a core, "
        f"{1e3 * cpu / tasks:.2f} ms a task and {1e6 * cpu / trials:,.0f} µs a trial"
    )


def with_mock_workers() -> Iterator[str]:
    """the driver's processor time for each worker, task and trial, with up to 1,000 mock workers on loopback"""
    allow_many_sockets()
    for workers, seconds in _CASES:
        yield measure(workers, seconds)
