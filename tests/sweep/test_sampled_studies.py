"""Drawn axes, and studies that stop adding seeds by themselves."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sweep
from benchmarks.precision import coverage, stopped_early
from sweep._cluster.run_options import RunOptions
from sweep._statistics.groups import Groups
from sweep._statistics.intervals import MedianIntervals
from sweep._study.grids import expand_grids
from sweep._study.spec import make_study
from sweep._trial.progress import Console
from tests.sweep.commands import assert_same_results, invoke, results
from tests.sweep.plans import prepare

DRAWN = {"method": "dvf", "order": "uniform:3:6", "sigma": "loguniform:1e-10:1e-6", "alpha": "uniform:0:2"}


def trials_of(**keys):
    """By id."""
    study = make_study("line.csv", keys)
    plan = prepare(study, expand_grids(study), RunOptions(), Console(quiet=True)).plan
    return {int(id): plan.trial(position) for id, position in zip(plan.ids, plan.positions, strict=True)}


def test_drawn_axes_are_scipys_sobol_points(folder):
    values = [trial.values for trial in trials_of(**DRAWN, draws=32, draw_seed=7).values()]
    points = stats.qmc.Sobol(3, rng=7).random(32)
    np.testing.assert_allclose([each["alpha"] for each in values], 2 * points[:, 0], rtol=1e-11)
    np.testing.assert_allclose([each["sigma"] for each in values], 1e-10 * 1e4 ** points[:, 2], rtol=1e-11)
    assert sorted(each["order"] for each in values) == sorted([3, 4, 5, 6] * 8)


def test_more_draws_extend_fewer_and_have_ordinary_ids(folder):
    few, more = trials_of(**DRAWN, draws=5), trials_of(**dict(reversed(DRAWN.items())), draws=12)
    assert list(few) == list(more)[:5] and few.keys().isdisjoint(trials_of(**DRAWN, draws=5, draw_seed=1))
    id, trial = few.popitem()
    assert list(trials_of(**DRAWN | {name: trial.values[name] for name in ("order", "sigma", "alpha")})) == [
        id
    ]


def test_the_methods_of_a_grid_meet_the_same_points(folder):
    trials = trials_of(method="dvf,vf", order="uniform:1:90", alpha="uniform:1MHz:2MHz", draws=4).values()
    constrained, plain = ([each.values for each in trials if each.method == name] for name in ("dvf", "vf"))
    assert [each["order"] for each in constrained] == [each["order"] for each in plain]
    [low], [high] = (trials_of(method="dvf", order=2, alpha=end).values() for end in ("1MHz", "2MHz"))
    assert all(low.values["alpha"] < each["alpha"] < high.values["alpha"] for each in constrained)


def test_draws_take_distinct_points_of_a_listed_grid(folder):
    grid = {
        "method": "dvf,stabaaa",
        "order": "3:12",
        "sigma": "log:1e-9:1e-6:4",
        "noise": 0.01,
        "noise_seed": "0:1",
    }
    whole, few, more = (trials_of(**grid, draws=count) for count in (None, 7, 39))
    assert (len(whole), len(few), len(more)) == (4 * 40, 4 * 7, 4 * 39)
    assert few.keys() < more.keys() < whole.keys() == trials_of(**grid, draws=1000).keys()
    points = {(each.values["order"], each.values["sigma"]) for each in few.values()}
    assert len(points) == 7 and len({sigma for _, sigma in points}) == 4
    assert few.keys() != trials_of(**grid, draws=7, draw_seed=1).keys()


def test_beside_drawn_axes_listed_ones_stay_whole(folder):
    grids = [{"method": "vf", "order": "3:9"}, {"method": "dvf", "order": [3, 4, 5], "alpha": "uniform:0:1"}]
    assert len(trials_of(grid=grids, draws=2)) == 7 + 3 * 2
    (folder / "s.toml").write_text(
        'data = "line.csv"\ndraws = 2\norder = "3:9"\n[[grid]]\nmethod = "vf"\n'
        '[[grid]]\nmethod = "dvf"\nalpha = "uniform:0:1"'
    )
    assert "7 trials" in invoke("run s.toml --method vf --dry-run").stdout


def test_a_plug_in_keeps_its_own_precision_and_draws(folder):
    def mine(omega, values, *, precision: int, draws: str = ""): ...

    trials = trials_of(method=mine, precision=[3, 4], draws="uniform:0:1").values()
    assert [(each.values["precision"], each.values["draws"]) for each in trials] == [
        (n, "uniform:0:1") for n in (3, 4)
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--alpha uniform:0:1", "as in --draws 64"),
        ("--draws 8", "no effect without a drawn axis"),
        ("--alpha uniform:0:1 --draws 8,9", "Give one whole number"),
        ("--alpha uniform:0:1 --draws 0", "Give one whole number"),
        ("--alpha uniform:0:1:8 --draws 8", "--draws gives the count"),
        ("--alpha 0,uniform:0:1 --draws 8", "stands alone"),
        ("--alpha loguniform:0:1 --draws 8", "must start above 0"),
        ("--alpha uniform:1:0 --draws 8", "reversed"),
        ("--noise uniform:-1:1 --draws 8", "at least 0"),
        ("--noise 1 --noise-seed uniform:0:9 --draws 8", "seeds are listed"),
        ("--alpha uniform:0:1 --draws 8 --set paired=alpha,order", "which is drawn"),
        ("--noise 1 --precision 0.1", "Add --noise-seed 0:199"),
        ("--noise 1 --noise-seed 0:9 --precision 5", "between 0 and 1"),
        ("--noise 1 --noise-seed 0:9 --precision 0.1 --shard 1/2", "Drop one of the two"),
    ],
)
def test_bad_input_names_the_cure(folder, flags, message):
    result = invoke(f"run line.csv --method dvf --order 4 {flags} --dry-run")
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        (
            "--sigma 1e-10:1e-6",
            "gives only 1 value, because its step is 1. For N values from end to end, write lin:",
        ),
        ("--alpha 0.01:0.5", "lin:0.01:0.5:N or log:0.01:0.5:N"),
        ("--alpha 0:1.2:50", "the step, not a count. For N values from end to end, write lin:0:1.2:N."),
        ("--alpha 0.1:2", "gives only 2 values"),
        ("--noise 0 --noise-seed 0:9", "--noise-seed changes nothing"),
        ("--alpha 0:2,3:3,lin:0:0.5:2,0:1:0.3 --noise 0,0.1 --noise-seed 0:9", ""),
    ],
)
def test_an_axis_that_does_less_than_it_seems_runs_with_a_warning(folder, flags, warning):
    result = invoke(f"run line.csv --method dvf --order 4 {flags} --dry-run")
    assert (
        result.exit_code == 0 and warning in result.stderr and ("Warning" in result.stderr) == bool(warning)
    )


@given(st.integers(1, 3000))
def test_the_interval_of_a_median_is_scipys(count):
    values = np.random.default_rng(count).random(count)
    ours = MedianIntervals.of(Groups.of(count, []), values)
    np.testing.assert_array_equal(
        [*ours.low, *ours.high], stats.quantile_test(values).confidence_interval(0.95)
    )


@pytest.mark.parametrize("distribution", [stats.lognorm(0.3), stats.fisk(8)])
def test_the_intervals_still_cover_when_they_decide_the_stop(distribution):
    intervals, share_run = stopped_early(distribution.rvs((2000, 120), random_state=0), 0.1)
    assert 0.92 < coverage(intervals, distribution.median()) < 0.98 and share_run < 0.9


def scattered(omega, values, *, spread: float):
    """Its error varies from seed to seed by about `spread`."""
    luck = np.random.default_rng(int(abs(values[0, 0, 0]) * 1e15)).standard_normal()
    return [[-1]], [[0]], [[0]], [[1e3 * np.exp(spread * luck)]]


@pytest.mark.slow
def test_each_setting_stops_by_itself_however_the_run_is_divided(folder, client):
    study = {"spread": [0.001, 1.0], "noise": [0, 0.01], "holdout": 0, "client": client, "progress": False}
    study |= {"data": "line.csv", "method": scattered, "precision": 0.05, "noise_seed": range(14)}
    sweep.run(**study, out="a.zarr")
    seeds = results("a.zarr").groupby(["spread", "noise"]).noise_seed.agg(sorted).to_dict()
    assert seeds == {(0.001, 0): [0], (0.001, 0.01): [*range(10)], (1, 0): [0], (1, 0.01): [*range(14)]}
    # Part of the first round is there already, from a run without the rule.
    sweep.run(**study | {"precision": None, "noise": 0.01, "noise_seed": [7, 2]}, out="b.zarr")
    assert sweep.run(**study, out="b.zarr").counts()["pending"] == 0
    assert_same_results("b.zarr", "a.zarr")
    before = results(shutil.copytree("a.zarr", "again.zarr"))
    sweep.run(**study, out="again.zarr")
    assert results("again.zarr").equals(before)
    report = json.loads(invoke("report a.zarr --format json").stdout)
    assert (
        "within ±5% of that median" in report["notes"][0]
        and "1 of 2 settings got there" in report["notes"][0]
    )
    assert [group["err_rms_clean_median_low"] is None for group in report["groups"]] == [
        True,
        True,
        False,
        False,
    ]
