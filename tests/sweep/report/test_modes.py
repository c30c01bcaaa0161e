"""The modes of a study of a structure with three."""

import io

import numpy as np
import pandas as pd
import pytest

import sweep
from benchmarks.modes import DAMPING, HERTZ, MODES_HZ, structure
from tests.sweep.commands import invoke
from tests.sweep.report import stores

pytestmark = [pytest.mark.usefixtures("no_workers"), pytest.mark.slow]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    out = tmp_path_factory.mktemp("modes") / "study.zarr"
    grids = [{"order": 6, "noise_seed": "0:19"}, {"order": [2, 4, 8, 12, 16], "noise_seed": 0}]
    for grid in grids:
        found = sweep.run((HERTZ, structure()), method="vf", noise=0.005, holdout=0, out=out, **grid)
    return found


@pytest.fixture(scope="module")
def table(store):
    return store.modes()


def test_the_modes_persist_over_the_orders(table):
    modes = table.query("over == 'order' and persistent")
    assert modes.frequency_hz.tolist() == pytest.approx(MODES_HZ, rel=1e-3)
    # Each two orders make room for one more mode.
    assert sorted(modes[["from_order", "found"]].values.tolist()) == [[2, 6], [4, 5], [6, 4]]


def test_the_scatter_over_the_seeds_is_that_of_the_trials_and_as_predicted(store, table):
    modes = table.query("over == 'noise_seed'")
    assert modes.found_rate.tolist() == [1, 1, 1] and modes.order.tolist() == [6, 6, 6]
    assert modes.damping_ratio.tolist() == pytest.approx(DAMPING, rel=0.02)
    trials = store.to_dataframe().query("order == 6").trial_id
    hertz = [np.sort(abs(store.model(trial).poles))[::2] / (2 * np.pi) for trial in trials]
    assert modes.frequency_scatter.tolist() == pytest.approx(np.std(hertz, axis=0, ddof=1))
    assert (modes.frequency_scatter / modes.frequency_std).between(0.6, 1.5).all()


def test_a_stored_trial_has_the_modes_of_the_same_fit(store, tmp_path):
    [trial] = store.to_dataframe().query("order == 6 and noise_seed == 3").trial_id
    single = sweep.fit((HERTZ, structure()), "vf", order=6, noise=0.005, noise_seed=3).modes()
    pd.testing.assert_frame_equal(store.modes(trial), single)
    invoke(f"export {store.path} --trial {trial} --out {tmp_path}/modes.csv")
    assert pd.read_csv(tmp_path / "modes.csv").frequency_std.tolist() == pytest.approx(
        single.frequency_std.tolist()
    )


def test_each_format_has_them(store, table, tmp_path):
    csv = pd.read_csv(io.StringIO(invoke(f"report {store.path} --modes --format csv").stdout))
    assert csv.frequency_hz.tolist() == pytest.approx(table.frequency_hz.tolist())
    assert len(stores.json_report(store.path, "--modes", "--where", "order=6")["modes"]) == 3
    text = invoke(f"report {store.path}").stdout
    assert "3 modes over 6 orders" in text and "3 modes over 20 seeds" in text and "20/20" in text
    assert "Modes over the noise seeds" not in invoke(f"report {store.path} --modes").stdout


def test_a_trial_without_a_model_counts_as_one_that_did_not_find_the_mode(tmp_path):
    trials = [{"order": 3, "noise": 1e-3, "noise_seed": seed} for seed in range(5)]
    trials[1]["status"] = "failed"
    trials[2]["status"] = "pending"
    with pytest.warns(UserWarning, match="Partial"):
        modes = sweep.open_store(stores.make_store(tmp_path / "s", trials)).modes()
    assert modes[["found", "trials"]].values.tolist() == [[3, 4], [3, 4]]


def test_a_study_without_a_series_says_what_to_run(store):
    assert "at least 3 orders or noise seeds" in invoke(f"report {store.path} --modes --where order=8").stderr
