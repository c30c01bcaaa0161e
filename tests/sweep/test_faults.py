"""Things break, with real processes. Afterwards the same command must give an undisturbed run's results."""

import json
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
import xarray as xr

from tests.sweep.commands import (
    are_gone,
    assert_same_results,
    call,
    finished,
    fitting_processes,
    invoke,
    results,
    started,
    wait_until,
)

SLOW = "run line.csv --method trouble:mean --order 1:4 --noise 0.1 --noise-seed 0:39 --holdout 0 --set pause=0.04"


@pytest.fixture
def assert_resumes(folder, on_cluster):
    def check(study):
        (folder / "hold").unlink(missing_ok=True)
        assert invoke(f"{study} {on_cluster} --out s.zarr").exit_code == 0
        invoke(f"{study} {on_cluster} --out reference.zarr")
        assert_same_results("s.zarr", "reference.zarr")
        assert set(xr.open_zarr("s.zarr", consolidated=False).status.values) == {"ok"}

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
    assert seen <= finished("s.zarr") < 160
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
    assert driver.returncode == 0 and "160 ok" in stdout and "Traceback" not in stderr
    assert_resumes(SLOW)


@pytest.mark.parametrize(
    ("fault", "flags", "status", "message"),
    [
        ("raise", "", "failed", "ZeroDivisionError: =<script>"),
        ("segfault", "", "failed", "SIGSEGV"),
        ("exit", "", "failed", "exit code 7"),
        ("memory", "--memory-limit 600MB", "failed", "out of memory"),
        ("hang", "--timeout 2", "timeout", "time limit of 2 s"),
    ],
)
def test_only_the_guilty_trial_is_marked(folder, on_cluster, assert_resumes, fault, flags, status, message):
    study = f"run line.csv --method trouble:faulty --order 1:30 --set fault={fault} {flags}"
    assert invoke(f"{study} {on_cluster} --out s.zarr").exit_code == 1
    (row,) = results("s.zarr").query("status != 'ok'").itertuples()
    assert (row.order, row.status) == (3, status) and message in row.message
    again = invoke(f"{study} {on_cluster} --out s.zarr")
    assert again.exit_code == 1 and "0 computed now" in again.stdout
    (folder / "mended").touch()
    assert "1 computed now" in invoke(f"{study} {on_cluster} --out s.zarr --retry-failed").stdout
    assert_resumes(study)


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
    done = call(
        "run line.csv --method trouble:faulty --order 1:8 --set fault=worker --workers 2 --out s.zarr"
    )
    (row,) = results("s.zarr").query("status != 'ok'").itertuples()
    assert done.returncode == 1 and row.order == 3 and "workers were lost" in row.message


def test_fail_fast(folder, on_cluster):
    flags = (
        "--method trouble:faulty --order 1:4 --set fault=raise --noise 0.1 --noise-seed 0:9999 --fail-fast"
    )
    result = invoke(f"run line.csv {flags} {on_cluster} --out s.zarr")
    assert result.exit_code == 1 and "no good" in result.stderr and 0 < finished("s.zarr") < 40_000


BULKY = "run line.csv --method vf --order 60 --set n1=0 --holdout 0 --noise 0.1 --noise-seed 0:1499"


def test_a_write_that_the_system_refuses(folder, on_cluster, assert_resumes):
    done = call(
        f"{BULKY} {on_cluster} --out s.zarr",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000,) * 2),
    )
    assert done.returncode == 1 and "free some space" in done.stderr and "To resume" in done.stderr
    assert "Partial" in invoke("status s.zarr").stdout
    assert_resumes(BULKY)


def test_a_full_disk(folder, on_cluster):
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
        assert invoke(command).exit_code == 0
        invoke(f"{BULKY} {on_cluster} --out reference.zarr")
        assert_same_results("disk/s.zarr", "reference.zarr")
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.heavy
def test_fifty_random_driver_kills(folder):
    """Every fifth run creates or extends the store. Kills aim at those writes, or fall anywhere in the run."""
    rng, log, redone, seen = random.Random(0), folder / "calls", [], None
    environment = os.environ | {"TROUBLE_LOG": str(log)}

    def study(kill):
        axes = f"--order 1:4 --noise 0.1 --noise-seed 0:{500 * (1 + kill // 5)} --holdout 0 --set pause=0.01"
        return f"run line.csv --method trouble:mean {axes} --workers 2"

    for kill in range(50):
        log.write_text("")
        before = finished("s.zarr")
        watched = Path("s.zarr/trial_id/zarr.json" if Path("s.zarr").exists() else ".s.zarr.creating")
        stamp = watched.exists() and watched.stat().st_mtime_ns
        with started(f"{study(kill)} --out s.zarr", env=environment) as driver:
            if kill % 5 == 0:
                wait_until(lambda: watched.exists() and watched.stat().st_mtime_ns != stamp, pause=0.001)  # noqa: B023
            time.sleep(rng.uniform(0, 0.1 if kill % 5 == 0 else 9))
            assert driver.poll() is None
            driver.kill()
            killed = time.time()
        if not Path("s.zarr").exists():
            continue
        assert "Partial" in invoke("status s.zarr").stdout and "Partial" in invoke("report s.zarr").stdout
        done = results("s.zarr").query("status != 'pending'")
        assert done.err_rms.notna().all() and (seen is None or done.loc[seen.index].equals(seen))
        seen = done
        ends = sorted(float(line) for line in log.read_text().split())[len(done) - before :]
        redone.append(killed - ends[0] if ends else 0)
    assert (
        call(f"{study(49)} --out s.zarr").returncode
        == call(f"{study(49)} --out reference.zarr").returncode
        == 0
    )
    assert_same_results("s.zarr", "reference.zarr")
    print(
        f"{len(seen)} rows were stored before the last kill; at most {max(redone):.1f} s of work was redone"
    )
