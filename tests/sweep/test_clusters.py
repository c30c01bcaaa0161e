"""Schedulers and workers that are processes of their own."""

import contextlib
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import dask
import pytest
from distributed import Client, Security
from distributed.core import Status

import sweep
from sweep._cluster.dispatch import Dispatcher
from tests.sweep.commands import (
    RESTFUL_DASK,
    SLOW,
    assert_same_as_shared,
    finished,
    invoke,
    started,
    wait_until,
)

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def as_variables(settings):
    return {
        "DASK_" + name.upper().replace(".", "__").replace("-", "_"): str(value)
        for name, value in settings.items()
    }


class Processes(contextlib.ExitStack):
    """Each has a folder of its own, where neither the data nor the plug-in is."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.environment = folder, os.environ | as_variables(RESTFUL_DASK)

    def start(self, name, arguments, prefix=(), **environment):
        (home := self.folder / name).mkdir(exist_ok=True)
        command = [
            *prefix,
            sys.executable,
            "-m",
            f"distributed.cli.dask_{arguments[0]}",
            *arguments[1:],
            *NO_DASHBOARD,
        ]
        return self.enter_context(started(command, cwd=home, env=self.environment | environment, **QUIET))

    def scheduler(self, *arguments, host="127.0.0.1", **options):
        file = self.folder / "scheduler.json"
        process = self.start(
            "scheduler",
            ["scheduler", "--host", host, "--port", "0", "--scheduler-file", file, *arguments],
            **options,
        )
        self.address = json.loads(wait_until(lambda: file.exists() and file.read_text()))["address"]
        return process

    def worker(self, name, host="127.0.0.1", **options):
        arguments = ["worker", self.address, "--name", name, "--host", host, "--nthreads", "1", "--no-nanny"]
        return self.start(name, arguments, **options)


@pytest.fixture
def processes(folder):
    with Processes(folder) as stack:
        yield stack


def shadow(folder, name, version):
    """A path on which polesweep has another version, or cannot be imported."""
    (package := folder / f"{name}-site" / "sweep").mkdir(parents=True)
    (package / "__init__.py").write_text("" if version else "raise ImportError")
    (package / "_version.py").write_text(f"__version__ = {version!r}")
    return str(package.parent)


def test_workers_join_and_leave_and_a_lost_scheduler_loses_nothing(
    folder, processes, on_cluster, undisturbed
):
    scheduler = processes.scheduler(PYTHONPATH=shadow(folder, "scheduler", None))
    alone = invoke(f"{SLOW} --scheduler scheduler.json --wait 0.2 --out s.zarr")
    assert alone.exit_code == 1 and "No workers joined within 0.2 s" in alone.stderr
    (folder / "hold").touch()
    first = processes.worker("first")
    with started(f"{SLOW} --scheduler scheduler.json --out s.zarr") as driver:
        wait_until(lambda: finished("s.zarr"))
        first.kill()
        wait_until(lambda: "first left" in driver.stderr.readline())
        before = finished("s.zarr")
        processes.worker("second")
        wait_until(lambda: finished("s.zarr") > before + 10)
        scheduler.kill()
        _, stderr = driver.communicate(timeout=90)
    assert driver.returncode == 1 and "scheduler was lost" in stderr and "Traceback" not in stderr
    (folder / "hold").unlink()
    assert invoke(f"{SLOW} {on_cluster} --out s.zarr").exit_code == 0
    assert_same_as_shared("s.zarr", undisturbed(SLOW))


def test_unfit_workers_are_named_before_work_starts(folder, processes):
    processes.scheduler()
    processes.worker("good")
    processes.worker("bare", PYTHONPATH=shadow(folder, "bare", None))
    processes.worker("old", PYTHONPATH=shadow(folder, "old", "0.0.1"))
    with Client(processes.address, set_as_default=False) as client:
        client.wait_for_workers(3, timeout=60)
    result = invoke(f"{SLOW} --scheduler {processes.address} --out s.zarr")
    assert result.exit_code == 2 and finished("s.zarr") == 0 and "good" not in result.stderr
    assert "Worker bare" in result.stderr and "does not have polesweep" in result.stderr
    assert "Worker old" in result.stderr and "has polesweep 0.0.1" in result.stderr


def tls_settings(folder):
    """Those of cluster/README.md."""
    files = {f"{role}.{part}": part for role in ("scheduler", "worker", "client") for part in ("cert", "key")}
    files["ca-file"] = "cert"
    return {"distributed.comm.require-encryption": True, "distributed.comm.default-scheme": "tls"} | {
        f"distributed.comm.tls.{name}": str(folder / f"{part}.pem") for name, part in files.items()
    }


def test_tls_through_dasks_own_settings(folder, processes):
    keys = Security.temporary()
    (folder / "cert.pem").write_text(keys.tls_ca_file)
    (folder / "key.pem").write_text(keys.tls_scheduler_key)
    settings = tls_settings(folder)
    processes.environment |= as_variables(settings)
    processes.scheduler("--protocol", "tls")
    processes.worker("secure")
    command = f"run line.csv --method vf --order 4 --scheduler {processes.address} --out s.zarr"
    refused = invoke(command)
    assert processes.address.startswith("tls://")
    assert refused.exit_code == 2 and "distributed.comm.tls" in refused.stderr
    with dask.config.set(tls_settings(Path("elsewhere"))):
        assert "'elsewhere/cert.pem', which does not exist" in invoke(command).stderr
    with dask.config.set(settings):
        assert invoke(command).exit_code == 0 and finished("s.zarr") == 1


def test_a_local_run_needs_no_tls_files_and_leaves_the_environment_alone(folder, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    import_module("threadpoolctl")  # its first import sets a variable that it needs for good
    for name in ("MKL_NUM_THREADS", "MALLOC_TRIM_THRESHOLD_", "PYTHONHASHSEED", "__DASK_PARENT_PID"):
        monkeypatch.delenv(name, raising=False)
    before = dict(os.environ)
    with dask.config.set(tls_settings(Path("elsewhere"))):
        assert sweep.run("line.csv", "vf", order=4, out="s.zarr").counts()["ok"] == 1
    assert dict(os.environ) == before


@pytest.fixture
def pause(client):
    def set_paused(is_paused, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = (
            False  # or Dask would soon see that there is no need
        )
        dask_worker.status = Status.paused if is_paused else Status.running

    yield lambda *addresses: client.run(set_paused, True, workers=list(addresses))
    client.run(set_paused, False)
    wait_until(lambda: len(client.sync(client.scheduler.ncores_running)) == 2)


def test_a_paused_worker_gives_its_trials_back(folder, client, pause, undisturbed, monkeypatch):
    reference = undisturbed(SLOW)  # before the patches below, under which a single worker gets no task
    first, second = client.nthreads()
    fill = Dispatcher._fill
    submit = Dispatcher._submit

    def pause_and_submit(self, address, positions):
        if address == first:
            pause(first)
        submit(self, address, positions)

    def fill_once_both_have_joined(self):
        if len(self._pool.workers) == 2:
            fill(self)

    monkeypatch.setattr(Dispatcher, "_fill", fill_once_both_have_joined)
    monkeypatch.setattr(Dispatcher, "_submit", pause_and_submit)
    result = invoke(f"{SLOW} --scheduler {client.scheduler.address} --timeout 5 --out s.zarr")
    assert result.exit_code == 0 and f"Dask has paused the worker at {first}" in result.stderr
    assert_same_as_shared("s.zarr", reference)
    pause(second)
    wait_until(lambda: not client.sync(client.scheduler.ncores_running))
    result = invoke(f"{SLOW} --order 9 --scheduler {client.scheduler.address} --wait 0.2 --out s.zarr")
    assert result.exit_code == 1 and "paused every worker" in result.stderr


def test_a_trial_that_saw_workers_die_runs_alone_on_the_youngest(folder, client, monkeypatch):
    """Jobs that started together end one after another, and must not pass one trial from each to the next."""
    old, young = sorted(client.nthreads())
    client.restart_workers([young])
    (young,) = wait_until(lambda: set(client.nthreads()) - {old})
    fill, submit, given = Dispatcher._fill, Dispatcher._submit, []

    def fill_after_two_losses(self):
        if len(self._pool.ready()) < 2:  # the restarted worker may be admitted a poll later
            return
        if not self._losses:
            self._losses[0] = 2
            self._put_back(self._backlog.take(1))
        fill(self)

    def note_and_submit(self, address, positions):
        given.append((address, positions.tolist()))
        submit(self, address, positions)

    monkeypatch.setattr(Dispatcher, "_fill", fill_after_two_losses)
    monkeypatch.setattr(Dispatcher, "_submit", note_and_submit)
    command = (
        f"run line.csv --method trouble:mean --order 1:2 --scheduler {client.scheduler.address} --out s.zarr"
    )
    assert invoke(command).exit_code == 0 and given == [(young, [0]), (old, [1])]


def test_a_scheduler_file_that_is_not_one(folder):
    result = invoke("run line.csv --method vf --order 4 --scheduler line.csv --out s.zarr")
    assert result.exit_code == 2 and "neither an address" in result.stderr
