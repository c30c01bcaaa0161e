"""AAA with one weight a value, against the definition of its least squares problem."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from sweep._math.fitting.target import Target
from sweep._math.methods.aaa.aaa import run_aaa
from sweep._math.models.samples import Samples
from tests.support import HERTZ, pole_distance, random_system, sampled

OMEGA = 2 * np.pi * HERTZ


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000))
def test_the_barycentric_weights_minimize_the_weighted_linearized_error(seed):
    _, values = sampled(random_system(seed, pairs=6, outputs=2, inputs=2)[0])
    weights = 10 ** np.random.default_rng(seed).uniform(-2, 0, values.shape)
    function = run_aaa(Target.weighted(Samples(OMEGA, values), weights), 5, None)[-1].function
    support = function.support
    others = np.setdiff1d(np.arange(len(OMEGA)), support)
    nodes = 1j * np.append(OMEGA[support], -OMEGA[support])
    at_nodes = np.concatenate([values[support], values[support].conj()])
    loewner = (values[others, None] - at_nodes) / (1j * OMEGA[others, None] - nodes)[..., None, None]
    loewner = np.moveaxis(loewner * weights[others, None], 1, -1).reshape(-1, len(nodes))
    upper, lower = np.hsplit(loewner, 2)
    columns = np.hstack([upper + lower, 1j * (upper - lower)])
    least = np.linalg.svd(np.vstack([columns.real, columns.imag]), compute_uv=False)[-1]
    assert np.linalg.norm(columns @ function.weights) == approx(least, rel=1e-8)


@pytest.mark.parametrize("weight", [0, 1e-12])
@pytest.mark.parametrize("place", [np.s_[::3, 0, 1], np.s_[:, 1, 0]], ids=["some values", "an entry"])
def test_values_without_weight_do_not_move_the_poles(place, weight):
    system, poles = random_system(3, outputs=2, inputs=2)
    _, values = sampled(system)
    weights = np.ones(values.shape)
    weights[place] = weight
    values[place] += 100 * np.random.default_rng(0).standard_normal(values[place].shape)
    function = run_aaa(Target.weighted(Samples(OMEGA, values), weights), len(poles), None)[-1].function
    assert pole_distance(function.poles().all, poles) < 1e-8
    assert function.on_samples().reshape(values.shape)[:, 0, 1] == approx(
        sampled(system)[1][:, 0, 1], abs=1e-7
    )
