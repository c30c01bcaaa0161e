"""One answer over data sets."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from sweep import InputError, open_store
from sweep._statistics.intervals import t_quantile
from sweep._statistics.mean_ranks import mean_rank_intervals, rank_test, ranks_of
from tests.sweep.report.stores import json_report, make_store, sweep

SIZES = {"usual": 1.0, "second": 3.0, "steady": 9.0, "fragile": 0.3}


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """`steady` has the best worst case, and `fragile` the lowest errors on the two data sets where it works."""
    trials = []
    for member, scale in enumerate(np.geomspace(1e-9, 1e-2, 8)):
        for method, size in SIZES.items():
            for order in (4, 8):
                error = scale * (0.5 if (member, method) == (7, "steady") else size) * 8 / order
                trial = {"data": f"d{member}", "method": method, "order": order, "err_rms": error}
                if method == "fragile" and member > 1:
                    trial |= {"stable": False} if member % 2 else {"status": "failed", "err_rms": np.nan}
                trials.append(trial)
    return make_store(tmp_path_factory.mktemp("rank") / "s.zarr", trials)


def independent_scores(store, by):
    rows = open_store(store).to_dataframe()
    rows["score"] = rows.err_rms.where(rows.stable == 1, np.inf)
    return rows.groupby(["data", *by]).score.min().unstack(by)


@pytest.mark.parametrize("by", [["method"], ["method", "order"]])
def test_mean_ranks_count_failures_last(family, by):
    scores = independent_scores(family, by)
    expected = scores.rank(axis=1).mean()
    flags = ["--by", "method"] if by == ["method"] else []
    report = json_report(family, "--rank", *flags)
    found = pd.DataFrame(report["ranking"]).set_index(by)
    assert found.mean_rank.is_monotonic_increasing and len(found) == len(expected)
    assert found.mean_rank.to_numpy() == approx(expected[found.index].to_numpy())
    within = scores.div(scores.min(axis=1), axis=0).le(10).mean()
    assert found.within_10_share.to_numpy() == approx(within[found.index].to_numpy())
    assert ((found.mean_rank_low <= found.mean_rank) & (found.mean_rank <= found.mean_rank_high)).all()
    table = pd.read_csv(io.StringIO(sweep("report", family, "--rank", *flags, "--format", "csv").stdout))
    assert table.mean_rank.tolist() == approx(found.mean_rank.tolist())


def test_the_worst_case_is_named_as_another_question(family):
    printed = sweep("report", family, "--by", "method").stdout
    text = " ".join(printed.split())
    assert "One setting for all: steady, order=8 (the best in the worst case)" in text
    assert "usual, order=8 has the best mean rank" in text and "--rank tells which is best" in text
    ranks = independent_scores(family, ["method"]).rank(axis=1).mean()
    assert all(f"{method} {rank:.2f} 16 " in text for method, rank in ranks.items())
    assert printed.count(" *\n") == 1  # that of the worst case, and none for a pooled method


def test_the_ranks_reach_every_format_and_python(family, tmp_path):
    report = json_report(family, "--rank", "--by", "method")
    fragile = report["ranking"][-1]
    assert [fragile[key] for key in ("method", "stable_count", "stable_of", "failures")] == [
        "fragile",
        4,
        16,
        6,
    ]
    assert report["rank_test"]["p_value"] < 0.05 and "fragile" in report["rank_test"]["better_than"]["usual"]
    assert report["rank_test"]["profile"]["fragile"] == [1, 1, *[None] * 6]
    store = open_store(family)
    assert store.statistics("method", rank=True).method[0] == "usual"
    for extension in ("txt", "md", "tex"):
        store.report(path := tmp_path / f"r.{extension}", by="method", rank=True)
        assert "Best mean rank over 8 data sets: usual" in path.read_text()
    store.report(page := tmp_path / "r.html", where="data=d2,d3", rank=True)
    assert all(
        words in page.read_text() for words in ("Best mean rank over 2 data sets", "Performance profile")
    )
    curves = store.figure("profile", by="method").axes[0].lines
    assert [line.get_ydata()[-1] for line in curves] == [100, 100, 100, 25]


def test_noise_levels_are_cases_and_what_has_not_run_everywhere_is_named(tmp_path):
    errors = {("vf", "white"): 1, ("vf", "relative"): 4, ("dvf", "white"): 2, ("dvf", "relative"): 3}
    trials = [
        {"data": data, "method": method, "noise": 0.01, "noise_model": model, "err_rms": error}
        for data in "ab"
        for (method, model), error in errors.items()
    ]
    report = json_report(make_store(tmp_path / "s", [*trials, trials[0] | {"method": "aaa"}]), "--rank")
    assert [line["mean_rank"] for line in report["ranking"]] == [1.5, 1.5]
    assert (
        "have not run on every data set and noise level: 1, such as aaa" in report["rank_test"]["reasons"][-1]
    )
    winners = [
        (each["level"], each["trial"]["method"]) for each in report["recommendations"] if each["data"] == "b"
    ]
    assert winners == [("noise=0.01, noise_model=white", "vf"), ("noise=0.01, noise_model=relative", "dvf")]


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("--where data=d1", "at least two"),
        ("--by data", "some of: method, order"),
        ("--where method=usual --where order=4", "two methods or settings"),
        ("--rows", "one of the two"),
    ],
)
def test_what_cannot_be_ranked_is_refused(family, flags, cure):
    with pytest.raises(InputError, match=cure):
        sweep("report", family, "--rank", *flags.split())


@pytest.mark.parametrize("freedom", [1, 2, 9, 200, 10**6])
def test_students_quantiles(freedom):
    for share in (0.95, 0.975, 1 - 1e-4, 1 - 5e-8):
        assert t_quantile(freedom, share) == approx(stats.t.ppf(share, freedom), rel=1e-4)


def test_errors_within_two_percent_tie():
    assert ranks_of(np.array([1.00002, 1, np.inf, 1.5, np.inf]), 0).tolist() == [1.5, 1.5, 4.5, 3, 4.5]
    assert ranks_of(np.array([1e-16, 1e-14, 1e-3]), 1e-13).tolist() == [1.5, 1.5, 3]


def test_with_many_data_sets_the_tests_are_friedmans_and_nemenyis():
    errors = np.random.default_rng(0).normal([0, 0.2, 0.3, 0.6], 1, (60, 4))
    test = rank_test(stats.rankdata(errors, axis=1))
    assert test.p_value == approx(stats.friedmanchisquare(*errors.T).pvalue, abs=0.005)
    nemenyi = stats.studentized_range.ppf(0.95, 4, np.inf) * np.sqrt(4 * 5 / (12 * 60))
    assert test.critical_difference == approx(nemenyi, rel=0.04)


@pytest.mark.parametrize(("data_sets", "methods"), [(4, 2), (5, 2), (8, 2), (3, 3), (5, 4), (12, 6)])
def test_equal_methods_are_called_different_in_at_most_5_percent_of_studies(data_sets, methods):
    studies = stats.rankdata(np.random.default_rng(1).random((20_000, data_sets, methods)), axis=2)
    # Without ties, every study of a size has the same critical difference.
    clear = rank_test(np.tile(np.arange(1.0, methods + 1), (data_sets, 1))).critical_difference
    assert np.mean(np.ptp(studies.mean(axis=1), axis=1) > clear) <= 0.05
    low, high = np.array([mean_rank_intervals(study) for study in studies[:1000]]).transpose(1, 0, 2)
    assert np.mean((low <= (methods + 1) / 2) & ((methods + 1) / 2 <= high)) >= 0.95


@pytest.mark.slow
def test_equal_methods_with_failures_and_ties_seldom_differ():
    rng = np.random.default_rng(2)
    errors = np.where(rng.random((600, 7, 4)) < 0.15, np.inf, rng.lognormal(0, 0.1, (600, 7, 4)))
    studies = [np.array([ranks_of(case, 0) for case in study]) for study in errors]
    differ = [np.ptp(ranks.mean(axis=0)) > rank_test(ranks).critical_difference for ranks in studies]
    assert 0 < np.mean(differ) <= 0.05
