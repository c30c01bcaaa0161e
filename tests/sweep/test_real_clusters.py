"""Network namespaces and a one-node SLURM. They need root and Debian's iproute2, munge and slurm-wlm."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.sweep.commands import SLOW, SWEEP, assert_same_results, call, finished, invoke, started, wait_until
from tests.sweep.test_clusters import QUIET, Processes

pytestmark = [pytest.mark.heavy, pytest.mark.skipif(os.geteuid() != 0, reason="needs root")]


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@pytest.fixture
def hosts():
    """Three namespaces on a bridge that is inside the first, so nothing touches the machine's own network."""
    if not shutil.which("ip"):
        pytest.skip("needs iproute2")
    hub, *nodes = names = [f"polesweep{os.getpid()}-{index}" for index in range(3)]
    with contextlib.ExitStack() as stack:
        for name in names:
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
            ip(f"-n {name} link set lo up")
        for command in (
            "link add bridge0 type bridge",
            "addr add 10.77.0.1/24 dev bridge0",
            "link set bridge0 up",
        ):
            ip(f"-n {hub} {command}")
        for index, node in enumerate(nodes, 2):
            ip(f"-n {hub} link add port{index} type veth peer name eth0 netns {node}")
            ip(f"-n {hub} link set port{index} master bridge0 up")
            ip(f"-n {node} addr add 10.77.0.{index}/24 dev eth0")
            ip(f"-n {node} link set eth0 up")
        yield [["ip", "netns", "exec", name] for name in names]


def test_two_workers_on_their_own_hosts_without_the_drivers_files(folder, hosts, on_cluster):
    # `ip netns exec` gives each a mount namespace too, in which the driver's folder is covered up.
    hide = ["sh", "-c", 'mount -t tmpfs none "$0" && cd "$0" && exec "$@"', str(folder)]
    with Processes(folder) as processes:
        processes.scheduler(host="10.77.0.1", prefix=hosts[0])
        workers = [
            processes.worker(f"node{k}", host=f"10.77.0.{k}", prefix=[*hosts[k - 1], *hide]) for k in (2, 3)
        ]
        with started(
            [*hosts[0], *SWEEP, *SLOW.split(), "--scheduler", "scheduler.json", "--out", "s.zarr"]
        ) as driver:
            wait_until(lambda: finished("s.zarr") > 30)
            workers[0].kill()
            _, stderr = driver.communicate(timeout=120)
    assert driver.returncode == 0 and "Worker node2 left" in stderr
    invoke(f"{SLOW} {on_cluster} --out reference.zarr")
    assert_same_results("s.zarr", "reference.zarr")


@pytest.fixture
def slurm(monkeypatch):
    """SLURM's daemons listen on every interface, so they get a network namespace that has only loopback."""
    if not all(map(shutil.which, ("ip", "munged", "slurmctld", "slurmd"))):
        pytest.skip("needs iproute2, munge and slurm-wlm")
    name, host = f"polesweep{os.getpid()}-slurm", socket.gethostname().split(".")[0]
    inside = ["nsenter", f"--net=/run/netns/{name}"]  # `ip netns exec` would hide /sys/fs/cgroup from slurmd
    with contextlib.ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        home.chmod(0o755)
        ip(f"netns add {name}")
        stack.callback(ip, f"netns delete {name}")
        ip(f"-n {name} link set lo up")
        # SLURM resolves names only for address families that have an address besides 127.0.0.1.
        ip(f"-n {name} addr add 127.0.0.2/8 dev lo")
        (home / "spool").mkdir()
        (home / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # the plug-in for v2 needs systemd
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o600)
        (home / "slurm.conf").write_text(
            f"ClusterName=test\nSlurmctldHost={host}(127.0.0.1)\nSlurmUser=root\nAuthInfo=socket={home}/munge\n"
            f"StateSaveLocation={home}/state\nSlurmdSpoolDir={home}/spool\nSlurmctldPidFile={home}/ctld.pid\n"
            f"SlurmdPidFile={home}/d.pid\nSlurmctldLogFile={home}/ctld.log\nSlurmdLogFile={home}/d.log\n"
            "ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\nMailProg=/bin/true\n"
            "SelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\nSlurmdParameters=config_overrides\n"
            f"ReturnToService=2\nNodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000\n"
            f"PartitionName=main Nodes={host} Default=YES State=UP\n"
        )
        monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        files = [
            f"--{option}={home / file}"
            for option, file in [
                ("socket", "munge"),
                ("key-file", "key"),
                ("pid-file", "munge.pid"),
                ("seed-file", "seed"),
            ]
        ]
        stack.enter_context(started([*inside, "munged", "--foreground", "--force", *files], **QUIET))
        wait_until((home / "munge").exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(started([*inside, daemon, "-D"], **QUIET))

        def ask(*command):
            return subprocess.run([*inside, *command], capture_output=True, text=True).stdout

        wait_until(lambda: "idle" in ask("sinfo"), 60, 0.5)
        yield inside, ask


@pytest.mark.parametrize("size", ["jobs = 2", "min_jobs = 1\nmax_jobs = 2"])
def test_slurm(folder, slurm, size):
    inside, ask = slurm
    (folder / "c.toml").write_text(
        f'kind = "slurm"\n{size}\n[job]\ncores = 1\nmemory = "2GB"\nlog_directory = "logs"\n'
        '[scheduler]\nhost = "127.0.0.1"\n'
    )
    command = [*inside, *SWEEP, *SLOW.split(), "--cluster", "c.toml", "--out", "s.zarr"]
    # Far too long a study, which an adaptive cluster must grow for.
    with started([*command, "--noise-seed", "40:2000", "--out", "long.zarr"]) as driver:
        wait_until(
            lambda: finished("long.zarr") and ask("squeue", "-h", "-t", "running").count("\n") == 2, pause=0.5
        )
        preempted = ask("squeue", "-h", "-o", "%i").split()[0]
        ask("scancel", preempted)
        wait_until(
            lambda: (
                len(jobs := ask("squeue", "-h", "-t", "running", "-o", "%i").split()) == 2
                and preempted not in jobs
            ),
            pause=0.5,
        )
        driver.send_signal(signal.SIGTERM)
        assert "Traceback" not in driver.communicate(timeout=90)[1]
    wait_until(lambda: not ask("squeue", "-h"), 60, 0.5)
    assert subprocess.run(command, timeout=200).returncode == 0
    wait_until(lambda: not ask("squeue", "-h"), 60, 0.5)
    assert any("tls://" in log.read_text() for log in (folder / "logs").glob("*.err"))
    assert not list(folder.glob(".polesweep*"))
    call(f"{SLOW} --out reference.zarr")
    assert_same_results("s.zarr", "reference.zarr")
