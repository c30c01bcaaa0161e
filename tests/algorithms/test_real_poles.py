"""Fits without resonances. The truth is a circuit with known parts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sweep
from sweep._math.search.real_poles import has_positive_sections

HERTZ = np.geomspace(1e-2, 1e5, 71)
S = 2j * np.pi * HERTZ
OHMS = np.array([200.0, 30.0, 5.0])
SECONDS = np.array([0.5, 2e-3, 1e-5])
LADDER = 2 + (OHMS / (1 + S[:, None] * SECONDS)).sum(axis=1)
CPE = 10 + 1 / (1e-4 + 1e-6 * S**0.7)


def fit(values, method="auto", hertz=HERTZ, **options):
    return sweep.fit((hertz, values), method, real_poles=True, **options)


@pytest.mark.parametrize(
    "method, options",
    [("auto", {"tol": 1e-8}), ("auto", {"order": 3}), ("vf", {"order": 3}), ("stabaaa", {"order": 3})],
)
@pytest.mark.parametrize("parameter", [{}, {"parameter": "z"}])
def test_known_time_constants(method, options, parameter):
    model = fit(LADDER, method, **options, **parameter).model
    assert np.sort(-1 / model.poles)[::-1] == approx(SECONDS, rel=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"polish": True},
        {"method": "vf", "order": 12, "weight": "inverse", "polish": True, "passivity": "enforce"},
    ],
)
def test_a_constant_phase_element_gets_positive_sections(options):
    result = fit(CPE, parameter="z", **options)
    assert has_positive_sections(result.model) and result.row["passive"]
    assert result.model(S).ravel() == approx(CPE, rel=0.02)


def test_noise_gets_no_sections_of_its_own():
    rng = np.random.default_rng(0)
    noisy = LADDER * (1 + 0.01 * (rng.normal(size=71) + 1j * rng.normal(size=71)))
    model = fit(noisy, parameter="z").model
    assert len(model.poles) == 3 and model(S).ravel() == approx(LADDER, rel=0.015)


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_any_cell_with_leads_and_a_blocking_electrode(seed):
    rng = np.random.default_rng(seed)
    values = 1 + 1 / (S * 10 ** rng.uniform(-3, 0)) + S * 10 ** rng.uniform(-7, -5)
    values += (10 ** rng.uniform(0, 2, 2) / (1 + S[:, None] * 10 ** rng.uniform(-5, 0, 2))).sum(axis=1)
    model = fit(values, parameter="z").model
    assert has_positive_sections(model) and model(S).ravel() == approx(values, rel=0.02)


def test_the_sample_at_0_hz_is_kept_with_positive_sections():
    hertz = np.append(0, HERTZ)
    values = np.append(10 + 1e4, CPE)
    model = fit(values, hertz=hertz, parameter="z", dc="exact").model
    assert has_positive_sections(model) and model(0).item() == approx(values[0], rel=1e-12)


def test_the_poles_stay_in_the_region():
    poles = fit(CPE, parameter="z", alpha="1Hz", radius="1kHz").model.poles / (2 * np.pi)
    assert not poles.imag.any() and (poles.real < -1).all() and (poles.real > -1e3).all()


def test_a_two_port_stays_real_when_it_is_made_passive():
    shared = 0.3 * LADDER
    values = np.moveaxis([[LADDER, shared], [shared, CPE / 50]], -1, 0)
    result = fit(values, parameter="z", passivity="enforce")
    assert result.row["passive"] and not result.model.poles.imag.any() and result.row["err_max"] < 5e-3


def test_residues_have_any_sign_where_positive_ones_fail():
    lag = 1 / ((1 + S * 1e-2) * (1 + S * 1e-3))
    result = fit(lag, parameter="z")
    assert "any sign" in result.row["message"] and np.sort(result.model.poles.real) == approx(
        [-1e3, -100], 1e-3
    )
    assert has_positive_sections(fit(lag, parameter="z", passivity="enforce").model)


def test_a_resonance_is_not_passed_off_as_fitted():
    with pytest.warns(UserWarning, match="poor"):
        result = fit(1 / (1 + 0.02 * S / 300 + (S / 300) ** 2))
    assert result.row["verdict"] == "poor" and not result.model.poles.imag.any()


def test_a_reduction_refuses():
    with pytest.raises(sweep.InputError, match="real_poles"):
        sweep.fit(([1], [1, 3, 2]), "bt", order=1, real_poles=True)
