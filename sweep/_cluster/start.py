"""Getting a Dask client: on a cluster of our own, the user's scheduler or a batch system."""

import contextlib
import json
import logging
import os
import signal
import sys
import tempfile
import types
import warnings
from collections.abc import Iterator
from multiprocessing import resource_tracker
from pathlib import Path

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.system import MEMORY_LIMIT

from sweep._cluster.connection import LOOPBACK_PORT, Cluster, close_quietly, closing_client, missing_tls_file
from sweep._cluster.run_options import RunOptions, RunStopped
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted

_SHARE_OF_MEMORY = 0.8
# A worker only waits for its fitting process, so Dask's sampling of it is wasted time.
QUIET_WORKERS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.worker.memory.pause": False,
    "distributed.scheduler.work-stealing": False,
    # Otherwise Dask gives up for good on a worker that happens to be restarting 15 s after an earlier death.
    "distributed.deploy.lost-worker-timeout": "3650 days",
}


@contextlib.contextmanager
def open_cluster(options: RunOptions, trials: int) -> Iterator[Cluster]:
    if options.client is not None:
        yield Cluster(options.client)
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(quiet_dask())
        if options.scheduler is not None:
            yield Cluster(_connect(options.scheduler, stack))
        elif options.cluster is not None:
            from sweep._cluster.jobqueue import start_jobs

            yield start_jobs(options.cluster, stack)
        else:
            workers = options.workers or min(CPU_COUNT, trials)
            try:
                client = _start_local(workers, stack)
            except RuntimeError as error:
                reason = error.__cause__ or error
                cure = (
                    f"Try fewer {option('workers')}."
                    if workers > CPU_COUNT
                    else "POLESWEEP_DEBUG=1 shows Dask's log."
                )
                raise RunStopped(f"The local workers could not start: {reason}. {cure}") from None
            yield Cluster(client, 60, "The local workers could not start.")


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for faults that the run handles and reports in its own words."""
    names = [
        name
        for name in logging.root.manager.loggerDict
        if name.startswith(("distributed", "tornado", "asyncio"))
    ]
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    if not os.environ.get("POLESWEEP_DEBUG"):
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed|dask")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _connect(scheduler: str, stack: contextlib.ExitStack) -> Client:
    address = scheduler
    if "://" not in scheduler and (":" not in scheduler or Path(scheduler).exists()):
        try:
            address = json.loads(Path(scheduler).read_bytes())["address"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{option('scheduler', quoted(scheduler))} is neither an address such as tcp://host:8786 nor a file "
                "written by `dask scheduler --scheduler-file`."
            ) from None
    if missing := missing_tls_file("client"):
        raise missing
    try:
        return closing_client(stack, address)
    except (OSError, ValueError, TypeError, RuntimeError) as error:  # Dask's ways to refuse an address
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error.__cause__ or error}). Check that it runs and that "
            "the address is right; for tls:// set Dask's distributed.comm.tls options."
        ) from None


def _start_local(workers: int, stack: contextlib.ExitStack) -> Client:
    stack.enter_context(dask.config.set(QUIET_WORKERS))
    stack.enter_context(_without_main_module())
    stack.enter_context(_restoring_environment())
    scratch = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="polesweep-", ignore_cleanup_errors=True)
    )
    with _sigint_blocked():
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            security=_local_security(),
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": LOOPBACK_PORT},
            worker_dashboard_address=LOOPBACK_PORT,
            dashboard=False,
            memory_limit=int(_SHARE_OF_MEMORY * MEMORY_LIMIT / workers),
            local_directory=scratch,
            silence_logs=logging.CRITICAL + 1,
        )
        stack.callback(close_quietly, cluster)
        return closing_client(stack, cluster)


def _local_security() -> Security | None:
    """Dask's TLS settings are meant for some cluster. Where their files are absent, keys of our own serve."""
    missing = missing_tls_file("client", "scheduler", "worker")
    try:
        return Security.temporary() if missing else None
    except ImportError as error:  # making keys needs an extra
        raise (missing or error) from None


@contextlib.contextmanager
def _restoring_environment() -> Iterator[None]:
    """Dask sets its workers' variables in the process that starts them."""
    names = [*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED", "__DASK_PARENT_PID"]
    before = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextlib.contextmanager
def _without_main_module() -> Iterator[None]:
    """A spawned worker would run the user's script again, unless that has a `__main__` guard."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextlib.contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Workers inherit the mask. The terminal signals them all, and only the driver should react."""
    resource_tracker.ensure_running()  # it would lift the mask when it starts
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
