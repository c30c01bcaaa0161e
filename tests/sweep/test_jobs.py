"""Batch systems: job scripts, keeping the jobs, and whole runs on a mock SLURM whose jobs are real processes."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import dask
import pytest

from sweep._cluster import jobs
from sweep._cluster.batch_systems import SYSTEMS, Queue, QueueError, UnknownJobError
from sweep._cluster.job_file import read_job_file
from sweep._cluster.jobs import Demand, Jobs
from sweep._cluster.run_options import RunStopped
from tests.sweep.commands import SLOW, assert_same_as_shared, contents, finished, invoke, wait_until

CONFIGURATIONS = Path(__file__).parents[2] / "cluster"
JOB = 'kind = "slurm"\njobs = 1\n[job]\ncores = 1\nmemory = "1GB"\n'
LOOPBACK = '[scheduler]\nhost = "127.0.0.1"\n'
SMALL = "run line.csv --method vf --order 4 --cluster c.toml"


@pytest.mark.parametrize(
    ("kind", "directive"), [("slurm", "#SBATCH"), ("pbs", "#PBS"), ("sge", "#$"), ("lsf", "#BSUB")]
)
def test_a_dry_run_shows_the_shipped_job_scripts_and_creates_nothing(folder, kind, directive):
    before = set(folder.rglob("*"))
    flags = f"--cluster {CONFIGURATIONS / kind}.toml --dry-run --out new/s.zarr"
    output = invoke(f"run line.csv --method vf --order 4:6 {flags}").stdout
    assert "3 trials in all" in output and f"{directive} -e logs/" in output and "dask_worker" in output
    assert set(folder.rglob("*")) == before


@pytest.fixture
def script(tmp_path):
    def write(**options):
        (tmp_path / "c.toml").write_text(
            JOB + "".join(f"{key} = '''{text}'''\n" for key, text in options.items())
        )
        return read_job_file(tmp_path / "c.toml").sample_job().job_script()

    return write


def words_on_the_node(script):
    command = script.strip().splitlines()[-1]
    node = {"HOME": "/home/u", "USER": "u", "SLURM_JOB_ID": "7", "TMPDIR": "/tmp/a b"}
    return subprocess.check_output(
        ["/bin/bash", "-c", f"printf '%s\\n' {command}"], env=node, text=True
    ).splitlines()


@pytest.mark.parametrize(
    ("python", "words"),
    [
        ("~/venv/bin/python", ["/home/u/venv/bin/python"]),
        ("$HOME/my env/bin/python", ["/home/u/my env/bin/python"]),
        ("/opt/my env/python", ["/opt/my env/python"]),
        ("singularity exec img.sif python", ["singularity", "exec", "img.sif", "python"]),
        (
            "/opt/apptainer exec $HOME/i.sif /bin/python",
            ["/opt/apptainer", "exec", "/home/u/i.sif", "/bin/python"],
        ),
        ("/usr/bin/env A=1 venv/bin/python", ["/usr/bin/env", "A=1", "venv/bin/python"]),
        ("'/opt/my env/python' -u", ["/opt/my env/python", "-u"]),
    ],
)
def test_python_is_shell_text(script, python, words):
    found = words_on_the_node(script(python=python))
    assert found[: found.index("-m")] == words


@pytest.mark.parametrize(
    ("directory", "word"),
    [
        ("/scratch/$USER/$SLURM_JOB_ID", "/scratch/u/7"),
        ("$TMPDIR/a; b", "/tmp/a b/a; b"),
        ("~/o'brien's dir", "/home/u/o'brien's dir"),
        ("${SCRATCH:-/tmp}/$(echo x)", "/tmp/x"),
        ('"$TMPDIR"/x', "/tmp/a b/x"),
    ],
)
def test_the_local_directory_is_one_word_in_which_variables_expand(script, directory, word):
    found = words_on_the_node(script(local_directory=directory))
    assert found[found.index("--local-directory") + 1 :][:2] == [word, "--no-dashboard"]


def test_names_stay_whole_in_directives(script, monkeypatch):
    monkeypatch.setenv("HOME", "/home/u")
    lines = [shlex.split(line) for line in script(log_directory="~/my logs", job_name="a #b").splitlines()]
    assert ["#SBATCH", "-J", "a #b"] in lines and ["#SBATCH", "-e", "/home/u/my logs/a #b-%J.err"] in lines


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB.replace("slurm", "slrum"), "Did you mean 'slurm'"),
        (JOB.replace("jobs = 1", "jobs = 0"), "whole numbers"),
        (JOB.replace("cores = 1", "cores = 0"), "whole numbers"),
        (JOB + 'waltime = "1:00"', "Did you mean 'walltime'"),
        (JOB + 'queue = "a\\nb"', "line break"),
        (JOB + "log_directory = 'a\"b'", "Rename it"),
        (JOB.replace("cores = 1\n", ""), "cores = 8"),
        (JOB.replace("1GB", "lots"), "lots"),
    ],
)
def test_bad_cluster_files(folder, text, message):
    (folder / "c.toml").write_text(text)
    result = invoke(f"{SMALL} --out s.zarr")
    assert result.exit_code == 2 and message in result.stderr and not (folder / "s.zarr").exists()


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Puts a shell script on the PATH."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")

    def install(name, body):
        (tmp_path / "bin" / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return install


LISTINGS = {
    "slurm": "11 R\n12 PD\n13 CG",
    "pbs": "Job ID Username Queue Jobname SessID NDS TSK Memory Time S Time\n--- ---\n"
    "11.head u workq p 99 1 8 16gb 04:00 R 00:01\n12.head u workq p -- 1 8 16gb 04:00 Q --\n"
    "13.head u workq p 98 1 8 16gb 04:00 C 00:00",
    "sge": "job-ID prior name user state submit/start at queue slots\n------\n"
    "  11 0.5 p u r 01/02/2026 10:00:00 all.q@n 8\n  12 0.5 p u qw 01/02/2026 10:00:00 8\n"
    "  13 0.5 p u Eqw 01/02/2026 10:00:00 8",
    "lsf": "JOBID USER STAT QUEUE FROM_HOST\n11 u RUN normal h\n12 u PEND normal h\n13 u EXIT normal h",
}


@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_queue_is_read(command, kind):
    command(SYSTEMS[kind].listing.split()[0], f"echo '{LISTINGS[kind]}'")
    assert Queue(SYSTEMS[kind], None, None).live_jobs() == {"11", "12"}


GREETING = "Welcome to Cluster3, with 4096 cores\n2026\n97.5\nJob 8 of yours ended yesterday\n"


@pytest.fixture
def queue_that_answers(tmp_path, command):
    def make(kind, answer):
        (tmp_path / "c.toml").write_text(JOB.replace("slurm", kind))
        file = read_job_file(tmp_path / "c.toml")
        job = file.sample_job()
        command(job.submit_command, f"echo '{answer}'")
        command(job.cancel_command, f'echo "$* $SLURM_CLUSTERS" >>"{tmp_path}/cancelled"')
        return Queue(file.system, lambda name: job, None)

    return make


@pytest.mark.parametrize(
    ("kind", "answer", "cancelled"),
    [
        ("slurm", GREETING + "Submitted batch job 512\n7 jobs left", "512"),
        ("slurm", GREETING + "Submitted batch job 512 on cluster two", "512 two"),
        ("slurm", "Welcome to Cluster3\n512", "512"),
        ("slurm", "512;two", "512 two"),
        ("pbs", GREETING + "512.head-1.example", "512.head-1.example"),
        ("pbs", "512", "512"),
        ("sge", GREETING + 'Your job 512 ("study 7") has been submitted', "512"),
        ("lsf", GREETING + "Job <512> is submitted to default queue <q1>.", "512"),
    ],
)
def test_only_the_job_that_the_system_named_is_cancelled(
    tmp_path, queue_that_answers, kind, answer, cancelled
):
    queue = queue_that_answers(kind, answer)
    assert queue.submit("job1") == "512"
    queue.cancel(["3", "512"])
    assert (tmp_path / "cancelled").read_text().split() == cancelled.split()


@pytest.mark.parametrize("kind", SYSTEMS)
@pytest.mark.parametrize("answer", ["Welcome to Cluster3", "3\n512", ""])
def test_an_unclear_answer_names_no_job(queue_that_answers, kind, answer):
    with pytest.raises(UnknownJobError, match="cancel it by hand"):
        queue_that_answers(kind, answer).submit("job1")


SITE_SETTINGS = {
    "name": "ours",
    "cores": 36,
    "processes": 9,
    "memory": "90GB",
    "python": "/site/bin/python",
    "death-timeout": 600,
    "local-directory": "$TMPDIR/a b",
    "worker-extra-args": ["--worker-port", "9000:9100"],
    "scheduler-options": {"host": "127.0.0.1", "port": 18786},
    "shared-temp-directory": "/shared",
}


def test_the_sites_settings_come_after_the_users_and_before_the_defaults(tmp_path):
    def read(text):
        (tmp_path / "c.toml").write_text(text)
        file = read_job_file(tmp_path / "c.toml")
        return file, " ".join(words_on_the_node(file.sample_job().job_script()))

    file, words = read(JOB)  # which also loads dask-jobqueue's own defaults
    assert (
        words.startswith(sys.executable)
        and "--death-timeout 60 " in words
        and file.job["job_name"] == "polesweep"
    )
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in SITE_SETTINGS.items()}):
        file, words = read('kind = "slurm"\njobs = 1')
        assert words.startswith("/site/bin/python") and "tls://127.0.0.1:18786" in words
        assert all(
            part in words
            for part in ("--nworkers 9", "--death-timeout 600", "/tmp/a b/a b", "--worker-port 9000:9100")
        )
        assert (file.job["job_name"], file.key_directory) == ("ours", Path("/shared"))
        file, words = read(JOB + 'python = "mine"\nworker_extra_args = []\n[scheduler]\ninterface = "lo"')
        assert words.startswith("mine") and "--nthreads 1 " in words and "9000" not in words
        assert (file.scheduler["interface"], file.scheduler["port"]) == (
            "lo",
            18786,
        ) and "host" not in file.scheduler


@pytest.mark.parametrize(("here", "expected"), [(None, None), ("absent0", None), ("lo", "lo")])
def test_an_interface_that_only_the_nodes_know(tmp_path, monkeypatch, here, expected):
    if here:
        monkeypatch.setenv("NODE_IF", here)
    (tmp_path / "c.toml").write_text(JOB + 'interface = "$NODE_IF"')
    file = read_job_file(tmp_path / "c.toml")
    assert (
        file.scheduler["interface"] == expected and '--interface "$NODE_IF"' in file.sample_job().job_script()
    )


@pytest.mark.parametrize(("setting", "limit"), [("MB", 16_000), ("GB", 16), ("KB", 16_000_000)])
def test_the_lsf_template_follows_the_sites_unit_of_memory(tmp_path, monkeypatch, setting, limit):
    (tmp_path / "lsf.conf").write_text(f"LSF_UNIT_FOR_LIMITS={setting}\n")
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    assert f"#BSUB -M {limit}\n" in read_job_file(CONFIGURATIONS / "lsf.toml").sample_job().job_script()


class Site:
    """A queue that does as it is told, and a clock."""

    def __init__(self, monkeypatch, fewest, most):
        self.now, self.count, self.refusals, self.is_readable = 100.0, 0, 0, True
        self.queued, self.workers = {}, {}
        monkeypatch.setattr(jobs, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.jobs = Jobs(
            SimpleNamespace(fewest=fewest, most=most, job={"cores": 2}, notes=()), self, self.workers.copy
        )

    def submit(self, name):
        if self.refusals:
            self.refusals -= 1
            raise QueueError("socket timed out")
        self.count += 1
        self.queued[str(self.count)] = name
        return str(self.count)

    def cancel(self, ids):
        for job in ids:
            self.end(job)

    def live_jobs(self):
        if not self.is_readable:
            raise QueueError("no answer")
        return set(self.queued)

    def end_of_log(self, job):
        return f"log of {job}"

    def start(self, *ids):
        self.workers |= {f"{job}:{k}": f"{self.queued[job]}-{k}" for job in ids for k in range(2)}

    def end(self, job):
        self.queued.pop(job, None)
        for k in range(2):
            self.workers.pop(f"{job}:{k}", None)

    def wait(self, seconds, work=1e6, busy=()):
        notes = []
        for _ in range(seconds):
            self.now += 1
            notes += self.jobs.step(Demand(work, 1000, set(busy)))
        return notes


def test_shrinking_takes_waiting_jobs_then_idle_ones_and_never_a_busy_one(monkeypatch):
    site = Site(monkeypatch, 1, 5)
    site.wait(1)
    site.start("2", "4", "5")
    site.wait(30, work=None)
    assert len(site.queued) == 5
    site.wait(10, work=240, busy={"5:1"})
    assert set(site.queued) == {"2", "5"}
    site.wait(10, work=0, busy={"2:0", "5:1"})
    assert set(site.queued) == {"2", "5"}


@pytest.mark.parametrize("is_readable", [True, False])
def test_an_ended_job_is_replaced_but_not_one_that_waits_or_restarts_its_workers(monkeypatch, is_readable):
    site = Site(monkeypatch, 3, 3)
    site.is_readable = is_readable
    notes = site.wait(1)
    site.start("1", "2")
    notes += site.wait(3600)
    site.workers.clear()
    site.end("1")
    notes += site.wait(5)
    site.start("2")
    notes += site.wait(15)
    assert set(site.queued) == {"2", "3", "4"}
    assert sum("goes unnoticed" in note for note in notes) == (not is_readable)


def test_refusals_are_retried_and_cancel_nothing(monkeypatch):
    site = Site(monkeypatch, 2, 2)
    site.refusals = 3
    assert len(site.wait(10)) == 1 and len(site.queued) == 2
    site.start("1", "2")
    site.wait(1)
    site.end("1")
    site.refusals = 20
    site.wait(3600)
    assert set(site.queued) == {"2", "3"}


def test_jobs_that_never_connect_stop_the_run_only_when_none_works(monkeypatch):
    site = Site(monkeypatch, 5, 5)
    site.wait(1)
    site.start("1")
    notes = []
    for _ in range(5):
        site.cancel(set(site.queued) - {"1"})
        notes += site.wait(60)
    assert len(site.queued) == 5 and sum("log of" in note for note in notes) == 1
    site.cancel(set(site.queued))
    with pytest.raises(RunStopped, match="log of"):
        site.wait(60)


SBATCH = r"""
cd "$SITE"
if [ -s refusals ]; then sed -i 1d refusals; echo "invalid partition" >&2; exit 1; fi
id=$(( $(ls *.sh 2>/dev/null | wc -l) + 1 ))
cp "$1" $id.sh
eval "log=$(sed -n 's/^#SBATCH -e //p' $id.sh)"
touch $id.live
cd "$OLDPWD"
setsid bash -c 'bash "$0.sh"; rm "$0.live"' "$SITE/$id" >"${log/\%J/$id}" 2>&1 </dev/null &
echo $! >"$SITE/$id.pid"
echo "Welcome to Cluster3"
echo "Submitted batch job $id"
"""


@pytest.fixture
def site(folder, command, monkeypatch):
    """A mock SLURM. Job N has the files N.sh and N.pid in this folder, and N.live while it runs."""
    (home := folder / "site").mkdir()
    monkeypatch.setenv("SITE", str(home))
    monkeypatch.setattr(jobs, "_STEP_SECONDS", 0.1)
    command("sbatch", SBATCH)
    command("squeue", 'cd "$SITE"; for job in *.live; do echo "${job%.live} R"; done')
    command("scancel", 'cd "$SITE"; rm "$1.live" && kill -KILL -- "-$(cat "$1.pid")"')
    yield home
    for job in home.glob("*.live"):
        with contextlib.suppress(OSError):
            os.killpg(int(job.with_suffix(".pid").read_text()), signal.SIGKILL)


def test_a_job_of_several_workers_is_replaced_although_a_submission_fails(folder, site, undisturbed):
    (keys := folder / "my keys; here").mkdir()
    options = 'log_directory = "my logs"\nworker_extra_args = ["--host", "127.0.0.1"]\n'
    (folder / "c.toml").write_text(
        f'key_directory = "{keys}"\n' + JOB.replace("cores = 1", "cores = 2") + options + LOOPBACK
    )
    # dask-jobqueue sets a signal handler as it loads, which only the main thread may do.
    assert invoke(f"{SLOW} --cluster c.toml --dry-run").exit_code == 0
    (folder / "hold").touch()
    with ThreadPoolExecutor() as pool:
        run = pool.submit(invoke, f"{SLOW} --cluster c.toml --wait 60 --out s.zarr")
        try:
            wait_until(lambda: run.done() or finished("s.zarr"))
            assert not run.done(), run.result().stderr
            (site / "refusals").write_text("one\n")
            subprocess.run(["scancel", "1"], check=True)
        finally:
            (folder / "hold").unlink()
    told = run.result().stderr
    assert run.result().exit_code == 0 and "Job 1 has ended" in told and "trying again" in told
    assert_same_as_shared("s.zarr", undisturbed(SLOW))
    assert "tls://" in (folder / "my logs/polesweep-2.err").read_text()
    assert not list(keys.iterdir()) and not list(site.glob("*.live")) and len(list(site.glob("*.sh"))) == 2


def test_jobs_that_die_at_once_stop_the_run_with_their_log(folder, site):
    (folder / "c.toml").write_text(JOB + 'log_directory = "logs"\npython = "/no/python"\n' + LOOPBACK)
    result = invoke(f"{SMALL} --out s.zarr")
    assert result.exit_code == 1 and len(list(site.glob("*.sh"))) == 3
    assert "logs/polesweep-3.err ends:" in result.stderr and "/no/python: No such file" in result.stderr


def test_a_job_that_is_always_refused_stops_the_run_with_the_reason(folder, site):
    (site / "refusals").write_text("no\n" * 99)
    (folder / "c.toml").write_text(JOB + LOOPBACK)
    result = invoke(f"{SMALL} --out s.zarr")
    assert result.exit_code == 1 and "5 times. `sbatch` failed: invalid partition" in result.stderr
    assert not list(folder.glob(".polesweep*"))


def test_an_unclear_first_answer_stops_the_run_and_cancels_nothing(folder, command):
    command("sbatch", "echo >>submitted; echo Welcome to Cluster3")
    command("scancel", "touch cancelled")
    (folder / "c.toml").write_text(JOB + LOOPBACK)
    result = invoke(f"{SMALL} --out s.zarr")
    assert result.exit_code == 1 and "did not name exactly one job" in result.stderr
    assert (folder / "submitted").read_text() == "\n" and not (folder / "cancelled").exists()


@pytest.mark.parametrize(
    ("answer", "is_clear"),
    [
        (GREETING + "Submitted batch job 512 on cluster two", True),
        ("Cluster3\n512;two", True),
        ("3\n512", False),
    ],
)
def test_the_merge_waits_for_the_array_that_sbatch_named(folder, command, answer, is_clear):
    command("sweep", "true")
    command("sbatch", f"echo \"$*\" >>calls; echo '{answer}'")
    done = subprocess.run(["bash", CONFIGURATIONS / "array.sh", "a.toml", "s.zarr", "2"], capture_output=True)
    calls = (folder / "calls").read_text().splitlines()
    assert (done.returncode, len(calls)) == ((0, 2) if is_clear else (1, 1))
    assert ("--dependency=afterany:512 " in calls[-1]) == is_clear


ARRAY_SBATCH = r"""
script=$(cat) tasks=0
for word; do case $word in --array=*) tasks=${word#*=};; --output=*) log=${word#*=};; esac; done
for task in $(seq "${tasks%-*}" "${tasks#*-}"); do
  SLURM_ARRAY_TASK_ID=$task bash -c "$script" >"$log" 2>&1
done
echo "7;cluster"
"""
SLOW_STUDY = """data = "line.csv"
method = "trouble:mean"
order = "1:4"
noise = 0.1
noise_seed = "0:29"
holdout = 0
pause = 0.02
"""


@pytest.mark.slow
def test_a_job_array_with_a_killed_task_is_resubmitted_and_merged(folder, command, undisturbed):
    command("sbatch", ARRAY_SBATCH)
    command("sweep", f'echo $$ >"{folder}/pid"; exec {shlex.quote(sys.executable)} -m sweep "$@"')
    (folder / "my study.toml").write_text(SLOW_STUDY)
    store, log = "a $(b).zarr", folder / "a $(b).zarr.shards/merge-%j.log"
    submit = ["bash", CONFIGURATIONS / "array.sh", "my study.toml", store, "2"]
    environment = os.environ | {"CORES": "1"}
    (folder / "hold").touch()
    with subprocess.Popen(submit, env=environment) as array:
        try:
            wait_until(lambda: finished(f"{store}.shards/1-of-2.zarr"))
            os.kill(int((folder / "pid").read_text()), signal.SIGKILL)
        finally:
            (folder / "hold").unlink()
    assert array.returncode == 0 and f"still pending in {store}.shards/1-of-2.zarr" in log.read_text()
    second = contents(f"{store}.shards/2-of-2.zarr")
    subprocess.run([*submit, "1"], env=environment, check=True)
    assert "Missing" not in log.read_text() and contents(f"{store}.shards/2-of-2.zarr") == second
    assert_same_as_shared(store, undisturbed(SLOW))
