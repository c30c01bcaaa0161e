"""Methods that reduce a state-space system: the tangential paper's theorems, and peers."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.integrate import quad
from scipy.linalg import block_diag, solve_continuous_lyapunov

import sweep
from sweep._math.finishing.polish.state_space import polish_state_space
from sweep._math.models.system import System
from sweep._math.numerics.schur_form import SchurForm
from sweep._math.regions.region import Region
from sweep._math.systems.analysis import analyse
from sweep._math.systems.h2 import h2_error
from tests.fitting import fit_however_poor
from tests.support import h2_norm, pole_distance, random_system, relative_h2_error, response

STRATEGIES = ["max", "grid", "random"]
seeds = st.integers(0, 10_000)


def reduce(system, method="tangential", **options):
    return fit_however_poor(system, method, **{"omega": "0.05:10", "samples": 60} | options)


def complex_system(seed, n=6):
    rng = np.random.default_rng(seed)
    poles = -rng.uniform(0.1, 0.5, n) + 1j * np.linspace(-5, 4, n)
    B, C, D = (rng.standard_normal((*size, 2)) @ [1, 1j] for size in ((n, 2), (3, n), (3, 2)))
    return (np.diag(poles) + np.triu(rng.standard_normal((n, n)), 1) / 3, B, C, D), poles


@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=8)
@given(seed=seeds, order=st.integers(2, 12))
def test_interpolation_realness_and_monotone_gamma(strategy, seed, order):
    system, _ = random_system(seed, pairs=7, outputs=3, inputs=2)
    result = reduce(system, order=order, strategy=strategy)
    assert order - 1 <= result.row["n_poles"] <= order
    assert all(np.isrealobj(matrix) for matrix in result.model.state_space())
    assert (np.diff(result.history["gamma"]) <= 0).all()
    assert approx(system[3]) == result.model.D
    for omega in result.history["omega"]:
        exact = response(system, 1j * omega)[0]
        direction = np.linalg.svd(exact)[0][:, 0].conj()
        assert direction @ result.model(1j * omega)[0] == approx(direction @ exact, abs=1e-7)


@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=8)
@given(seed=seeds, reals=st.integers(0, 2), shape=st.sampled_from([(1, 1), (3, 2), (2, 3), (3, 1)]))
def test_exact_recovery_at_and_past_the_minimal_order(strategy, seed, reals, shape):
    (A, B, C, D), poles = random_system(seed, reals=reals, outputs=shape[0], inputs=shape[1])
    # One state that no input reaches and one that no output sees.
    hidden = (
        block_diag(A, -2.2, -3.3),
        np.vstack([B, np.zeros(shape[1]), np.ones(shape[1])]),
        np.column_stack([C, np.ones(shape[0]), np.zeros(shape[0])]),
        D,
    )
    for order in (len(poles), 20):
        result = reduce(hidden, order=order, strategy=strategy)
        assert pole_distance(result.model.poles, poles) < 1e-6
        assert result.row["err_max"] < 1e-8 and result.row["err_h2"] < 1e-7


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_complex_systems(strategy):
    system, poles = complex_system(0)
    partial = reduce(system, order=3, strategy=strategy)
    assert partial.row["n_poles"] == 3 and (np.diff(partial.history["gamma"]) <= 0).all()
    assert pole_distance(reduce(system, order=6, strategy=strategy).model.poles, poles) < 1e-8


def test_a_peak_at_zero_costs_one_state():
    result = reduce((np.diag([-1.0, -3.0]), np.ones((2, 1)), np.ones((1, 2)), np.zeros((1, 1))), order=1)
    assert result.history["omega"].tolist() == [0] and result.model(0).item() == approx(4 / 3)


def test_the_maximum_error_strategy_finds_a_narrow_peak_outside_the_band():
    A = block_diag([[-0.5, 1], [-1, -0.5]], [[-1e-4, 300], [-300, -1e-4]])
    result = reduce(
        (A, np.array([[1], [0], [0.1], [0]]), np.array([[1, 0, 0.1, 0]]), np.zeros((1, 1))), order=2
    )
    assert result.history["omega"] == approx([300], rel=1e-7)


def test_rank_refinement():
    (A, B, C, D), _ = random_system(0, feedthrough=False)
    twins = tuple(
        block_diag(matrix, scale * matrix) for matrix, scale in zip((A, B, C, D), (1, 0.9, 1, 1), strict=True)
    )
    assert reduce(twins, order=4, rho=0.8).history["order"].tolist() == [4]
    first, second = reduce(twins, order=4, mu=0.05).history["omega"]
    assert first == second
    assert reduce(twins, order=14).row["err_h2"] < 1e-7


def test_gamma_starts_from_the_weighted_error():
    system, _ = random_system(1, feedthrough=False)
    result = reduce(system, order=2)
    (omega,), (gamma,) = result.history["omega"], result.history["gamma"]

    def weighted(w):
        weight = np.prod(1j * w - result.model.poles) / (omega**2 - w**2)
        return abs(weight * (response(system, 1j * w) - result.model(1j * w)).item()) ** 2

    integral = quad(weighted, 0, 20, points=[omega], limit=300)[0] + quad(weighted, 20, np.inf)[0]
    peak = np.abs(response(system, 1j * np.geomspace(0.05, 10, 60))).max()
    assert gamma * peak**2 * 10 / (2 * np.pi) == approx(integral / np.pi, rel=1e-5)


def test_the_seed_decides_the_random_strategy():
    system, _ = random_system(2, pairs=8)
    first, again, other = (
        reduce(system, order=6, strategy="random", freq_seed=k).history["omega"] for k in (1, 1, 2)
    )
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("method", ["tangential", "bt"])
def test_a_tolerance_is_met(method):
    row = reduce(random_system(3, pairs=10)[0], method, tol=0.2).row
    assert row["err_max"] <= 0.2 and row["n_poles"] <= 21 and not row["message"]


@settings(max_examples=10)
@given(seed=seeds, order=st.integers(1, 9))
def test_balanced_truncation_keeps_the_hankel_values_and_its_bound(seed, order):
    system, _ = random_system(seed, pairs=5, outputs=2, inputs=2)

    def hankel(A, B, C, D):
        product = solve_continuous_lyapunov(A, -B @ B.T) @ solve_continuous_lyapunov(A.T, -C.T @ C)
        return np.sort(np.sqrt(np.abs(np.linalg.eigvals(product))))[::-1]

    model, s = reduce(system, "bt", order=order).model, 1j * np.linspace(0, 8, 200)
    assert hankel(*model.state_space()) == approx(hankel(*system)[:order], rel=1e-6)
    assert (
        np.linalg.norm(model(s) - response(system, s), 2, axis=(1, 2)).max()
        <= 2 * hankel(*system)[order:].sum()
    )


@pytest.mark.parametrize("method", ["tangential", "bt", "vf", "stabaaa"])
@pytest.mark.parametrize("seed", range(3))
def test_h2_polish_reaches_the_optimality_conditions(method, seed):
    system, _ = random_system(seed, pairs=6, feedthrough=False)
    plain, polished = (reduce(system, method, order=5, polish=p) for p in (False, True))
    assert polished.row["stable"] and polished.row["err_h2"] <= plain.row["err_h2"]
    assert polished.row["err_h2"] == approx(relative_h2_error(system, polished.model), rel=1e-6)
    # Meier and Luenberger: an optimum interpolates at the mirror images of its poles.
    mirrors = -polished.model.poles
    assert polished.model(mirrors) == approx(response(system, mirrors), rel=2e-2, abs=1e-3)


def test_h2_polish_of_a_complex_system():
    system, _ = complex_system(1)
    plain, polished = (reduce(system, "bt", order=3, polish=p) for p in (False, True))
    assert relative_h2_error(system, polished.model) < relative_h2_error(system, plain.model)


def test_the_error_of_an_unstable_model_is_its_l2_error():
    system, _ = random_system(4, feedthrough=False)
    model = sweep.PoleResidueModel([0.5, -1 + 2j, -1 - 2j], [1, 1j, -1j], 0)
    squared = quad(
        lambda w: abs((response(system, 1j * w) - model(1j * w)).item()) ** 2, 0, np.inf, limit=500
    )[0]
    assert h2_error(System(*system), model) == approx(
        np.sqrt(squared / np.pi) / h2_norm(*system[:3]), rel=1e-6
    )


def test_tiny_h2_errors_are_not_lost_to_cancellation():
    (A, B, C, D), _ = random_system(5)
    assert h2_error(System(A, B, C, D), sweep.StateSpaceModel(A, B, C * (1 + 1e-10), D)) == approx(
        1e-10, rel=1e-3
    )


@pytest.mark.parametrize("method", ["tangential", "bt"])
def test_a_defective_system_avoids_the_modal_shortcut(method):
    A = -np.eye(8) + 2 * np.eye(8, k=1)
    system = (A, np.eye(8)[:, 7:], np.eye(8)[:1], np.zeros((1, 1)))
    assert type(analyse(System(*system)).form) is SchurForm
    result = reduce(system, method, order=5)
    assert result.row["stable"] and result.row["err_h2"] == approx(
        relative_h2_error(system, result.model), rel=1e-5
    )
    assert reduce(system, method, order=8).row["err_max"] < 1e-8


@pytest.mark.parametrize("method", ["tangential", "bt"])
@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
def test_a_mass_matrix_changes_nothing(method, form):
    (A, B, C, D), _ = random_system(6, pairs=5)
    E = np.eye(11) + np.random.default_rng(0).uniform(-0.2, 0.2, (11, 11))
    expected = reduce((A, B, C, D), method, order=4).model.poles
    assert (
        pole_distance(reduce((form(E @ A), E @ B, C, D, form(E)), method, order=4).model.poles, expected)
        < 1e-5
    )


@pytest.mark.parametrize("states", [120, 121])
def test_dense_sampling_matches_direct_solves(states):
    from sweep._math.systems.response import sample_system

    rng = np.random.default_rng(0)
    A, B, C = (
        rng.standard_normal((states, states)),
        rng.standard_normal((states, 2)),
        rng.standard_normal((3, states)),
    )
    E = np.diag(np.arange(states) % 3.0) if states % 2 else None
    omega, system = np.array([0.1, 2.0]), (A, B, C, np.ones((3, 2)))
    expected = response(system if E is None else (*system, E), 1j * omega)
    assert sample_system(System(*system, E), omega) == approx(expected, rel=1e-8)


@pytest.mark.parametrize("method", ["tangential", "bt"])
def test_a_large_sparse_rod_is_never_made_dense(method, monkeypatch):
    n = 5000
    A = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc") * (n + 1) ** 2
    E = sparse.diags_array([1 / 6, 4 / 6, 1 / 6], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    dense = sparse.csc_array.toarray

    def refuse_square(self, *arguments, **options):
        assert self.shape != (n, n)
        return dense(self, *arguments, **options)

    monkeypatch.setattr(sparse.csc_array, "toarray", refuse_square)
    result = reduce(
        (A, np.ones((n, 1)), np.ones((1, n)) / n, np.zeros((1, 1)), E), method, order=8, omega="1:1000"
    )
    # The mean temperature of a uniformly heated rod.
    s = 1j * np.array([1, 30, 500])
    assert result.model(s).ravel() == approx((1 - np.tanh(np.sqrt(s) / 2) / (np.sqrt(s) / 2)) / s, rel=2e-3)
    assert result.row["stable"] and result.row["err_h2"] < 1e-2


@pytest.mark.parametrize("method", ["tangential", "bt"])
def test_what_has_no_gramian_is_refused_with_the_methods_that_work(method):
    (A, B, C, D), _ = random_system(7)
    with pytest.raises(sweep.InputError, match=r"unstable.*vf"):
        reduce((-A, B, C, D), method, order=2)
    with pytest.raises(sweep.InputError, match="needs a state-space system"):
        sweep.fit((np.arange(1, 9), 1 / (1j + np.arange(8))), method, order=2)


@pytest.mark.parametrize("method", ["tangential", "bt", "stabaaa", "auto"])
@pytest.mark.parametrize("tol", [0.1, 0.3])
def test_polish_keeps_a_tolerance_that_was_met(method, tol):
    system, _ = random_system(8, pairs=8, feedthrough=False)
    plain, polished = (reduce(system, method, tol=tol, polish=p, omega="0.05:2").row for p in (False, True))
    assert max(plain["err_max"], polished["err_max"]) <= tol and polished["err_h2"] <= plain["err_h2"]


@pytest.mark.parametrize("seed", range(3))
def test_clustered_frequencies_cost_neither_stability_nor_exactness(seed):
    system, _ = random_system(seed, pairs=15, outputs=2, inputs=2)
    options = {"strategy": "random", "candidates": 1, "freq_seed": seed, "omega": "0.5:6"}
    assert all(reduce(system, order=order, **options).row["stable"] for order in (14, 20, 26))
    assert reduce(system, order=40, **options).row["err_h2"] < 1e-9


def diffusion(n=30):
    """Its poles are real, and each further state gains about a digit."""
    A = (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)) * 20
    return A, np.eye(n)[:, 3:4], np.eye(n)[10:11], np.zeros((1, 1))


@pytest.mark.parametrize("order", [4, 7, 10])
def test_polish_uses_every_state_at_any_accuracy(order):
    polished = reduce(diffusion(), order=order, polish=True)
    assert polished.row["n_poles"] == order and polished.row["stable"] and not polished.row["message"]
    assert polished.row["err_h2"] < reduce(diffusion(), "bt", order=order).row["err_h2"]
    mirrors = -polished.model.poles
    miss = np.abs(polished.model(mirrors) - response(diffusion(), mirrors)).max()
    assert miss < 0.05 * polished.row["err_h2"] * abs(polished.model(0).item())


def test_descent_works_below_the_reach_of_the_closed_form():
    (A, B, C, D), _ = random_system(9)
    start = sweep.StateSpaceModel(A * (1 + 1e-8), B, C, D)
    polished = polish_state_space(start, analyse(System(A, B, C, D)), Region())
    points = 1j * np.linspace(0, 6, 50)
    before, after = (abs(model(points) - response((A, B, C, D), points)).max() for model in (start, polished))
    assert after < 1e-3 * before


@pytest.mark.parametrize("method", ["tangential", "bt"])
def test_polish_leaves_the_minimum_at_the_highest_peak(method):
    """Both methods take the narrow peak, which is a local minimum; the wide one has more energy."""
    A = block_diag([[-1e-3, 1], [-1, -1e-3]], [[-0.3, 5], [-5, -0.3]])
    system = (A, np.array([[0.1], [0], [1], [0]]), np.array([[0.1, 0, 1, 0]]), np.zeros((1, 1)))
    plain, polished = (reduce(system, method, order=2, polish=p).model for p in (False, True))
    assert (plain.poles.imag.max(), polished.poles.imag.max()) == approx((1, 5), rel=0.02)


@settings(max_examples=10)
@given(seed=seeds, order=st.integers(2, 7), is_complex=st.booleans())
def test_irka_converges_to_the_optimality_conditions(seed, order, is_complex):
    system, _ = complex_system(seed, 9) if is_complex else random_system(seed, pairs=5, outputs=2, inputs=3)
    result = reduce(system, "irka", order=order, freq_seed=seed)
    model = result.model
    assert len(model.poles) == order and np.iscomplexobj(model.A) == is_complex
    assert bool(result.row["message"]) == (result.history["change"][-1] > 1e-4)
    assume(result.row["stable"] and not result.row["message"])
    poles, vectors = np.linalg.eig(model.A)
    for pole, c, b in zip(poles, (model.C @ vectors).T, np.linalg.solve(vectors, model.B), strict=True):
        exact = response(system, -pole.conjugate())[0]
        miss = (exact - model(-pole.conjugate())[0]) / np.abs(exact).max()
        assert abs(miss @ b.conj()).max() < 5e-3 * abs(b).max()
        assert abs(c.conj() @ miss).max() < 5e-3 * abs(c).max()


def test_the_seed_decides_where_irka_starts():
    system, _ = random_system(2, pairs=8)
    first, again, other = (reduce(system, "irka", order=6, freq_seed=k, max_iterations=1) for k in (1, 1, 2))
    assert first.row["err_h2"] == again.row["err_h2"] != other.row["err_h2"]
    assert "not converged" in first.row["message"]
