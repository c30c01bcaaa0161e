"""Sampling a large sparse system on all cores or workers, with progress. Who does a batch changes no bit of it."""

import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from sweep._algorithms.arrays import ComplexArray, RealArray
from sweep._data import Data
from sweep._run.attendance import usable_cores
from sweep._run.progress import Console

if TYPE_CHECKING:
    from distributed import Client

Sampler = Callable[[Data], Data]
_Work = Callable[[RealArray], ComplexArray]
_POLL_SECONDS = 0.2


def _with_progress(data: Data, console: Console, map_batches: Any) -> Data:
    done, start = 0, time.monotonic()

    def tell(count: int) -> None:
        nonlocal done
        done += count
        console.tell(
            f"Sampled {done:,} of {len(data.omega):,} frequencies in {time.monotonic() - start:.0f} s."
        )

    return data.sampled(map_batches=map_batches, progress=tell)


def sampled_here(data: Data, console: Console) -> Data:
    if not data.is_dear_to_sample:
        return data.sampled()
    threads = ThreadPoolExecutor(usable_cores())
    try:
        with threadpool_limits(1):
            return _with_progress(data, console, threads.map)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def sampled_on(client: "Client", data: Data, console: Console, is_stopped: Callable[[], bool]) -> Data:
    return _with_progress(data, console, partial(_map_on_workers, client, is_stopped))


def _map_on_workers(
    client: "Client", is_stopped: Callable[[], bool], work: _Work, batches: list[RealArray]
) -> Iterator[ComplexArray]:
    """The driver does a batch itself while there are no workers, or if one has failed at it."""
    from sweep._run.connection import scheduler_errors

    def do(
        packed: bytes, batch: RealArray
    ) -> ComplexArray:  # local, so that the scheduler needs no polesweep
        return pickle.loads(packed)(batch)

    with scheduler_errors(client):
        packed = client.submit(bytes, pickle.dumps(work), pure=False)
        futures = [client.submit(do, packed, batch, pure=False) for batch in batches]
        try:
            for future, batch in zip(futures, batches, strict=True):
                while not (future.done() or is_stopped()) and client.nthreads():
                    time.sleep(_POLL_SECONDS)
                if is_stopped():
                    raise KeyboardInterrupt
                yield future.result() if future.status == "finished" else work(batch)
                future.cancel()
        finally:
            client.cancel([packed, *futures])


def sampled_roughly(data: Data) -> Data:
    """Enough to check a plan against: a large system gets its true values only at the ends of the band."""
    if not data.is_dear_to_sample:
        return data.sampled()
    return replace(data, values=np.repeat(data.at_the_ends().response, [1, len(data.omega) - 1], axis=0))
