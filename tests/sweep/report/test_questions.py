"""--require, --compare, the study's region, and which axes matter."""

import numpy as np
import pytest
from scipy.stats import qmc

from sweep import open_store
from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import PoleResidueModel
from sweep._report import Report
from sweep._report.figures import drawings
from sweep._report.selection import Question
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
    ("conditions", "said"),
    [
        (["err_max<=1e-4"], "Nearest: vf, order=10. Of 20 trials: err_max<=1e-4 in 0 (median 1.01e-03)"),
        (["err_max<=1e-2", "n_poles<8", "passive=true"], "Nearest: vf, order=6."),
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
    figures = {
        each.name: each.figure for each in drawings(Report(StoreReader(store), Question()).findings[0])
    }
    assert {"influence", "scatter"} <= set(figures) and "heatmap" not in figures
    dots = figures["error-alpha"].axes[0].lines[0]
    assert (len(dots.get_xdata()), dots.get_linestyle()) == (256, "None")
