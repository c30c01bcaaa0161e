"""A Dask client, and what a run needs to know of the cluster behind it."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from distributed import Client, LocalCluster

LOOPBACK_PORT = "127.0.0.1:0"
_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 10


@dataclass(frozen=True)
class Cluster:
    client: Client
    wait: float = 30  # for the first worker
    cure: str = "Start some with `dask worker ADDRESS`."
    # Told the seconds of work and the trials that are left.
    adjust: Callable[[float | None, int], None] = lambda seconds, trials: None


def closing_client(stack: contextlib.ExitStack, address: Any) -> Client:
    client = Client(address, set_as_default=False, timeout=_CONNECT_SECONDS)
    stack.callback(close_quietly, client)
    return client


def close_quietly(resource: Client | LocalCluster) -> None:
    # The results are safe by now, and the other side may be gone.
    with contextlib.suppress(Exception):
        resource.close(timeout=_CLOSE_SECONDS)
