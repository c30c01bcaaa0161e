"""The passivity of models with delays, against brute force on a dense grid and against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep._math.passivity.constraints import BoundedGain, PositiveReal
from sweep._math.passivity.envelope import envelope
from sweep._math.passivity.panels import Panels
from sweep.algorithms import auto_fit, check_passivity, enforce_passivity
from tests.lines import coaxial_cable, random_delay_model

pytestmark = pytest.mark.filterwarnings("ignore:the even step", "ignore:tolerance")

DENSE = np.concatenate([np.linspace(0, 60, 30_000), np.geomspace(60, 1e6, 10_000)])


def excess(values, parameter):
    if parameter == "s":
        return np.linalg.svd(values, compute_uv=False)[:, 0] - 1
    return -np.linalg.eigvalsh(values + values.conj().swapaxes(1, 2))[:, 0] / 2


@given(seed=st.integers(0, 10**6), parameter=st.sampled_from("sy"))
@settings(max_examples=10)
def test_the_envelope_bounds_the_excess_on_every_panel(seed, parameter):
    model = random_delay_model(seed)
    panels = Panels.around(model.poles, real=True)
    bounds = envelope(model, panels, BoundedGain() if parameter == "s" else PositiveReal())
    omega = panels.at(np.random.default_rng(seed).uniform(size=200))
    assert (excess(model(1j * omega), parameter).reshape(omega.shape).max(axis=1) <= bounds).all()


@given(seed=st.integers(0, 10**6), parameter=st.sampled_from("sy"))
@settings(max_examples=8)
def test_the_check_turns_at_the_true_limit(seed, parameter):
    model = random_delay_model(seed)
    worst = excess(model(1j * DENSE), parameter).max()
    for margin in (1e-3, -1e-3):
        if parameter == "s":
            near = model.rescaled(1, (1 - margin) / (1 + worst))
        else:
            near = model.plus_constant((worst + margin) * np.eye(2))
        found = check_passivity(near, parameter=parameter)
        assert found.passive == (margin > 0)
        assert found.worst_violation == pytest.approx(-margin, abs=2e-4)


def test_a_violation_far_above_the_slow_poles_where_two_terms_meet_in_phase():
    # Two band-passes of gain 0.51 at 1000 rad/s, a quarter of a turn apart there: they add up just beside it.
    poles = np.roots([1, 100, 1e6])
    residues = 0.51 * 100 * poles / (poles - poles[::-1])
    delays = [3.0, 3.0 + 80.5 * np.pi / 1000]
    model = sweep.DelayModel(
        delays, poles, np.tile(residues.reshape(1, 2, 1, 1), (2, 1, 1, 1)), [-1], [1e-3], 0
    )
    found = check_passivity(model)
    gain = np.abs(model(1j * np.linspace(950, 1050, 50_001))).max()
    assert found.passive is False
    assert found.worst_violation == pytest.approx(gain - 1, abs=1e-6)
    assert 2 * np.pi * found.violated_bands.mean() == pytest.approx(1000, abs=15)


def test_an_open_common_mode_does_not_hold_up_the_check():
    differential = np.array([[1, -1], [-1, 1]]) / 2
    model = sweep.DelayModel([100], [-60], [[50 * differential]], [], [], (1 - 1e-7) * np.full((2, 2), 0.5))
    assert check_passivity(model).passive is True


def test_infinity_counts():
    def with_constant(constant):
        return check_passivity(sweep.DelayModel([5], [-1], [[[[0.05]]]], [-1], [-0.8], constant))

    assert with_constant(0.99).passive is True
    assert with_constant(1.01).passive is False
    assert with_constant(1.01).violated_bands[-1, 1] == np.inf
    assert with_constant(1.0).passive is not True  # its ripple crosses 1 for ever


@pytest.mark.parametrize("dc", ["free", "exact"])
def test_a_slightly_active_cable_is_made_passive_at_about_the_least_cost(dc):
    hertz = np.linspace(0, 1, 301)
    values = coaxial_cable(hertz, 20, 1, skin=0.02, dielectric=0, connector=0.2)
    values *= 1 - 0.002 + 0.04 * np.sin(np.pi * hertz)[:, None, None] ** 2 * 0.6
    free = auto_fit(hertz, values, delay="auto", parameter="s", passivity="off", rtol="off")
    assert check_passivity(free).passive is False
    model = enforce_passivity(free, hertz, values, dc=dc)
    assert len(model.delays) == len(free.delays)
    assert check_passivity(model).passive is True
    assert excess(model(1j * DENSE), "s").max() <= 1e-9
    least = np.sqrt(np.sum((np.linalg.svd(values, compute_uv=False) - 1).clip(min=0) ** 2) / values.size)
    assert np.sqrt(np.mean(np.abs(model(2j * np.pi * hertz) - values) ** 2)) < 1.5 * least + 5e-4
    np.testing.assert_allclose(model(1j)[0], model(1j)[0].T, atol=1e-12)
    if dc == "exact":
        np.testing.assert_allclose(model(0)[0], values[0], atol=1e-9)


def test_a_lossless_line():
    hertz = np.linspace(0, 1, 301)
    values = coaxial_cable(hertz, 20, 1, ohms=75, skin=0, dielectric=0, connector=0)
    model = auto_fit(hertz, values, delay="auto", parameter="s")
    assert np.abs(model(2j * np.pi * hertz) - values).max() <= 1e-3
    assert excess(model(1j * DENSE), "s").max() <= 1e-9


@pytest.mark.heavy
def test_the_admittance_of_a_lossy_line():
    hertz = np.linspace(0, 1, 601)
    length = 2j * np.pi * hertz * 40 + 0.9 + 0.5 * np.sqrt(2j * hertz)
    values = np.array(
        [[1 / np.tanh(length), -1 / np.sinh(length)], [-1 / np.sinh(length), 1 / np.tanh(length)]]
    )
    values = values.transpose(2, 0, 1) / 50
    model = auto_fit(hertz, values, delay="auto", parameter="y", tol=3e-3)
    assert np.abs(model(2j * np.pi * hertz) - values).max() <= 3e-3 * np.abs(values).max()
    assert len(model.poles) < 30
    assert check_passivity(model).passive is True
    assert excess(model(1j * DENSE), "y").max() <= 1e-10
