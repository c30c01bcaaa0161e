"""Data sets that were just read: telling what they hold, and sampling a large system on all cores."""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sweep._base.blas import one_blas_thread
from sweep._base.wording import counted, for_each_of
from sweep._data.data_set import Data
from sweep._data.on_demand import Solver
from sweep._math.parameters import DEFAULT_TOL
from sweep._trial.monitor import usable_cores
from sweep._trial.progress import Console
from sweep._trial.solving import Answer, Caller, answer_of, call_here, sampled_on_demand

_MOST_DESCRIBED = 5


def describe(read: Sequence[Data], console: Console) -> None:
    is_few = len(read) <= _MOST_DESCRIBED
    for data in read if is_few else read[:1]:
        console.tell(_summary(data))
    if not is_few:
        console.tell(f"and {counted(len(read) - 1, 'more data set')}.")
    for line in for_each_of({data.name: data.assumptions for data in read}, _MOST_DESCRIBED):
        (console.note_assumption if is_few else console.warn)(line)


def _summary(data: Data) -> str:
    low, high = data.omega[[0, -1]] / (2 * np.pi)
    if data.on_demand:
        kind = f"{data.system.n_states} states" if data.system else "a solver"
        how = "adaptively" if data.on_demand.budget else f"at {len(data.omega)} frequencies"
        return "\n  ".join(
            [f"{data.name}: {kind}, to be sampled {how} from {low:.6g} to {high:.6g} Hz", *data.notes]
        )
    n_outputs, n_inputs = (data.system.D if data.system else data.response[0]).shape
    kind = f"{data.system.n_states} states, sampled at" if data.system else "a response at"
    band = f"{len(data.omega)} frequencies from {low:.6g} to {high:.6g} Hz"
    return "\n  ".join([f"{data.name}: {n_outputs}×{n_inputs}, {kind} {band}", *data.notes])


def sampled_with_progress(data: Data, console: Console, map_batches: Any) -> Data:
    done = 0
    start = time.monotonic()

    def tell(count: int) -> None:
        nonlocal done
        done += count
        console.tell(
            f"Sampled {done:,} of {len(data.omega):,} frequencies in {time.monotonic() - start:.0f} s."
        )

    return data.sampled(map_batches=map_batches, progress=tell)


def sampled_here(data: Data, console: Console, tol: float = DEFAULT_TOL, caller: Caller = call_here) -> Data:
    """`caller` runs a solver's calls. Those of a system run on threads."""
    if not data.is_dear_to_sample:
        return data.sampled()
    if data.system is None:
        return sampled_on_demand(data, tol, caller, console)
    threads = ThreadPoolExecutor(usable_cores())

    def call_on_threads(solver: Solver, frequencies: Sequence[float]) -> Iterable[tuple[float, Answer]]:
        return zip(frequencies, threads.map(partial(answer_of, solver), frequencies), strict=True)

    try:
        with one_blas_thread():
            if data.on_demand:
                return sampled_on_demand(data, tol, call_on_threads, console)
            return sampled_with_progress(data, console, threads.map)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def sampled_roughly(data: Data) -> Data:
    """Enough to check a plan against: a large system gets its true values only at the ends of the band."""
    if not data.is_dear_to_sample:
        return data.sampled()
    # A solver is not called at all, so its shape is not known.
    ends = data.at_the_ends().response if data.system else np.full((2, 1, 1), 0.5 + 0j)
    return replace(data, values=np.repeat(ends, [1, len(data.omega) - 1], axis=0), on_demand=None)
