"""The process in which fits run. A worker can kill it, and outlives its crash."""

import contextlib
import ctypes
import importlib
import pickle
import signal
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path

from sweep._run.protocol import BROKEN, DONE, PROVISIONAL, READY, RESULTS
from sweep._run.trial import Evaluator, describe_error
from sweep._study.sections import Trial

_IDLE_SECONDS = 120  # after which the driver is taken to be gone; a later batch just starts a new process
_SEND_SECONDS = 0.1
_PR_SET_PDEATHSIG = 1


def serve(descriptor: int) -> None:
    _tie_to_the_worker()
    connection = Connection(descriptor)
    with contextlib.suppress(EOFError, ConnectionError):
        payload, is_timed = connection.recv()
        try:
            evaluator = Evaluator(pickle.loads(payload))
            if is_timed:
                _import_late_modules(evaluator)
        except Exception as error:
            connection.send((BROKEN, describe_error(error)))
            return
        connection.send((READY, None))
        while connection.poll(_IDLE_SECONDS):
            _run_batch(connection, evaluator, *connection.recv())


def _tie_to_the_worker() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        # If memory runs out, the kernel should kill this process and not the worker or the driver.
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _import_late_modules(evaluator: Evaluator) -> None:
    """Loading them during a fit would count against its time limit."""
    if any(method.is_built_in for method in evaluator.job.methods.values()):
        for module in ("scipy.optimize", "sweep._algorithms.regions.sdp"):
            importlib.import_module(module)


def _run_batch(
    connection: Connection, evaluator: Evaluator, trials: list[Trial], budget: float, careful: bool
) -> None:
    """When `careful`, each result leaves at once, so that the worker knows which trial is running."""
    start = sent = time.monotonic()
    finished = []
    for trial in trials:
        finished.append(
            evaluator.result(trial, (lambda r: connection.send((PROVISIONAL, r))) if careful else None)
        )
        now = time.monotonic()
        if now - start > budget:
            break
        if careful or now - sent > _SEND_SECONDS:
            connection.send((RESULTS, finished))
            finished, sent = [], now
    connection.send((DONE, finished))
