"""Models with delays, and their fits, against lines and plants that are known in closed form."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import sweep
from sweep._math.delays.time_axis import even_step
from sweep._math.models.kinds import model_from_arrays
from sweep._math.models.step_response import plot_duration
from sweep.algorithms import auto_fit, polish, vector_fit
from tests.lines import coaxial_cable, random_delay_model

pytestmark = pytest.mark.filterwarnings("ignore:the even step", "ignore:tolerance")

HERTZ = np.geomspace(1e-3, 10, 160)
S = 2j * np.pi * HERTZ


def rms(model, hertz, values):
    return np.sqrt(np.mean(np.abs(model(2j * np.pi * hertz).reshape(np.shape(values)) - values) ** 2))


def halfway(hertz):
    return (hertz[1:] + hertz[:-1]) / 2


@given(seed=st.integers(0, 10**6))
@settings(max_examples=20)
def test_a_model_is_the_sum_of_its_terms_and_survives_storing_and_scaling(seed):
    model = random_delay_model(seed)
    s = 1j * np.linspace(0, 30, 41) - 0.01
    expected = model.D + np.einsum(
        "nij,ns->sij", model.undelayed_residues, 1 / (s - model.undelayed_poles[:, None])
    )
    for delay, residues in zip(model.delays, model.delayed_residues, strict=True):
        expected += np.einsum(
            "nij,ns->sij", residues, np.exp(-s * delay) / (s - model.delayed_poles[:, None])
        )
    np.testing.assert_allclose(model(s), expected, atol=1e-13)
    np.testing.assert_array_equal(model_from_arrays(model.to_arrays())(s), model(s))
    np.testing.assert_allclose(model.rescaled(1e9, 3)(1e9 * s), 3 * expected, atol=1e-12)
    assert model.is_real
    assert len(model.poles) == 5


def test_the_step_response_is_that_of_the_rational_part_but_later():
    times = np.linspace(0, 8, 81)
    _, expected = signal.step(([4], [1, 1, 4]), T=times)
    residues, poles, _ = signal.residue([4], [1, 1, 4])
    model = sweep.DelayModel([30], poles, residues.reshape(1, 2, 1, 1), [], [], 0)
    np.testing.assert_allclose(model.step_response(times + 30).ravel(), expected, atol=1e-9)
    assert not model.step_response([0, 29.99]).any()
    assert 35 < plot_duration(model, top=100.0) < 80


@pytest.mark.parametrize("refused", ["state_space", "to_scipy", "to_control", "as_state_space"])
def test_nothing_gives_matrices_that_lack_the_delays(refused):
    if refused == "to_control":
        pytest.importorskip("control")
    with pytest.raises(sweep.InputError, match="delays has no state-space form"):
        getattr(random_delay_model(0), refused)()


@pytest.mark.parametrize(
    ("delays", "residues", "message"),
    [([-1], [[[[1]]]], "positive"), ([np.nan], [[[[1]]]], "positive"), ([1, 2], [[[[1]]]], "do not match")],
)
def test_a_model_refuses_bad_arrays(delays, residues, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.DelayModel(delays, [-1], residues, [], [], 0)


@given(delay=st.floats(0.1, 3), lag=st.floats(0.3, 20), gain=st.sampled_from([-3.0, 0.01, 50.0]))
@settings(max_examples=6)
def test_a_dead_time_and_a_lag_are_recovered(delay, lag, gain):
    model = auto_fit(HERTZ, gain * np.exp(-delay * S) / (lag * S + 1), delay="auto")
    np.testing.assert_allclose(model.delays, [delay], rtol=1e-4)
    np.testing.assert_allclose(model.poles, [-1 / lag], rtol=1e-4)


@pytest.mark.parametrize("fit", [auto_fit, partial(vector_fit, order=3)])
def test_a_resonant_plant_behind_a_dead_time(fit):
    model = fit(HERTZ, np.exp(-1.2 * S) * (S + 3) * 25 / ((S**2 + 0.4 * S + 25) * (S + 0.5)), delay="auto")
    np.testing.assert_allclose(model.delays, [1.2], rtol=1e-4)
    np.testing.assert_allclose(
        np.sort_complex(model.poles), np.sort_complex(np.roots([1, 0.9, 25.2, 12.5])), rtol=1e-3
    )


def test_an_integrator_behind_a_dead_time():
    model = auto_fit(HERTZ, np.exp(-2 * S) / (S * (S + 1)), delay="auto")
    np.testing.assert_allclose(model.delays, [2], rtol=1e-2)
    assert len(model.poles) <= 3


@pytest.mark.parametrize("seed", range(3))
def test_noise_adds_no_delay_and_no_pole(seed):
    noise = 0.01 * np.random.default_rng(seed).normal(size=(len(S), 2)) @ [1, 1j]
    model = auto_fit(HERTZ, 2 * np.exp(-2 * S) / (3 * S + 1) + noise, delay="auto")
    np.testing.assert_allclose(model.delays, [2], rtol=0.02)
    np.testing.assert_allclose(model.poles, [-1 / 3], rtol=0.02)


@pytest.mark.parametrize("noise", [0, 3e-3])
@pytest.mark.parametrize("order", [2, 5, 8])
def test_a_lumped_filter_gets_the_plain_model(order, noise):
    hertz = np.linspace(0, 0.5, 201)
    _, values = signal.freqs(*signal.cheby1(order, 1, 1, analog=True), 2 * np.pi * hertz)
    values = values + noise * np.random.default_rng(order).normal(size=(len(hertz), 2)) @ [1, 1j]
    model = auto_fit(hertz, values, delay="auto")
    assert isinstance(model, sweep.PoleResidueModel)
    np.testing.assert_array_equal(model.residues, auto_fit(hertz, values).residues)


def test_a_response_before_time_zero_is_not_taken_for_a_long_delay():
    hertz = np.linspace(0, 10, 301)
    s = 2j * np.pi * hertz
    assert auto_fit(hertz, (1 + 0.2 * np.exp(0.4 * s)) / (1 + s / 30), delay="auto").is_rational


@pytest.mark.heavy
def test_a_weak_echo_is_found_behind_a_strong_response_without_delay():
    hertz = np.linspace(0, 10, 601)
    s = 2j * np.pi * hertz
    model = auto_fit(hertz, 40 / (s + 40) + 0.02 * np.exp(-37 * s) * 20 / (s + 20), delay="auto")
    np.testing.assert_allclose(model.delays, [37], rtol=1e-5)


def test_a_cable_beyond_2000_plain_poles_is_right_between_the_samples():
    hertz = np.linspace(0, 21e9, 4401)  # a plain fit needs two poles a turn: 2,100 for the transmission alone
    cable = partial(coaxial_cable, delay=50e-9, top=hertz[-1], skin=1.0)
    model = auto_fit(hertz, cable(hertz), delay="auto", parameter="s")
    assert len(model.poles) < 40
    assert rms(model, halfway(hertz), cable(halfway(hertz))) < 1e-3
    assert set(np.round(model.delays / 50e-9, 1)) >= {1, 2, 3}
    assert not model.step_response([45e-9])[0, 1, 0]
    assert sweep.algorithms.check_passivity(model).passive


@pytest.mark.heavy
def test_a_logarithmic_sweep_of_a_cable():
    hertz = np.geomspace(1e4, 1e9, 401)
    cable = partial(coaxial_cable, delay=50e-9, top=1e9)
    model = auto_fit(hertz, cable(hertz), delay="auto", parameter="s")
    assert rms(model, halfway(hertz), cable(halfway(hertz))) < 1e-3


@pytest.mark.heavy
def test_the_part_without_delay_has_poles_of_its_own():
    hertz = np.linspace(0, 1, 801)
    s = 2j * np.pi * hertz
    peaks = np.linspace(0.5, 6, 12)
    values = coaxial_cable(hertz, 120, 1, skin=1.5)
    values[:, 0, 0] += sum(0.004 * s / (s**2 + 0.04 * s + peak**2) for peak in peaks)
    model = auto_fit(hertz, values, delay="auto", rtol="off")
    assert np.abs(model(s) - values).max() <= 1e-3
    assert len(model.poles) < 60


class TestAliases:
    """The step of the samples resolves 30 ns, and the cable has 50 ns."""

    hertz = np.linspace(0, 10e9, 301)
    cable = staticmethod(partial(coaxial_cable, delay=50e-9, top=10e9))

    def test_the_shortest_delay_is_taken_with_a_remark(self):
        with pytest.warns(UserWarning, match=r"multiple of 3e-08 s.*shortest is taken"):
            model = auto_fit(self.hertz, self.cable(self.hertz)[:, 1, 0], delay="auto", tol=1e-2)
        assert model.delays.max() < 30e-9
        assert abs(model.step_response([19e-9]).item()) < 0.02 < 0.8 < model.step_response([22e-9]).item()

    @pytest.mark.parametrize("rough", ["49ns", 52e-9])
    def test_a_rough_delay_settles_the_line_and_its_echoes(self, rough):
        model = auto_fit(self.hertz, self.cable(self.hertz), delay=rough, tol=3e-3)
        between = halfway(self.hertz)[3:]
        assert rms(model, between, self.cable(between)) < 3e-3

    def test_a_delay_that_the_samples_do_not_show_at_all(self):
        cable = partial(coaxial_cable, delay=60e-9, top=10e9, ohms=50, connector=0, dielectric=0)
        model = auto_fit(self.hertz, cable(self.hertz), delay="60ns")
        np.testing.assert_allclose(model.delays, 60e-9, rtol=0.01)

    def test_a_denser_start_of_the_sweep_settles_it_too(self):
        hertz = np.append(np.linspace(0, 0.99e9, 199), self.hertz[30:])
        model = auto_fit(hertz, self.cable(hertz), delay="auto", tol=3e-3)
        assert rms(model, halfway(hertz), self.cable(halfway(hertz))) < 3e-3

    def test_a_delay_that_the_data_lack_is_reported(self):
        with pytest.warns(UserWarning, match="no arrival near"):
            model = auto_fit(HERTZ, 1 / (S + 1), delay=2.0)
        assert model.is_rational


def test_an_even_sweep_may_have_gaps_and_rounded_frequencies():
    omega = np.round(0.1 + np.arange(500) / 3, 3)
    assert even_step(np.delete(omega, np.s_[2::5])) == pytest.approx(1 / 3, rel=1e-3)
    assert even_step(np.geomspace(1, 100, 500)) is None


@pytest.mark.parametrize("fit", [auto_fit, vector_fit])
def test_the_order_counts_distinct_poles(fit):
    hertz = np.linspace(0, 1, 301)
    model = fit(hertz, coaxial_cable(hertz, 40, 1), order=13, delay="auto")
    assert len(model.poles) == 13
    assert rms(model, hertz, coaxial_cable(hertz, 40, 1)) < 2e-3


def test_the_poles_stay_in_the_region():
    hertz = np.linspace(0, 1, 301)
    model = auto_fit(
        hertz, coaxial_cable(hertz, 40, 1)[:, 1, 0], delay=40, tol=5e-2, alpha=0.05, radius=12, cone="60deg"
    )
    assert len(model.delays)
    assert (model.poles.real < -0.05).all()
    assert (np.abs(model.poles) < 12).all()
    assert (np.abs(np.angle(-model.poles)) < np.pi / 3).all()


def test_polish_moves_the_delay_too():
    start = sweep.DelayModel([0.52], [-0.4], [[[[0.5]]]], [], [], 0)
    model = polish(start, HERTZ, 2 * np.exp(-0.5 * S) / (3 * S + 1))
    np.testing.assert_allclose([model.delays[0], model.poles[0]], [0.5, -1 / 3], rtol=1e-6)
