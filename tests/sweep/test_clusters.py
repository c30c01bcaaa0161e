"""Schedulers and workers that are processes of their own, and batch systems."""

import contextlib
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.sweep.commands import assert_same_results, call, finished, invoke, started, wait_until
from tests.sweep.test_faults import SLOW

DASK = [sys.executable, "-m", "dask"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
CONFIGURATIONS = Path(__file__).parents[2] / "cluster"


class Processes(contextlib.ExitStack):
    """Each has a folder of its own, where neither the data nor the plug-in is."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.environment = folder, dict(os.environ)

    def start(self, name, arguments, prefix=(), **environment):
        (home := self.folder / name).mkdir(exist_ok=True)
        command = [*prefix, *DASK, *arguments, *NO_DASHBOARD]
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


def test_workers_join_and_leave_and_a_lost_scheduler_loses_nothing(folder, processes, on_cluster):
    scheduler = processes.scheduler(PYTHONPATH=shadow(folder, "scheduler", None))
    alone = call(f"{SLOW} --scheduler scheduler.json --wait 1 --out s.zarr")
    assert alone.returncode == 1 and "No workers joined within 1 s" in alone.stderr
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
    for out in ("s.zarr", "reference.zarr"):
        assert invoke(f"{SLOW} {on_cluster} --out {out}").exit_code == 0
    assert_same_results("s.zarr", "reference.zarr")


def test_unfit_workers_are_named_before_work_starts(folder, processes):
    from distributed import Client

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


def test_tls_through_dasks_own_settings(folder, processes):
    from distributed import Security

    keys = Security.temporary()
    (folder / "cert.pem").write_text(keys.tls_ca_file)
    (folder / "key.pem").write_text(keys.tls_scheduler_key)
    prefix = "DASK_DISTRIBUTED__COMM__"
    processes.environment |= {
        f"{prefix}REQUIRE_ENCRYPTION": "True",
        f"{prefix}TLS__CA_FILE": str(folder / "cert.pem"),
    }
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        for part in ("cert", "key"):
            processes.environment[f"{prefix}TLS__{role}__{part.upper()}"] = str(folder / f"{part}.pem")
    processes.scheduler("--protocol", "tls")
    processes.worker("secure")
    command = f"run line.csv --method vf --order 4 --scheduler {processes.address} --out s.zarr"
    refused = invoke(command)
    assert (
        processes.address.startswith("tls://")
        and refused.exit_code == 2
        and "distributed.comm.tls" in refused.stderr
    )
    assert call(command, env=processes.environment).returncode == 0 and finished("s.zarr") == 1


def test_a_scheduler_file_that_is_not_one(folder):
    result = invoke("run line.csv --method vf --order 4 --scheduler line.csv --out s.zarr")
    assert result.exit_code == 2 and "neither an address" in result.stderr


@pytest.mark.parametrize(
    ("kind", "directive"), [("slurm", "#SBATCH"), ("pbs", "#PBS"), ("sge", "#$"), ("lsf", "#BSUB")]
)
def test_the_shipped_configurations_give_job_scripts(folder, kind, directive):
    output = invoke(
        f"run line.csv --method vf --order 4:6 --cluster {CONFIGURATIONS / kind}.toml --dry-run"
    ).stdout
    assert "3 trials in all" in output and directive in output and "distributed.cli.dask_worker" in output


JOB = 'kind = "slurm"\njobs = 1\n[job]\ncores = 1\nmemory = "1GB"\n'


def test_text_stays_text_in_a_job_script(folder):
    (folder / "c.toml").write_text(JOB + 'python = "/opt/my env/python"\nlocal_directory = "$TMPDIR/a; b"\n')
    output = invoke("run line.csv --method vf --order 4 --cluster c.toml --dry-run").stdout
    words = shlex.split(output.strip().splitlines()[-1])
    assert words[0] == "/opt/my env/python" and "$TMPDIR/a; b" in words


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB.replace("slurm", "slrum"), "Did you mean 'slurm'"),
        (JOB.replace("jobs = 1", "jobs = 0"), "whole numbers"),
        (JOB + 'waltime = "1:00"', "Did you mean 'walltime'"),
        (JOB + 'queue = "a\\nb"', "line break"),
        (JOB.replace("cores = 1\n", ""), "cores = 8"),
        (JOB.replace("1GB", "lots"), "lots"),
    ],
)
def test_bad_cluster_files(folder, text, message):
    (folder / "c.toml").write_text(text)
    result = invoke("run line.csv --method vf --order 4 --cluster c.toml --out s.zarr")
    assert result.exit_code == 2 and message in result.stderr and not (folder / "s.zarr").exists()


def test_a_refused_job_stops_the_run_with_the_reason(folder):
    (keys := folder / "my keys; here").mkdir()
    (folder / "c.toml").write_text(f'key_directory = "{keys}"\n' + JOB + '[scheduler]\nhost = "127.0.0.1"\n')
    (folder / "sbatch").write_text('#!/bin/sh\n/bin/cp "$1" submitted\necho invalid partition >&2\nexit 1\n')
    (folder / "sbatch").chmod(0o755)
    command = "run line.csv --method vf --order 4 --cluster c.toml --out s.zarr"
    done = call(command, env=os.environ | {"PATH": str(folder)})
    assert done.returncode == 1 and "invalid partition" in done.stderr
    words = shlex.split((folder / "submitted").read_text().strip().splitlines()[-1])
    assert Path(words[words.index("--tls-key") + 1]).parent.parent == keys
    assert not list(keys.iterdir())
