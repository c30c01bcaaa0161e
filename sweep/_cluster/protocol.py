"""What passes between the driver, a worker and its fitting process."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from sweep._cluster.trial_list import TrialList
from sweep._store.result_table import ResultTable

if TYPE_CHECKING:
    from sweep._store.columns import Result


@dataclass(frozen=True)
class Batch:
    """Trials that travel in one task. Each still has its own row and its own failure."""

    run: str
    trials: TrialList
    budget: float  # it returns after about these seconds, which bounds the work that a crash can lose
    timeout: float | None
    memory_limit: int | None


@dataclass(frozen=True)
class Crash:
    """A trial that the worker had to give up, and what it had finished before its held-out fit."""

    status: str
    message: str
    provisional: "Result | None" = None


@dataclass(frozen=True)
class Reply:
    """Results for the first trials of a batch. Those that time did not allow go back to the driver."""

    results: ResultTable
    seconds: float
    crash: Crash | None = None  # of the trial after those
    broken: str = ""  # why this worker cannot run the study at all


class Call(NamedTuple):
    """The fit of a family's member. A fitting process answers with what the function returns, pickled."""

    function: bytes  # pickled


class Setup(NamedTuple):
    """A study's first message to a fitting process. It answers `Started`."""

    payload: bytes  # the pickled job
    is_timed: bool


class Started(NamedTuple):
    broken: str = ""  # why it cannot run the study


class Request(NamedTuple):
    """Trials for a fitting process. It answers with `Progress` until one is the last."""

    trials: TrialList
    budget: float  # seconds, after which it begins no further trial
    reports_each: bool  # each result leaves at once, so that the worker knows which trial is running


class Progress(NamedTuple):
    results: ResultTable
    is_last: bool = False
    provisional: "Result | None" = None  # of the running trial, before its held-out fit
