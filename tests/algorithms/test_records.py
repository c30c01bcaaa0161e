"""Estimates from time records, and simulation, against plants that SciPy simulates."""

import numpy as np
import pytest
from scipy import signal

import sweep
from sweep._math.models.record import Record
from sweep._math.models.validation import nearest_output, simulation_errors
from sweep._math.records.estimate import estimate
from sweep._math.records.signals import clipped_shares, period_of, seems_held
from tests.records import EXCITATIONS, FS, deviations, excitation, experiment, held_output, random_system

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 2000


def estimated(u, y, hold="zero-order", fs=FS):
    u, y = (np.reshape(each, (*np.shape(each), 1, 1)[:3]) for each in (u, y))
    return estimate(Record(u, y, fs, hold), period_of(u))


def chi(found, truth):
    """1 if the errors are as large as σ says."""
    return np.sqrt(np.mean(np.abs((found.values - truth(1j * found.omega)) / found.std) ** 2))


def noisy(y, rng, level=0.01):
    return y + level * y.std(axis=0) * rng.standard_normal(y.shape)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.mark.parametrize("kind", [*EXCITATIONS, "periodic"])
def test_a_record_without_noise_gives_the_continuous_response_exactly(kind):
    record, truth = experiment(1, kind, noise=0)
    found = estimated(record.u, record.y)
    assert found.values == pytest.approx(truth(1j * found.omega), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", EXCITATIONS)
def test_poles_lie_within_their_standard_errors(kind):
    scores = []
    for seed in range(100, 110):
        record, truth = experiment(seed, kind)
        result = sweep.fit(record, hold="zero-order")
        assert len(result.model.poles) == len(truth.poles)
        assert not (result._fit.data.record_facts["feedback"] or result._fit.data.record_facts["distortion"])
        scores.append(deviations(result, truth))
    assert np.mean(np.abs(np.vstack(scores)) < 1.96) > 0.85 and 0.6 < np.vstack(scores).std() < 1.3


@pytest.mark.parametrize(
    ("num", "den"),
    [([5], [1, 3, 0]), ([9], [1, 6, 9]), ([1, 1, 400], [1, 4, 900]), ([4000], [1, 805, 4000])],
    ids=["integrator", "double pole", "feedthrough", "pole beyond the band"],
)
def test_the_hold_is_removed_for_awkward_plants(rng, num, den):
    matrices, u = signal.tf2ss(num, den), rng.standard_normal((N, 1))
    found = estimated(u, noisy(held_output(matrices, u), rng, 0.003))
    assert chi(found, sweep.StateSpaceModel(*matrices)) == pytest.approx(1, abs=0.15)


def test_a_dead_time_behind_a_hold(rng):
    u = rng.standard_normal((N + 12, 1))
    found = estimated(u[12:], noisy(held_output(signal.tf2ss([2], [1, 2]), u[:-12]), rng, 0.003))
    assert chi(found, lambda s: (2 / (s + 2) * np.exp(-12 * s / FS))[:, None, None]) == pytest.approx(
        1, abs=0.15
    )


def behind_a_dead_time(matrices, u, samples):
    truth = sweep.StateSpaceModel(*matrices)
    y = held_output(matrices, np.vstack([np.zeros((samples, 1)), u[:-samples]]))
    return y, lambda s: truth(s) * np.exp(-samples * s / FS)[:, None, None]


@pytest.mark.parametrize(("kind", "samples"), [*((kind, 150) for kind in EXCITATIONS), ("chirp", 12)])
def test_a_dead_time_that_no_pilot_can_follow(rng, kind, samples):
    u = excitation(kind, rng, N)
    y, truth = behind_a_dead_time(random_system(rng), u, samples)
    assert chi(estimated(u, noisy(y, rng, 0.003)), truth) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("feedthrough", [0, 0.5])
def test_a_long_dead_time_in_a_periodic_record(rng, feedthrough):
    u = np.tile(rng.standard_normal((500, 1)), (12, 1))
    y, truth = behind_a_dead_time((*random_system(rng)[:3], np.full((1, 1), feedthrough)), u, 100)
    assert chi(estimated(u[-N:], noisy(y[-N:], rng)), truth) == pytest.approx(1, abs=0.15)


def test_outputs_with_different_dead_times_and_no_hold(rng):
    matrices = random_system(rng)
    fine = signal.sosfilt(
        signal.butter(10, 60, fs=20 * FS, output="sos"), rng.standard_normal(20 * (N + 200))
    )
    y = signal.lsim(matrices, fine, np.arange(len(fine)) / (20 * FS))[1][::20]
    delays, plant = np.array([175, 150]), sweep.StateSpaceModel(*matrices)
    outputs = np.stack([y[200 - delay : -delay] for delay in delays], axis=1)
    found = estimated(fine[::20][200:], noisy(outputs, rng), "none")
    assert chi(found, lambda s: plant(s) * np.exp(-np.outer(s, delays) / FS)[:, :, None]) < 1.2


def test_a_slow_rise_is_not_taken_for_a_dead_time(rng):
    matrices, u = signal.tf2ss([1], np.poly([-1] * 4)), excitation("step", rng, 2 * N)
    found = estimated(u, noisy(held_output(matrices, u), rng, 0.003))
    assert chi(found, sweep.StateSpaceModel(*matrices)) < 1.2


def test_a_band_limited_input_has_no_hold(rng):
    matrices = random_system(rng)
    fine = signal.sosfilt(signal.butter(10, 50, fs=20 * FS, output="sos"), rng.standard_normal(20 * N))
    y = signal.lsim(matrices, fine, np.arange(len(fine)) / (20 * FS))[1][::20]
    found = estimated(fine[::20], noisy(y, rng), "none")
    assert not seems_held(fine[::20, None, None]) and not found.has_feedback
    assert chi(found, sweep.StateSpaceModel(*matrices)) == pytest.approx(1, abs=0.15)
    assert 50 < found.omega[-1] / (2 * np.pi) < 90


@pytest.mark.parametrize("kind", ["together", "one hit each", "periodic", "periodic experiments"])
def test_several_inputs(rng, kind):
    matrices = random_system(rng, 3, 2)
    u = rng.standard_normal((N, 3, 1))
    if kind == "one hit each":
        u = np.eye(3) * (np.arange(N) == 200)[:, None, None]
    elif kind != "together":
        u = np.tile(rng.standard_normal((400, 3, 1 if kind == "periodic" else 5)), (8, 1, 1))
    y = np.stack([held_output(matrices, each.T) for each in u.T], axis=2)
    found = estimated(u, noisy(y, rng))
    assert chi(found, sweep.StateSpaceModel(*matrices)) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("first", [0, 1, 4])
def test_a_hit_at_the_very_start_is_taken_from_rest(rng, first):
    matrices, u = random_system(rng), 1.0 * (np.arange(N) == first)[:, None]
    found = estimated(u, noisy(held_output(matrices, u), rng))
    assert found.is_from_rest and chi(found, sweep.StateSpaceModel(*matrices)) < 1.2


@pytest.mark.parametrize("periods", [1, 3])
def test_a_long_record_is_averaged_down_without_loss(rng, periods):
    truth = sweep.StateSpaceModel(*random_system(rng))
    u = np.tile(rng.standard_normal(300_000 // periods), periods + 1)
    found = estimated(u[-300_000:], noisy(truth.simulate(u, FS)[-300_000:], rng))
    assert len(found.omega) < 2000 and chi(found, truth) == pytest.approx(1, abs=0.04)


def multisine(rng, periods):
    """On the odd lines up to 60 Hz."""
    lines = np.zeros(501, complex)
    lines[1:300:2] = np.exp(2j * np.pi * rng.random(150))
    return np.tile(np.fft.irfft(lines), periods)[:, None]


def test_periods_give_the_excited_lines_and_show_distortion(rng):
    matrices, u = random_system(rng), multisine(rng, 8)
    u, y = u[4000:], held_output(matrices, u)[4000:]
    found = estimated(u, noisy(y, rng))
    assert found.periods == 4 and found.omega / (2 * np.pi) == pytest.approx(0.2 * np.arange(1, 300, 2))
    assert chi(found, sweep.StateSpaceModel(*matrices)) == pytest.approx(1, abs=0.15)
    assert found.noise == pytest.approx(0.01, rel=0.1) and not found.distortion
    square = 0.03 * y**2 / y.std()
    assert estimated(u, noisy(y + square, rng)).distortion == pytest.approx(square.std() / y.std(), rel=0.3)


def test_distortion_is_found_without_a_period(rng):
    u = rng.standard_normal((N, 1))
    y = held_output(random_system(rng), u)
    assert 0.03 < estimated(u, noisy(y + 0.03 * y**3 / y.var(), rng)).distortion < 0.1


@pytest.mark.parametrize("pole", [0.9, 1.05])
def test_feedback_is_found(rng, pole):
    u, y, state = rng.standard_normal(N), 0.6 * rng.standard_normal(N), 0.0
    for k in range(1, N):
        y[k] += state
        u[k] -= 0.4 * y[k - 1]
        state = pole * state + u[k]
    assert estimated(u, y).has_feedback


def test_what_the_signals_show(rng):
    for period in (37, 500, 1000):
        u = noisy(np.resize(rng.standard_normal(period), N), rng)
        assert period_of(u[:, None, None]) == period
    assert all(period_of(excitation(kind, rng, N)[:, :, None]) is None for kind in EXCITATIONS)
    noise = rng.standard_normal(N)
    settling = np.round(1 - np.exp(-np.arange(N) / 50), 3)
    channels = np.stack([noise, np.sign(noise), settling, noise.clip(-2, 2)], axis=1)[:, :, None]
    assert clipped_shares(channels) == pytest.approx([0, 0, 0, np.mean(np.abs(noise) > 2)])


@pytest.mark.parametrize(
    "den", [[1, 2, 400], [1, 0, 0], [1, -1, 30]], ids=["stable", "integrators", "unstable"]
)
def test_simulate_agrees_with_scipy(rng, den):
    matrices, u = signal.tf2ss([1, 3, 2], den), rng.standard_normal(600)
    model = sweep.StateSpaceModel(*matrices)
    assert model.simulate(u, FS) == pytest.approx(held_output(matrices, u).ravel(), rel=1e-7, abs=1e-9)
    times = np.arange(600 * 20) / (20 * FS)
    smooth = np.exp(-(((times - 1) / 0.1) ** 2)) * np.sin(50 * times)
    fine = signal.lsim(matrices, smooth, times)[1][::20]
    assert model.simulate(smooth[::20], FS, hold="none") == pytest.approx(fine, abs=1e-4)


def test_simulate_keeps_the_shape_and_refuses_others(rng):
    model = sweep.StateSpaceModel(*random_system(rng, 2, 3))
    assert model.simulate(np.ones((9, 2)), FS).shape == (9, 3)
    assert model.simulate(np.ones((9, 2, 4)), FS).shape == (9, 3, 4)
    for u, fs, words in [
        (np.ones(9), FS, "shape"),
        (np.ones((9, 2)), 0, "fs"),
        ([[np.nan, 1]], FS, "finite"),
    ]:
        with pytest.raises(sweep.InputError, match=words):
            model.simulate(u, fs)


@pytest.mark.parametrize("first", [None, 0.0, 0.5], ids=["stable", "integrator", "unstable"])
def test_validation_finds_the_initial_state_and_the_offsets(rng, first):
    A, B, C, D = random_system(rng, 2, 3)
    if first is not None:
        A[:2, :2] = np.diag([first, -3])
    u = rng.standard_normal((N, 2)) + 0.2
    y = held_output((A, B, C, D), u, rng.standard_normal(len(A))) + np.array([5, -2, 0])
    record = Record(u[:, :, None], y[:, :, None], FS, "zero-order")
    assert simulation_errors(record.y, nearest_output(sweep.StateSpaceModel(A, B, C, D), record)).max() < 1e-6


def test_validation_does_not_excuse_a_wrong_gain(rng):
    matrices, u = random_system(rng), rng.standard_normal((5 * N, 1))
    record = Record(u[:, :, None], held_output(matrices, u)[:, :, None], FS, "zero-order")
    simulated = nearest_output(sweep.StateSpaceModel(*matrices).rescaled(1, 1.1), record)
    assert simulation_errors(record.y, simulated).item() == pytest.approx(0.1, rel=0.05)
