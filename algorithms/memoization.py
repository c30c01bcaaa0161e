"""Memoization of work that several trials need, such as a Gramian. Its time counts in each trial that uses it.

A memoized function must be deterministic and its result must never be changed, so that a trial gives the
same model whether it found the result or made it.
"""

import functools
import importlib
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_KEPT_PER_FUNCTION = 8  # trials that share work run one after another, so a few recent results are enough
_END = object()


@dataclass(eq=False, slots=True)
class _Work:
    """A memoized result, with the time that it took and the other results that it used."""

    value: Any
    seconds: float  # without the memoized work that it used
    used: set["_Work"]


class Stopwatch:
    """Times a block as if it had done all of its memoized work itself."""

    def __init__(self) -> None:
        self.own_seconds = 0.0
        self.used: set[_Work] = set()
        self._nested_seconds = 0.0
        self._start = 0.0

    def __enter__(self) -> "Stopwatch":
        _running.watches.append(self)
        self._start = time.perf_counter()
        return self

    def __exit__(self, *exception: object) -> None:
        elapsed = time.perf_counter() - self._start
        self.own_seconds = elapsed - self._nested_seconds
        watches = _running.watches
        watches.pop()
        if watches:
            watches[-1]._nested_seconds += elapsed

    @property
    def seconds(self) -> float:
        return self.own_seconds + sum([work.seconds for work in self.used])


class _Running(threading.local):
    def __init__(self) -> None:
        self.watches: list[Stopwatch] = []


_running = _Running()


def import_untimed(name: str, package: str | None = None) -> ModuleType:
    """Load a slow module late, without charging the fit that happens to need it first."""
    with Stopwatch():
        return importlib.import_module(name, package)


def _timed(compute: Callable[..., Any], /, *args: Any, **kwargs: Any) -> _Work:
    with Stopwatch() as watch:
        value = compute(*args, **kwargs)
    return _Work(value, watch.own_seconds, watch.used)


def _use(work: _Work) -> Any:
    """Return the result, and add its time to the innermost running stopwatch."""
    if _running.watches:
        used = _running.watches[-1].used
        used.add(work)
        used.update(work.used)
    return work.value


class _Cache(Generic[T]):
    """The latest results of one function, kept on its first argument so that they die with it."""

    def __init__(self, make: Callable[..., T]) -> None:
        self._make = make

    def entries(self, owner: object) -> OrderedDict[Hashable, T]:
        caches = vars(owner).setdefault("_memoized", {})
        if self not in caches:
            caches[self] = OrderedDict()
        return caches[self]

    def fetch(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> T:
        entries = self.entries(args[0])
        key = _key(args, kwargs)
        if key in entries:
            entries.move_to_end(key)
            return entries[key]
        made = entries[key] = self._make(*args, **kwargs)
        if len(entries) > _KEPT_PER_FUNCTION:
            entries.popitem(last=False)
        return made


def _key(args: tuple[Any, ...], kwargs: dict[str, Any]) -> Hashable:
    return args[1:], tuple(sorted(kwargs.items())) if kwargs else ()


class CacheOwner:
    """Base of the objects that memoized results are kept on. The results are left out of pickles."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_memoized"}


def memoized(function: Callable[P, T]) -> Callable[P, T]:
    """Remember the results of `function(owner, *hashable)`, where `owner` is a `CacheOwner` object."""
    cache = _Cache(functools.partial(_timed, function))

    @functools.wraps(function)
    def fetch(*args: P.args, **kwargs: P.kwargs) -> T:
        return _use(cache.fetch(args, kwargs))

    return fetch


def memoized_steps(function: Callable[P, Iterator[T]]) -> Callable[P, Iterator[T]]:
    """Like `memoized` for a generator: known steps are replayed, and only those that are taken count as time."""
    cache = _Cache(lambda *args, **kwargs: (function(*args, **kwargs), list[_Work]()))

    @functools.wraps(function)
    def replay(*args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        source, steps = cache.fetch(args, kwargs)
        index = 0
        while True:
            if index == len(steps):
                try:
                    steps.append(_timed(next, source, _END))
                except BaseException:
                    # A generator that raised looks finished: the next caller must meet the error too.
                    cache.entries(args[0]).pop(_key(args, kwargs), None)
                    raise
            value = _use(steps[index])
            if value is _END:
                return
            yield value
            index += 1

    return replay
