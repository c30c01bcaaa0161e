"""The shortcuts that make a fit fast, each against the plain computation that it replaces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sweep._math.fitting.linear_fit import LinearFit
from sweep._math.fitting.pole_descent import _linearize, _normal_equations
from sweep._math.fitting.pole_edits import most_useful
from sweep._math.fitting.target import Target
from sweep._math.models.poles import PoleSet
from sweep._math.models.samples import Samples
from sweep._math.numerics.acceleration import accelerated
from sweep._math.numerics.fractions import summed_fractions
from sweep._math.numerics.least_squares import RowSpace, as_real, cholesky_inverse
from sweep._math.numerics.matrix_stacks import adjoint, hermitian_eigenpairs

SEEDS = st.integers(0, 10_000)


def random_poles(rng, reals=2, pairs=4):
    return PoleSet(
        -rng.uniform(0.1, 5, reals), -rng.uniform(0.02, 0.5, pairs) + 1j * rng.uniform(0.3, 6, pairs)
    )


def random_target(rng, shape=(2, 2), count=60):
    samples = Samples(np.linspace(0, 6, count), rng.standard_normal((count, *shape, 2)) @ [1, 1j])
    return Target(samples, 10 ** rng.uniform(-1, 1, count))


@given(SEEDS, st.integers(0, 2), st.integers(1, 5))
def test_the_formula_for_the_gram_matrix_gives_the_inner_products(seed, reals, pairs):
    rng = np.random.default_rng(seed)
    poles, target = random_poles(rng, reals, pairs), random_target(rng)
    rows = as_real(np.vstack([poles.partial_fractions(target.samples.s), np.ones(60)]) * target.weights)
    gram = rows @ rows.T
    sizes = np.sqrt(gram.diagonal())
    assert abs((poles.gram_matrix(gram[-1]) - gram) / sizes / sizes[:, None]).max() < 1e-12


@given(SEEDS, st.integers(0, 2), st.sampled_from([1e-3, 1, 1e11]), st.sampled_from([1, 1e-7]))
def test_pairs_summed_in_real_arithmetic_keep_their_digits(seed, reals, frequency, damping):
    rng = np.random.default_rng(seed)
    poles = random_poles(rng, reals, pairs=40)
    poles = PoleSet(poles.real * frequency, (poles.upper.real * damping + 1j * poles.upper.imag) * frequency)
    residues = poles.residues(rng.standard_normal((len(poles), 2, 3)))
    s = 1j * np.concatenate([np.linspace(-7, 7, 500) * frequency, poles.upper.imag, [1e100, 1e200]])
    terms = residues / (s[:, None] - poles.all)[:, :, None, None]
    errors = abs(summed_fractions(s, poles.all, residues) - terms.sum(axis=1))
    assert (errors <= 1e-14 * abs(terms).sum(axis=1) + 1e-70).all()


@pytest.mark.parametrize("change", ["off the axis", "a complex model", "a pole without its conjugate"])
def test_what_is_not_a_real_frequency_response_is_summed_term_by_term(change):
    rng = np.random.default_rng(0)
    pairs = random_poles(rng, pairs=40)
    poles, residues = pairs.all.copy(), pairs.residues(rng.standard_normal((len(pairs), 1, 1)))
    s = 1j * np.linspace(0, 6, 500) + 0.1 * (change == "off the axis")
    residues[-1] += change == "a complex model"
    poles[-1] -= change == "a pole without its conjugate"
    expected = (residues.ravel() / (s[:, None] - poles)).sum(axis=1)
    assert summed_fractions(s, poles, residues).ravel() == approx(expected, rel=1e-12)


def test_partial_fractions_in_blocks_are_those_of_the_formula():
    poles, s = random_poles(np.random.default_rng(0), pairs=40), 1j * np.linspace(0, 6, 3000)
    weights = np.linspace(1, 2, 3000)
    upper, lower = 1 / (s - poles.upper[:, None]), 1 / (s - poles.upper.conj()[:, None])
    expected = np.vstack([1 / (s - poles.real[:, None]), upper + lower, 1j * (upper - lower)]) * weights
    assert np.allclose(poles.partial_fractions(s, weights=weights), expected, rtol=1e-12, atol=1e-13)


@given(SEEDS, st.sampled_from([1, 1e3, 1e6, 1e9, 1e12]))
def test_a_row_space_has_an_orthonormal_basis_at_any_condition(seed, condition):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.standard_normal((size, 40))).Q for size in (40, 300))
    rows = left * np.geomspace(1, 1 / condition, 40) @ right.T
    Q, T = RowSpace(rows).orthonormal
    assert abs(Q @ Q.T - np.eye(40)).max() < 1e-13
    assert abs(rows - rows @ Q.T @ Q).max() < 1e-13
    assert abs(T @ rows - Q).max() < 1e-13 * condition


def test_dependent_rows_give_the_least_squares_residual_and_no_cholesky_factor():
    rng = np.random.default_rng(0)
    rows, others = rng.standard_normal((5, 3)) @ rng.standard_normal((3, 50)), rng.standard_normal((2, 50))
    expected = others - np.linalg.lstsq(rows.T, others.T)[0].T @ rows
    assert RowSpace(rows).remainders(others) == approx(expected, abs=1e-12)
    assert cholesky_inverse(np.array([[1.0, 2.0], [2.0, 1.0]])) is None


@given(SEEDS)
def test_the_normal_equations_are_those_of_the_factored_jacobian(seed):
    rng = np.random.default_rng(seed)
    fit = LinearFit(random_target(rng), random_poles(rng))
    (J, r), (matrix, gradient) = _linearize(fit), _normal_equations(fit)
    assert matrix == approx(J.T @ J, rel=1e-5, abs=1e-7 * abs(matrix).max())
    assert gradient == approx(J.T @ r, rel=1e-5, abs=1e-7 * abs(gradient).max())


@given(SEEDS)
def test_backward_elimination_drops_the_pairs_that_refitting_shows_to_matter_least(seed):
    rng = np.random.default_rng(seed)
    target, poles = random_target(rng), random_poles(rng, reals=0, pairs=5)
    found = most_useful(LinearFit(target, poles), 4)
    while len(poles) > 4:
        smaller = [poles.select(np.arange(len(poles.upper)) != k) for k in range(len(poles.upper))]
        poles = min(smaller, key=lambda each: LinearFit(target, each).cost)
    assert (found.upper == poles.upper).all()


@pytest.mark.parametrize("rank", [3, 50])
def test_many_entries_of_low_rank_are_compressed_without_loss(rank):
    rng = np.random.default_rng(rank)
    shapes = rng.standard_normal((rank, 400)) * np.geomspace(1, 1e-11, rank)[:, None]
    values = (rng.standard_normal((100, rank, 2)) @ [1, 1j] @ shapes).reshape(100, 20, 20)
    compressed = Target(Samples(np.linspace(0, 6, 100), values), np.ones(100)).compressed
    expected = np.linalg.svd(as_real(values.reshape(100, -1).T), compute_uv=False)[:rank]
    assert np.linalg.norm(compressed, axis=1) == approx(expected, rel=1e-3)


@given(SEEDS, st.sampled_from([0, 1e-9, 1]))
def test_the_closed_form_for_two_ports_diagonalizes(seed, coupling):
    matrices = np.random.default_rng(seed).standard_normal((5, 2, 2, 2)) @ [1, 1j]
    hermitian = (matrices + adjoint(matrices)) * [[1, coupling], [coupling, 1]]
    values, V = hermitian_eigenpairs(hermitian)
    assert values == approx(np.linalg.eigvalsh(hermitian))
    assert V * values[:, None] @ adjoint(V) == approx(hermitian, abs=1e-13)
    assert abs(adjoint(V) @ V - np.eye(2)).max() < 1e-14


@pytest.mark.parametrize("size", [30, 600_000])
def test_acceleration_solves_a_linear_iteration_that_alone_would_creep(size):
    rates = np.resize([0.01, 0.1, 0.5], size)
    solution = np.random.default_rng(0).standard_normal(size)
    assert abs(accelerated(lambda x: rates * (solution - x), np.zeros(size), 12) - solution).max() < 1e-4
