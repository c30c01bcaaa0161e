"""A user's own metric."""

import json
from pathlib import Path

import numpy as np
import pytest

import sweep
from tests.sweep.commands import invoke

pytestmark = pytest.mark.usefixtures("no_workers")

HERTZ = np.linspace(1, 100, 40)
DATA = (HERTZ, 100 / (2j * np.pi * HERTZ + 50))


def dc_gain(model, frequency_hz, values):
    """The gain at 0 Hz."""
    return model(0).real


def top(model, frequency_hz, values):
    return frequency_hz[-1] * abs(values[0, 0, 0] / DATA[1][0])


def is_small(model, frequency_hz, values) -> bool:
    return len(model.poles) < 2


@pytest.fixture
def run(folder):
    def store(out="s.zarr", order=(1, 2), **keys):
        return sweep.run(DATA, "vf", order=order, holdout=0, out=out, progress=False, **keys)

    return store


def test_it_sees_the_model_and_the_data_in_their_own_units():
    row = sweep.fit(DATA, "vf", order=1, metric=[dc_gain, top, is_small], require="dc_gain>1.9").row
    assert (row["dc_gain"], row["top"], row["is_small"]) == (pytest.approx(2), pytest.approx(100), True)
    with pytest.raises(sweep.FitError, match=r"dc_gain>3 \(it is 2\)"):
        sweep.fit(DATA, "vf", order=1, metric=dc_gain, require="dc_gain>3")


def test_an_error_in_it_leaves_the_model_and_says_where():
    row = sweep.fit(DATA, "vf", order=1, metric={"bad": lambda model, hertz, values: 1 / 0}).row
    assert (row["status"], row["bad"]) == ("ok", None)
    assert "no bad: ZeroDivisionError" in row["message"] and "test_metrics.py" in row["message"]


def test_stored_models_get_a_new_or_changed_metric_without_a_new_fit(run):
    before = run().to_dataframe()
    for factor in (1, 3):
        after = run(metric={"gain": lambda *given, factor=factor: factor * dc_gain(*given)}).to_dataframe()
        assert after.gain.tolist() == pytest.approx([2 * factor] * 2)
        assert after.seconds.equals(before.seconds) and after.trial_id.equals(before.trial_id)
    assert run(history=True).to_dataframe().gain.isna().all()  # new fits, which that value does not describe


@pytest.mark.heavy
def test_without_models_a_changed_metric_is_told_and_refreshed(run):
    run(models=False)
    assert run(models=False, metric={"gain": dc_gain}).to_dataframe().gain.tolist() == pytest.approx([2, 2])
    with pytest.warns(UserWarning, match="gain mixes 2 revisions"):
        run(models=False, order=(1, 2, 3), metric={"gain": top})
    store = run(models=False, order=(1, 2, 3), metric={"gain": top}, refresh=True)
    assert store.to_dataframe().gain.tolist() == pytest.approx([100] * 3)


def test_a_merge_keeps_the_metrics_of_both_copies_of_a_trial(run):
    parts = [run("a.zarr", (1, 2), metric=dc_gain), run("b.zarr", (2, 3), metric=top)]
    table = sweep.merge(parts, "m.zarr").to_dataframe().set_index("order")
    assert table.dc_gain.tolist() == pytest.approx([2, 2, np.nan], nan_ok=True)
    assert table.top.tolist() == pytest.approx([np.nan, 100, 100], nan_ok=True)


def test_the_commands_rank_filter_and_require_by_it(folder, on_cluster):
    Path("mine.py").write_text(
        "def away(model, frequency_hz, values):\n    return abs(len(model.poles) - 6) - 10\n"
    )
    assert (
        invoke(f"run line.csv --method vf --order 4:8:2 --metric mine:away {on_cluster} -o s.zarr").exit_code
        == 0
    )
    assert "6 poles" in invoke("export s.zarr --best away -o m.npz").stdout
    assert "6 poles" in invoke("export s.zarr --require 'away<-9' -o m.npz").stdout
    listed = invoke("report s.zarr --where 'away>-9' --rows --format csv").stdout
    assert len(listed.splitlines()) == 3
    for name in ("r.html", "r.md", "r.json"):
        assert invoke(f"report s.zarr --metric away -o {name}").exit_code == 0
    fitted = invoke("fit line.csv --method vf --order 4 --metric mine:away --require 'away<-9' --json")
    assert fitted.exit_code == 1 and json.loads(fitted.stdout)["away"] == -8


def test_a_methods_parameter_keeps_the_names_of_later_keys():
    def mine(omega, values, *, metric: str = "", label: str = "", require: int = 1, over: int = 0):
        return sweep.PoleResidueModel([-require], [[[len(metric + label)]]], [[0]])

    with pytest.warns(UserWarning, match="poor"):
        row = sweep.fit(DATA, mine, metric="l2", label="x", require=3, over=2).row
    assert (row["metric"], row["label"], row["require"], row["over"]) == ("l2", "x", 3, 2)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("err_max", "Every trial has err_max already"),
        ("nowhere:gain", "Cannot load the metric"),
        (lambda model, hertz, values: 1, "needs a name"),
        ({"order": top}, "is taken"),
        ({"gain": lambda model: 1}, "is not a metric"),
    ],
)
def test_mistakes(metric, expected):
    with pytest.raises(sweep.InputError, match=expected):
        sweep.fit(DATA, metric=metric)
