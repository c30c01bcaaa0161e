"""A scheduler in this process, whose workers are batch jobs."""

import contextlib
import functools
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from distributed import Security

from sweep._cluster.batch_systems import Queue
from sweep._cluster.connection import Cluster, close_quietly, closing_client, missing_tls_file
from sweep._cluster.job_file import read_job_file
from sweep._cluster.jobs import Jobs
from sweep._math.errors import InputError

__all__ = ["read_job_file", "start_jobs"]

_QUEUE_WAIT_SECONDS = 3600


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
    if file.log_directory:
        file.log_directory.mkdir(parents=True, exist_ok=True)
    secure: dict[str, Any] = {}
    if file.tls:
        keys = stack.enter_context(
            tempfile.TemporaryDirectory(prefix=".polesweep-keys-", dir=file.key_directory)
        )
        secure = {"security": _new_keys(Path(keys)), "protocol": "tls://"}
    elif missing := missing_tls_file("client", "scheduler"):
        raise missing
    try:
        # It only runs the scheduler. Its own scaling cannot tell which job a worker belongs to.
        cluster = file.cluster_class(n_workers=0, scheduler_options=file.scheduler, **(file.job | secure))
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"{path}: the scheduler could not start: {str(error).rstrip('.')}. "
            "Set its `interface`, `host` or `port` under [scheduler]."
        ) from None
    stack.callback(close_quietly, cluster)

    async def worker_names() -> dict[str, str]:
        return {address: str(worker.name) for address, worker in cluster.scheduler.workers.items()}

    address = cluster.scheduler.contact_address or cluster.scheduler.address
    queue = Queue(file.system, functools.partial(file.make_job, address, **secure), file.log_directory)
    jobs = Jobs(file, queue, lambda: cluster.sync(worker_names))
    stack.callback(jobs.close)
    cure = "Check the queue and the jobs' logs, and that the nodes can reach this machine."
    return Cluster(closing_client(stack, cluster), _QUEUE_WAIT_SECONDS, cure, jobs.adjust)
