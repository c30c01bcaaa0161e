"""A Dask client, and what a run needs to know of the cluster behind it."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from distributed import Client, SpecCluster

from sweep._cluster.run_options import RunStopped
from sweep._math.errors import InputError

LOOPBACK_PORT = "127.0.0.1:0"
_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 10
_TLS_FILES = (
    "ca-file",
    *(f"{role}.{part}" for role in ("client", "scheduler", "worker") for part in ("cert", "key")),
)


@dataclass(frozen=True)
class Cluster:
    client: Client
    wait: float = 30  # for the first worker
    cure: str = "Start some with `dask worker ADDRESS`."
    # Told the seconds of work and the trials that are left, and the addresses of the busy workers.
    # Returns what the user should hear.
    adjust: Callable[[float | None, int, set[str]], list[str]] = lambda seconds, trials, busy: []
    has_had_workers: bool = False  # in an earlier round of the run


def closing_client(stack: contextlib.ExitStack, address: Any) -> Client:
    client = Client(address, set_as_default=False, timeout=_CONNECT_SECONDS)
    stack.callback(close_quietly, client)
    return client


def close_quietly(resource: Client | SpecCluster) -> None:
    # The results are safe by now, and the other side may be gone. Dask asserts that its workers have closed.
    with contextlib.suppress(OSError, RuntimeError, AssertionError):
        resource.close(timeout=_CLOSE_SECONDS)


@contextlib.contextmanager
def scheduler_errors(client: Client) -> Iterator[None]:
    """A client that has lost its scheduler fails in many forms. An error of one that has not is passed on."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) or client.status != "running" or client.scheduler is None:
            raise RunStopped("The connection to the scheduler was lost.") from None
        raise


def missing_tls_file(*roles: str) -> InputError | None:
    """The error for a file that Dask's settings name for these roles, and that is not there."""
    for setting in _TLS_FILES:
        if setting.startswith(("ca-file", *roles)):
            value = dask.config.get(f"distributed.comm.tls.{setting}", None)
            # A value of several lines is the key itself.
            if value and "\n" not in value and not Path(value).exists():
                return InputError(
                    f"Dask's setting distributed.comm.tls.{setting} names '{value}', which does not exist. "
                    "Give its absolute path."
                )
    return None
