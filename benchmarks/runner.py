"""The cost of the runner itself."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import psutil

from benchmarks.measure import LFCN, ROOT, command, fastest, public, timed, verdict
from benchmarks.tiny import one_task, write_tiny_data
from sweep._cluster.evaluator import Evaluator
from sweep._cluster.processes import FITTING_ENVIRONMENT
from sweep._cluster.run_options import RunOptions
from sweep._cluster.start import open_cluster
from sweep._driver import prepare
from sweep._study.grids import expand_grids
from sweep._study.spec import make_study
from sweep._trial.progress import Console

_BYTES_PER_WORKER = 140_000_000  # with its fitting process
_SETTLE_SECONDS, _WINDOW_SECONDS = 6, 10


def all_orders() -> Iterator[str]:
    """3 K × 500 seeds × 30 orders on iss.mat, beside the 1,500 fits at order 60 alone (target: 1.5 times their time)"""
    study = f"run {public('systems/iss.mat')} --omega 0.1:100 --method tangential --strategy random"
    study += " --candidates 5,20,100 --freq-seed 0:499 --workers 2"
    single = command(f"{study} --order 60 --no-models --out single.zarr").seconds
    for flags in ("--no-models", ""):
        every = command(f"{study} --order 2:60:2 {flags} --out every{flags}.zarr").seconds
        kept = "without models" if flags else "with all 45,000 models stored"
        yield f"{kept}: {every / single:.2f}× ({every:.1f} s, {single:.1f} s); {verdict(every <= 1.5 * single)}"


def _loop(prepared: prepare.Prepared, positions: range) -> float:
    evaluator = Evaluator(prepared.job)
    return timed(lambda: [evaluator.result(prepared.plan.trial(position)) for position in positions])[0]


def two_workers() -> Iterator[str]:
    """fits of 50 ms or more on 2 workers, beside the same trials in a loop (target: 1.8 times faster)"""
    count, axes = 400, {"method": "vf", "order": 46, "entry": "2,1", "noise": 0.001, "holdout": 0, "n1": 20}
    study = make_study(public(LFCN), axes | {"noise_seed": range(count)})
    prepared = prepare.plan_study(study, expand_grids(study), RunOptions(), Console(quiet=True), None)
    # The loop gets the allocator settings of a fitting process too.
    with patch.dict(os.environ, FITTING_ENVIRONMENT), ProcessPoolExecutor(2, get_context("spawn")) as pool:
        loop = pool.submit(_loop, prepared, range(count)).result()
        # What two processes with no runner at all can do on this machine.
        pair = max(pool.map(_loop, [prepared] * 2, [range(0, count, 2), range(1, count, 2)]))
    flags = f"run {public(LFCN)} --workers 2 " + " ".join(
        f"--set {key}={value}" for key, value in axes.items() if key != "method"
    )
    start_up = command(f"{flags} --method vf --noise-seed 0:1 --out two.zarr").seconds - loop / count
    whole = command(f"{flags} --method vf --noise-seed 0:{count - 1} --out all.zarr").seconds
    ratio = loop / (whole - start_up)
    yield (
        f"{count} fits of {1000 * loop / count:.0f} ms: {ratio:.2f}× ({whole - start_up:.1f} s, {loop:.1f} s), "
        f"plus {start_up:.1f} s to start and stop; {verdict(ratio >= 1.8)}"
    )
    yield f"two plain loops side by side: {loop / pair:.2f}×"


def _tiny_study(method: str, count: int) -> str:
    data = write_tiny_data()
    return f"run {data} --method benchmarks.tiny:{method} --noise 0.1 --noise-seed 1:{count} --holdout 0"


def tiny_trials() -> Iterator[str]:
    """tiny trials beside client.map (target: 5 times faster); a million beside 100,000"""

    def study(count: int) -> str:
        return f"{_tiny_study('constant', count)} --workers 2 --out {count}.zarr"

    small, large = (command(study(count), watch=True) for count in (100_000, 1_000_000))
    resume, report = command(study(1_000_000)), command("report 1000000.zarr")
    with open_cluster(RunOptions(workers=2), 2) as cluster:
        start = time.perf_counter()
        futures = cluster.client.map(one_task, range(100_000))
        cluster.client.gather(futures)
        mapped = time.perf_counter() - start
    ratio, growth = mapped / small.seconds, large.seconds / small.seconds
    yield f"100,000: {ratio:.1f}× ({small.seconds:.1f} s with start-up, {mapped:.1f} s without); {verdict(ratio >= 5)}"
    yield f"1,000,000: {growth:.1f} times as long ({large.seconds:.1f} s); {verdict(growth <= 11)}"
    yield f"driver's peak memory: {large.driver_bytes / 1e6:.0f} MB; {verdict(large.driver_bytes < 1e9)}"
    for name, usage in (("report", report), ("no-op resume", resume)):
        share = usage.seconds / large.seconds
        yield f"{name}: {share:.1%} of the run ({usage.seconds:.1f} s); {verdict(share <= 0.05)}"
    yield f"driver and scheduler: {(large.driver_cpu - small.driver_cpu) / 0.9:.0f} µs of processor time per trial"


def merge_and_forget() -> Iterator[str]:
    """merging 4 shards of tiny trials, merging them again, and forgetting half: a million beside 100,000"""
    for count in (100_000, 1_000_000):
        shards = [f"{count}-{k}.zarr" for k in range(1, 5)]
        for k, shard in enumerate(shards, 1):
            command(f"{_tiny_study('constant', count)} --shard {k}/4 --workers 2 --out {shard}")
        merge = f"merge {' '.join(shards)} --out {count}.zarr"
        forget = f"forget {count}.zarr --where noise_seed>{count // 2} --yes"
        for name, arguments in (("merge", merge), ("merge again", merge), ("forget", forget)):
            usage = command(arguments, watch=True)
            yield f"{count:,}, {name}: {usage.driver_bytes / 1e6:.0f} MB, {usage.seconds:.1f} s"


def fed_workers() -> Iterator[str]:
    """the share of their time that workers spend in fits that only sleep, on up to 128 as memory allows"""
    most = min(128, psutil.virtual_memory().available // _BYTES_PER_WORKER)
    for workers in (most // 4, most // 2, most):
        _set_pause(5)
        Path("fits").write_text("")
        study = f"{_tiny_study('sleepy', 200_000)} --workers {workers} --out {workers}.zarr"
        arguments, environment = (
            [sys.executable, "-m", "sweep", *study.split()],
            os.environ | {"PYTHONPATH": str(ROOT)},
        )
        with (
            open("log", "w") as log,
            psutil.Popen(arguments, env=environment, stdout=log, stderr=log) as driver,
        ):
            try:
                while len({fit.process for fit in _logged_fits()}) < workers:
                    if driver.poll() is not None:
                        raise RuntimeError(f"`sweep {study}` ended: {Path('log').read_text()}")
                    time.sleep(1)
                windows = {pause: _watch(driver, pause) for pause in (5, 0.5, 0.05)}
            finally:
                if driver.poll() is None:
                    driver.terminate()
        fits = _logged_fits()
        for pause, window in windows.items():
            busy = sum(max(0, min(fit.end, window.end) - max(fit.start, window.start)) for fit in fits)
            yield (
                f"{workers} workers, fits of {pause} s: {busy / workers / (window.end - window.start):.1%} busy; "
                f"the driver takes {window.driver_load:.0%} of a core, and everything {window.machine_load:.0%} of all"
            )


class _Fit(NamedTuple):
    process: float
    start: float
    end: float


class _Window(NamedTuple):
    start: float
    end: float
    driver_load: float
    machine_load: float


def _logged_fits() -> list[_Fit]:
    return [_Fit(*map(float, line.split())) for line in Path("fits").read_text().splitlines()]


def _set_pause(seconds: float) -> None:
    Path("next").write_text(str(seconds))
    Path("next").replace("pause")


def _watch(driver: psutil.Process, pause: float) -> _Window:
    _set_pause(pause)
    time.sleep(_SETTLE_SECONDS)
    start, _ = time.time(), psutil.cpu_percent()
    load = driver.cpu_percent(_WINDOW_SECONDS)
    window = _Window(start, time.time(), load / 100, psutil.cpu_percent() / 100)
    time.sleep(pause)  # so that the fits that began in the window are logged
    return window


def help_text() -> Iterator[str]:
    """`sweep --help` beside `import typer` (target: at most 3 times as long)"""
    program = str(Path(sys.executable).with_name("sweep"))
    ours, theirs = (
        fastest(lambda words=words: subprocess.run(words, capture_output=True, check=True), 15)[0]  # type: ignore[misc]
        for words in ([program, "--help"], [sys.executable, "-c", "import typer"])
    )
    yield f"{ours / theirs:.2f}× ({ours:.3f} s, {theirs:.3f} s); {verdict(ours <= 3 * theirs)}"
