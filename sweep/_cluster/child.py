"""The process in which fits run. A worker can kill it, and outlives its crash."""

import contextlib
import importlib
import pickle
import time
from multiprocessing.connection import Connection
from pathlib import Path

import cloudpickle

from sweep._base.streams import outlive_readers
from sweep._cluster.evaluator import Evaluator
from sweep._cluster.protocol import Call, Progress, Request, Setup, Started
from sweep._options.spelling import naming_flags
from sweep._store.columns import Result
from sweep._store.result_table import ResultTable
from sweep._trial.failures import describe_error

_IDLE_SECONDS = 120  # after which the driver is taken to be gone; a later batch just starts a new process
_SEND_SECONDS = 0.1
_TINY_SECONDS = 0.002  # after trials this quick, the next ones run as a group
_GROUP = 64
# What the built-in methods, finishing steps and measures import only when a fit needs it.
_LATE_MODULES = (
    "scipy.linalg",
    "scipy.optimize",
    "scipy.sparse.linalg",
    "sweep._math.delays.enforcement",
    "sweep._math.delays.search",
    "sweep._math.finishing.polish.common_poles",
    "sweep._math.finishing.polish.h2_search",
    "sweep._math.finishing.polish.state_space",
    "sweep._math.methods.aaa.aaa",
    "sweep._math.regions.sdp",
    "sweep._math.systems.h2",
    "sweep._math.systems.reference",
)


def serve(descriptor: int) -> None:
    outlive_readers()
    _volunteer_for_the_oom_killer()
    connection = Connection(descriptor)
    with contextlib.suppress(EOFError, ConnectionError):
        message: Call | Setup = connection.recv()
        while isinstance(message, Call):
            connection.send(cloudpickle.dumps(pickle.loads(message.function)()))
            message = connection.recv()
        with naming_flags():  # a store's rows read the same whether a command or Python ran the study
            _serve_study(message, connection)


def _volunteer_for_the_oom_killer() -> None:
    """If memory runs out, Linux should kill this process and not its parent."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _serve_study(setup: Setup, connection: Connection) -> None:
    try:
        evaluator = Evaluator(pickle.loads(setup.payload))
        if setup.is_timed:
            _import_late_modules(evaluator)
    except Exception as error:  # a user's modules are imported here, and the driver tells why they failed
        connection.send(Started(broken=describe_error(error)))
        return
    connection.send(Started())
    while connection.poll(_IDLE_SECONDS):
        _run_trials(connection.recv(), evaluator, connection)


def _import_late_modules(evaluator: Evaluator) -> None:
    """Loading them during a fit would count against its time limit."""
    if any(method.is_built_in for method in evaluator.job.methods.values()):
        for module in _LATE_MODULES:
            importlib.import_module(module)


def _run_trials(request: Request, evaluator: Evaluator, connection: Connection) -> None:
    def send_provisional(result: Result) -> None:
        connection.send(Progress(ResultTable(), provisional=result))

    start = sent = time.monotonic()
    trials = list(request.trials)
    finished = []
    done = 0
    are_tiny = False
    while done < len(trials):
        began = time.monotonic()
        if are_tiny and not request.reports_each:
            results = evaluator.results_by_stage(trials[done : done + _GROUP], _SEND_SECONDS)
        else:
            results = [evaluator.result(trials[done], send_provisional if request.reports_each else None)]
        finished += results
        done += len(results)
        now = time.monotonic()
        are_tiny = now - began < _TINY_SECONDS * len(results)
        if now - start > request.budget:
            break
        if request.reports_each or now - sent > _SEND_SECONDS:
            connection.send(Progress(ResultTable.of(finished)))
            finished = []
            sent = now
    connection.send(Progress(ResultTable.of(finished), is_last=True))
