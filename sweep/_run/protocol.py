"""What passes between the driver, a worker and its fitting process."""

from dataclasses import dataclass
from typing import Any

READY, BROKEN, PROVISIONAL, RESULTS, DONE = "ready", "broken", "provisional", "results", "done"


@dataclass(frozen=True)
class Batch:
    """Trials that travel in one task. Each still has its own row and its own failure."""

    run: str
    trials: list[Any]
    timeout: float | None
    memory_limit: int | None


@dataclass(frozen=True)
class Death:
    """A trial that the worker had to give up, and what it had finished before its held-out fit."""

    status: str
    message: str
    provisional: Any = None


@dataclass(frozen=True)
class Reply:
    """Results for the first trials of a batch. Those that time did not allow go back to the driver."""

    results: list[Any]
    seconds: float
    broken: str = ""  # why this worker cannot run the study at all
