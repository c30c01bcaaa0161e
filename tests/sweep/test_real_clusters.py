"""Network namespaces, and SLURM and Grid Engine on one node. cluster/README.md says what they need."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
import uuid
from pathlib import Path

import pytest

from tests.sweep.commands import (
    SLOW,
    SWEEP,
    assert_same_as_shared,
    assert_same_results,
    finished,
    invoke,
    results,
    started,
    wait_until,
)
from tests.sweep.test_clusters import QUIET, Processes
from tests.sweep.test_jobs import CONFIGURATIONS, SLOW_STUDY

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
    study = SLOW.replace("0:29", "0:119")  # long enough to outlast the kill on a busy machine
    with Processes(folder) as processes:
        processes.scheduler(host="10.77.0.1", prefix=hosts[0])
        workers = [
            processes.worker(f"node{k}", host=f"10.77.0.{k}", prefix=[*hosts[k - 1], *hide]) for k in (2, 3)
        ]
        # Both must be there from the start: the driver does not miss a worker that it never knew.
        both_joined = (
            f"import distributed; distributed.Client('{processes.address}').wait_for_workers(2, 120)"
        )
        subprocess.run([*hosts[0], sys.executable, "-c", both_joined], check=True)
        with started(
            [*hosts[0], *SWEEP, *study.split(), "--scheduler", "scheduler.json", "--out", "s.zarr"]
        ) as driver:
            wait_until(lambda: finished("s.zarr") > 30)
            workers[0].kill()
            _, stderr = driver.communicate(timeout=120)
    assert driver.returncode == 0 and "Worker node2 left" in stderr
    invoke(f"{study} {on_cluster} --out reference.zarr")
    assert_same_results("s.zarr", "reference.zarr")


class Node(contextlib.ExitStack):
    """Batch systems listen on every interface, so they get a network namespace that has only loopback."""

    def __init__(self):
        super().__init__()
        name, self.host = f"polesweep{uuid.uuid4().hex[:8]}", socket.gethostname().split(".")[0]
        self.inside = ["nsenter", f"--net=/run/netns/{name}"]  # `ip netns exec` would hide /sys/fs/cgroup
        self.home = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.home.chmod(0o755)
        ip(f"netns add {name}")
        self.callback(ip, f"netns delete {name}")
        ip(f"-n {name} link set lo up")
        # SLURM resolves names only for address families that have an address besides 127.0.0.1.
        ip(f"-n {name} addr add 127.0.0.2/8 dev lo")

    def start(self, *command, **options):
        return self.enter_context(started([*self.inside, *command], **options))

    def ask(self, *command, check=False):
        done = subprocess.run([*self.inside, *command], capture_output=True, text=True, timeout=600)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done.stdout

    def sweep(self, command):
        return self.start(*SWEEP, *shlex.split(command))


@pytest.fixture
def slurm(monkeypatch):
    if not all(map(shutil.which, ("ip", "munged", "slurmctld", "slurmd"))):
        pytest.skip("needs iproute2, munge and slurm-wlm")
    with Node() as node:
        home, host = node.home, node.host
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
            f"ReturnToService=2\nNodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000\n"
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
        node.start("munged", "--foreground", "--force", *files, **QUIET)
        wait_until((home / "munge").exists)
        for daemon in ("slurmctld", "slurmd"):
            node.start(daemon, "-D", **QUIET)
        wait_until(lambda: "idle" in node.ask("sinfo"), 60, 0.5)
        yield node
        node.ask("scancel", "--user=root")
        wait_until(lambda: not node.ask("squeue", "-h"), 60, 0.5)


def write_job_file(kind, size, options=""):
    Path("c.toml").write_text(
        f'kind = "{kind}"\n{size}\n[job]\ncores = 2\nmemory = "2GB"\nlog_directory = "my logs"\n'
        f'job_name = "my-study"\n{options}\n[scheduler]\nhost = "127.0.0.1"\n'
    )


def sleeping(seconds):
    """A study that keeps four workers waiting for so long."""
    return f"run line.csv --method trouble:mean --order 1:4 --noise 0.1 --noise-seed 1:{seconds // 2} --holdout 0"


def assert_outlasts_three_walltimes(node, walltime, on_cluster):
    study, start = sleeping(int(3.5 * walltime)), time.monotonic()
    driver = node.sweep(f"{study} --set pause=2 --cluster c.toml --out s.zarr")
    stdout, stderr = driver.communicate(timeout=20 * walltime)
    print(f"{stdout.strip()}; {time.monotonic() - start:.0f} s, {stderr.count('has ended')} jobs replaced")
    assert driver.returncode == 0 and stderr.count("has ended") >= 6 and "Traceback" not in stderr, stderr
    assert any("tls://" in log.read_text() for log in Path("my logs").iterdir())
    assert not list(Path().glob(".polesweep*"))
    invoke(f"{study} {on_cluster} --out reference.zarr")
    found, expected = (
        results(store).set_index(["order", "noise_seed"]).sort_index().drop(columns="pause")
        for store in ("s.zarr", "reference.zarr")
    )
    assert found.equals(expected)


def assert_stops_with_the_log(node, kind):
    write_job_file(kind, "jobs = 2", 'python = "/no/such/python"')
    driver = node.sweep(f"{SLOW} --cluster c.toml --out never.zarr")
    stderr = driver.communicate(timeout=200)[1]
    assert driver.returncode == 1 and "3 jobs in a row" in stderr and "/no/such/python" in stderr, stderr


def test_slurm_outlasts_three_walltimes(folder, slurm, on_cluster):
    options = 'walltime = "00:01:00"\nlocal_directory = "$PWD/scratch $USER/$SLURM_JOB_ID"'
    options += '\njob_script_prologue = ["NODE_IF=lo"]\ninterface = "$NODE_IF"'
    write_job_file("slurm", "jobs = 2", options)
    assert_outlasts_three_walltimes(slurm, 90, on_cluster)  # SLURM looks at the time twice a minute
    assert list(folder.glob("scratch*/1"))
    wait_until(lambda: not slurm.ask("squeue", "-h"), 60, 0.5)


def test_slurm_grows_replaces_and_shrinks(folder, slurm):
    def jobs(state):
        return set(slurm.ask("squeue", "-h", "-t", state, "-o", "%i").split())

    write_job_file("slurm", "min_jobs = 1\nmax_jobs = 6")  # the node has room for two
    driver = slurm.sweep(f"{sleeping(180)} --set pause=2 --cluster c.toml --out s.zarr")
    wait_until(lambda: len(jobs("running")) == 2 and len(jobs("pending")) == 4, pause=0.5)
    slurm.ask("scancel", preempted := min(jobs("running")))
    running = wait_until(lambda: len(now := jobs("running") - {preempted}) == 2 and now, pause=0.5)
    wait_until(lambda: not jobs("pending"), 200, 0.5)
    assert jobs("running") == running
    driver.send_signal(signal.SIGTERM)
    assert "Traceback" not in driver.communicate(timeout=90)[1]
    wait_until(lambda: not slurm.ask("squeue", "-h"), 60, 0.5)
    assert_stops_with_the_log(slurm, "slurm")


def test_slurm_array_with_a_killed_task(folder, slurm, undisturbed, monkeypatch):
    def submit(*tasks):
        told = slurm.ask(
            "bash", CONFIGURATIONS / "array.sh", "my study.toml", "my s.zarr", "3", *tasks, check=True
        )
        return re.search(r"job (\d+)\..* in (.*)\.$", told).groups()

    (folder / "my study.toml").write_text(SLOW_STUDY.replace("0:29", "0:89"))
    monkeypatch.setenv("CORES", "2")
    monkeypatch.setenv("MEMORY", "2G")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    (folder / "hold").touch()
    array, log = submit()
    wait_until(lambda: finished("my s.zarr.shards/2-of-3.zarr"))
    slurm.ask("scancel", "--signal=KILL", "--full", f"{array}_2", check=True)
    wait_until(lambda: not slurm.ask("squeue", "-h", "-t", "running", "-j", f"{array}_2"), pause=0.5)
    (folder / "hold").unlink()
    wait_until(lambda: not slurm.ask("squeue", "-h"), 200, 0.5)
    print(Path(log).read_text())
    assert "still pending in my s.zarr.shards/2-of-3.zarr" in Path(log).read_text()
    _, log = submit("2")
    wait_until(lambda: not slurm.ask("squeue", "-h"), 200, 0.5)
    assert "360 ok" in Path(log).read_text() and "Missing" not in Path(log).read_text()
    assert_same_as_shared("my s.zarr", undisturbed(SLOW.replace("0:29", "0:89")))


@pytest.fixture
def grid_engine(monkeypatch):
    """A cell of its own, with one queue of four slots."""
    if not all(map(shutil.which, ("ip", "qconf", "sge_qmaster", "sge_execd"))):
        pytest.skip("needs iproute2, gridengine-master, gridengine-exec and gridengine-client")
    with Node() as node:
        home, shared = node.home, Path("/usr/share/gridengine")
        for name in ("default/common", "database", "qmaster", "execd"):
            (home / name).mkdir(parents=True)
        for name in ("bin", "lib", "util", "utilbin"):
            (home / name).symlink_to(f"/var/lib/gridengine/{name}")
        for name, value in {"SGE_ROOT": home, "SGE_CELL": "default", "SGE_ND": 1}.items():
            monkeypatch.setenv(name, str(value))
        (home / "default/common/act_qmaster").write_text("localhost\n")
        (home / "default/common/host_aliases").write_text(f"localhost {socket.gethostname()}\n")
        (home / "default/common/bootstrap").write_text(
            "admin_user none\ndefault_domain none\nignore_fqdn true\nspooling_method berkeleydb\n"
            f"spooling_lib libspoolb\nspooling_params {home}/database\nbinary_path /usr/sbin\n"
            f"qmaster_spool_dir {home}/qmaster\nsecurity_mode none\n"
            "listener_threads 2\nworker_threads 2\nscheduler_threads 1\n"
        )

        def configured(text, **settings):
            for name, value in settings.items():
                text = re.sub(rf"^{name} .*", f"{name} {value}", text, flags=re.MULTILINE)
            (home / "settings").write_text(text)
            return home / "settings"

        settings = {"execd_spool_dir": home / "execd", "min_uid": 0, "min_gid": 0, "mailer": "/bin/true"}
        node.ask(
            "/usr/lib/gridengine/spoolinit", "berkeleydb", "libspoolb", home / "database", "init", check=True
        )
        for kind, value in {
            "configuration": configured((shared / "default-configuration").read_text(), **settings),
            "complexes": shared / "util/resources/centry",
            "usersets": shared / "util/resources/usersets",
            "managers": "root",
        }.items():
            node.ask("/usr/lib/gridengine/spooldefaults", kind, value, check=True)
        node.start("sge_qmaster", **QUIET)
        scheduling = wait_until(lambda: node.ask("qconf", "-ssconf"), 60, 1)
        node.ask("qconf", "-Msconf", configured(scheduling, schedule_interval="0:0:2"), check=True)
        node.ask("qconf", "-as", "localhost", check=True)
        parallel = (
            "pe_name smp\nslots 4\nuser_lists NONE\nxuser_lists NONE\nstart_proc_args NONE\nstop_proc_args NONE\n"
            "allocation_rule $pe_slots\ncontrol_slaves FALSE\njob_is_first_task TRUE\nurgency_slots min\n"
            "accounting_summary FALSE\nqsort_args NONE\n"
        )
        node.ask("qconf", "-Ap", configured(parallel), check=True)
        node.start("sge_execd", **QUIET)
        wait_until(lambda: "localhost" in node.ask("qconf", "-sel"), 60, 1)
        settings = {
            "qname": "all.q",
            "hostlist": "localhost",
            "slots": 4,
            "pe_list": "smp",
            "load_thresholds": "NONE",
        }
        node.ask("qconf", "-Aq", configured(node.ask("qconf", "-sq"), **settings), check=True)
        yield node
        node.ask("qdel", "-u", "root")
        wait_until(lambda: not node.ask("qstat"), 60, 0.5)


def test_grid_engine(folder, grid_engine, on_cluster):
    shipped = tomllib.loads((CONFIGURATIONS / "sge.toml").read_text())["job"]
    directives = [each.replace("smp 8", "smp 2") for each in shipped["job_extra_directives"]]
    options = f'walltime = "00:00:40"\nresource_spec = "{shipped["resource_spec"]}"\n'
    # Grid Engine gives a job none of the submitting shell's variables.
    write_job_file("sge", "jobs = 2", f"{options}job_extra_directives = {[*directives, '-v PYTHONPATH']}")
    assert_outlasts_three_walltimes(grid_engine, 40, on_cluster)
    wait_until(lambda: not grid_engine.ask("qstat"), 60, 0.5)
    assert_stops_with_the_log(grid_engine, "sge")
