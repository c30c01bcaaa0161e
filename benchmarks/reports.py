"""Reports of large stores, which are made up rather than fitted."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import LAST_RELEASE, ROOT, checkout, command, verdict
from benchmarks.synthetic import power_plane, write_touchstone
from sweep._data.data_set import Data
from sweep._math.models.model import PoleResidueModel
from sweep._statistics.intervals import wilson
from sweep._statistics.mean_ranks import rank_test, ranks_of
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


def _opening(page_file: Path) -> float:
    """The least of three times, each in a new browser, until the first screen is drawn."""
    from playwright.sync_api import sync_playwright

    times = []
    for _ in range(3):
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            start = time.perf_counter()
            page.goto(page_file.resolve().as_uri())
            page.wait_for_selector("body.ready")
            times.append(time.perf_counter() - start)
    return min(times)


def large_page() -> Iterator[str]:
    """HTML pages of a million trials and of 32 ports (targets: under 15 MB, and drawn by chromium in under 3 s)"""
    network = write_touchstone(Path("plane.s32p"), *power_plane(32, samples=1001), ohms=1)
    fit = f"{network} --method vf --holdout 0 --order 20"
    command(f"run {fit},30 --out ports.zarr")
    pages = {"one fit of 32 ports": f"fit {fit} --plot", "a study of 32 ports": "report ports.zarr --out"}
    for seeds in (1000, 1):
        store = synthetic_store(Path(f"page-{seeds}.zarr"), 1_000_000, seeds)
        pages[f"{1_000_000 // seeds:,} settings"] = f"report {store} --out"
    for name, arguments in pages.items():
        writing = command(f"{arguments} page.html").seconds
        opening, size = _opening(Path("page.html")), Path("page.html").stat().st_size / 1e6
        yield (
            f"{name}: {size:.1f} MB, written in {writing:.1f} s and drawn in {opening:.1f} s; "
            + verdict(size < 15 and opening < 3)
        )


def equal_methods() -> Iterator[str]:
    """how often `--rank` calls any two of some equal methods different (target: in at most 5% of studies)"""
    rng, studies = np.random.default_rng(0), 2000
    for data_sets, methods, failing in ((6, 2, 0), (5, 4, 0), (7, 4, 0.15), (12, 3, 0.15), (10, 8, 0.15)):
        shape = (studies, data_sets, methods)
        # With this scatter, about one pair in nine ties within 2%.
        errors = np.where(rng.random(shape) < failing, np.inf, rng.lognormal(0, 0.1, shape))
        ranks = [np.array([ranks_of(case, 0) for case in study]) for study in errors]
        hits = sum(np.ptp(each.mean(axis=0)) > rank_test(each).critical_difference for each in ranks)
        low, high = wilson(np.array(hits), np.array(studies))
        yield (
            f"{methods} methods on {data_sets} data sets, {failing:.0%} failing: {hits / studies:.1%} "
            f"({low:.1%} to {high:.1%}); {verdict(hits <= 0.05 * studies)}"
        )
