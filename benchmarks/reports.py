"""Reports of large stores, which are made up rather than fitted."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import LAST_RELEASE, ROOT, checkout, command, verdict
from sweep._data.data_set import Data
from sweep._math.models.model import PoleResidueModel
from sweep._store import records
from sweep._store.columns import Column, Result
from sweep._store.writer import Stamps, StoreWriter

_DISTINCT_MODELS = 997  # a page holds equal curves once, which would flatter its size


def synthetic_store(path: Path, trials: int, seeds: int) -> Path:
    """Two methods over 20 orders and as many margins as it takes, with models of a two-port."""
    rng = np.random.default_rng(0)
    residue = np.array([[1, 2], [2, 1]]) * (5e7 + 1e7j)
    model = PoleResidueModel([-2e8 + 4e9j, -2e8 - 4e9j], [residue, residue.conj()], 0.1 * np.eye(2))
    omega = np.linspace(1e7, 2e9 * np.pi, 201)
    data = Data("line.s2p", omega, model(1j * omega), parameter="s", z0=(50.0, 50.0))
    setting, seed = np.divmod(np.arange(trials), seeds)
    planned = {
        "trial_id": np.array([f"{number:016x}" for number in rng.integers(2**63, size=trials)], object),
        "data": np.full(trials, data.name, object),
        "method": np.array(["dvf", "stabaaa"], object)[setting % 2],
        "order": 2.0 + setting // 2 % 20,
        "alpha": setting // 40 / max(1, setting.max() // 40),
        "noise_seed": seed.astype(float),
    }
    errors = 1e-4 + np.exp(-planned["order"] / 2 + planned["alpha"] + setting % 2) * rng.lognormal(
        0, 0.3, trials
    )
    stable = rng.random(trials) > 0.03 * planned["alpha"]
    columns = [Column("order", "parameter", "int"), Column("alpha", "parameter", "float")]
    columns.append(Column("noise_seed", "parameter", "int"))
    with StoreWriter(path, print) as writer:
        writer.add_data(data, data.digest())
        writer.add_trials(trials, columns, lambda column: planned[column.name])
        writer.commit()
        kept = [model.rescaled(1 + rng.normal(0, 1e-3), 1.0) for _ in range(min(trials, _DISTINCT_MODELS))]
        results = {row: Result("ok", "", {}, records.pack(each, {})) for row, each in enumerate(kept)}
        writer.write_results(results, Stamps(records.MODEL, {}))
        outcomes = {"err_rms": errors, "err_max": 3 * errors, "stable": stable, "in_region": stable}
        outcomes |= {"n_poles": planned["order"], "seconds": rng.lognormal(-4, 1, trials), "status": "ok"}
        for column in writer.manifest.columns:
            if column.name in outcomes:
                writer.set_cells(column, np.arange(trials), outcomes[column.name])
        for key in ("models/start", "models/size", "models/holds"):
            writer.arrays.update(key, np.arange(trials), np.resize(writer.arrays[key][: len(kept)], trials))
    return path


def large_report() -> Iterator[str]:
    """a whole `sweep report` beside that of the last release (target: 1.6 times its time for a million trials)"""
    roots = ROOT, checkout(LAST_RELEASE) or ROOT
    for trials, seeds in ((400, 10), (1_000_000, 1000), (1_000_000, 1)):
        store = synthetic_store(Path(f"{trials}-{seeds}.zarr"), trials, seeds)
        runs = [[command(f"report {store}", root=root).seconds for root in roots] for _ in range(3)]
        ours, before = np.min(runs, axis=0)
        yield f"{trials:,} trials, {trials // seeds:,} settings: {ours / before:.2f}× ({ours:.2f} s, {before:.2f} s)"


def large_page() -> Iterator[str]:
    """the HTML report of a million trials (targets: under 15 MB, and drawn by chromium in under 3 s)"""
    from playwright.sync_api import sync_playwright

    for seeds in (1000, 1):
        store = synthetic_store(Path(f"page-{seeds}.zarr"), 1_000_000, seeds)
        page_file = store.with_suffix(".html").resolve()
        writing = command(f"report {store} --out {page_file}").seconds
        with sync_playwright() as driver:
            page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            start = time.perf_counter()
            page.goto(page_file.as_uri())
            page.wait_for_selector("body.ready")
            opening = time.perf_counter() - start
        size = page_file.stat().st_size / 1e6
        yield (
            f"{1_000_000 // seeds:,} settings: {size:.1f} MB, written in {writing:.1f} s and drawn in {opening:.1f} s; "
            + verdict(size < 15 and opening < 3)
        )
