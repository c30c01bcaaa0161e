"""Talking to a batch system through its commands."""

import contextlib
import getpass
import os
import re
import shlex
import subprocess
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep._base.wording import one_line

_COMMAND_SECONDS = 120
_LOG_LINES = 15
_LOG_BYTES = 8192


@dataclass(frozen=True)
class BatchSystem:
    """What dask-jobqueue does not know of it: how it names a new job, and which jobs are still there."""

    answer: str  # a pattern for what the submit command prints, with the groups id, and cluster or server
    listing: str  # a command that prints a line for each job of a user, starting with its id
    state_word: int  # the place of the job's state among the line's words
    ended: str  # a pattern for the states of a job that will not run any more


SYSTEMS = {
    "slurm": BatchSystem(
        r"Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>[\w.-]+))?",
        "squeue -h -a -o '%i %t' -u",
        -1,
        "BF|CA|CD|CG|DL|F|NF|OOM|PR|TO",
    ),
    "pbs": BatchSystem(r"^ *(?P<id>\d+)(?P<server>\.[A-Za-z][\w.@-]*) *$", "qstat -u", -2, "[CEF]"),
    "sge": BatchSystem(r"Your job (?P<id>\d+) \(.*\) has been submitted", "qstat -u", 4, "[Ed].*"),
    "lsf": BatchSystem(r"Job <(?P<id>\d+)> is submitted", "bjobs -a -w -u", 2, "DONE|EXIT|ZOMBI"),
}
# What `sbatch --parsable`, `qsub -terse` and some sites' wrappers print in place of the usual answer.
_BARE_ANSWER = r"^ *(?P<id>\d+)(?:;(?P<cluster>[\w.-]+))? *$"


class QueueError(Exception):
    """A command failed, perhaps only for the moment."""


class UnknownJobError(QueueError):
    """The submit command succeeded, but did not say which job it made."""


@dataclass(frozen=True)
class _Submitted:
    id: str
    server: str = ""  # PBS: what follows the number, as in 12.head
    cluster: str = ""  # SLURM: named if it may not be the default one, where the id is some other job's


class Queue:
    def __init__(self, system: BatchSystem, make_job: Callable[[str], Any], logs: Path | None) -> None:
        """`make_job` gives dask-jobqueue's job for a name, which its workers' names start with."""
        self._system = system
        self._make_job = make_job
        self._logs = logs or Path()
        self._submitted: dict[str, _Submitted] = {}

    def submit(self, name: str) -> str:
        """Returns the job's id."""
        job = self._make_job(name)
        command = shlex.split(job.submit_command)
        if getattr(job, "use_stdin", False):
            output = _call(command, job.job_script())
        else:
            with job.job_file() as script:
                output = _call([*command, script])
        # A site's greeting may hold any numbers, so only the system's own answer counts.
        named = _jobs_named(self._system.answer, output) or _jobs_named(_BARE_ANSWER, output)
        if len(named) != 1:
            raise UnknownJobError(
                f"`{command[0]}` did not name exactly one job. It printed '{one_line(output.strip()[-300:])}'. "
                f"If a job '{job.job_name}' is in the queue, cancel it by hand."
            )
        [submitted] = named
        self._submitted[submitted.id] = submitted
        return submitted.id

    def cancel(self, ids: Iterable[str]) -> None:
        """Takes only ids that `submit` returned."""
        command = shlex.split(self._make_job("").cancel_command)
        for job_id in ids:
            job = self._submitted.pop(job_id, None)
            if job is not None:
                # It may be gone already. If it is not, it stops by itself once the scheduler is.
                with contextlib.suppress(QueueError):
                    _call([*command, job.id + job.server], cluster=job.cluster)

    def live_jobs(self) -> set[str]:
        """The ids of the user's jobs that wait or run."""
        system = self._system
        command = [*shlex.split(system.listing), getpass.getuser()]
        ids = set()
        for cluster in {job.cluster for job in self._submitted.values()} or {""}:
            for line in _call(command, cluster=cluster).splitlines():
                if match := re.match(r"\s*(\d+)", line):
                    state = "".join(line.split()[system.state_word :][:1])
                    if not re.fullmatch(system.ended, state):
                        ids.add(match[1])
        return ids

    def end_of_log(self, job_id: str) -> str:
        # Such as slurm-12.out, polesweep-12.err, polesweep.o12 and 12.server.ER.
        pattern = re.compile(rf"(\.[eo]{job_id}|(^|-){job_id}(\..+)?\.(err|out|ER|OU))$")
        for path in sorted(self._logs.glob(f"*{job_id}*")):
            if pattern.search(path.name) and (lines := _last_lines(path)):
                return "\n  ".join([f"{path} ends:", *lines])
        return f"It left no log in {self._logs.resolve()}. Check that the nodes can write there."


def _jobs_named(pattern: str, output: str) -> set[_Submitted]:
    return {_Submitted(**match.groupdict("")) for match in re.finditer(pattern, output, re.MULTILINE)}


def _last_lines(path: Path) -> list[str]:
    with contextlib.suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _LOG_BYTES))
        lines = file.read().decode(errors="replace").strip().splitlines()
        return [one_line(line) for line in lines[-_LOG_LINES:]]
    return []


def _call(command: list[str], text: str = "", cluster: str = "") -> str:
    # These variables would hide some of the jobs from `squeue`.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    if cluster:
        environment["SLURM_CLUSTERS"] = cluster
    try:
        done = subprocess.run(
            command,
            input=text,
            capture_output=True,
            errors="replace",
            env=environment,
            timeout=_COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not cut it off between queueing a job and naming it
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise QueueError(f"`{command[0]}` failed: {error}") from None
    if done.returncode:
        reason = " ".join((done.stderr or done.stdout).split()) or f"exit code {done.returncode}"
        raise QueueError(f"`{command[0]}` failed: {one_line(reason)}")
    return done.stdout
