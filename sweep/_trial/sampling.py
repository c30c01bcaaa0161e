"""Sampling a large sparse system in this process: on all cores, with progress."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from sweep._base.blas import one_blas_thread
from sweep._data.data_set import Data
from sweep._trial.monitor import usable_cores
from sweep._trial.progress import Console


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


def sampled_here(data: Data, console: Console) -> Data:
    if not data.is_dear_to_sample:
        return data.sampled()
    threads = ThreadPoolExecutor(usable_cores())
    try:
        with one_blas_thread():
            return sampled_with_progress(data, console, threads.map)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def sampled_roughly(data: Data) -> Data:
    """Enough to check a plan against: a large system gets its true values only at the ends of the band."""
    if not data.is_dear_to_sample:
        return data.sampled()
    return replace(data, values=np.repeat(data.at_the_ends().response, [1, len(data.omega) - 1], axis=0))
