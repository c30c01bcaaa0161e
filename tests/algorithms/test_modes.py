"""Modes of structures whose modes are known."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import csd

import sweep
from benchmarks.modes import NOISES, standardized_errors
from sweep._math.models.samples import Samples
from sweep._math.modes.matching import tracks_of
from sweep._math.modes.modal_parameters import modes_of

HERTZ = np.linspace(5, 200, 400)
S = 2j * np.pi * HERTZ


def structure(hertz, damping, shapes, at=HERTZ):
    """Each mode peaks at its row of `shapes`."""
    ratio = at[:, None] / np.array(hertz)
    damping = np.array(damping)
    return (2 * damping / (1 - ratio**2 + 2j * damping * ratio) @ np.reshape(shapes, (len(hertz), -1)))[
        ..., None
    ]


def noisy(values, level, seed=0):
    rng = np.random.default_rng(seed)
    return (
        values + level * (rng.standard_normal(values.shape) + 1j * rng.standard_normal(values.shape)) / 2**0.5
    )


def modes(values, method="vf", **options):
    return sweep.fit((HERTZ, values), method, **options).modes()


def significant(values, method="vf", **options):
    return modes(values, method, **options).query("significant")


def test_the_quantities_of_an_exact_model():
    values = structure([60], [0.01], [[0.5, -1]]) + (0.1 / (1 + S / 100))[:, None, None]
    real_pole, pair = modes(values, order=3).to_dict("records")
    expected = {"frequency_hz": 60, "damping_ratio": 0.01, "q": 50, "time_constant_s": 1 / (1.2 * np.pi)}
    expected |= {"shape_1_re": -0.5, "shape_1_im": 0, "shape_2_re": 1, "significant": True}
    expected["share"] = np.sum(abs(structure([60], [0.01], [[0.5, -1]])) ** 2) / np.sum(abs(values) ** 2)
    assert {name: pair[name] for name in expected} == pytest.approx(expected, abs=1e-8)
    assert pair["frequency_std"] < 1e-9 and real_pole["significant"] and np.isnan(real_pole["q"])
    assert (real_pole["time_constant_s"], real_pole["damping_ratio"]) == pytest.approx((0.01, 1))


def test_the_standard_errors_are_those_of_a_general_least_squares_solver():
    values = noisy(structure([60], [0.05], [1]), 0.01)

    def residual(x):
        pole = 2 * np.pi * x[0] * (-x[1] + 1j * np.sqrt(1 - x[1] ** 2))
        residue = x[2] + 1j * x[3]
        model = residue / (S - pole) + np.conj(residue) / (S - np.conj(pole)) + x[4]
        return (model - values.ravel()).view(float)

    best = least_squares(residual, [60, 0.05, 0, -19, 0])
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac))) * 0.01 / 2**0.5
    [mode] = modes(values, order=2, polish=True).itertuples()
    assert (mode.frequency_hz, mode.damping_ratio) == pytest.approx(best.x[:2], rel=1e-4)
    assert (mode.frequency_std, mode.damping_std) == pytest.approx(errors[:2], rel=0.2)


@pytest.mark.parametrize("noise", NOISES)
def test_the_standard_errors_match_the_scatter(noise):
    errors, others = standardized_errors(noise, 20, method="vf", order=6)
    assert 0.8 < np.sqrt(np.mean(errors**2)) < 1.25 and not others


@pytest.mark.heavy
@pytest.mark.parametrize("noise", ["even", "proportional"])
def test_the_intervals_cover_the_truth(noise):
    rates = np.mean(np.abs(standardized_errors(noise, 500)[0]) <= 1.96, axis=0)
    assert rates.min() >= 0.9 and rates.max() <= 0.98


@pytest.mark.parametrize("seed", range(4))
def test_a_random_structure_has_its_modes_once_and_none_from_outside_the_band(seed):
    rng = np.random.default_rng(seed)
    hertz = np.array([25, 70, 115, 160]) + rng.uniform(0, 25, 4)
    shapes = rng.uniform(0.3, 1, (7, 3)) * rng.choice([-1, 1], (7, 3))
    values = structure([*hertz, 2, 220, 300], rng.uniform(0.002, 0.03, 7), shapes)
    found = significant(noisy(values, 0.002 + 0.01 * abs(values), seed), order=26)
    assert found.frequency_hz.tolist() == pytest.approx(hertz, rel=1e-3)


def test_noise_alone_has_no_modes():
    assert significant(noisy(np.ones((400, 1, 1)), 0.01), order=20).empty


def test_outliers_are_no_modes():
    values = noisy(structure([60, 140], [0.01, 0.02], [1, 0.5]), 0.003)
    values[[50, 200, 201, 330], 0, 0] += [0.3, 0.2j, -0.3, 0.4]
    assert significant(values, order=20).frequency_hz.tolist() == pytest.approx([60, 140], rel=1e-3)


def test_two_modes_within_one_bandwidth_stay_two():
    values = noisy(structure([60, 61], [0.01, 0.01], [1, 0.7]), 0.003)
    assert significant(values, order=8).frequency_hz.tolist() == pytest.approx([60, 61], abs=0.03)


def test_two_shapes_at_nearly_one_frequency_stay_two():
    shapes = np.random.default_rng(1).standard_normal((2, 24))
    values = noisy(structure([60, 60.2], [0.01, 0.01], shapes), 0.003)
    assert significant(values, order=4).frequency_hz.tolist() == pytest.approx([60, 60.2], abs=0.02)


def test_a_peak_that_two_poles_share_is_one_mode():
    table = modes(noisy(structure([60, 60.05], [0.01, 0.025], [0.8, 0.2]), 0.002), order=4)
    [mode] = table.query("significant").itertuples()
    assert mode.frequency_hz == pytest.approx(60, abs=0.05) and 0.01 < mode.damping_ratio < 0.02
    assert (
        mode.note == "refitted from 2 poles" and table.note.str.startswith("part of the mode at").sum() == 1
    )


def test_a_peak_that_a_hann_window_splits_is_one_mode():
    """The H1 estimate from random excitation, with a mode that is narrower than two samples."""
    rng = np.random.default_rng(0)
    force = rng.standard_normal(1 << 16)
    response = structure([40.2], [0.01], [1], np.fft.rfftfreq(len(force), 1 / 256)).ravel()
    motion = np.fft.irfft(response * np.fft.rfft(force)) + 0.002 * rng.standard_normal(len(force))
    hertz, cross = csd(force, motion, 256, nperseg=512)
    estimate = cross / csd(force, force, 256, nperseg=512)[1]
    [mode] = (
        sweep.fit((hertz[10:200], estimate[10:200]), "vf", order=6).modes().query("significant").itertuples()
    )
    assert mode.frequency_hz == pytest.approx(40.2, abs=0.05) and mode.note.startswith("refitted")


def test_a_mode_that_the_sensor_shifts_is_one_mode():
    shifts = np.linspace(-0.1, 0.1, 6)
    values = np.hstack([structure([60 + shift], [0.01], [1]) for shift in shifts])
    assert significant(noisy(values, 0.002), order=4).frequency_hz.tolist() == pytest.approx([60], abs=0.02)


def test_too_high_an_order_keeps_a_time_constant():
    [mode] = significant(noisy((1 / (1 + S / 120))[:, None, None], 0.01), order=5).itertuples()
    assert abs(mode.frequency_hz - 120 / (2 * np.pi)) < min(0.2, 3 * mode.frequency_std)


def test_a_pole_that_the_region_holds_has_no_error_bar():
    values = noisy(structure([60, 140], [0.01, 0.05], [1, 1]), 0.002)
    held, free = modes(values, "dvf", order=4, alpha=0.04, polish=True).itertuples()
    assert (
        held.held and "held by the region" in held.note and np.isnan([held.frequency_std, held.q_std]).all()
    )
    assert not free.held and abs(free.frequency_hz - 140) < 3 * free.frequency_std


def test_a_pole_that_passivity_moved_has_no_error_bar():
    """The data have a gain of 1.3, and more damping is one way to lower it."""
    samples = Samples(S.imag, noisy(structure([60], [0.02], [1.3]), 0.002))
    model = sweep.fit((HERTZ, structure([60], [0.026], [1])), "vf", order=2).model
    found = modes_of(model, samples, is_made_passive=True)
    assert found.held_by.tolist() == ["passivity"] and np.isnan(found.damping_std).all()
    # Without that excuse, the distance to the data's pole is part of the error.
    assert modes_of(model, samples).damping_std == pytest.approx(0.006, rel=0.1)


def test_a_repeated_pole_is_one_mode_for_each_shape():
    A = np.kron(np.eye(2), [[-4, 400], [-400, -4]])
    B = np.kron(np.eye(2), [[1], [0]])
    model = sweep.StateSpaceModel(A, B, B.T, np.zeros((2, 2)))
    assert modes_of(model, Samples(S.imag, model(S))).is_significant.tolist() == [True, True]


def test_a_defective_model_has_the_frequency_of_its_poles():
    model = sweep.StateSpaceModel([[-100, 100], [0, -100]], [[0], [1]], [[1, 0]], [[0]])
    assert modes_of(model, Samples(S.imag, model(S))).omega == pytest.approx([100, 100])


def test_a_complex_model_has_modes_of_either_sign():
    omega = np.linspace(-10, 10, 200)
    model = sweep.PoleResidueModel([-0.2 + 3j, -0.1 - 6j], [1, 1j], 0)
    found = modes_of(model, Samples(omega, noisy(model(1j * omega), 0.01)))
    assert found.omega == pytest.approx([-6, 3], rel=0.01) and found.is_significant.all()


def test_too_few_samples_give_no_error_bars():
    [mode] = sweep.fit((HERTZ[:4], 1 / (S[:4] + 35)), "vf", order=1).modes().itertuples()
    assert (mode.significant, mode.note) == (False, "too few samples to judge") and np.isnan(
        mode.frequency_std
    )


def test_an_entry_that_is_zero_changes_nothing():
    values = noisy(structure([60], [0.01], [1]), 0.003)
    alone = significant(values, order=2).frequency_std.item()
    assert significant(np.hstack([values, 0 * values]), order=2).frequency_std.item() == pytest.approx(
        alone, rel=0.1
    )


def test_a_pole_on_a_sample_is_listed_and_not_judged():
    found = modes_of(
        sweep.PoleResidueModel([S[9], -S[9]], [1, 1], 0), Samples(S.imag, structure([60], [0.01], [1]))
    )
    assert found.omega.tolist() == [S[9].imag] and found.objection.tolist() == [
        "too ill-conditioned to judge"
    ]


def test_a_model_without_poles_has_no_modes():
    model = sweep.PoleResidueModel([], [], 2)
    assert not len(modes_of(model, Samples(S.imag, model(S))))


def test_modes_are_matched_by_shape_where_their_frequencies_cross():
    def fit(hertz):
        values = structure(hertz, [0.01, 0.02], [[1, 1], [1, -1]])
        return modes_of(sweep.fit((HERTZ, values), "vf", order=4).model, Samples(S.imag, values))

    tracks = tracks_of([fit([60, 60.2]), None, fit([60.25, 60.1])], S.imag)
    assert [track.fits.tolist() for track in tracks] == [[0, 2], [0, 2]]
    assert np.array([track.damping_ratio for track in tracks]).round(6).tolist() == [
        [0.01, 0.01],
        [0.02, 0.02],
    ]
