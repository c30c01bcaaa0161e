"""Methods that fit samples, on data whose answer is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import AAA

import sweep
from tests.fitting import fit_however_poor
from tests.support import HERTZ, delayed, from_poles, pole_distance, random_system, response, sampled

COMMON_POLES = ["auto", "aaa", "stabaaa", "aaa-flip", "aaa-truncate", "vf", "dvf", "vf-truncate"]
STABLE = [name for name in COMMON_POLES if name != "aaa"]
seeds = st.integers(0, 10_000)


def fit(data, method, **options):
    return fit_however_poor(data, method, **{"holdout": 0} | options)


@pytest.mark.parametrize("method", COMMON_POLES)
@settings(max_examples=6)
@given(seed=seeds, outputs=st.integers(1, 3), inputs=st.integers(1, 2))
def test_known_poles_are_recovered_in_a_real_model(method, seed, outputs, inputs):
    system, poles = random_system(seed, outputs=outputs, inputs=inputs)
    model = fit(sampled(system), method, order=7).model
    assert pole_distance(model.poles, poles) < 1e-7
    matrices, elsewhere = model.state_space(), [0.3 + 9j, -1j]
    assert all(np.isrealobj(matrix) for matrix in matrices)
    assert response(matrices, elsewhere) == approx(response(system, elsewhere), abs=1e-6)


@pytest.mark.parametrize(("method", "feedthrough"), [("loewner", False), ("loewner", True), ("taaa", False)])
def test_state_space_fits_are_exact_at_the_minimal_order(method, feedthrough):
    system, poles = random_system(1, pairs=4, reals=0, outputs=3, inputs=2, feedthrough=feedthrough)
    result = fit(sampled(system), method, order=8 + 2 * feedthrough)
    assert pole_distance(result.model.poles, poles) < 1e-7 and result.row["err_max"] < 1e-9
    assert all(np.isrealobj(matrix) for matrix in result.model.state_space())


def test_complex_samples_go_to_loewner_only():
    hertz, poles = np.linspace(-1, 1, 101), np.array([-0.2 + 3j, -0.5 - 1j])
    data = hertz, np.sum(1 / (2j * np.pi * hertz[:, None] - poles), axis=1)
    assert pole_distance(fit(data, "loewner", order=2).model.poles, poles) < 1e-9
    with pytest.raises(sweep.InputError, match="loewner"):
        fit(data, "vf", order=2)


@pytest.mark.parametrize("method", [*COMMON_POLES, "loewner", "taaa"])
@pytest.mark.parametrize(("hertz_scale", "gain"), [(1e15, 1e-15), (1e-15, 1e15)])
def test_models_are_in_the_data_units_at_any_scale(method, hertz_scale, gain):
    hertz, values = from_poles(np.array([-0.1 + 1j, -0.2 + 4j]))
    model = fit((hertz * hertz_scale, values * gain), method, order=4 if method == "taaa" else 5).model
    assert model(2j * np.pi * hertz * hertz_scale).ravel() / gain == approx(values, rel=1e-6)


@pytest.mark.parametrize("method", [*COMMON_POLES, "loewner"])
@pytest.mark.parametrize("case", ["constant", "dc", "surplus"])
def test_degenerate_data_is_still_fitted(method, case):
    hertz = np.linspace(0, 1, 80) if case == "dc" else HERTZ
    data = (
        (hertz, np.full(len(hertz), 2.5 + 0j))
        if case == "constant"
        else from_poles(np.array([-0.1, -0.2 + 4j]), hertz)
    )
    row = fit(data, method, order=30 if case == "surplus" else 4).row
    assert row["err_max"] < 1e-7
    assert row["stable"] or method not in STABLE


def test_aaa_is_about_as_accurate_as_scipy():
    hertz, values = delayed()
    s = 2j * np.pi * np.append(hertz, -hertz)
    theirs = AAA(s, np.append(values, values.conj()), rtol=1e-8, clean_up=False)
    ours = fit((hertz, values), "aaa", tol=1e-8)
    assert abs(ours.row["n_poles"] - len(theirs.poles())) <= 3
    between = 1j * np.linspace(1, 6, 37)
    assert ours.model(between).ravel() == approx(theirs(between), abs=1e-6)


@pytest.mark.parametrize("method", ["aaa", "stabaaa"])
@given(seed=seeds, order=st.integers(3, 21))
def test_support_points_are_interpolated_even_after_stabilization(method, seed, order):
    hertz, clean = delayed()
    values = clean + 0.02 * np.random.default_rng(seed).standard_normal(len(hertz))
    result = fit((hertz, values), method, order=order)
    at = [np.abs(2 * np.pi * hertz - omega).argmin() for omega in result.history["omega"]]
    assert result.row["n_poles"] == 2 * len(at) - 1 and order - 1 <= result.row["n_poles"] <= order
    assert result.model(2j * np.pi * hertz[at]).ravel() == approx(values[at], abs=1e-7)


@pytest.mark.parametrize("form", ["complex", "unit-input", "real"])
@pytest.mark.parametrize("lowest", [0, 0.01])
def test_descriptor_realizations(form, lowest):
    hertz = 1e3 * np.linspace(lowest, 1, 100)
    system, _ = random_system(2, outputs=2, inputs=3)
    values = response(system, 2j * np.pi * hertz / 1e3) + 40 / (2j * np.pi * hertz[:, None, None] + 1)
    model = fit((hertz, values), "stabaaa", order=9).model
    E, A, B, C = model.descriptor(form)
    points = 1e3 * np.array([0.5j, 1 + 2j])
    assert response((A, B, C, 0, E), points) == approx(model(points), rel=1e-6)
    assert all(map(np.isrealobj, (E, A, B, C))) == (form == "real")
    assert (B.sum(axis=1) == 1).all() == (form == "unit-input")


@pytest.mark.parametrize("method", STABLE)
@pytest.mark.parametrize("poles", [[0.3, 0.1 + 2j, -0.2 + 5j], [3.001j, -1], [0, -0.1 + 2j]])
def test_unstable_or_lossless_data_still_gives_a_stable_model(method, poles):
    model = fit(from_poles(np.array(poles)), method, order=5).model
    assert (np.linalg.eigvals(model.state_space()[0]).real < 0).all()


@pytest.mark.parametrize("relaxed", [True, False])
def test_vector_fitting_converges_in_both_forms(relaxed):
    result = fit(sampled(random_system(3)[0]), "vf", order=7, relaxed=relaxed)
    assert (
        result.row["err_max"] < 1e-10 and result.history["c_norm"][-1] <= 1e-6 < result.history["c_norm"][0]
    )


def test_plain_vector_fitting_solves_the_papers_least_squares_problem():
    hertz, values = delayed()
    s, peaks = 2j * np.pi * hertz, np.linspace(2 * np.pi * hertz[0], 2 * np.pi, 3)
    start = np.append(peaks * (-0.01 + 1j), peaks * (-0.01 - 1j))
    s, values = np.append(s, -s), np.append(values, values.conj())
    basis = 1 / (s[:, None] - start)
    delta = np.linalg.lstsq(np.hstack([basis, np.ones((len(s), 1)), -values[:, None] * basis]), values)[0][
        -6:
    ]
    zeros = np.linalg.eigvals(np.diag(start) - delta)
    found = fit(delayed(), "vf", order=6, relaxed=False, n1=1).model.poles
    assert pole_distance(found, -np.abs(zeros.real) + 1j * zeros.imag) < 1e-7


@pytest.mark.parametrize("method", ["vf", "dvf", "auto"])
def test_a_proportional_term_is_recovered(method):
    hertz, values = from_poles(np.array([-0.1 + 2j]))
    hertz = hertz * 1e9
    model = fit((hertz, values + 3e-9 * 2j * np.pi * hertz), method, order=2, proportional=True).model
    assert model.proportional.item() == approx(3e-9, rel=1e-7)
    with pytest.raises(sweep.InputError, match="proportional"):
        model.to_scipy()


@pytest.mark.parametrize("method", ["vf", "stabaaa", "auto"])
def test_inverse_weights_lower_the_relative_error(method):
    hertz = np.geomspace(1e-4, 1, 300)
    values = (1 + 2j * np.pi * hertz / 1e-3) ** -1.5
    worst = {}
    for weight in ("uniform", "inverse"):
        model = fit((hertz, values), method, order=7, weight=weight).model
        worst[weight] = np.abs(model(2j * np.pi * hertz).ravel() / values - 1).max()
    assert worst["inverse"] < 0.2 * worst["uniform"]


def test_many_ports_share_their_poles():
    system, poles = random_system(4, outputs=12, inputs=12)
    hertz, values = sampled(system)
    values = values + 1e-6 * np.random.default_rng(0).standard_normal(values.shape)
    for method in ("vf", "stabaaa"):
        assert pole_distance(fit((hertz, values), method, order=7).model.poles, poles) < 1e-4


def test_auto_finds_the_smallest_order():
    assert fit(sampled(random_system(5, pairs=6)[0]), "auto", tol=1e-8).row["n_poles"] == 13


@pytest.mark.parametrize("seed", range(3))
def test_auto_stops_at_the_noise_floor_and_says_so(seed):
    row = fit(sampled(random_system(seed)[0]), "auto", tol=1e-6, noise=0.01, noise_seed=seed).row
    assert row["cause"] == "noise" and 7 <= row["n_poles"] <= 10
    assert row["err_rms_clean"] < 0.004


def test_auto_does_not_take_a_long_delay_for_noise():
    hertz = np.linspace(0.01, 1, 300)
    row = fit((hertz, np.exp(-2j * np.pi * hertz * 18)), "auto", tol=1e-2).row
    assert row["err_max"] <= 1e-2 and not row["message"]


def test_the_held_out_error_exposes_overfitting():
    rows = [fit_however_poor(sampled(random_system(6)[0]), "vf", order=n, noise=0.02).row for n in (7, 61)]
    assert rows[1]["err_rms"] < rows[0]["err_rms"]
    assert rows[1]["err_holdout"] > rows[0]["err_holdout"] == approx(0.02, rel=0.25)


def test_an_order_that_the_samples_cannot_fix_is_refused():
    with pytest.raises(sweep.InputError, match="Order 200 needs at least 201 samples"):
        fit(delayed(), "vf", order=200)


def test_auto_claims_no_noise_floor_without_samples_to_hold_out():
    message = fit(delayed(np.linspace(0.1, 1, 17)), "auto", tol=1e-9, noise=0.3).row["message"]
    assert "not met" in message and "floor" not in message
