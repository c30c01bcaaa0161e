"""Running `sweep` as a user does, and comparing stores."""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

import sweep
from sweep._base.location import store_path
from sweep._cli import make_app
from sweep._store.reader import StoreReader

SWEEP = [sys.executable, "-m", "sweep"]
# Its fits stop halfway while a file named `hold` exists.
SLOW = "run line.csv --method trouble:mean --order 1:4 --noise 0.1 --noise-seed 0:29 --holdout 0 --set pause=0.02"
SLOW_TRIALS = 120
# With Dask's defaults an idle cluster spends a tenth of a core on watching itself.
RESTFUL_DASK = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


def invoke(command):
    """In this process, which is quick. An exception that would reach the user as a traceback is raised."""
    words = shlex.split(command)
    return CliRunner().invoke(make_app(words), words, catch_exceptions=False)


def call(command, **options):
    done = subprocess.run(
        [*SWEEP, *shlex.split(command)], capture_output=True, text=True, timeout=240, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextlib.contextmanager
def started(arguments, **options):
    """A process in a group of its own, which is gone afterwards."""
    if isinstance(arguments, str):
        arguments = [*SWEEP, *shlex.split(arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen(arguments, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, 9)


def wait_until(condition, seconds=90, pause=0.1):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return value


def finished(store):
    """How many trials have a result."""
    counts = sweep.open_store(store).counts() if Path(store).exists() else {"pending": 0}
    return sum(counts.values()) - counts["pending"]


def fitting_processes(driver):
    found = []
    for child in psutil.Process(driver.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "sweep._cluster.child" in " ".join(child.cmdline()):
                found.append(child)
    return found


def are_gone(processes):
    def is_alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return not any(map(is_alive, processes))


def results(store):
    frame = sweep.open_store(store).to_dataframe().drop(columns="seconds")
    assert frame.trial_id.is_unique
    return frame.set_index("trial_id").sort_index().sort_index(axis=1)


def assert_same_results(store, reference, ignoring=()):
    found, expected = (results(each).drop(columns=list(ignoring)) for each in (store, reference))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    ours, theirs = StoreReader(store_path(store)), StoreReader(store_path(reference))
    for trial in found.query("status == 'ok'").index[:: max(1, len(found) // 5)]:
        assert (ours.model(ours.find(trial))(1j) == theirs.model(theirs.find(trial))(1j)).all()


def assert_same_as_shared(store, reference):
    """trouble.py names files beside itself, so in each folder its methods have another revision."""
    assert_same_results(store, reference, ignoring=["method_revision"])


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@contextlib.contextmanager
def states_after_each_rename(folder, home, wanted=lambda target: True):
    """Copies of a folder as a kill would leave it. A store changes only by renames, so links will do."""
    replace, lock, states = os.replace, threading.Lock(), []

    def link(source, copy):
        (shutil.copy if source.endswith("lock") else os.link)(source, copy)

    def replace_and_keep_a_copy(source, target, **options):
        with lock:
            replace(source, target, **options)
            if wanted(Path(target)):
                ignored = lambda parent, names: names if parent.endswith("scratch") else []  # noqa: E731
                states.append(shutil.copytree(folder, home / f"state{len(states)}", False, ignored, link))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", replace_and_keep_a_copy)
        yield states
