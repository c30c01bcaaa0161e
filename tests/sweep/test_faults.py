"""Things break, with real processes. Afterwards the same command must give an undisturbed run's results."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import dask
import psutil
import pytest
import xarray as xr

from tests.sweep.commands import (
    SLOW,
    SLOW_TRIALS,
    SWEEP,
    are_gone,
    assert_same_as_shared,
    call,
    finished,
    fitting_processes,
    invoke,
    results,
    started,
    wait_until,
)


@pytest.fixture
def assert_resumes(folder, on_cluster, undisturbed):
    def check(study, store="s.zarr"):
        (folder / "hold").unlink(missing_ok=True)
        assert invoke(f"{study} {on_cluster} --out {store}").exit_code == 0
        assert_same_as_shared(store, undisturbed(study))
        assert set(xr.open_zarr(store, consolidated=False).status.values) == {"ok"}

    return check


def test_a_killed_driver_keeps_its_results_and_leaves_no_lock_or_process(folder, assert_resumes):
    (folder / "hold").touch()
    with started(f"{SLOW} --workers 1 --out s.zarr") as driver:
        seen = wait_until(lambda: finished("s.zarr"))
        second = invoke(f"{SLOW} --out s.zarr")
        assert second.exit_code == 2 and f"busy: another run (process {driver.pid}" in second.stderr
        assert json.loads(invoke("status s.zarr --json").stdout)["running"]
        assert "Partial" in invoke("report s.zarr").stdout
        family = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
        wait_until(lambda: are_gone(family), 20)
    assert seen <= finished("s.zarr") < SLOW_TRIALS
    assert "Partial: the run was interrupted" in invoke("status s.zarr").stdout
    assert_resumes(SLOW)


@pytest.mark.parametrize("moment", [".s.zarr.creating/status", "s.zarr/spare/n1"])
def test_a_driver_killed_while_it_creates_or_extends_the_store(folder, on_cluster, assert_resumes, moment):
    study = "run line.csv --method trouble:mean,vf --order 1:3"
    if moment.endswith("n1"):
        invoke(f"run line.csv --method trouble:mean --order 1:2 {on_cluster} --out s.zarr")
    with started(f"{study} {on_cluster} --out s.zarr") as driver:
        wait_until(lambda: Path(moment).exists() or Path("s.zarr/spare/n1").exists(), pause=0.001)
        driver.kill()
    assert finished("s.zarr") >= 2 * moment.endswith("n1")
    assert_resumes(study)
    assert not list(folder.glob(".s.zarr*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_flushes_stops_the_workers_and_says_how_to_resume(folder, assert_resumes, number):
    (folder / "hold").touch()
    with started(f"{SLOW} --workers 1 --out s.zarr") as driver:
        wait_until(lambda: finished("s.zarr"))
        family = psutil.Process(driver.pid).children(recursive=True)
        # A terminal signals the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        stdout, stderr = driver.communicate(timeout=60)
        wait_until(lambda: are_gone(family), 20)
    assert driver.returncode == 1 and "Traceback" not in stderr
    assert f"Stopped by {number.name}" in stderr and f"To resume, run: sweep {SLOW}" in stderr
    assert f"{finished('s.zarr')} computed now" in stdout
    assert_resumes(SLOW)


def test_killed_workers_and_fitting_processes_cost_no_trial(folder, assert_resumes):
    (folder / "hold").touch()
    with started(f"{SLOW} --workers 2 --out s.zarr") as driver:
        wait_until(lambda: finished("s.zarr"))
        first, second = wait_until(lambda: len(found := fitting_processes(driver)) == 2 and found)
        first.parent().kill()
        second.kill()
        (folder / "hold").unlink()
        stdout, stderr = driver.communicate(timeout=120)
    assert driver.returncode == 0 and f"{SLOW_TRIALS} ok" in stdout and "Traceback" not in stderr
    assert_resumes(SLOW)


def test_a_hung_fit_does_not_outlive_its_worker(folder):
    program = (
        "import time; from sweep._cluster import processes, sandbox; "
        'processes._PROGRAM = \'import ctypes; open("hold", "w"); ctypes.PyDLL(None).sleep(600)\'; '
        "box = sandbox._Sandbox(); time.sleep(600)"
    )
    with started([sys.executable, "-c", program], stderr=None) as worker:
        wait_until((folder / "hold").exists)
        family = psutil.Process(worker.pid).children()
        worker.kill()
        wait_until(lambda: are_gone(family), 20)


@pytest.mark.parametrize(
    ("fault", "flags", "status", "message"),
    [
        ("raise", "", "failed", "ZeroDivisionError: =<script>"),
        ("segfault", "", "failed", "SIGSEGV"),
        ("exit", "", "failed", "exit code 7"),
        ("memory", "--memory-limit 250MB", "failed", "out of memory"),
        ("hang", "--timeout 1.5", "timeout", "time limit of 1.5 s"),
    ],
)
def test_only_the_guilty_trial_is_marked(folder, on_cluster, undisturbed, fault, flags, status, message):
    study = "run line.csv --method trouble:faulty --order 1:30 --set fault="
    command = f"{study}{fault} {flags} {on_cluster} --out s.zarr"
    assert invoke(command).exit_code == 1
    (row,) = results("s.zarr").query("status != 'ok'").itertuples()
    assert (row.order, row.status) == (3, status) and message in row.message
    again = invoke(command)
    assert again.exit_code == 1 and "0 computed now" in again.stdout
    (folder / "mended").touch()
    assert "30 ok, 0 failed; 1 computed now" in invoke(f"{command} --retry-failed").stdout
    found, expected = (
        results(store).set_index("order").sort_index().drop(columns=["fault", "method_revision"])
        for store in ("s.zarr", undisturbed(f"{study}none"))
    )
    assert found.equals(expected)


def test_a_crash_in_the_held_out_fit_keeps_the_model(folder, on_cluster):
    assert (
        invoke(
            f"run line.csv --method trouble:faulty --order 3 --set fault=holdout {on_cluster} --out s.zarr"
        ).exit_code
        == 0
    )
    (row,) = results("s.zarr").itertuples()
    assert row.n_poles == 1 and "no held-out error" in row.message and "SIGABRT" in row.message


def test_a_trial_that_kills_every_worker_is_given_up(folder):
    command = "run line.csv --method trouble:faulty --order 1:8 --set fault=worker --workers 1 --wait 90"
    # Dask would drop a local worker for good if it is absent this long after a death, as it is on a busy machine.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "10ms"}):
        done = invoke(f"{command} --out s.zarr")
    (row,) = results("s.zarr").query("status != 'ok'").itertuples()
    assert done.exit_code == 1 and row.order == 3 and "4 workers were lost" in row.message


def test_a_reader_that_leaves_loses_no_run_and_changes_no_exit_code(folder):
    read_end, closed = os.pipe()
    os.close(read_end)

    def exit_code(command, **streams):
        streams = {"stdout": closed, "stderr": closed} | streams
        return subprocess.run([*SWEEP, *command.split()], timeout=240, **streams).returncode

    assert exit_code("run line.csv --method trouble:talkative,vf --order 2,300 --workers 1 --out s.zarr") == 1
    assert sorted(results("s.zarr").status) == ["failed", "ok", "ok", "ok"]
    assert (exit_code("--help"), exit_code("--no-such-flag")) == (0, 2)
    assert exit_code("status s.zarr", preexec_fn=lambda: os.closerange(0, 3)) == 0
    assert exit_code("status none.zarr") == 2
    if Path("/dev/full").exists():
        with open("/dev/full", "w") as full:
            assert exit_code("status s.zarr", stdout=full) == 2
    os.close(closed)


def test_fail_fast(folder, on_cluster):
    flags = "--method trouble:faulty --order 1:4 --set fault=raise --noise 0.1 --noise-seed 0:999 --fail-fast"
    result = invoke(f"run line.csv {flags} {on_cluster} --out s.zarr")
    assert result.exit_code == 1 and "no good" in result.stderr and 0 < finished("s.zarr") < 4000


BULKY = "run line.csv --method trouble:bulky --holdout 0 --noise 0.1 --noise-seed 0:99"


def test_a_write_that_the_system_refuses(folder, on_cluster, assert_resumes):
    done = call(
        f"{BULKY} {on_cluster} --out s.zarr",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000,) * 2),
        # Under this limit, Python before 3.13.1 can cache a truncated .pyc, which breaks later tests.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 1 and "free some space" in done.stderr and "To resume" in done.stderr
    assert "Partial" in invoke("status s.zarr").stdout
    assert_resumes(BULKY)


def test_a_full_disk(folder, on_cluster, assert_resumes):
    (disk := folder / "disk").mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=800k", "none", disk]).returncode
    ):
        pytest.skip("mounting a small file system needs root")
    try:
        command = f"{BULKY} {on_cluster} --out disk/s.zarr"
        result = invoke(command)
        assert result.exit_code == 1 and "No space left" in result.stderr
        assert invoke(command).exit_code == 1 and "Partial" in invoke("status disk/s.zarr").stdout
        subprocess.run(["mount", "-o", "remount,size=20m", disk], check=True)
        assert_resumes(BULKY, "disk/s.zarr")
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
