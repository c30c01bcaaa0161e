"""The findings, on responses whose faults are known."""

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from skrf.calibration.deembedding import IEEEP370_FD_QM

from sweep._math.diagnosis.between_samples import unfounded_peak
from sweep._math.diagnosis.delay import strongest_echo
from sweep._math.diagnosis.findings import Findings
from sweep._math.diagnosis.ieee370 import quality_metrics
from sweep._math.models.model import PoleResidueModel
from sweep._math.models.samples import Samples

GRIDS = {
    "even": np.linspace(0, 1, 300),
    "logarithmic": np.geomspace(1e-3, 1, 200),
    "narrow": np.linspace(0.7, 1, 200),
    "segmented": np.append(np.linspace(0.001, 0.1, 100), np.linspace(0.11, 1, 150)),
}
on_every_grid = pytest.mark.parametrize("omega", GRIDS.values(), ids=GRIDS)


def findings(omega, values):
    values = values if values.ndim == 3 else values[:, None, None]
    return Findings(Samples(omega, values / np.abs(values).max()))


def resonances(omega, seed, count=4):
    """Stable, inside the band, and from narrower than the spacing to well damped."""
    rng = np.random.default_rng(seed)
    peaks = np.interp(rng.uniform(0.1, 0.9, count), np.linspace(0, 1, len(omega)), omega)
    widths = np.minimum(peaks, omega[-1] - omega[0]) * 10 ** rng.uniform(-3, -1, count)
    residues = widths * np.exp(2j * np.pi * rng.random(count))
    poles = -widths + 1j * peaks
    s = 1j * omega[:, None]
    return np.sum(residues / (s - poles) + residues.conj() / (s - poles.conj()), axis=1)


def noise(count, seed):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)


@given(st.sampled_from(sorted(GRIDS)), st.integers(0, 10_000), st.sampled_from([0, 1e-3, 3e-2]))
def test_a_stable_system_is_causal_and_has_no_long_delay_whatever_its_noise(grid, seed, level):
    omega = GRIDS[grid]
    values = resonances(omega, seed)
    found = findings(omega, values / np.abs(values).max() + level * noise(len(omega), seed))
    assert not found.is_not_causal
    assert found.unresolved_delay is None
    assert not found.has_sign_jumps.any()


@on_every_grid
@pytest.mark.parametrize("seed", range(3))
def test_the_conjugate_of_a_stable_system_has_the_opposite_sign(omega, seed):
    found = findings(omega, resonances(omega, seed).conj())
    assert found.is_not_causal and found.has_opposite_sign


@on_every_grid
def test_a_precursor_is_found_in_its_entry_and_not_overstated(omega):
    span = omega[-1] - omega[0]
    values = np.tile(np.exp(-20j * omega)[:, None, None], (1, 2, 2))
    precursor = 0.05 * np.exp(30j * omega / span)
    values[:, 1, 0] += precursor
    found = findings(omega, values)
    assert found.is_not_causal and not found.has_opposite_sign
    assert 0.015 < found.non_causal.by_entry[1, 0] < 0.05
    assert np.delete(found.non_causal.by_entry, 2).max() < 0.003


@pytest.mark.parametrize("level", [0, 0.005])
def test_the_poles_of_an_unstable_plant_are_found(level):
    omega = np.geomspace(0.01, 100, 120)
    s = 1j * omega
    values = 30 * (s + 1) / ((s + 0.3) * (s + 5) * (s**2 - s + 9.25))
    found = findings(omega, values + level * noise(len(omega), 0))
    assert found.is_not_causal and not found.has_opposite_sign
    assert np.sort_complex(found.unstable_poles) == approx([0.5 - 3j, 0.5 + 3j], rel=0.02)


@on_every_grid
def test_a_delay_is_measured_and_too_long_only_where_the_samples_are_too_far_apart(omega):
    widest = np.diff(omega).max()
    for turns, is_too_long in ((0.1, False), (0.45, True)):
        time = 2 * np.pi * turns / widest
        found = findings(omega, np.exp(-1j * omega * time) * (1 - 0.3 * omega))
        assert found.delay.time == approx(time, rel=0.02)
        assert (found.unresolved_delay is not None) == is_too_long
        assert not found.is_not_causal


def test_random_signs_are_told_from_noise():
    omega = GRIDS["even"]
    signs = np.random.default_rng(0).choice([-1, 1], len(omega))
    assert findings(omega, signs * np.exp(-100j * omega)).has_sign_jumps.all()
    assert not findings(omega, noise(len(omega), 0)).has_sign_jumps.any()


@pytest.mark.parametrize("count", [1, 2, 3, 12, 13, 16, 17, 24])
def test_few_samples_and_constant_data_give_no_finding(count):
    omega = np.arange(count) + 1.0
    for values in (np.ones(count, complex), 1 / (1 + 1j * omega / count)):
        found = findings(omega, values)
        assert not (found.is_not_causal or found.unresolved_delay or found.has_sign_jumps.any())


def test_the_ieee_370_figures_are_those_of_scikit_rf():
    omega = np.linspace(0.1, 1, 60)
    values = 0.34 * np.exp(-9j * omega)[:, None, None] + 0.01 * noise(60 * 9, 1).reshape(60, 3, 3)
    network = skrf.Network(frequency=skrf.Frequency.from_f(omega, unit="Hz"), s=values)
    ours = quality_metrics(values)
    for name, theirs in IEEEP370_FD_QM().check_se_quality(network).items():
        assert 0 < theirs["value"] < 100
        assert ours[name] == (approx(theirs["value"]), theirs["evaluation"])


def test_a_resonance_between_two_samples_is_unfounded_only_if_they_show_nothing_of_it():
    omega = np.linspace(0, 1, 101)
    pole = -1e-7 + 0.505j
    model = PoleResidueModel(
        np.array([-1, pole, pole.conjugate()]), np.array([1, 5e-8, 5e-8]), np.zeros((1, 1))
    )
    smooth = Samples(omega, (1 / (1 + 1j * omega))[:, None, None])
    error = np.sqrt(np.mean(np.abs(model(smooth.s) - smooth.values) ** 2))
    assert unfounded_peak(model, smooth, error) == approx(0.5, rel=0.01)
    assert unfounded_peak(model, Samples(omega, model(smooth.s)), 1e-12) == 0


@pytest.mark.parametrize("seed", range(20))
def test_echoes_are_not_blamed_on_a_jumping_sign_and_the_stronger_is_timed(seed):
    omega = GRIDS["even"]
    turns = np.random.default_rng(seed).uniform(0.1, 0.7)
    time = 2 * np.pi * turns / omega[1]
    found = findings(omega, 1 - 0.9 * np.exp(-1j * omega * time) + 1e-3 * noise(len(omega), seed))
    assert not found.has_sign_jumps.any()
    assert strongest_echo(found.samples).time == approx(time, abs=2 * np.pi)


@pytest.mark.parametrize("seed", range(20))
def test_a_narrow_resonance_under_relative_noise_is_causal_and_no_echo(seed):
    for omega in (np.geomspace(1 / 300, 1, 400), GRIDS["even"]):
        s = 1j * omega[:, None]
        peaks = np.array([0.007, 0.03, 0.1, 0.5]) * np.random.default_rng(seed).uniform(0.8, 1.2, 4)
        values = np.sum(peaks[0] ** 2 / (s**2 + 0.05 * peaks * s + peaks**2), axis=1)
        found = findings(omega, values * (1 + 0.01 * noise(len(omega), seed)))
        assert not found.is_not_causal and strongest_echo(found.samples) is None
