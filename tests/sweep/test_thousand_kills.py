"""`pytest -m heavy -k thousand -s`: what docs/benchmarks.md reports. POLESWEEP_KILLS sets another count.

Each command is a real process that gets SIGKILL. To be cheap, it is forked from a parent that has the imports
loaded, and all runs share one worker. Moments are drawn in CPU time, so that they spread alike under any load.
"""

import contextlib
import multiprocessing
import os
import random
import shutil
import signal
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import pytest

import sweep
from sweep._base.location import store_path
from sweep._cluster import dispatch
from sweep._driver import recorder
from sweep._store.layout import MODEL_BYTES
from sweep._store.reader import StoreReader, open_if_present
from tests.sweep.commands import assert_same_results, invoke

pytestmark = pytest.mark.heavy

KILLS = int(os.environ.get("POLESWEEP_KILLS", 1000))
SEEDS = 2500  # with four orders, so that the store grows and shrinks across the end of a chunk
WINDOW = 120  # the seeds that one command adds or removes
STUDY = "run line.csv --samples 8 --method trouble:mean --order 1:4 --noise 0.1 --holdout 0"
PRELOADED = [
    __name__,
    "sweep._driver.driver",
    "sweep._cluster.start",
    "sweep._edit.merge",
    "sweep._edit.forget",
]


class SharingDispatcher(dispatch.Dispatcher):
    """Leaves the worker's fitting process to the next run, since a new one costs more than the run does."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._run = "shared"

    def _end_run(self):
        self._run = "none"
        super()._end_run()


def command_process(command, fatal_rename, cost):
    """It kills itself after this many renames of a folder, an instant that no timer would hit."""
    os.fsync = lambda descriptor: None  # only a power cut could tell
    recorder._FLUSH_SECONDS = 0.01  # so that a run spends its time writing
    dispatch.Dispatcher = SharingDispatcher
    replace, renames = os.replace, []

    def replace_and_count(source, target):
        replace(source, target)
        if Path(target).is_dir():
            renames.append(target)
            if len(renames) == fatal_rename:
                os.kill(os.getpid(), signal.SIGKILL)

    os.replace = replace_and_count
    result = invoke(command)
    cost.value = time.process_time()
    assert result.exit_code == 0 and "damaged" not in result.output, result.output


class Killer:
    def __init__(self, rng):
        self._rng = rng
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(PRELOADED)
        self._costs = {}  # by kind, the CPU seconds of the commands that ran to their end

    def was_killed(self, kind, command, fatal_rename):
        costs = self._costs.setdefault(kind, [])
        share = self._rng.triangular(
            0, 1.15, 1
        )  # late moments are likelier, as that is when results are written
        limit = share * np.median(costs[-5:]) if costs and not fatal_rename else np.inf
        cost = self._context.RawValue("d")
        process = self._context.Process(target=command_process, args=(command, fatal_rename, cost))
        process.start()
        deadline = time.monotonic() + 600
        with contextlib.suppress(psutil.NoSuchProcess):
            watched = psutil.Process(process.pid)
            while process.is_alive() and sum(watched.cpu_times()[:2]) < limit and time.monotonic() < deadline:
                process.join(self._rng.uniform(0, 0.02))
        process.kill()
        process.join()
        assert process.exitcode in (0, -signal.SIGKILL) and time.monotonic() < deadline, command
        if cost.value:
            costs.append(cost.value)
        return not cost.value


def finished_rows(path):
    """By id, every cell but the time, and the model's bytes. Each chunk's checksum is verified on the way."""
    reader = open_if_present(store_path(path))
    if reader is None:
        return {}
    ids = reader.column("trial_id").tolist()
    assert len(set(ids)) == len(ids)
    columns = [reader.column(name) for name in sorted(reader.columns) if name != "seconds"]
    numbers = np.column_stack([cells for cells in columns if cells.dtype.kind == "f"])
    texts = zip(*(cells.tolist() for cells in columns if cells.dtype.kind != "f"), strict=True)
    start, size = (reader.stored(key, slice(0, len(ids))) for key in ("models/start", "models/size"))
    stream = reader.stored(MODEL_BYTES, slice(0, int((start + size).max(initial=0)))).tobytes()
    models = [stream[first:end] for first, end in zip(start.tolist(), (start + size).tolist(), strict=True)]
    rows = zip(ids, reader.status != "pending", map(np.ndarray.tobytes, numbers), texts, models, strict=True)
    return {trial: content for trial, is_finished, *content in rows if is_finished}


def test_a_thousand_kills(folder, on_cluster):
    def run(first, last, out):
        return f"{STUDY} --noise-seed {first}:{last} {on_cluster} --out {out}"

    assert invoke(run(0, SEEDS - 1, "reference.zarr")).exit_code == 0
    reference = finished_rows("reference.zarr")
    reader = StoreReader(Path("reference.zarr"))
    ids, seeds = reader.column("trial_id"), reader.column("noise_seed")
    parts = range(0, SEEDS - WINDOW, 400)
    for first in parts:
        assert invoke(run(first, first + WINDOW - 1, f"{first}.zarr")).exit_code == 0
    shutil.copytree("reference.zarr", "s.zarr")
    sweep.forget("s.zarr", "noise_seed>=2000")

    rng = random.Random(0)
    killer = Killer(rng)
    outcomes = Counter()
    stored = set(finished_rows("s.zarr"))
    while outcomes.total() < KILLS:
        (kind,) = rng.choices(["create", "run", "merge", "forget"], [1, 9, 5, 5])
        first = rng.choice(parts) if kind == "merge" else rng.randrange(SEEDS - WINDOW)
        if kind in ("run", "forget"):  # there is a trial to add, or one to remove
            candidates = [
                seed
                for trial, seed in zip(ids.tolist(), seeds, strict=True)
                if (trial in stored) == (kind == "forget")
            ]
            first = min(int(rng.choice(candidates or [0])), SEEDS - WINDOW)
        last = first + WINDOW - 1
        window = set(ids[(first <= seeds) & (seeds <= last)].tolist())
        out, before = ("new.zarr", set()) if kind == "create" else ("s.zarr", stored)
        after = before - window if kind == "forget" else before | window
        command = {
            "merge": f"merge {first}.zarr --out s.zarr",
            "forget": f"forget s.zarr --where noise_seed>={first} --where noise_seed<={last} --yes",
        }.get(kind, run(first, last, out))
        is_edit = kind in ("merge", "forget")
        fatal_rename = rng.choice([1, 2]) if is_edit and rng.random() < 0.05 else 0

        was_killed = killer.was_killed(kind, command, fatal_rename)

        rows = finished_rows(out)
        assert all(content == reference[trial] for trial, content in rows.items()), command
        now = set(rows)
        assert now in (before, after) if is_edit else before <= now <= after, command
        assert was_killed or now == after, command
        if was_killed:
            outcomes[kind, "none" if now == before else "all" if now == after else "part"] += 1
        if kind != "create":
            stored = now
        elif Path(out).exists():
            shutil.rmtree(out)

    assert invoke(run(0, SEEDS - 1, "s.zarr")).exit_code == invoke("status s.zarr").exit_code == 0
    assert finished_rows("s.zarr") == reference and not list(folder.glob(".s.zarr*"))
    assert_same_results("s.zarr", "reference.zarr")
    print(f"Kills, by command and by how much of its change was stored: {sorted(outcomes.items())}")
