"""`pytest -m heavy -k fifty -s`: what docs/benchmarks.md reports."""

import os
import random
import shutil
import time
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from sweep._store.reader import StoreReader
from sweep._store.writer import StoreWriter
from tests.sweep.commands import assert_same_results, call, invoke, results, started, wait_until

pytestmark = pytest.mark.heavy

ROUNDS = 5
# Each round kills ten commands. "extend" adds trials; "columns" only gives the store the columns that it lacks.
MOMENTS = ("extend", "run", "run", "columns", "run", "merge", "merge", "run", "forget", "forget")
UNUSED = ["err_holdout", "err_h2", "route", "first_solve_in_region"]  # result columns that stay empty here


def study(seeds):
    axes = f"--order 1:4 --noise 0.1 --noise-seed {seeds} --holdout 0 --set pause=0.01"
    return f"run line.csv --method trouble:mean {axes}"


def stamp(path):
    try:
        return Path(path).stat().st_mtime_ns
    except FileNotFoundError:
        return None


def kill(command, watched, delay, **options):
    """So long after a path has changed, if one is given. Returns the time, or None if the command had ended."""
    before = watched and stamp(watched)
    with started(command, **options) as process:
        if watched:
            wait_until(
                lambda: stamp(watched) not in (before, None) or process.poll() is not None, pause=0.0005
            )
        time.sleep(delay)
        was_running = process.poll() is None
        process.kill()
        return time.time() if was_running else None


def without_columns(names):
    """Makes the store like one of an earlier release."""
    with StoreWriter(Path("s.zarr"), pytest.fail) as writer:
        writer.manifest.columns = [column for column in writer.manifest.columns if column.name not in names]
        writer.commit()
        for name in names:
            shutil.rmtree(Path("s.zarr", name))


def finished_rows():
    if not Path("s.zarr").exists() and not Path(".s.zarr.replaced").exists():
        return None
    assert invoke("status s.zarr").exit_code == invoke("report s.zarr").exit_code == 0
    rows = results("s.zarr").query("status != 'pending'").drop(columns=UNUSED, errors="ignore")
    assert rows.err_rms.notna().all()
    reader = StoreReader(Path("s.zarr"))
    for trial in rows.index[:: max(1, len(rows) // 20)]:
        assert reader.model(reader.find(trial)).poles.real.round(6).tolist() == [-rows.order[trial] * 1e9]
    return rows


def test_fifty_kills(folder):
    rng, log = random.Random(0), folder / "calls"
    seen, redone, outcomes = None, [0.0], Counter()
    for number in range(ROUNDS):
        run = f"{study(f'0:{1000 * number + 899}')} --workers 2 --out s.zarr"
        assert (
            call(f"{study(f'{1000 * number + 800}:{1000 * number + 999}')} --out {number}.zarr").returncode
            == 0
        )
        other = results(f"{number}.zarr").drop(columns=UNUSED)
        for index, moment in enumerate(MOMENTS):
            # Edits are killed once while they copy, and once as they take the store's place.
            is_late = moment == MOMENTS[index - 1]
            edit = (".s.zarr.replaced", 0) if is_late else (".s.zarr.creating/status", rng.uniform(0, 0.2))
            log.write_text("")
            expected = [seen]
            if moment == "extend":
                watched = "s.zarr/trial_id/zarr.json" if number else ".s.zarr.creating"
                killed = kill(run, watched, rng.uniform(0, 0.1))
            elif moment == "columns":
                without_columns(UNUSED)
                killed = kill(run, f"s.zarr/{rng.choice(UNUSED)}", rng.uniform(0, 0.005))
            elif moment == "run":
                killed = kill(run, None, rng.uniform(4, 10), env=os.environ | {"TROUBLE_LOG": str(log)})
            elif moment == "merge":
                killed = kill(f"merge {number}.zarr --out s.zarr", *edit)
                expected.append(pd.concat([seen, other.drop(seen.index, errors="ignore")]).sort_index())
            else:
                killed = kill(
                    f"forget s.zarr --where order={number % 4 + 1} --where noise_seed<200 --yes", *edit
                )
                expected.append(seen.query(f"order != {number % 4 + 1} or noise_seed >= 200"))
            assert killed, f"{moment} had ended"
            if (now := finished_rows()) is None:
                continue
            if moment in ("merge", "forget"):
                outcomes[moment, ("undone", "done")[[now.equals(each) for each in expected].index(True)]] += 1
            else:
                assert seen is None or now.loc[seen.index].equals(seen)
                lost = sorted(map(float, log.read_text().split()))[
                    len(now) - (0 if seen is None else len(seen)) :
                ]
                redone += [killed - lost[0]] if lost else []
            seen = now
    whole = study(f"0:{1000 * ROUNDS - 1}")
    assert (
        call(f"{whole} --out s.zarr").returncode
        == call(f"{whole} --workers 4 --out reference.zarr").returncode
        == 0
    )
    assert_same_results("s.zarr", "reference.zarr")
    assert not list(folder.glob(".s.zarr*"))
    print(
        f"{len(seen)} rows were stored at the last kill; at most {max(redone):.1f} s of work was redone; {outcomes}"
    )
