"""A solver's calls in processes of their own, where one that hangs or crashes can be ended: here or on Dask workers."""

import contextlib
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, as_completed
from functools import partial
from typing import TYPE_CHECKING, Any

from sweep._cluster.local_pool import LocalPool
from sweep._cluster.processes import Crashed, TimedOut
from sweep._cluster.run_options import RunOptions, RunStopped
from sweep._cluster.shipping import pack
from sweep._data.on_demand import Solver
from sweep._trial.failures import describe_error
from sweep._trial.progress import Console
from sweep._trial.solving import Answer, Caller, answer_of

if TYPE_CHECKING:
    from sweep._cluster.connection import Cluster

_POLL_SECONDS = 0.05


def _packed(solver: Solver) -> bytes:
    return pack(solver, [solver], "The solver")


def _answer(solver: bytes, hertz: float) -> Answer:
    """Runs in the call's process, where even loading the solver may fail."""
    return answer_of(lambda hertz: pickle.loads(solver)(hertz), hertz)


def submitted(pool: LocalPool, solver: bytes, hertz: float, timeout: float | None) -> Future[Any]:
    return pool.submit(pickle.dumps(partial(_answer, solver, hertz)), timeout)


def outcome_of(future: Future[Any]) -> Answer:
    try:
        return future.result()
    except TimedOut as error:
        return f"was stopped after the time limit of {error} s"
    except Crashed as crash:
        return f"crashed its process ({str(crash).partition(': ')[2]})"


@contextlib.contextmanager
def local_calls(workers: int, timeout: float | None) -> Iterator[Caller]:
    def caller(solver: Solver, frequencies: Sequence[float]) -> Iterator[tuple[float, Answer]]:
        packed = _packed(solver)
        futures = {submitted(pool, packed, hertz, timeout): hertz for hertz in frequencies}
        for future in as_completed(futures):
            if not future.cancelled():
                yield futures[future], (answer := outcome_of(future))
                for waiting in futures if isinstance(answer, str) else ():
                    waiting.cancel()  # those that have begun go on, and are kept

    with contextlib.closing(LocalPool(workers)) as pool:
        yield caller


@contextlib.contextmanager
def remote_calls(
    cluster: "Cluster", options: RunOptions, console: Console, is_stopped: Callable[[], bool]
) -> Iterator[Caller]:
    from sweep._cluster.connection import scheduler_errors
    from sweep._cluster.remote_sampling import WorkerKeeper
    from sweep._cluster.workers import remote

    client, run = cluster.client, uuid.uuid4().hex
    keeper = WorkerKeeper(cluster, options.wait, console, is_stopped)

    def caller(solver: Solver, frequencies: Sequence[float]) -> Iterator[tuple[float, Answer]]:
        call = partial(client.submit, remote("run_call"), run, _packed(solver), options.timeout, pure=False)
        with scheduler_errors(client):
            futures = {hertz: call(hertz) for hertz in frequencies}
            try:
                while futures:
                    for hertz in [hertz for hertz, future in futures.items() if future.done()]:
                        yield hertz, _result(futures.pop(hertz))
                    if futures:
                        keeper.keep(None, len(futures))
                        time.sleep(_POLL_SECONDS)
            finally:
                client.cancel(list(futures.values()))

    try:
        yield caller
    finally:
        with contextlib.suppress(OSError, RunStopped), scheduler_errors(client):
            client.run(remote("end_calls"), run, on_error="ignore")


def _result(future: Any) -> Answer:
    if future.status == "finished":
        return future.result()
    cause = describe_error(future.exception()) if future.status == "error" else "it was cancelled"
    return f"was lost on the cluster, whose workers need this version of polesweep ({cause})"
