"""Workers as batch jobs, through dask-jobqueue."""

import contextlib
import inspect
import math
import re
import shlex
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Security

from sweep._algorithms.errors import InputError, suggest
from sweep._run.connection import LOOPBACK_PORT, Cluster, closing_client
from sweep._run.options import RunStopped
from sweep._study.spec import read_toml

_KINDS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_KEYS = ("kind", "jobs", "min_jobs", "max_jobs", "tls", "key_directory", "job", "scheduler")
_SHELL_WORDS = ("python", "local_directory", "interface")
_NOT_JOB_OPTIONS = {"self", "scheduler", "name", "security", "base_class_kwargs"}
_QUEUE_WAIT_SECONDS = 3600
_ADJUST_SECONDS = 5
_WORK_PER_WORKER_SECONDS = 60  # a job is not worth queueing for less


@dataclass(frozen=True)
class JobFile:
    cluster_class: Any
    fewest: int
    most: int
    tls: bool
    key_directory: Path  # the jobs read their keys from here, so the nodes must see it
    job: dict[str, Any]
    scheduler: dict[str, Any]

    def sample_job(self) -> Any:
        address = f"{'tls' if self.tls else 'tcp'}://SCHEDULER:PORT"
        return self.cluster_class.job_cls(address, name="WORKER", **self.job)


def read_job_file(path: Path) -> JobFile:
    table = read_toml(path)
    try:
        file = _job_file(table)
        file.sample_job()
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        raise InputError(f"{path}: {error}") from None
    return file


def _job_file(table: dict[str, Any]) -> JobFile:
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "--cluster needs dask-jobqueue. Run: pip install dask-jobqueue cryptography"
        ) from None
    for key in table:
        if key not in _KEYS:
            raise InputError(f"Unknown key '{key}'. {suggest(key, _KEYS)} A job's options go under [job].")
    if (kind := str(table.get("kind", "")).lower()) not in _KINDS:
        raise InputError(f"`kind` must name the batch system. {suggest(kind, _KINDS)}")
    cluster_class = getattr(dask_jobqueue, _KINDS[kind])
    most = table.get("max_jobs", table.get("jobs"))
    fewest = table.get("min_jobs", table.get("jobs", 1))
    if not (type(most) is type(fewest) is int and 1 <= fewest <= most) or {"jobs", "max_jobs"} <= set(table):
        raise InputError("Give `jobs`, or `min_jobs` and `max_jobs`, as whole numbers from 1 up.")
    job = dict(table.get("job", {}))
    signatures = [inspect.signature(each.__init__) for each in cluster_class.job_cls.__mro__[:-2]]
    known = {name for signature in signatures for name in signature.parameters} - _NOT_JOB_OPTIONS
    for key, value in job.items():
        if key not in known:
            raise InputError(f"Unknown option '{key}' under [job]. {suggest(key, known)}")
        lines = value if isinstance(value, list) else [value]
        if not key.startswith("job_script") and any(re.search(r"[\r\n]", str(line)) for line in lines):
            raise InputError(f"'{key}' holds a line break. Put shell commands in job_script_prologue.")
    if not {"cores", "memory"} <= set(job):
        raise InputError('[job] needs each job\'s size, such as cores = 8 and memory = "16GB".')
    job = {
        "python": sys.executable,
        "processes": job["cores"],
        "job_name": "polesweep",
        "death_timeout": 60,
    } | job
    job |= {key: _shell_word(str(job[key])) for key in _SHELL_WORDS if key in job}
    job["worker_extra_args"] = [
        "--no-dashboard",
        "--dashboard-address",
        LOOPBACK_PORT,
        *job.get("worker_extra_args", []),
    ]
    return JobFile(
        cluster_class,
        fewest,
        most,
        table.get("tls", True) is not False,
        Path(table.get("key_directory", ".")).resolve(),
        job,
        dict(table.get("scheduler", {})),
    )


def _shell_word(text: str) -> str:
    """dask-jobqueue pastes these into the script unquoted. A leading $VARIABLE still expands."""
    variable = re.match(r"\$(\w+|\{\w+\})", text)
    rest = text[variable.end() :] if variable else text
    return (f'"{variable[0]}"' if variable else "") + (shlex.quote(rest) if rest else "")


class _JobSecurity(Security):
    def get_tls_config_for_role(self, role: str) -> dict[str, Any]:
        """A worker's paths are only ever pasted into its job script."""
        config = super().get_tls_config_for_role(role)
        if role == "worker":
            config |= {name: shlex.quote(config[name]) for name in ("ca_file", "cert", "key")}
        return config


def _new_keys(folder: Path) -> Security:
    """dask-jobqueue can write them too, but leaves their removal to the garbage collector."""
    try:
        made = Security.temporary()
    except ImportError:
        raise InputError("TLS needs cryptography. Run: pip install cryptography") from None
    paths = {part: folder / f"{part}.pem" for part in ("cert", "key")}
    paths["cert"].write_text(made.tls_ca_file)  # type: ignore[attr-defined]
    paths["key"].write_text(made.tls_worker_key)  # type: ignore[attr-defined]
    roles = {
        f"tls_{role}_{part}": str(paths[part]) for role in ("scheduler", "worker", "client") for part in paths
    }
    return _JobSecurity(require_encryption=True, tls_ca_file=str(paths["cert"]), **roles)


def start_jobs(path: Path, stack: contextlib.ExitStack) -> Cluster:
    file = read_job_file(path)
    submit = shlex.split(file.sample_job().submit_command)[0]
    if shutil.which(submit) is None:
        raise InputError(f"`{submit}` is not on the PATH. Run this on a machine that can submit jobs.")
    options: dict[str, Any] = {
        "scheduler_options": {"dashboard": False, "dashboard_address": LOOPBACK_PORT} | file.scheduler
    }
    if file.tls:
        keys = stack.enter_context(
            tempfile.TemporaryDirectory(prefix=".polesweep-keys-", dir=file.key_directory)
        )
        options |= {"security": _new_keys(Path(keys)), "protocol": "tls://"}
    try:
        cluster = file.cluster_class(n_workers=0, **(file.job | options))
    except Exception as error:
        raise InputError(f"{path}: the scheduler could not start: {error}") from None
    stack.callback(_cancel_jobs, cluster)
    cure = "Check the queue and the jobs' logs, and that the nodes can reach this machine."
    return Cluster(closing_client(stack, cluster), _QUEUE_WAIT_SECONDS, cure, _Scaler(cluster, file))


def _cancel_jobs(cluster: Any) -> None:
    with contextlib.suppress(
        Exception
    ):  # closing cancels each job first, and then repeats any error of submission
        cluster.close()


class _Scaler:
    """Dask's own adaptivity sees only the few tasks in flight. This sees the study, and replaces lost jobs."""

    def __init__(self, cluster: Any, file: JobFile) -> None:
        self._cluster, self._file, self._next = cluster, file, 0.0

    def __call__(self, seconds: float | None, trials: int) -> None:
        if time.monotonic() < self._next:
            return
        file, current = self._file, len(self._cluster.worker_spec)
        wanted = math.ceil(min(trials, (seconds or 0) / _WORK_PER_WORKER_SECONDS) / file.job["processes"])
        # Shrinking kills running fits, so it waits until the jobs are clearly too many.
        jobs = max(
            file.fewest, min(file.most, wanted if wanted > current or 2 * wanted < current else current)
        )
        if seconds == 0:
            jobs = max(jobs, current)
        try:
            self._cluster.sync(self._scale, jobs)
        except Exception as error:
            raise RunStopped(f"The batch system refused a job: {str(error).strip()}") from None
        self._next = time.monotonic() + _ADJUST_SECONDS

    async def _scale(self, jobs: int) -> None:
        self._cluster.scale(jobs=jobs)
        await self._cluster
