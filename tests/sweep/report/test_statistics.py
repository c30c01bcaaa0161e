"""The report's numbers against the standard library and SciPy, applied to the trials one group at a time."""

import csv
import io
import json
import statistics
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sweep._report import records
from sweep._statistics.groups import Groups
from sweep._statistics.intervals import bootstrap_mean, wilson
from sweep._statistics.ranks import pareto_front
from tests.sweep.report.stores import json_report, make_store, ragged_trials, sweep

ERRORS = ("err_max", "err_rms", "err_l2", "err_rms_clean", "err_max_clean")


def expected_statistics(trials):
    ok = [trial for trial in trials if trial["status"] == "ok"]
    failures = sum(trial["status"] in ("failed", "timeout") for trial in trials)
    finished = len(ok) + failures
    expected = {"count": len(trials), "ok": len(ok), "failures": failures, "pending": len(trials) - finished}
    for name in ERRORS:
        values = [trial[name] for trial in ok]
        spread = dict.fromkeys(("mean", "std", "q1", "median", "q3", "worst"))
        if values:
            quartiles = statistics.quantiles(values, method="inclusive") if len(values) > 1 else values * 3
            spread |= dict(zip(("q1", "median", "q3"), quartiles, strict=True))
            spread |= {"mean": statistics.fmean(values), "worst": max(values)}
            spread["std"] = statistics.stdev(values) if len(values) > 1 else None
        expected |= {f"{name}_{key}": value for key, value in spread.items()} | {f"{name}_count": len(values)}
    hits = {name: sum(trial[name] for trial in ok) for name in ("stable", "in_region", "passive")}
    for name, count in (hits | {"failure": failures}).items():
        rate = [None] * 3
        if finished:
            rate = [count / finished, *stats.binomtest(count, finished).proportion_ci(method="wilson")]
        parts = ("count", "of", "rate", "low", "high")
        expected |= {
            f"{name}_{part}": value for part, value in zip(parts, [count, finished, *rate], strict=True)
        }
    return expected


@pytest.mark.parametrize(
    "by", [None, "method", "alpha,noise_seed", "status", "method,order,alpha,noise_seed"]
)
def test_groups_equal_an_independent_computation(ragged, by):
    keys = (by or "method,order,alpha").split(",")
    members = defaultdict(list)
    for trial in ragged_trials():
        members[tuple(trial.get(key) for key in keys)].append(trial)
    groups = json_report(ragged, *(["--by", by] if by else []))["groups"]
    assert len(groups) == len(members)
    for group in groups:
        expected = expected_statistics(members[tuple(group[key] for key in keys)])
        found = np.array([group[name] for name in expected], float)
        np.testing.assert_allclose(found, np.array(list(expected.values()), float), rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("flags", [[], ["--rows"]])
def test_csv_and_json_agree_across_blocks(ragged, monkeypatch, flags):
    whole = json_report(ragged, *flags)["rows" if flags else "groups"]
    monkeypatch.setattr(records, "_BLOCK", 3)
    assert json_report(ragged, *flags)["rows" if flags else "groups"] == whole
    lines = list(csv.DictReader(io.StringIO(sweep("report", ragged, "--format", "csv", *flags).stdout)))
    assert lines == [
        {
            name: "" if value is None else value if isinstance(value, str) else json.dumps(value)
            for name, value in record.items()
        }
        for record in whole
    ]


def test_rows_are_the_trials_exactly(ragged):
    for row, trial in zip(json_report(ragged, "--rows")["rows"], ragged_trials(), strict=True):
        trial.pop("history", None)
        assert {name: row[name] for name in trial} == trial


def test_an_infinite_error_is_null_in_json_and_inf_in_csv(tmp_path):
    store = make_store(
        tmp_path / "s", [{"noise_seed": k, "err_max": e} for k, e in enumerate([1.0, 2.0, np.inf])]
    )
    [group] = json_report(store)["groups"]
    assert (group["err_max_median"], group["err_max_worst"], group["err_max_mean"]) == (2.0, None, None)
    [line] = csv.DictReader(io.StringIO(sweep("report", store, "--format", "csv").stdout))
    assert line["err_max_worst"] == "inf"


def test_passivity_has_no_rate_where_it_was_not_measured(tmp_path):
    trials = [{"data": "a", "passive": True}, {"data": "b"}, {"data": "b", "status": "failed"}]
    groups = json_report(make_store(tmp_path / "s", trials))["groups"]
    assert [(group["passive_of"], group["passive_rate"]) for group in groups] == [(1, 1.0), (0, None)]


@given(st.integers(1, 10**6), st.floats(0, 1))
def test_wilson_interval(total, share):
    hits = round(total * share)
    expected = stats.binomtest(hits, total).proportion_ci(method="wilson")
    assert np.ravel(wilson(np.array([hits]), np.array([total]))) == pytest.approx(tuple(expected), abs=1e-12)


@given(
    st.lists(st.tuples(st.integers(0, 4), st.floats(0, 1e6) | st.just(np.nan)), min_size=1), st.floats(0, 1)
)
def test_grouped_quantiles(pairs, share):
    keys, values = np.array(pairs).T
    groups = Groups.of(len(keys), [keys])
    known = [values[(keys == key) & ~np.isnan(values)] for key in np.unique(keys)]
    expected = [np.quantile(part, share) if len(part) else np.nan for part in known]
    np.testing.assert_allclose(groups.quantiles(values[groups.members], [share])[0], expected, atol=1e-9)


def test_quantiles_between_infinite_errors_are_infinite():
    values = np.array([1, np.inf, np.inf, np.inf, np.nan, np.nan])
    groups = Groups.of(6, [np.array([0, 0, 0, 0, 1, 1])])
    np.testing.assert_array_equal(groups.quantiles(values, [0.25, 0.75]), [[np.inf, np.nan]] * 2)
    np.testing.assert_array_equal(groups.median(values), [np.inf, np.nan])


@given(
    st.lists(st.tuples(st.sampled_from(["a", "c", None]), st.sampled_from([1.0, 2.0, None]))), st.booleans()
)
def test_a_missing_key_is_a_group_and_the_last(rows, with_numbers):
    keys = [pd.Categorical([text for text, _ in rows], ["a", "b", "c"])]
    keys += [np.array([number for _, number in rows], float)] * with_numbers
    expected = defaultdict(list)
    for row, (text, number) in enumerate(rows):
        expected[text or "z", with_numbers and (number or 9)].append(row)
    groups = Groups.of(len(rows), keys)
    found = [groups.rows_of(group).tolist() for group in range(len(groups))]
    assert found == [expected[key] for key in sorted(expected)]


def test_no_rows_make_no_groups():
    assert len(Groups.of(0, [])) == 0


def test_a_text_parameter_that_some_trials_lack(tmp_path):
    trials = [{"kind": "x", "err_rms": 2.0}, {"err_rms": 1.0}, {"kind": "a", "err_rms": 3.0}]
    store = make_store(tmp_path / "s", trials)
    groups = json_report(store)["groups"]
    assert [(group["kind"], group["err_rms_median"]) for group in groups] == [("a", 3), ("x", 2), (None, 1)]
    assert [row["err_rms"] for row in json_report(store, "--rows", "--where", "kind=,x")["rows"]] == [2, 1]


def test_grouping_by_more_combinations_than_an_integer_holds():
    keys = np.repeat(np.random.default_rng(0).random((12, 500)), 2, axis=1)
    groups = Groups.of(1000, keys)
    assert groups.sizes.tolist() == [2] * 500
    assert (np.diff(keys[0][groups.first]) > 0).all()


@pytest.mark.parametrize("count", [40, 5000])
def test_bootstrap_interval_matches_scipy(count):
    values = np.random.default_rng(1).exponential(size=count)
    low, high = stats.bootstrap(
        [values], np.mean, method="percentile", n_resamples=2000, rng=2
    ).confidence_interval
    assert bootstrap_mean(values) == pytest.approx((low, high), abs=0.06 * (high - low))


def test_a_filter_on_an_outcome_leaves_the_rates_whole(tmp_path):
    trials = [{"noise_seed": k, "passive": k < 3, "err_rms": 1.0 + k} for k in range(20)]
    store = make_store(tmp_path / "s", trials)
    report = json_report(store, "--where", "passive=true")
    [group] = report["groups"]
    assert [group[key] for key in ("count", "left_out", "passive_count", "passive_of")] == [3, 17, 3, 20]
    assert group["err_rms_median"] == 2
    assert "3 of its 20 finished" in " ".join(report["recommendations"][0]["reasons"])
    assert (
        "leaves out 17 of 20" in sweep("report", store, "--where", "passive=true", "--format", "csv").stderr
    )


def test_only_what_is_random_has_samples_and_intervals(tmp_path):
    trials = [
        {"order": order, "noise": noise, "noise_seed": seed}
        for order in (4, 6)
        for noise in (0.0, 0.1)
        for seed in range(10)
    ]
    store = make_store(tmp_path / "s", trials)
    keys = ("count", "err_rms_count", "stable_of", "failure_high")
    fixed, noisy = ([group[key] for key in keys] for group in json_report(store, "--by", "noise")["groups"])
    assert fixed == [20, 2, 2, None]
    assert noisy == [20, 20, 20, pytest.approx(stats.binomtest(0, 20).proportion_ci(method="wilson").high)]
    assert "%)" not in sweep("report", store, "--where", "noise=0").stdout


def test_methods_are_paired_by_seed(tmp_path):
    luck = np.random.default_rng(0).lognormal(0, 2, 12).tolist()
    trials = [{"method": "a", "noise_seed": k, "err_rms": error} for k, error in enumerate(luck)]
    trials += [{"method": "b", "noise_seed": k, "err_rms": 1.5 * luck[k]} for k in range(11, 0, -1)]
    trials.append({"method": "b", "noise_seed": 0, "status": "failed"})
    trials += [
        {"method": "a", "noise_seed": k, "err_rms": 1e-3} for k in range(12, 15)
    ]  # b is not asked for these
    [comparison] = json_report(make_store(tmp_path / "s", trials))["recommendations"][0]["comparisons"]
    assert [comparison[key] for key in ("rival", "pairs", "unpaired", "rival_wins")] == ["b", 11, 1, 0]
    assert [comparison[key] for key in ("ratio", "low", "high")] == pytest.approx([1.5] * 3)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1))
def test_pareto_front(points):
    unbeaten = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    assert [points[k] for k in pareto_front(*np.array(points, float).T)] == sorted(unbeaten)
