import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import sweep
from sweep._math.numerics.peak_gain import _crossings, peak_gain
from sweep._math.passivity.constraints import BoundedGain, PositiveReal
from sweep._math.passivity.verification import PassivityCheck
from tests.support import from_poles, random_system, response


def passivity(model):
    inspection = PassivityCheck(model, BoundedGain())
    return inspection.is_passive, 1 + inspection.worst_excess


def dense_peak(system):
    omega = np.append(np.linspace(0, 8, 4000), np.geomspace(8, 1e6, 300))
    values, vectors = np.linalg.eig(system[0])
    modal = np.einsum(
        "pn,kn,nm->kpm",
        system[2] @ vectors,
        1 / (1j * omega[:, None] - values),
        np.linalg.solve(vectors, system[1]),
    )
    return np.linalg.norm(modal + system[3], 2, axis=(1, 2)).max()


@given(seed=st.integers(0, 10_000), ports=st.integers(1, 3), gain=st.sampled_from([0.98, 1.02]))
def test_the_certificate_agrees_with_a_dense_sweep(seed, ports, gain):
    (A, B, C, D), _ = random_system(seed, outputs=ports, inputs=ports)
    scale = gain / dense_peak((A, B, C, D))
    passive, worst = passivity(sweep.StateSpaceModel(1e9 * A, 1e9 * B, scale * C, scale * D))
    assert passive is (gain < 1) and gain * (1 - 1e-9) <= worst <= gain * 1.001


def test_the_hamiltonian_gives_the_frequencies_at_which_a_level_is_crossed():
    system, _ = random_system(0, outputs=2, inputs=2)
    level = 0.9 * dense_peak(system)
    crossings = _crossings(system, level)
    assert len(crossings) >= 4
    assert np.linalg.norm(response(system, 1j * crossings), 2, axis=(1, 2)) == approx(level, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (sweep.PoleResidueModel([-1], [-2], 1), (True, 1)),  # all-pass
        (sweep.PoleResidueModel([1], [0.5], 0), (False, 0.5)),  # small but unstable
        (sweep.PoleResidueModel([-1], [-1], 1.2), (False, 1.2)),  # worst at infinity
        (sweep.PoleResidueModel([-1], [0.1], 0, 1e-9), (False, np.inf)),
        (sweep.PoleResidueModel([-1e-7 + 5j, -1e-7 - 5j], [3e-7, 3e-7], 0), (False, 3)),
    ],
)
def test_known_cases(model, expected):
    assert passivity(model) == (expected[0], approx(expected[1], rel=1e-6))


def test_only_network_data_has_the_columns_and_they_are_in_its_units():
    hertz, values = from_poles(np.array([-2.0]))
    row = sweep.fit((hertz, values), "vf", order=1, parameter="s").row
    assert row["passive"] is True and row["worst_gain"] == approx(0.5)
    assert sweep.fit((hertz, values), "vf", order=1).row["passive"] is None
    admittance = sweep.fit((hertz, values), "vf", order=1, parameter="y", passivity="enforce").row
    assert admittance["passive"] is True and admittance["worst_gain"] is None
    assert sweep.fit((hertz, -values), "vf", order=1, parameter="z").row["passive"] is False


@given(
    seed=st.integers(0, 10_000), ports=st.sampled_from([1, 2, 3, 14]), excess=st.sampled_from([-1e-7, 1e-7])
)
def test_the_bernstein_test_alone_decides_as_the_hamiltonian_does(seed, ports, excess):
    (A, B, C, D), _ = random_system(seed, outputs=ports, inputs=ports)
    model = sweep.StateSpaceModel(A, B, C, D)
    scale = (1 + excess) / peak_gain(model, model.poles, True, (A, B, C, D))[1]
    unverified = PassivityCheck(sweep.StateSpaceModel(A, B, scale * C, scale * D), BoundedGain()).unverified
    assert bool(len(unverified)) == (excess > 0)


def test_a_network_with_a_lossless_mode_at_every_frequency_is_proved_passive():
    """One resistor leaves a two-port a gain of exactly 1, in a direction that turns with frequency."""
    B = np.array([[1.0, 0], [0, 1], [0, 0]])
    A = np.array([[0, 0, 1], [0, 0, -2], [-1, 2, -0.5]]) - B @ B.T / 2
    assert passivity(sweep.StateSpaceModel(A, B, -B.T, np.eye(2))) == (True, approx(1, abs=1e-12))


@pytest.mark.parametrize(("gain", "passive"), [(0.999, True), (1.001, False)])
def test_thousands_of_states_are_certified(gain, passive):
    upper = -0.01 + 1j * np.arange(1, 301)
    poles, turn = (
        np.append(upper, upper.conj()),
        np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0],
    )
    # Σ 1/(s − p) is positive real, and peaks at its resonances.
    comb = sweep.PoleResidueModel(poles, np.ones(600), 0)
    peak = np.abs(comb(1j * (upper.imag[:, None] + np.linspace(-2e-3, 2e-3, 41)))).max()
    model = sweep.PoleResidueModel(poles, np.tile(turn, (600, 1, 1)) * gain / peak, np.zeros((4, 4)))
    assert passivity(model) == (passive, approx(gain, rel=1e-4))


def test_the_bands_of_violation_are_those_of_the_formula():
    # |2 s / (s² + s + 1)| > 1 where |1/ω − ω| < √3, and Re (1/(s + 1) − 0.2) < 0 from ω = 2 on.
    band_pass = sweep.StateSpaceModel([[-1, -1], [1, 0]], [[1], [0]], [[2, 0]], [[0]])
    ends = (np.sqrt(7) + np.array([[-1, 1]]) * np.sqrt(3)) / 2
    assert PassivityCheck(band_pass, BoundedGain()).violated_bands() == approx(ends, rel=1e-3)
    [[low, high]] = PassivityCheck(sweep.PoleResidueModel([-1], [1], -0.2), PositiveReal()).violated_bands()
    assert low == approx(2, rel=1e-3) and high > 1e99
    hertz, values = from_poles(np.array([-1.0]))
    row = sweep.fit((hertz * 1e9, values - 0.2), "vf", order=1, parameter="y").row
    assert row["violated_bands"] == "318.3 MHz to infinity"
