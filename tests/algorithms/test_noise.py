"""Estimating noise, and not fitting it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sweep
from sweep._math.fitting.noise import noise_of
from sweep._math.models.samples import Samples
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.harmless_changes import harmless_changes
from tests.networks import cable

SEEDS = st.integers(0, 10_000)


def gaussian(seed, count):
    return np.random.default_rng(seed).standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2)


def resonance():
    hertz = np.geomspace(1e5, 1.6e6, 121)
    x = 1j * hertz / 7.3e5
    return hertz, 1 / (x**2 + x / 6 + 1)


def three_modes():
    """Narrower than the samples' spacing."""
    hertz = np.arange(1.0, 401)
    x = 1j * hertz
    modes = ((1, 47.4, 1e-3), (-0.7, 131.3, 6e-4), (0.9, 256.6, 4e-4))
    return hertz, sum(gain * x**2 / (x**2 + 2 * damping * f * x + f**2) for gain, f, damping in modes)


def estimated(hertz, values):
    return noise_of(Samples(hertz, values.reshape(len(hertz), -1, 1)))


@given(SEEDS)
def test_even_noise_is_found_beside_sharp_resonances(seed):
    hertz, values = three_modes()
    noise = estimated(hertz, values + 0.1 * gaussian(seed, 400))
    assert np.median(noise.level) == approx(0.1, rel=0.25) and not noise.is_rounding


def test_noise_that_grows_with_the_magnitude_is_followed_to_the_peak():
    hertz, values = three_modes()
    shares = estimated(hertz, values * (1 + 0.01 * gaussian(0, 400))).level[20:, 0] / abs(values[20:])
    assert np.median(shares) == approx(0.01, rel=0.25) and shares.min() > 0.005


def test_a_delay_is_not_taken_for_noise():
    hertz, S = cable(np.linspace(0, 1, 400), 60)
    assert np.median(estimated(hertz, S[:, 1, 0] + 1e-4 * gaussian(0, 400)).level) < 2e-4


def test_outliers_are_found_and_resonances_are_not_among_them():
    hertz, values = three_modes()
    values = values + 0.01 * gaussian(0, 400)
    values[[90, 200, 330]] += 1
    assert np.flatnonzero(estimated(hertz, values).outliers).tolist() == [90, 200, 330]


@given(SEEDS, st.sampled_from([(resonance, 2), (three_modes, 6)]))
@settings(max_examples=16)
def test_noise_that_grows_with_the_magnitude_gets_no_poles(seed, case):
    system, order = case
    hertz, values = system()
    row = sweep.fit((hertz, values * (1 + 0.01 * gaussian(seed, len(hertz))))).row
    assert order <= row["n_poles"] <= order + 2


@pytest.mark.parametrize("noise", [0, 0.03])
def test_outliers_get_no_poles_and_do_not_bend_the_model(noise):
    hertz, clean = three_modes()
    values = clean + noise * gaussian(0, 400)
    values[[20, 90, 200, 330]] += 8 * gaussian(1, 4)
    model = sweep.fit((hertz, values)).model
    assert len(model.poles) == 6 and abs(model(2j * np.pi * hertz).ravel() - clean).max() < 0.1


def test_data_that_only_an_interpolant_can_meet_get_a_small_model():
    omega = np.geomspace(0.01, 100, 200)
    values = np.conj(1 / ((1j * omega) ** 2 + 0.4j * omega + 4))
    with pytest.warns(UserWarning, match="poor"):
        model = sweep.fit((omega / (2 * np.pi), values)).model
    assert len(model.poles) < 20 and abs(model(1j * np.geomspace(0.01, 100, 5000))).max() < 3


ONE_SAMPLE = pytest.mark.xfail(
    reason="A known miss: one withheld sample on a peak has half of the error or more"
)


@pytest.mark.parametrize(
    ("file", "order", "error"),
    [
        pytest.param("bode.csv", 2, 1.5e-2, marks=ONE_SAMPLE),
        ("piezo.txt", 40, 5.7e-3),
        pytest.param("beam.uff", 20, 5.7e-3, marks=ONE_SAMPLE),
    ],
)
def test_measurements_are_predicted_about_as_well_as_by_the_best_fixed_order(public_data, file, order, error):
    data = read_data(public_data / "measured" / file, ReadOptions())
    held = np.arange(len(data.omega)) % 5 == 2
    model = sweep.fit((data.omega[~held] / (2 * np.pi), data.values[~held])).model
    rms = np.sqrt(np.mean(abs(model(1j * data.omega[held]) - data.values[held]) ** 2)) / data.peak
    assert len(model.poles) <= 2 * order + 4 and rms <= 1.3 * error


def test_the_price_of_many_poles_never_pays_for_an_error_far_above_smooth_noise(public_data):
    data = read_data(public_data / "field" / "WavePulserDemoBoard.s4p", ReadOptions())
    fewer = harmless_changes(data.omega / (2 * np.pi), data.response)["fewer"]
    row = sweep.fit(fewer, parameter="s").row
    assert row["verdict"] == "limited" and row["err_rms"] < 3e-3


def test_a_smooth_residual_is_not_taken_for_noise_where_the_samples_barely_follow_the_response(public_data):
    """scikit-rf's automatic fit of this file has 57 poles and an RMS error of 1.5e-3."""
    row = sweep.fit(public_data / "touchstone" / "Agilent_E5071B.s4p").row
    assert row["err_rms"] < 1.8e-3 and row["n_poles"] < 70
