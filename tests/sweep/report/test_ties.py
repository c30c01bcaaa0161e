"""A report claims no more of a winner, or of an axis, than the trials show."""

import numpy as np
import pytest
from pytest import approx

from tests.sweep.report.stores import json_report, make_cases, make_store, sweep


def trials_of(errors, **columns):
    return [
        {"noise": 0.01, "noise_seed": seed, "err_rms_clean": float(error), "n_poles": 14, **columns}
        for seed, error in enumerate(errors)
    ]


def prose(store, *flags):
    return " ".join(sweep("report", store, *flags).stdout.split())


LUCK = np.random.default_rng(0).lognormal(-5, 0.5, 10)  # what a seed does to every setting


def test_equal_settings_are_named_and_none_wins_for_its_poles(tmp_path):
    store = make_store(
        tmp_path / "s", [each for alpha in range(10) for each in trials_of(LUCK, alpha=alpha / 10)]
    )
    text = prose(store, "--require", "err_rms_clean<=1")
    assert "fewest poles" not in text and "All 10 settings that gave a" in text
    assert "cannot tell it from 9 other settings" in text and "has the same error" in text
    assert "alpha was not really used, since all of its values gave the very same err_rms_clean" in text
    assert "as low as any of 10 settings" in prose(store)


def test_ties_are_judged_seed_by_seed_and_the_margin_is_given(tmp_path):
    erratic = LUCK * np.resize([2.0, 0.7], 10)
    sizes = {0.0: LUCK, 0.1: 1.00002 * LUCK, 0.2: 1.1 * LUCK, 0.3: erratic, 0.4: 5 * erratic}
    sizes[0.3] *= 1.2 * np.median(LUCK) / np.median(erratic)
    store = make_store(
        tmp_path / "s", [each for alpha, errors in sizes.items() for each in trials_of(errors, alpha=alpha)]
    )
    [answer] = json_report(store)["recommendations"]
    assert answer["ties"] == ["vf, alpha=0.1", "vf, alpha=0.3"] and answer["runner_up"]["margin"] == approx(
        2e-5
    )
    assert "The runner-up, vf, alpha=0.1, has an error that is 0.002% higher." in answer["reasons"]
    for other, words in {
        "0.1": "The errors are practically equal.",
        "0.2": "So vf, alpha=0 is better.",
        "0.3": "The seeds cannot tell which is better.",
    }.items():
        for sides in (["0", other], [other, "0"]):
            assert words in prose(store, *(f"--compare=alpha={side}" for side in sides))


def test_a_rough_interval_that_leaves_out_1_is_not_taken_at_its_word(tmp_path):
    trials = trials_of([0.01] * 3, alpha=0.0) + trials_of([0.012, 0.03, 0.2], alpha=0.1)
    text = prose(make_store(tmp_path / "s", trials), "--compare=alpha=0", "--compare=alpha=0.1")
    assert "(rough 95%: 1.2 to 20)" in text and "so few make that interval too narrow" in text
    assert "The seeds cannot tell it from the runner-up, vf, alpha=0.1, which has 3 times the error." in text


def test_the_truly_best_setting_is_seldom_ruled_out(tmp_path):
    rng = np.random.default_rng(3)
    cases = {
        f"d{study}": [
            each for alpha in range(6) for each in trials_of(rng.lognormal(-5, 0.5, 6), alpha=float(alpha))
        ]
        for study in range(40)
    }
    answers = json_report(make_cases(tmp_path / "s", cases))["recommendations"]
    assert np.mean([5 - len(answer["ties"]) for answer in answers]) / 6 <= 0.05


def test_a_lower_error_is_not_called_better_if_its_models_are_unstable(tmp_path):
    store = make_store(tmp_path / "s", trials_of(LUCK, method="aaa", stable=False) + trials_of(2 * LUCK))
    assert "So aaa has the lower error, but not always a usable model." in prose(store)


def test_an_axis_that_fits_fell_back_from_is_not_said_to_have_no_effect(tmp_path):
    rng = np.random.default_rng(0)
    trials = [
        {"method": "dvf", "sigma": rng.random(), "err_rms": rng.lognormal(-5, 0.1)}
        | {"route": "deflated > closed-form" if k < 41 else "deflated", "first_solve_in_region": k >= 41}
        for k in range(100)
    ]
    text = prose(make_store(tmp_path / "s", trials, runs=[{"drawn": ["sigma"]}]))
    assert text.count("in 41 of 100 fits, which fell back to another route (closed-form)") == 2
    assert "no clear effect" not in text


@pytest.mark.parametrize(("ratio", "words"), [(1.04, "no unbiased fit"), (3.1, "a better fit may exist")])
def test_the_limit_says_whether_a_better_fit_may_exist(tmp_path, ratio, words):
    text = prose(make_store(tmp_path / "s", trials_of(LUCK, err_over_crb=ratio)))
    assert f"is {ratio} times the Cramér–Rao limit (err_over_crb): {words}" in text and f" {ratio} " in text
