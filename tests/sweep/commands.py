"""Running `sweep` as a user does, and comparing stores."""

import contextlib
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
from typer.testing import CliRunner

import sweep
from sweep._cli import app

SWEEP = [sys.executable, "-m", "sweep"]


def invoke(command):
    """In this process, which is quick. An exception that would reach the user as a traceback is raised."""
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)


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


def wait_until(condition, seconds=90, pause=0.05):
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
            if "sweep._run.child" in " ".join(child.cmdline()):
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


def assert_same_results(store, reference):
    found = results(store)
    pd.testing.assert_frame_equal(found, results(reference), check_exact=True)
    ours, theirs = sweep.open_store(store), sweep.open_store(reference)
    for trial in found.query("status == 'ok'").index[:: max(1, len(found) // 5)]:
        assert (ours.model(trial)(1j) == theirs.model(trial)(1j)).all()
