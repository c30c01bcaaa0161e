"""Sampling a large sparse system on a cluster's workers. The values are the same as in one process."""

import pickle
import time
from collections.abc import Callable, Iterator

from sweep._cluster.connection import Cluster, scheduler_errors
from sweep._cluster.run_options import RunStopped
from sweep._cluster.workers import WorkerWait, ask_scheduler
from sweep._data.data_set import Data
from sweep._math.arrays import ComplexArray, RealArray
from sweep._math.errors import InputError
from sweep._trial.failures import describe_error
from sweep._trial.progress import Console
from sweep._trial.reading import sampled_with_progress

_POLL_SECONDS = 0.2


class WorkerKeeper:
    """While samples are computed: asks for batch jobs, and ends the wait on a signal or without workers."""

    def __init__(
        self, cluster: Cluster, wait: float | None, console: Console, is_stopped: Callable[[], bool]
    ) -> None:
        self._cluster = cluster
        self._console = console
        self._is_stopped = is_stopped
        self._waiting = WorkerWait(cluster, wait, console.tell)

    def keep(self, seconds_left: float | None, tasks_left: int) -> None:
        if self._is_stopped():
            raise KeyboardInterrupt
        client = self._cluster.client
        present = set(ask_scheduler(client, "ncores"))
        for note in self._cluster.adjust(seconds_left, tasks_left, present):
            self._console.tell(note)
        self._waiting.check(
            has_workers=bool(ask_scheduler(client, "ncores_running")), any_paused=bool(present)
        )


def sampled_on_workers(
    data: Data, cluster: Cluster, wait: float | None, console: Console, is_stopped: Callable[[], bool]
) -> Data:
    client = cluster.client
    keeper = WorkerKeeper(cluster, wait, console, is_stopped)

    def solve(packed: bytes, batch: RealArray) -> tuple[ComplexArray, float]:
        """A local function is pickled by value, so the scheduler need not have polesweep."""
        start = time.monotonic()
        return pickle.loads(packed)(batch), time.monotonic() - start

    def map_batches(
        work: Callable[[RealArray], ComplexArray], batches: list[RealArray]
    ) -> Iterator[ComplexArray]:
        with scheduler_errors(client):
            packed = client.submit(bytes, pickle.dumps(work), pure=False)
            futures = [client.submit(solve, packed, batch, pure=False) for batch in batches]
            seconds = None  # of the last batch
            try:
                for index, future in enumerate(futures):
                    left = len(futures) - index
                    while future.status != "finished":
                        if future.done():
                            raise _failure(data, future.exception())
                        keeper.keep(seconds and seconds * left, left)
                        time.sleep(_POLL_SECONDS)
                    values, seconds = future.result()
                    future.cancel()
                    yield values
            finally:
                client.cancel([packed, *futures])

    return sampled_with_progress(data, console, map_batches)


def _failure(data: Data, error: BaseException) -> Exception:
    if isinstance(error, InputError):
        return error
    return RunStopped(
        f"The workers could not sample {data.name}: {describe_error(error)}. "
        "Check that they have this version of polesweep, and enough memory and time."
    )
