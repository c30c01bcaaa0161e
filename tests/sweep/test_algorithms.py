"""`sweep.algorithms`: the same models as the runner's, and what only these functions take."""

import inspect

import numpy as np
import pytest
import skrf
from pytest import approx

import sweep
from sweep import algorithms
from sweep._math.methods.registry import built_in_method
from sweep._request.methods import axes_of
from tests.support import pole_distance, random_system, sampled

FUNCTIONS = {
    "auto": algorithms.auto_fit,
    "vf": algorithms.vector_fit,
    "dvf": algorithms.d_stable_vector_fit,
    "aaa": algorithms.aaa,
    "stabaaa": algorithms.stab_aaa,
    "loewner": algorithms.loewner,
    "tangential": algorithms.tangential_interpolation,
    "bt": algorithms.balanced_truncation,
    "irka": algorithms.irka,
}
OF_STUDIES_ONLY = {"noise", "noise_model", "noise_floor", "outliers", "noise_seed", "holdout", "region"}
SYSTEM, POLES = random_system(0, outputs=2, inputs=2)
HERTZ, VALUES = sampled(SYSTEM)
S = 2j * np.pi * HERTZ

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.slow]


@pytest.mark.parametrize("method", FUNCTIONS)
def test_every_axis_is_a_keyword_with_the_same_default(method):
    keywords = inspect.signature(FUNCTIONS[method]).parameters
    for name, axis in axes_of(built_in_method(method)).items():
        if name not in OF_STUDIES_ONLY:
            assert name in keywords, (
                f"Add the keyword {name} to sweep.algorithms.{FUNCTIONS[method].__name__}"
            )
            assert keywords[name].default in (axis.default, inspect.Parameter.empty), name


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        *((method, {"order": 5}) for method in FUNCTIONS),
        ("auto", {"tol": 1e-2, "weight": "inverse"}),
        ("dvf", {"order": 4, "alpha": "0.5rad/s", "polish": True}),
        ("vf", {"order": 4, "parameter": "s", "passivity": "enforce"}),
        ("tangential", {"order": 4, "strategy": "random", "freq_seed": 3, "band": (0.01, 2)}),
    ],
)
def test_the_model_is_the_runners(method, keywords):
    needs_system = built_in_method(method).needs_system
    ours = FUNCTIONS[method](*([SYSTEM] if needs_system else [HERTZ, VALUES]), **keywords)
    theirs = sweep.fit(SYSTEM if needs_system else (HERTZ, VALUES), method, **keywords).model
    assert type(ours) is type(theirs)
    np.testing.assert_equal(ours.to_arrays(), theirs.to_arrays())


def test_weights_of_any_size_and_order_match_the_named_ones():
    hertz, values = 1e9 * HERTZ, 1e4 * VALUES
    shuffled = np.random.default_rng(0).permutation(len(hertz))
    weights = 7 / np.abs(values).max(axis=(1, 2))
    named = algorithms.aaa(hertz, values, tol=0.05, weight="inverse")
    own = algorithms.aaa(hertz[shuffled], values[shuffled], tol=0.05, weights=weights[shuffled])
    assert own.poles == approx(named.poles, rel=1e-6)
    plain = algorithms.vector_fit(hertz, values, order=4)
    assert (
        algorithms.vector_fit(hertz, values, order=4, weights=np.ones(values.shape)).poles == plain.poles
    ).all()


@pytest.mark.parametrize("method", ["auto", "vf", "dvf", "aaa", "stabaaa"])
@pytest.mark.parametrize(
    "place",
    [np.s_[10:60:9], np.s_[10:60:9, 0, 1]],
    ids=["a sample", "a value"],
)
def test_a_weight_of_zero_hides_an_outlier(method, place):
    values, weights = VALUES.copy(), np.ones(VALUES.shape)
    values[place] += np.abs(VALUES).max()
    weights[place] = 0
    stop = {"tol": 1e-8} if "aaa" in method else {"order": len(POLES)}
    model = FUNCTIONS[method](HERTZ, values, weights=weights, **stop)
    assert np.abs(model(S) - VALUES).max() < 1e-5 * np.abs(VALUES).max()


def test_the_starting_poles_are_in_rad_per_second():
    start = 1e9 * POLES * 1.1
    assert (
        pole_distance(algorithms.vector_fit(1e9 * HERTZ, VALUES, poles=start, n1=0).poles / 1e9, start / 1e9)
        < 1e-12
    )
    for function in (algorithms.vector_fit, algorithms.d_stable_vector_fit, algorithms.auto_fit):
        assert pole_distance(function(1e9 * HERTZ, VALUES, poles=start, order=7).poles / 1e9, POLES) < 1e-6


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "vf needs `order`"),
        ({"order": 0}, "order='0'"),
        ({"order": [2, 4]}, "one value per axis"),
        ({"order": 1500}, "Lower `order`"),
        ({"order": 2, "passivity": "enforce"}, "Say which with `parameter`"),
        ({"order": 2, "weights": [1, 2]}, r"`weights` has shape \(2,\)"),
        ({"order": 2, "weights": -HERTZ}, "must not be negative"),
        ({"order": 2, "weights": S}, "finite, real"),
        ({"order": 2, "weights": HERTZ * np.nan}, "finite, real"),
        ({"order": 2, "weight": HERTZ}, "an array as `weights`"),
        ({"order": 2, "weights": HERTZ, "weight": "inverse"}, "only one of them"),
        ({"poles": [-1 + 1j]}, "both poles"),
        ({"poles": [-1 + 1j, -1 - 2j]}, "both poles"),
        ({"poles": [1]}, "left half-plane"),
        ({"poles": [-1, -1]}, "twice"),
        ({"poles": [-1], "order": 2}, "Leave out `order`"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(sweep.InputError, match=message):
        algorithms.vector_fit(HERTZ, VALUES, **keywords)


def test_a_missed_tolerance_is_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="tolerance 1e-09 not met") as caught:
        algorithms.aaa(HERTZ, VALUES, order=3, tol=1e-9)
    assert caught[0].filename == __file__


def test_polish_finds_the_poles_again():
    exact = algorithms.vector_fit(HERTZ, VALUES, order=7)
    rough = sweep.PoleResidueModel(exact.poles * 1.02, exact.residues, exact.D)
    assert pole_distance(algorithms.polish(rough, HERTZ, VALUES).poles, POLES) < 1e-6
    with pytest.raises(sweep.InputError, match="outputs and inputs"):
        algorithms.polish(rough, HERTZ, VALUES[:, 0, 0])
    with pytest.raises(sweep.InputError, match=r"Give a sweep\.Model"):
        algorithms.polish(SYSTEM, HERTZ, VALUES)


@pytest.mark.parametrize("rate", [1e-3, 1e10])
def test_the_band_of_a_negative_resistance_is_found_and_repaired(rate):
    # Re Z = 50 (2 / (1 + (ω / rate)²) − 0.02), which is negative above √99 rate.
    model = sweep.PoleResidueModel([-rate], [100 * rate], -1)
    found = algorithms.check_passivity(model, parameter="z")
    assert (found.passive, found.stable, found.worst_violation) == (False, True, approx(1))
    assert found.violated_bands.tolist() == [[approx(99**0.5 * rate / (2 * np.pi), rel=1e-3), np.inf]]
    hertz = np.linspace(0, rate, 100)
    repaired = algorithms.enforce_passivity(model, hertz, model(2j * np.pi * hertz), parameter="z")
    assert algorithms.check_passivity(repaired).passive is True
    assert repaired(1j * rate * np.geomspace(1e-3, 1e6, 500)).real.min() > -1e-7


def test_an_unstable_model_is_not_passive():
    found = algorithms.check_passivity(sweep.PoleResidueModel([1], [0.1], 0))
    assert (found.passive, found.stable, len(found.violated_bands)) == (False, False, 0)


@pytest.mark.parametrize("parameter", "syz")
def test_a_network_comes_back_with_its_parameter_and_reference(parameter):
    frequency = skrf.Frequency.from_f(HERTZ, unit="Hz")
    network = skrf.Network(frequency=frequency, s=0.3 * VALUES / np.abs(VALUES).max(), z0=[75, 30])
    back = sweep.fit(network, "vf", order=7, parameter=parameter).model.to_network(HERTZ)
    assert back.s == approx(network.s, abs=1e-7) and (back.z0 == network.z0).all()
