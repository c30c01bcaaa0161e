"""What the default fit does with σ, given or estimated, and with small entries."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

import sweep
from tests.harmless_changes import harmless_changes, is_same_answer
from tests.networks import largest_excess, passive_samples
from tests.plants import NOISES, over_the_limit, random_plant, with_noise
from tests.sweep.commands import invoke

SEEDS = st.integers(0, 10_000)
pytestmark = pytest.mark.filterwarnings("ignore:.*(poor|limited):UserWarning")


def noisy_plant(seed, kind="relative", ports=1):
    plant = random_plant(seed, ports)
    return plant, *with_noise(plant.clean, kind, seed)


def at(model, hertz):
    return model(2j * np.pi * hertz)


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("is_given", [False, True], ids=["free", "order"])
def test_the_fit_is_near_the_cramer_rao_limit_and_has_the_true_order(kind, is_given):
    ratios = []
    for seed in range(5):
        plant, values, std = noisy_plant(seed, kind, ports=1 + seed // 4)
        model = sweep.fit((plant.hertz, values), order=plant.order if is_given else None, holdout=0).model
        assert len(model.poles) == plant.order
        ratios.append(over_the_limit(model, plant, std))
    assert np.median(ratios) <= 1.25 and max(ratios) <= 2.5


@pytest.mark.parametrize(("seed", "kind"), [(1004, "relative"), (103, "outliers"), (1001, "outliers")])
def test_a_given_order_is_not_spent_on_the_noise_of_a_strong_mode_or_on_outliers_at_a_peak(seed, kind):
    plant, values, std = noisy_plant(seed, kind)
    assert over_the_limit(sweep.fit((plant.hertz, values), order=plant.order).model, plant, std) < 2.5


def test_with_a_given_deviation_the_model_is_that_of_maximum_likelihood():
    hertz = np.linspace(0.2, 3, 120)
    s = 1j * hertz
    rng = np.random.default_rng(0)
    std = 10 ** rng.uniform(-3, -0.5, 120)  # which no estimate could guess

    def response(p):
        return (p[0] + p[1] * s) / (s**2 + p[2] * s + p[3]) + p[4]

    truth = [1, 0, 0.2, 1, 0]
    values = response(truth) + std * (rng.standard_normal((120, 2)) @ [1, 1j]) / np.sqrt(2)
    likeliest = optimize.least_squares(lambda p: ((response(p) - values) / std).view(float), truth).x
    model = sweep.fit((hertz, values), order=2, std=std).model
    noise_effect = abs(response(likeliest) - response(truth)).max()
    assert abs(at(model, hertz).ravel() - response(likeliest)).max() < 0.05 * noise_effect


def test_a_deviation_of_zero_does_not_break_the_fit():
    plant, values, std = noisy_plant(0)
    values[::50], given_std = plant.clean[::50], std.copy()
    given_std[::50] = 0
    for each in (given_std, 0 * std):
        model = sweep.fit((plant.hertz, values), std=each).model
        assert len(model.poles) == plant.order and over_the_limit(model, plant, std) < 2.5


@pytest.mark.parametrize(("factor", "said"), [(1, None), (10, "too large"), (0.1, "rougher than that says")])
def test_a_residual_that_contradicts_the_given_deviation_is_named(factor, said):
    plant, values, std = noisy_plant(0)
    message = sweep.fit((plant.hertz, values), order=plant.order, std=factor * std).row["message"] or ""
    assert said in message if said else "deviation" not in message


def test_weights_for_noise_serve_other_methods_and_plain_weights_are_least_squares():
    plant, values, std = noisy_plant(2)

    def fitted(method, **options):
        return sweep.fit((plant.hertz, values), method, order=plant.order, **options).model

    for given_std in (None, std):
        assert over_the_limit(fitted("vf", weight="noise", std=given_std), plant, std) < 1.5
    plain, likeliest = fitted("auto", weight="plain"), fitted("auto")
    assert over_the_limit(plain, plant, std) > 2.5
    assert np.linalg.norm(at(plain, plant.hertz) - values) < np.linalg.norm(
        at(likeliest, plant.hertz) - values
    )


def test_in_a_noise_study_the_weights_for_noise_are_even():
    plant = random_plant(0)
    even, weighted = (
        sweep.fit((plant.hertz, plant.clean), "vf", order=plant.order, noise=1e-3, weight=weight).model
        for weight in ("uniform", "noise")
    )
    assert at(weighted, plant.hertz) == approx(at(even, plant.hertz), abs=1e-5)


def cell(hertz):
    """A resistance, and three arcs that are spread over the decades."""
    s = 1j * hertz
    return 10 + 40 / (1 + (s / 3e3) ** 0.9) + 150 / (1 + (s / 20) ** 0.85) + 300 / (1 + s / 0.2)


@given(SEEDS)
@settings(max_examples=6, phases=[Phase.generate])
def test_a_short_sweep_gets_few_poles_and_holds_between_its_samples(seed):
    hertz, between = np.geomspace(0.01, 1e5, 24), np.geomspace(0.01, 1e5, 500)
    model = sweep.fit((hertz, with_noise(cell(hertz), "relative", seed)[0])).model
    error = np.linalg.norm(at(model, between).ravel() - cell(between)) / np.linalg.norm(cell(between))
    assert len(model.poles) <= 10 and error < 0.02  # twice the noise


@pytest.mark.parametrize("samples", [1, 2, 3, 5])
@pytest.mark.parametrize("ports", [1, 4])
def test_a_very_short_sweep_is_fitted_or_clearly_refused(samples, ports):
    hertz, values = passive_samples(0, ports, hertz=np.linspace(0.1, 0.2, samples))
    try:
        result = sweep.fit((hertz, values), parameter="s")
    except sweep.InputError as error:
        assert samples == 1 and "sample" in str(error)
    else:
        assert result.row["stable"] and largest_excess(result.model, "s") < 1e-9


def low_pass(hertz):
    """A ladder of seven elements with the skin effect and a lossy dielectric, whose S21 falls below −120 dB."""
    s = 1j * hertz
    chain = np.eye(2)
    for index, size in enumerate([1.18, 1.42, 2.10, 1.57, 2.10, 1.42, 1.18]):
        element = np.tile(np.eye(2, dtype=complex), (len(s), 1, 1))
        element[:, index % 2, 1 - index % 2] = size * (s + 0.02 * np.sqrt(s))
        chain = chain @ element
    A, B, C, D = chain.reshape(-1, 4).T
    two = np.full(len(s), 2)
    return (
        np.array([[A + B - C - D, two], [two, B + D - A - C]]).transpose(2, 0, 1)
        / (A + B + C + D)[:, None, None]
    )


def test_a_floor_holds_a_stop_band_and_without_it_the_fit_says_how_far_down_it_is_right():
    hertz = np.linspace(0.02, 8, 400)
    values = low_pass(hertz)
    level = 20 * np.log10(abs(values) / abs(values).max())

    def fitted(**options):
        result = sweep.fit((hertz, values), parameter="s", **options)
        return result, abs(20 * np.log10(abs(at(result.model, hertz) / values)))

    plain, decibels = fitted()
    assert plain.row["dynamic_range_db"] == approx(-level[decibels > 1].max(), abs=1)
    assert decibels[level > -120].max() > 1
    held, decibels = fitted(floor="-120dB")
    assert decibels[level > -120].max() < 0.3 and held.row["n_poles"] <= 25
    assert held.row["verdict"] == "good" and largest_excess(held.model, "s") < 1e-9
    assert fitted(floor="-120dB", order=plain.row["n_poles"])[0].row["verdict"] != "good"


def test_a_relative_error_that_leaves_out_samples_says_how_many(tmp_path):
    plant, values, std = noisy_plant(0, "white")
    np.savez(path := tmp_path / "plant.npz", freq_hz=plant.hertz, H=values)
    count = sweep.fit(path).row["n_left_out"]
    assert count == approx(np.count_nonzero(std > 0.005 * abs(values)), rel=0.1)
    printed = " ".join(invoke(f"fit {path}").stdout.split())
    assert f"at {count} of 400 samples" in printed and "within 1 dB down to" in printed


@given(SEEDS, st.sampled_from([0, 1e-2]))
@settings(max_examples=4, phases=[Phase.generate])
def test_harmless_changes_leave_the_verdict_and_the_order(seed, noise):
    hertz, values = passive_samples(seed, 3)
    values = values + noise * np.random.default_rng(seed).standard_normal((*values.shape, 2)) @ [1, 1j]
    first = sweep.fit((hertz, values), parameter="s").row
    for name, changed in harmless_changes(hertz, values).items():
        assert is_same_answer(first, sweep.fit(changed, parameter="s").row), name


def test_entries_that_are_zero_throughout_do_not_take_the_weights():
    plant, values, std = noisy_plant(0)
    matrix = np.zeros((len(values), 3, 3), complex)
    matrix[:, :1, :1] = values
    model = sweep.fit((plant.hertz, matrix), order=plant.order).model
    errors = (at(model, plant.hertz)[:, :1, :1] - plant.clean) / std
    assert np.sqrt(np.sum(abs(errors) ** 2) / (plant.order + 0.5)) < 1.5
