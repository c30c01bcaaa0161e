"""Least squares with a weight for each value, against a plain solve for each entry."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sweep._math.fitting.linear_fit import LinearFit
from sweep._math.fitting.pole_descent import _linearize
from sweep._math.fitting.target import Target
from sweep._math.models.poles import PoleSet
from sweep._math.models.samples import Samples

POLES = PoleSet(np.array([-1.0]), np.array([-0.2 + 2j, -0.3 + 4j]))
SEEDS = st.integers(0, 1000)


def problem(seed):
    rng = np.random.default_rng(seed)
    samples = Samples(np.linspace(0.1, 6, 30), rng.standard_normal((30, 2, 2, 2)) @ [1, 1j])
    weights = 10 ** rng.uniform(-2, 2, (30, 4))
    weights[:, 2] = weights[:, 1]
    rotation = np.linalg.qr(rng.standard_normal((4, 4)))[0]
    return Target.weighted(samples, weights, rotation=rotation), weights, rotation


@given(SEEDS)
def test_each_combination_of_entries_is_solved_under_its_own_weights(seed):
    target, weights, rotation = problem(seed)
    s = target.samples.s
    basis = np.column_stack([POLES.partial_fractions(s).T, np.ones(30)])
    found = LinearFit(target, POLES).model()(s).reshape(30, 4) @ rotation.T
    for entry, values in enumerate(rotation @ target.samples.columns.T):
        rows = np.column_stack([basis, values]) * weights[:, [entry]]
        rows = np.vstack([rows.real, rows.imag])
        assert found[:, entry] == approx(basis @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0], abs=1e-8)


@given(SEEDS)
def test_the_gradient_over_the_poles_is_that_of_finite_differences(seed):
    target, _, _ = problem(seed)
    J, r = _linearize(LinearFit(target, POLES))
    costs = [
        [LinearFit(target, POLES.at(POLES.coordinates + h * step)).cost for h in (1e-6, -1e-6)]
        for step in np.eye(5)
    ]
    assert -2 * J.T @ r == approx(np.diff(costs).ravel() / -2e-6, rel=1e-4, abs=1e-2)


@given(SEEDS)
def test_the_majorizer_touches_the_cost_and_is_nowhere_below_it(seed):
    target, _, _ = problem(seed)
    model, other = (LinearFit(problem(each)[0], POLES).model() for each in (seed + 1, seed + 2))
    bound = target.majorized(model)
    rise, bounded_rise = (each.rms_error(other) ** 2 - each.rms_error(model) ** 2 for each in (target, bound))
    assert bound.entry_weights is None and rise <= bounded_rise
    best = LinearFit(target, POLES).model()
    assert LinearFit(target.majorized(best), POLES).model().residues == approx(best.residues, abs=1e-8)
