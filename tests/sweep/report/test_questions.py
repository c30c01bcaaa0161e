"""--require, --compare, the study's region, and which axes matter."""

import numpy as np
import pytest
from scipy.stats import qmc

from sweep import open_store
from sweep._math.errors import InputError
from sweep._math.models.model import PoleResidueModel
from sweep._report.figures.registry import charts
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._statistics.effects import main_effects
from sweep._store.reader import StoreReader
from tests.sweep.report.stores import json_report, make_cases, make_store, one_port, sweep

SMALL_AND_PASSIVE = ("--require", "err_max<=1e-2", "--require", "passive=true")


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    """Of 20 seeds, order 4 is accurate on none, 6 passive on 18, 8 on 19 and 10 on all."""
    passive_seeds = {4: 20, 6: 18, 8: 19, 10: 20}
    errors = {4: 0.1, 6: 0.009, 8: 0.005, 10: 0.001}
    trials = [
        {"order": n, "n_poles": n, "noise_seed": seed, "passive": seed < passive_seeds[n]}
        | dict.fromkeys(("err_max", "err_rms"), errors[n] * (1 + seed / 1000))
        for n in errors
        for seed in range(20)
    ]
    return make_store(tmp_path_factory.mktemp("orders") / "s", trials)


def test_the_fewest_poles_that_meet_the_requirements_in_95_percent(orders, tmp_path):
    report = json_report(orders, *SMALL_AND_PASSIVE)
    trial = report["recommendations"][0]["trial"]
    assert (trial["order"], trial["passive"]) == (8, True)
    assert [group["required_count"] for group in report["groups"]] == [0, 18, 19, 20]
    assert (
        trial["trial_id"] in sweep("export", orders, *SMALL_AND_PASSIVE, "--out", tmp_path / "m.npz").stdout
    )
    assert open_store(orders).best(require=SMALL_AND_PASSIVE[1::2]) == trial["trial_id"]


@pytest.mark.parametrize(
    ("condition", "order"),
    [("passive=true", 10), ("n_poles<=8", 8), ("err_max>=1e-4", 10), ("err_max<=1", 4)],
)
def test_only_a_bound_on_an_error_asks_for_the_fewest_poles(orders, condition, order):
    assert json_report(orders, "--require", condition)["recommendations"][0]["trial"]["order"] == order


def test_a_requirement_claims_only_what_the_seeds_support(tmp_path):
    trials = [{"order": 4, "noise_seed": seed, "err_max": 0.001} for seed in range(10)]
    store = make_store(tmp_path / "s", trials, runs=[{"precision": 0.1}])
    said = " ".join(json_report(store, "--require", "err_max<=0.01")["recommendations"][0]["reasons"])
    # Wilson's interval of 10 in 10 begins at 0.7225, and that of n in n reaches 0.95 at n = 73.
    assert "supports a rate of 72-100%" in said and "takes 73 seeds" in said and "--precision stops" in said
    assert "at least 95%" not in said


@pytest.mark.parametrize(
    ("conditions", "said"),
    [
        (
            ["err_max<=1e-4"],
            "Nearest: vf, order=10, where err_max<=1e-4 is met in 0 of 20 trials (median 1.01e-03)",
        ),
        (["err_max<=1e-2", "n_poles<8", "passive=true"], "Nearest: vf, order=6,"),
        (["err_h2!=1"], "No trial has a value of err_h2"),
    ],
)
def test_unmet_requirements_show_the_nearest_and_export_nothing(orders, tmp_path, conditions, said):
    flags = [f"--require={condition}" for condition in conditions]
    [advice] = json_report(orders, *flags)["recommendations"]
    assert advice["trial"] is None and advice["reasons"][1].startswith(said)
    result = sweep("export", orders, "--best", "auto", *flags, "--out", tmp_path / "m.npz")
    assert (result.exit_code, list(tmp_path.iterdir())) == (1, []) and said in result.stderr
    with pytest.raises(InputError, match="No setting gives"):
        open_store(orders).best(require=conditions)


@pytest.fixture(scope="module")
def seeded(tmp_path_factory):
    """The luck of a seed is shared, and far larger than the effects."""
    luck = np.random.default_rng(0).lognormal(0, 2, 12).tolist()
    margins = [
        {
            "method": "dvf",
            "order": order,
            "alpha": alpha,
            "noise_seed": seed,
            "err_rms": factor * luck[seed] / order,
        }
        for order in (4, 8)
        for alpha, factor in ((0.0, 1), (0.2, 0.9))
        for seed in range(12)
    ]
    strategies = [{"method": "t", "strategy": "grid", "err_rms": 2.0}]
    strategies += [
        {"method": "t", "strategy": "random", "freq_seed": k, "err_rms": e} for k, e in enumerate([1.0, 16.0])
    ]
    return make_cases(tmp_path_factory.mktemp("seeded") / "s", {"margins": margins, "strategies": strategies})


@pytest.mark.parametrize(
    ("first", "second", "ratios", "pairs"),
    [
        ("alpha=0,order=4", "dvf, order=8, alpha=0.2", [0.45], 12),
        ("alpha=0", "alpha=0.2", [0.9, 0.9], 12),  # at each order
        ("method=dvf order=4", "order=4 and alpha=0", [1 / 0.9], 12),
        ("strategy=grid", "strategy=random", [2], 2),
    ],
)
def test_any_two_settings_are_compared_on_the_same_seeds(seeded, first, second, ratios, pairs):
    compared = json_report(seeded, "--compare", first, "--compare", second)["compared"]
    assert [each["ratio"] for each in compared] == pytest.approx(ratios)
    assert {(each["pairs"], each["unpaired"]) for each in compared} == {(pairs, 0)}


@pytest.mark.parametrize("format", ["table", "csv", "markdown", "latex"])
def test_each_format_gives_the_comparison(seeded, format):
    output = sweep(
        "report", seeded, "--compare", "alpha=0", "--compare", "alpha=0.2", "--format", format
    ).output
    assert "error ratio 0.9 (95" in output


def unconstrained(pole, error, **columns):
    model = PoleResidueModel([pole * one_port().frequency_scale], [1e8], [[0.0]])
    return {"method": "vf", "err_rms": error, "max_real_pole": pole, "model": model, **columns}


# The study's regions, the pole of the more accurate vf, and whether that is in the region.
REGIONS = {
    "short of the margin": ([{"alpha": 0.2}], -0.069, False),
    "within the margin": ([{"alpha": 0.2}], -0.3, True),
    "within one of the margins": ([{"alpha": 0.05}, {"alpha": 0.2}], -0.069, True),
    "outside the disc": ([{"alpha": 0.0, "radius": 2.0}], -3.0, False),
    "inside the disc": ([{"alpha": 0.0, "radius": 2.0}], -1.0, True),
}


@pytest.fixture(scope="module")
def regions(tmp_path_factory):
    cases = {
        name: [*({"method": "dvf", **region} for region in asked), unconstrained(pole, 0.01)]
        for name, (asked, pole, _) in REGIONS.items()
    }
    cases["not kept"] = [cases["inside the disc"][0], unconstrained(-1.0, 0.01, model=None)]
    return make_cases(tmp_path_factory.mktemp("regions") / "s", cases)


def test_every_candidate_is_judged_against_the_region_of_the_study(regions):
    report = json_report(regions)
    expected = {name: inside for name, (_, _, inside) in REGIONS.items()} | {"not kept": None}
    assert {
        each["data"]: each["in_region_rate"] for each in report["groups"] if each["method"] == "vf"
    } == expected
    winners = {each["data"]: each["trial"]["method"] for each in report["recommendations"]}
    assert winners == {name: "vf" if inside else "dvf" for name, inside in expected.items()}


def test_a_method_that_is_chosen_alone_is_offered_with_a_warning(regions):
    [advice] = json_report(regions, "--where", "data=short of the margin", "--where", "method=vf")[
        "recommendations"
    ]
    assert advice["trial"]["in_region"] is False
    assert advice["warnings"] == [
        "The model has poles outside the region that the study asked for (alpha=0.2)."
    ]


def test_the_shares_of_the_axes_are_those_of_a_known_function(tmp_path):
    # Two independent terms with variances 4/12 and 1/8, of which the second is not monotonic.
    trials = [
        {
            "alpha": a,
            "sigma": b,
            "tol": c,
            "err_rms": float(np.exp(2 * a + np.cos(2 * np.pi * b) / 2)),
            "model": None,
        }
        for a, b, c in qmc.Sobol(3, rng=1).random(256).tolist()
    ]
    store = make_store(tmp_path / "s", trials, runs=[{"drawn": ["alpha", "sigma", "tol"]}])
    found = json_report(store)["influences"]
    assert [(each["axis"], each["is_clear"]) for each in found] == [
        ("alpha", True),
        ("sigma", True),
        ("tol", False),
    ]
    assert [each["share"] for each in found] == pytest.approx([8 / 11, 3 / 11, 0], abs=0.06)
    figures = {each.name: each for each in charts(Report(StoreReader(store), Question()).findings[0])}
    assert {"influence", "scatter"} <= set(figures) and "heatmap" not in figures
    dots = figures["error-alpha"].panels[0].traces[0]
    assert (len(dots.x), dots.style.line) == (256, "")


def drawn_study(path, count, error_of):
    """`error_of` takes an order from 3 to 10 and an alpha from 0 to 1."""
    points = [(3 + int(8 * a), b, c) for a, b, c in qmc.Sobol(3, rng=2).random(count).tolist()]
    trials = [
        {"order": n, "alpha": a, "sigma": c, "err_rms": float(error_of(n, a)), "model": None}
        for n, a, c in points
    ]
    store = make_store(path, trials, runs=[{"drawn": ["order", "alpha", "sigma"]}])
    return {each["axis"]: each for each in json_report(store)["influences"]}, sweep("report", store).stdout


def test_a_step_at_the_end_of_an_axis_is_seen(tmp_path):
    found, _ = drawn_study(tmp_path / "s", 16, lambda order, alpha: 2e-3 if order == 3 else 1e-4)
    assert (found["order"]["share"], found["order"]["factor"]) == pytest.approx((1, 20))
    assert not found["alpha"]["is_clear"] and not found["sigma"]["is_clear"]


def test_a_bad_range_does_not_hide_the_other_axes(tmp_path):
    noise = np.random.default_rng(0)
    found, text = drawn_study(
        tmp_path / "s", 64, lambda order, alpha: noise.lognormal(0, 1) if order < 9 else 1e-6 * 5**alpha
    )
    assert found["alpha"]["is_clear"] and not found["sigma"]["is_clear"]
    assert found["alpha"]["factor_in_good_range"] == pytest.approx(5, rel=0.15)
    assert "where order is 9 to 10" in " ".join(text.split())


def test_too_few_settings_in_the_good_range_are_no_evidence_of_no_effect(tmp_path):
    _, text = drawn_study(tmp_path / "s", 16, lambda order, alpha: 1 if order < 9 else 1e-6)
    assert "alpha cannot be judged" in text and "no clear effect" not in text


@pytest.mark.parametrize("count", [16, 64])
def test_an_idle_axis_is_seldom_said_to_matter(count):
    rng = np.random.default_rng(0)
    alarms = 0
    for _ in range(100):
        axes = {name: rng.random(count) for name in "ab"}
        effects = main_effects(axes, 6 * axes["a"] + rng.normal(0, 0.5, count))
        assert effects["a"].is_clear
        alarms += effects["b"].is_clear
    assert alarms <= 5
