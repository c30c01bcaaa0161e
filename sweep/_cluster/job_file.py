"""The file that `--cluster` names, and the job scripts that dask-jobqueue makes of it."""

import inspect
import os
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

import dask
import psutil

from sweep._base.toml import read_toml
from sweep._cluster.batch_systems import SYSTEMS, BatchSystem
from sweep._cluster.connection import LOOPBACK_PORT
from sweep._math.errors import InputError, suggest
from sweep._options.resources import without_quotes
from sweep._options.spelling import option

_KEYS = ("kind", "jobs", "min_jobs", "max_jobs", "tls", "key_directory", "job", "scheduler")
_NOT_JOB_OPTIONS = {"self", "scheduler", "name", "security", "base_class_kwargs"}
# dask-jobqueue makes the folder of logs whenever it writes a script, so it is given one that exists.
_LOGS_PLACEHOLDER = "/./."
_NAMING_DIRECTIVE = re.compile(r"^(#\S+ -[eoJN]) (.*)$", re.MULTILINE)
# The options that get a default or quoting here. dask-jobqueue reads the site's others by itself.
_SITE_OPTIONS = (
    *("cores", "memory", "processes", "python", "interface"),
    *("local_directory", "log_directory", "worker_extra_args"),
)
_JOBQUEUE_DEFAULT_NAME = "dask-worker"
# Like /opt/my env/python. A command's last word would be a bare name or an absolute path.
_PATH_WITH_SPACES = re.compile(r"[/~$].* [^\s/~$.-]\S*/\S+")


@dataclass(frozen=True)
class JobFile:
    system: BatchSystem
    cluster_class: Any
    fewest: int
    most: int
    tls: bool
    key_directory: Path  # the jobs read their keys from here, so the nodes must see it
    log_directory: Path | None
    job: dict[str, Any]
    scheduler: dict[str, Any]
    notes: tuple[str, ...] = ()  # on how the file was read

    def make_job(self, address: str, name: str, **options: Any) -> Any:
        """dask-jobqueue pastes every option into the script as it is, so the quoting is done here."""
        words = {"python": _command(self.job["python"])}
        words |= {key: _word(self.job[key]) for key in ("local_directory", "interface") if key in self.job}
        job = self.cluster_class.job_cls(address, name=name, **(self.job | words | options))
        job.job_header = _NAMING_DIRECTIVE.sub(self._quote_directive, job.job_header)
        return job

    def sample_job(self) -> Any:
        address = f"{self.scheduler.get('host') or 'SCHEDULER'}:{self.scheduler.get('port') or 'PORT'}"
        return self.make_job(f"{'tls' if self.tls else 'tcp'}://{address}", "WORKER")

    def _quote_directive(self, match: re.Match[str]) -> str:
        flag, value = match.groups()
        if value.startswith(_LOGS_PLACEHOLDER):
            value = f"{self.log_directory}{value.removeprefix(_LOGS_PLACEHOLDER)}"
        elif value != self.job["job_name"]:
            return match[0]  # one of the user's own
        return f'{flag} "{value}"' if re.search(r"[^\w%/.$+@=-]", value) else f"{flag} {value}"


def read_job_file(path: Path) -> JobFile:
    notes: list[str] = []
    table = read_toml(path, notes.append)
    try:
        file = _job_file(table)
        file.sample_job().job_script()
    except (ValueError, TypeError, AttributeError, KeyError) as error:  # how dask-jobqueue meets a bad value
        raise InputError(f"{path}: {error}") from None
    return replace(file, notes=tuple(notes))


def _import_jobqueue() -> ModuleType:
    try:
        # Importing it would write a file of comments to ~/.config/dask.
        with patch("dask.config.ensure_file"):
            import dask_jobqueue
    except ImportError:
        raise InputError(
            f"{option('cluster')} needs dask-jobqueue. Run: pip install dask-jobqueue cryptography"
        ) from None
    return dask_jobqueue


def _job_file(table: dict[str, Any]) -> JobFile:
    for key in table:
        if key not in _KEYS:
            raise InputError(f"Unknown key '{key}'. {suggest(key, _KEYS)} A job's options go under [job].")
    if (kind := str(table.get("kind", "")).lower()) not in SYSTEMS:
        raise InputError(f"`kind` must name the batch system. {suggest(kind, SYSTEMS)}")
    cluster_class = getattr(_import_jobqueue(), f"{kind.upper()}Cluster")
    fewest, most = _job_counts(table)
    given = dict(table.get("job", {}))
    _check_job_options(given, cluster_class.job_cls)
    site = _site_settings(given.get("config_name", kind))
    job = _job_options(given, site)
    logs = job.get("log_directory")
    keys = table.get("key_directory") or site.get("shared_temp_directory") or "."
    if any(re.search(r'["\\]', text) for text in (logs or "", job["job_name"])):
        raise InputError('A batch system cannot take " or \\ in log_directory or job_name. Rename it.')
    return JobFile(
        SYSTEMS[kind],
        cluster_class,
        fewest,
        most,
        tls=table.get("tls", True) is not False,
        key_directory=_expanded(keys).resolve(),
        log_directory=None if logs is None else _expanded(logs),
        job=job if logs is None else job | {"log_directory": _LOGS_PLACEHOLDER},
        scheduler=_scheduler_options(dict(table.get("scheduler", {})), site, job.get("interface")),
    )


def _job_counts(table: Mapping[str, object]) -> tuple[int, int]:
    most = table.get("max_jobs", table.get("jobs"))
    fewest = table.get("min_jobs", table.get("jobs", 1))
    is_ambiguous = "jobs" in table and "max_jobs" in table
    if is_ambiguous or type(most) is not int or type(fewest) is not int or not 1 <= fewest <= most:
        raise InputError(
            f"Give `jobs`, or `min_jobs` and `max_jobs`, as whole numbers from 1 up{without_quotes(most, fewest)}."
        )
    return fewest, most


def _check_job_options(given: Mapping[str, object], job_class: type) -> None:
    bases = [each for each in job_class.__mro__ if each.__module__.startswith("dask_jobqueue")]
    known = {name for base in bases for name in inspect.signature(base).parameters} - _NOT_JOB_OPTIONS
    for key, value in given.items():
        if key not in known:
            raise InputError(f"Unknown option '{key}' under [job]. {suggest(key, known)}")
        lines = value if isinstance(value, list) else [value]
        if not key.startswith("job_script") and any(re.search(r"[\r\n]", str(line)) for line in lines):
            raise InputError(f"'{key}' holds a line break. Put shell commands in job_script_prologue.")


def _site_settings(name: str) -> dict[str, Any]:
    """What jobqueue.yaml and DASK_JOBQUEUE__... variables set for one kind of job."""
    settings = dask.config.get(f"jobqueue.{name}", {})
    return {key.replace("-", "_"): value for key, value in settings.items() if value not in (None, [], "")}


def _job_options(given: dict[str, Any], site: dict[str, Any]) -> dict[str, Any]:
    """The user's file comes first, then the site's settings, then our defaults."""
    job = {key: site[key] for key in _SITE_OPTIONS if key in site} | given
    if not {"cores", "memory"} <= set(job):
        raise InputError('[job] needs each job\'s size, such as cores = 8 and memory = "16GB".')
    if any(type(job[key]) is not int or job[key] < 1 for key in ("cores", "processes") if key in job):
        quotes = without_quotes(job["cores"], job.get("processes"))
        raise InputError(f"`cores` and `processes` must be whole numbers from 1 up{quotes}.")
    if "processes" not in given:  # the site's number may be meant for a whole node
        job["processes"] = min(job["cores"], site.get("processes", job["cores"]))
    site_name = site.get("name", _JOBQUEUE_DEFAULT_NAME)
    job.setdefault("job_name", "polesweep" if site_name == _JOBQUEUE_DEFAULT_NAME else str(site_name))
    job.setdefault("python", sys.executable)
    # `extra` is the former name of worker_extra_args.
    arguments = given.get("extra") if "worker_extra_args" not in given else None
    arguments = arguments or job.get("worker_extra_args", site.get("extra", []))
    if not isinstance(arguments, list):
        raise InputError('worker_extra_args must be a list of words, such as ["--lifetime", "1h"].')
    return job | {"worker_extra_args": ["--no-dashboard", "--dashboard-address", LOOPBACK_PORT, *arguments]}


def _scheduler_options(given: dict[str, Any], site: dict[str, Any], interface: str | None) -> dict[str, Any]:
    """In the same order of precedence. `interface` is that of the workers."""
    options = {key.replace("-", "_"): value for key, value in site.get("scheduler_options", {}).items()}
    if given.keys() & {"host", "interface"}:  # Dask takes only one of the two
        options.pop("host", None)
        options.pop("interface", None)
    options = {"dashboard": False, "dashboard_address": LOOPBACK_PORT} | options | given
    if options.get("interface"):
        options["interface"] = os.path.expandvars(str(options["interface"]))
    elif not options.get("host"):
        # The scheduler listens on the workers' network, unless only a node can say which that is.
        here = os.path.expandvars(interface or "").strip("\"'")
        is_for_nodes = "$" in (interface or "") and here not in psutil.net_if_addrs()
        options["interface"] = None if is_for_nodes else here or None
    return options


def _expanded(path: str) -> Path:
    """For a path that no shell will read."""
    return Path(os.path.expanduser(os.path.expandvars(path)))


def _command(text: str) -> str:
    """Shell text, unless it is one path that has spaces in it."""
    if os.path.isfile(text):
        return shlex.quote(text)
    is_path = _PATH_WITH_SPACES.fullmatch(text) and not re.search("[\"']", text)
    return _word(text) if is_path and not os.path.isfile(_expanded(text.split()[0])) else text


def _word(text: str) -> str:
    """One word of the shell, in which ~ and $ expand on the node."""
    if re.fullmatch(r"""([\w/.~${}-]|"[^"]*"|'[^']*')*""", text) and re.search("[\"']", text):
        return text  # quoted by the user
    home = match[0] if (match := re.match(r"~[\w.-]*(/|$)", text)) else ""
    rest = text.removeprefix(home)
    if shlex.quote(rest) == rest or not rest:
        return text
    return home + '"' + re.sub(r'(["\\])', r"\\\1", rest) + '"'
