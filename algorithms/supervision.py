"""Progress reports, early stopping and parallel work for long computations.

The caller installs a `Supervisor` with `supervised`. Without one, nothing is reported, nothing stops early and all
work runs on the calling thread. Results never depend on the number of cores.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Executor

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Progress(NamedTuple):
    activity: str
    order: int
    error: float | None  # RMS


@dataclass
class Supervisor:
    show: Callable[[Progress], None] = lambda progress: None
    threads: "Executor | None" = None
    wants_stop: bool = False  # may be set at any moment
    is_heeded: bool = False  # the computation looks at `wants_stop`, and has a model to give
    has_stopped: bool = False  # something was left undone


_current: ContextVar[Supervisor | None] = ContextVar("supervisor", default=None)
_is_parallel: ContextVar[bool] = ContextVar("is_parallel", default=False)


@contextlib.contextmanager
def supervised(supervisor: Supervisor) -> Iterator[None]:
    token = _current.set(supervisor)
    try:
        yield
    finally:
        _current.reset(token)


def report(activity: str, order: int, error: float | None = None) -> None:
    """Show progress. A computation that calls this must also poll `should_stop` from then on."""
    if (supervisor := _current.get()) and not _is_parallel.get():
        supervisor.is_heeded = True
        supervisor.show(Progress(activity, order, error))


def should_stop() -> bool:
    """Whether the caller should end now with its best model. A true answer marks the fit as stopped early."""
    supervisor = _current.get()
    if supervisor and supervisor.wants_stop:
        supervisor.has_stopped = True
        return True
    return False


def parallel_map(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """`work` on each item, in order, on the supervisor's threads if it has any. Nested calls run serially."""
    items = list(items)
    if len(items) == 1:  # the cores are free for what it calls
        return [work(items[0])]
    supervisor = _current.get()
    context = copy_context()
    context.run(_is_parallel.set, True)

    def do(item: Item) -> Answer:
        return context.copy().run(work, item)

    if supervisor and supervisor.threads and not _is_parallel.get():
        return list(supervisor.threads.map(do, items))
    return list(map(do, items))


def for_blocks(work: Callable[[slice], Answer], count: int, size: int) -> list[Answer]:
    """`work` on the slices that cut `count` items into blocks of this size, as by `parallel_map`."""
    size = max(size, 1)
    if count <= size:
        return [work(slice(0, count))]
    return parallel_map(work, (slice(start, min(start + size, count)) for start in range(0, count, size)))
