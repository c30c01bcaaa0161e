"""What a row says of a system is true between its samples too."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.integrate import quad
from scipy.io import loadmat

import sweep
from tests.sweep.commands import invoke
from tests.systems import Modal, dense_frequencies, largest_error, stiff

INPUTS = Path(__file__).parent / "systems"
SLOW_RESONANCE = INPUTS / "band_from_zero.mat"
NARROW_BAND = INPUTS / "narrow_band.mat"


def fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The model is poor")
        return sweep.fit(*arguments, **options)


def solved(A, B, C, D=0):
    return lambda omega: C @ np.linalg.solve(1j * omega[:, None, None] * np.eye(len(A)) - A, B[None]) + D


def error_of_file(path, model, low, high):
    A, B, C, D = (loadmat(path).get(name, 0) for name in "ABCD")
    return largest_error(solved(A, B, C, D), model, dense_frequencies(low, high, linalg.eigvals(A), 2000))


@pytest.mark.parametrize("dc", ["free", "exact"])
def test_the_default_fit_finds_a_resonance_far_below_the_first_sample(dc):
    result = sweep.fit(SLOW_RESONANCE, band=(0, 1000), dc=dc)
    found = error_of_file(SLOW_RESONANCE, result.model, 0, 2000 * np.pi)
    assert result.row["verdict"] == "good" and found < 1e-3
    assert result.row["err_max"] == pytest.approx(found, rel=0.05)


def test_a_method_that_sees_only_the_samples_is_not_called_good():
    result = fit(SLOW_RESONANCE, "vf", band=(0, 1000), order=2)
    assert result.row["err_rms"] < 1e-3 and result.row["verdict"] != "good"
    found = error_of_file(SLOW_RESONANCE, result.model, 0, 2000 * np.pi)
    assert found > 0.1 and result.row["err_max"] == pytest.approx(found, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("band", [(0, 1e5), (0.1, 100)])
def test_the_stated_error_is_that_of_a_dense_search(seed, band):
    plant = stiff(seed)
    omega = dense_frequencies(*band, plant.poles, 2000)
    for method, options in ("auto", {}), ("vf", {"order": 4}), ("bt", {"order": 4}), ("auto", {"order": 4}):
        result = fit(plant.matrices, method, omega=band, samples=200, **options)
        found = largest_error(plant, result.model, omega)
        assert result.row["err_max"] == pytest.approx(found, rel=0.1, abs=1e-10)
        assert options or (result.row["verdict"] == "good" and found < 1.05e-3)


def test_a_model_that_misses_most_of_the_energy_is_not_good():
    # A narrow peak of 1 beside a plateau of 5e-4 that is 1e10 times as wide.
    A = linalg.block_diag([[0, 1e-3], [-1e-3, -2e-6]], -1e4)
    system = A, np.array([[0], [1], [1]]), np.array([[2e-6, 0, 5]]), np.zeros((1, 1))
    peak_alone = sweep.fit(system, "bt", order=2, omega=(0, 1e6)).row
    assert peak_alone["err_max"] < 1e-3 and peak_alone["verdict"] == "limited"
    assert peak_alone["err_h2_band"] == pytest.approx(peak_alone["err_h2"], rel=0.02)
    default = sweep.fit(system, omega=(0, 1e6)).row
    assert default["verdict"] == "good" and default["err_h2"] < 0.02


def test_a_large_system_shows_a_resonance_that_no_sample_is_near():
    plant = Modal(np.random.default_rng(0), np.array([1.0, 7.31]), np.array([0.1, 1e-6]), np.array([1, 0.3]))
    A, B, C, D = plant.matrices
    idle = 1100
    large = (
        sparse.block_diag([A, -sparse.eye(idle)], "csc"),
        np.pad(B, ((0, idle), (0, 0))),
        np.pad(C, ((0, 0), (0, idle))),
        D,
    )
    omega = dense_frequencies(0, 100, plant.poles, 2000)
    for method, options in ("vf", {"order": 2}), ("auto", {}):
        result = fit(large, method, omega=(0, 100), samples=200, **options)
        found = largest_error(plant, result.model, omega)
        assert result.row["err_max"] == pytest.approx(found, rel=0.1, abs=1e-8)
        assert (result.row["verdict"] == "good") == (found < 1e-3) == (method == "auto")


def test_an_undamped_pole_does_not_dwarf_the_rest():
    system = linalg.block_diag([[0, 1], [-1, 0]], -3.0), np.ones((3, 1)), np.ones((1, 3)), np.zeros((1, 1))
    row = sweep.fit(system, "bt", order=3, unstable="keep", omega=(0.1, 17)).row
    assert row["verdict"] == "good" and row["err_max"] < 1e-10


def test_an_error_at_0_hz_is_told_though_the_band_leaves_it_out():
    assert "At 0 Hz, which is outside the band" in invoke(f"fit {SLOW_RESONANCE} --band 1:1000").stdout
    assert "At 0 Hz" not in invoke(f"fit {SLOW_RESONANCE} --band 0:1000").stdout


def test_bt_uses_the_band_or_says_that_it_did_not():
    everywhere = fit(NARROW_BAND, "bt", order=6, omega=(0.05, 0.4))
    assert (
        "the band is ignored" in everywhere.row["message"]
        and "band_limited=True" in everywhere.row["message"]
    )
    limited = sweep.fit(NARROW_BAND, "bt", order=6, omega=(0.05, 0.4), band_limited=True)
    assert limited.row["stable"] and not limited.row["message"]
    assert error_of_file(NARROW_BAND, limited.model, 0.05, 0.4) < 0.01 < everywhere.row["err_max"]


@pytest.mark.parametrize("seed", range(4))
def test_band_limited_bt_is_stable_and_meets_its_tolerance(seed):
    plant = stiff(seed)
    result = sweep.fit(plant.matrices, "bt", tol=1e-4, omega=(0.1, 100), band_limited=True)
    assert (result.model.poles.real < 0).all() and len(result.model.poles) < len(plant.poles)
    assert largest_error(plant, result.model, dense_frequencies(0.1, 100, plant.poles, 2000)) < 1.05e-4


def test_the_singular_values_are_those_of_the_gramians_of_the_band():
    rng = np.random.default_rng(0)
    A, B, C = (
        rng.standard_normal((4, 4)) - 3 * np.eye(4),
        rng.standard_normal((4, 2)),
        rng.standard_normal((1, 4)),
    )
    # P = S P∞ + P∞ Sᵀ, where S is the integral of the resolvent over the band.
    S = (linalg.logm(5j * np.eye(4) - A) - linalg.logm(1j * np.eye(4) - A)).imag / np.pi
    assert S[0, 0] == pytest.approx(
        quad(lambda w: np.linalg.inv(1j * w * np.eye(4) - A)[0, 0].real, 1, 5)[0] / np.pi
    )
    P, Q = linalg.solve_continuous_lyapunov(A, -B @ B.T), linalg.solve_continuous_lyapunov(A.T, -C.T @ C)
    expected = np.sort(np.sqrt(np.abs(linalg.eigvals((S @ P + P @ S.T) @ (S.T @ Q + Q @ S)))))[::-1]
    hsv = sweep.fit((A, B, C, np.zeros((1, 2))), "bt", order=3, omega=(1, 5), band_limited=True).history[
        "hsv"
    ]
    assert hsv / hsv[0] == pytest.approx(expected[:3] / expected[0], rel=1e-5)


def test_a_cancelled_pole_at_the_origin_is_left_out():
    result = sweep.fit(INPUTS / "cancelled_origin.npz", "bt", tol=1e-8)
    assert np.poly(result.model.poles) == pytest.approx([1, 4, 9, 10])
    assert result.row["stable"] and "leaves out 1 pole" in result.row["message"]


@pytest.mark.parametrize("seed", range(6))
def test_only_the_unstable_poles_that_show_are_kept(seed):
    rng = np.random.default_rng(seed)
    A, B, C = np.diag([-1.0, -4, 0, 2, 3]), rng.standard_normal((5, 2)), rng.standard_normal((2, 5))
    B[3], C[:, 4] = 0, 0
    T = rng.standard_normal((5, 5))
    system = T @ A @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T), np.zeros((2, 2))
    model = sweep.fit(system, "bt", order=5, unstable="keep", omega=(0.1, 10)).model
    assert np.sort(model.poles.real) == pytest.approx([-4, -1, 0], abs=1e-9)


def test_a_badly_scaled_unstable_pole_is_not_taken_for_a_hidden_one():
    with pytest.raises(sweep.InputError, match="unstable"):
        sweep.fit((np.diag([-1.0, 2]), [[1], [1e-14]], [[1, 1e14]], [[0]]), "bt", order=1)


@pytest.mark.parametrize("flags", ["", "--method bt --order 3"])
def test_the_advice_for_a_wholly_unstable_system_works(flags):
    run = invoke(f"fit {INPUTS / 'all_unstable.mat'} {flags}")
    advice = re.search(r"--alpha \S+rad/s", run.stderr)[0]
    assert "good: 3 poles, unstable" in invoke(f"fit {INPUTS / 'all_unstable.mat'} {advice}").stdout
