"""The noise of a study, and the Cramér–Rao limit that it sets."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

import sweep
from tests.plants import over_the_limit, random_plant
from tests.sweep.commands import invoke, results

pytestmark = pytest.mark.filterwarnings("ignore:The model is poor")
HERTZ = np.geomspace(1, 1000, 8000)
CLEAN = 1 / (1 + 1j * HERTZ)
PEAK = abs(CLEAN).max()
STD = 1e-3 * (1 + np.sin(np.log(HERTZ)) ** 2)
seen = []


def spy(omega, values):
    seen.append(values.ravel())
    return sweep.PoleResidueModel([-1], [1], 0)


def noise_of(method=spy, data=(HERTZ, CLEAN), **axes):
    """What was added, over the peak."""
    sweep.fit(data, method, holdout=0, **axes)
    return seen.pop() - data[1] / abs(data[1]).max()


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2))


def test_white_noise_is_the_released_draw():
    sweep.fit((HERTZ, CLEAN), spy, holdout=0, noise=0.01, noise_seed=7)
    draw = np.random.default_rng(7).standard_normal((len(HERTZ), 2)) @ [1, 1j]
    assert np.array_equal(seen.pop(), CLEAN / PEAK + 0.01 / np.sqrt(2) * draw)


@pytest.mark.parametrize(
    ("axes", "std"),
    [
        ({"noise": 0.02, "noise_model": "relative"}, 0.02 * abs(CLEAN) / PEAK),
        (
            {"noise": "2%", "noise_model": "relative", "noise_floor": "-60dB"},
            np.hypot(0.02 * abs(CLEAN) / PEAK, 1e-3),
        ),
        ({"noise": "data", "std": STD}, STD / PEAK),
        ({"noise": 3, "noise_model": "data", "std": STD}, 3 * STD / PEAK),
    ],
)
def test_each_kind_scales_the_one_draw_of_its_seed(axes, std):
    unit = noise_of(noise=1, noise_seed=3)
    assert rms(unit) == approx(1, rel=0.02)
    assert noise_of(**axes, noise_seed=3) / std == approx(unit, abs=1e-8)


def test_outliers_replace_a_share_of_the_values():
    plain, few, many = (noise_of(noise=0.01, outliers=share) for share in (0, 0.01, 0.05))
    assert np.mean(few != plain) == approx(0.01, rel=0.3) and np.mean(many != plain) == approx(0.05, rel=0.15)
    assert abs(many[few != plain]) == approx(50 * 0.01)


def test_data_without_a_given_std_lend_their_estimated_one():
    measured = CLEAN[::8] * (1 + 0.01 * np.random.default_rng(1).standard_normal((1000, 2)) @ [1, 1j])
    added = noise_of(data=(HERTZ[::8], measured), noise="data") / abs(CLEAN[::8] / PEAK)
    assert [rms(half) for half in np.split(added, 2)] == approx([0.01 * np.sqrt(2)] * 2, rel=0.2)


def test_a_plug_in_keeps_its_own_parameters_of_these_names():
    def own(omega, values, *, outliers=3, noise_floor: float = 0.5, noise_model: str = "mine"):
        assert (type(outliers), noise_floor, noise_model) == (int, 0.5, "mine")
        return spy(omega, values)

    assert np.array_equal(noise_of(own, noise=0.01, outliers=7), noise_of(noise=0.01))
    with pytest.raises(sweep.InputError, match="has a parameter of that name"):
        noise_of(own, noise="data", std=STD)


def test_neutral_values_and_noise_0_are_the_trials_without_these_axes(folder, on_cluster):
    run = f"run line.csv --method vf,trouble:mean --order 3 --holdout 0 {on_cluster} --out s.zarr --noise 0,0.01"
    assert "4 computed now" in invoke(run).stdout
    assert (
        "6 computed now"
        in invoke(f"{run} --noise-model white,relative --outliers 0,2% --noise-floor 0").stdout
    )
    rows = results("s.zarr")
    assert len(rows) == 10 and (rows.err_over_crb.notna() == (rows.noise > 0)).all()


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("--outliers 2%", "Add --noise"),
        ("--noise 0 --noise-floor -60dB", "Give a level"),
        ("--noise data --noise-model relative", "Give a level"),
        ("--noise 0.01 --outliers 2", "at most 1"),
        ("--noise 0.01 --noise-model pink", "white"),
        ("--noise data", "Give --std"),
    ],
)
def test_noise_that_cannot_be_added_is_refused(folder, flags, cure):
    refusal = invoke(f"run line.csv --method vf --order 3 {flags} --out s.zarr")
    assert refusal.exit_code == 2 and cure in refusal.stderr


PLANT = random_plant(0, samples=150)
LABORATORY = {"noise": 0.01, "noise_model": "relative", "noise_floor": 1e-4, "holdout": 0}
PLANT_STD = np.hypot(0.01 * abs(PLANT.clean), 1e-4)


def test_maximum_likelihood_attains_the_limit_and_so_do_the_weights_for_noise():
    data = (PLANT.hertz, PLANT.clean)
    upper = sweep.fit(data, "vf", order=PLANT.order).model.poles / PLANT.hertz[-1]
    upper = upper[upper.imag > 0]

    def likeliest(omega, values):
        """Weighted least squares over the poles, with the residues and the constant projected out."""
        s, weights = 1j * omega[:, None], 1 / PLANT_STD[:, 0]

        def solved(parts):
            poles = parts.view(complex)
            a, b = 1 / (s - poles), 1 / (s - poles.conj())
            A, y = np.hstack([a + b, 1j * (a - b), s**0]) * weights, values[:, 0] * weights
            A, y = np.vstack([A.real, A.imag]), np.append(y.real, y.imag)
            terms = np.linalg.lstsq(A, y)[0]
            return terms, A @ terms - y

        parts = least_squares(lambda x: solved(x.copy())[1], upper.view(float), x_scale="jac").x.copy()
        terms, poles = solved(parts)[0], parts.view(complex)
        residues = terms[: len(poles)] + 1j * terms[len(poles) : -1]
        return sweep.PoleResidueModel([*poles, *poles.conj()], [*residues, *residues.conj()], terms[-1])

    def ratios(method, **axes):
        fits = [sweep.fit(data, method, **LABORATORY, noise_seed=seed, **axes) for seed in range(20)]
        stored = np.array([fit.row["err_over_crb"] for fit in fits])
        assert stored == approx([over_the_limit(fit.model, PLANT, PLANT_STD) for fit in fits], rel=1e-6)
        return stored

    best = ratios(likeliest)
    # The square is χ²ₙ / n, so over 20 seeds with n > 12 the RMS scatters by under 5%.
    assert rms(best) == approx(1, abs=0.12)
    assert rms(ratios("vf", order=PLANT.order, weight="noise")) == approx(rms(best), rel=0.1)
    assert rms(ratios("vf", order=PLANT.order)) > 1.5


def test_a_model_that_is_too_small_or_biased_by_its_region_is_far_from_the_limit():
    for axes in ({"order": PLANT.order - 2}, {"order": PLANT.order, "alpha": 0.01}):
        fit = sweep.fit((PLANT.hertz, PLANT.clean), "dvf", **LABORATORY, weight="noise", **axes)
        assert fit.row["err_over_crb"] > 10
