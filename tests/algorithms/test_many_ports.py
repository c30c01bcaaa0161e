"""From 24 ports on, the fit avoids decompositions. Its results are checked here by computing them all."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import skrf
from pytest import approx

import sweep
from benchmarks.synthetic import power_plane
from sweep._math.fitting.readings import readings_of
from sweep._math.models.network import Network
from sweep._math.models.samples import Samples
from sweep._math.passivity.constraints import BoundedGain, PositiveReal
from sweep._math.passivity.iteration import Enforcer
from sweep._math.passivity.projection import Projector
from sweep._math.supervision import Supervisor, supervised
from sweep.algorithms import auto_fit
from tests.networks import cavity, largest_excess, passive_samples

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.slow]
PORTS = 26


def random_matrices(seed, scale):
    return scale * np.random.default_rng(seed).standard_normal((3, PORTS, PORTS, 2)) @ [1, 1j]


def clipped(constraint, matrices):
    """The nearest allowed matrices, by the textbook's decompositions."""
    if isinstance(constraint, BoundedGain):
        U, gains, Vh = np.linalg.svd(matrices)
        return U * np.minimum(gains, 1)[:, None] @ Vh
    values, V = np.linalg.eigh((matrices + matrices.conj().mT) / 2)
    return matrices - V * np.minimum(values, 0)[:, None] @ V.conj().mT


@pytest.mark.parametrize("violation", [1e-6, 1e-3])
@pytest.mark.parametrize(("constraint", "offset"), [(BoundedGain(), 0), (PositiveReal(), 0.65)])
def test_the_projection_in_few_directions_is_the_whole_one_to_first_order(constraint, offset, violation):
    start = random_matrices(0, 0.08) + offset * np.eye(PORTS)
    projector = Projector(constraint, start, np.zeros(3), violation)
    assert abs(projector.first).max() > 1e-3
    assert start - projector.first == approx(clipped(constraint, start), abs=1e-6)
    near = start + random_matrices(1, 1e-5)
    assert near - projector.surplus(near, slice(0, 3)) == approx(clipped(constraint, near), abs=2e-5)


def test_a_floor_changes_only_the_excess_below_it():
    matrices = random_matrices(0, 0.07) * np.array([0.5, 1, 1.5])[:, None, None]
    exact = np.linalg.norm(matrices, 2, axis=(1, 2)) - 1
    assert BoundedGain().excess(matrices, np.full(3, -0.3)) == approx(np.maximum(exact, -0.3))


def test_the_estimated_errors_of_the_ports_are_near_scikit_rfs_and_the_worst_is_exact():
    hertz, values = power_plane(PORTS, 60)
    hertz = hertz / hertz[-1]
    model = sweep.fit((hertz, values), "vf", order=22, holdout=0).model
    response = model(2j * np.pi * hertz)
    own, data = (
        np.hstack(
            [np.einsum("kii->ki", convert(each, 1)) for convert in (skrf.network.s2z, skrf.network.s2y)]
        )
        for each in (response, values)
    )
    exact = abs(own / data - 1)
    readings = readings_of(Samples(2 * np.pi * hertz, values), Network("s", 1.0, 1.0))
    estimated = readings.errors_of(model)
    assert estimated == approx(exact, rel=0.05, abs=0.02 * exact.max())
    assert readings.errors_of(model)[readings.is_determined].max() == approx(
        exact[readings.is_determined].max(), rel=1e-5
    )


def test_a_plane_gets_a_passive_model_within_both_tolerances_and_the_same_one_on_more_cores():
    hertz, values = power_plane(PORTS, 100)
    result = sweep.fit((hertz, values), parameter="s")
    assert result.row["passivity_cost"] != 1 and largest_excess(result.model, "s") <= 1e-12
    assert result.row["err_max"] <= 1e-3 and result.row["err_rel"] <= 0.02
    alone = auto_fit(hertz, values, parameter="s")
    with ThreadPoolExecutor(3) as threads, supervised(Supervisor(threads=threads)):
        assert (auto_fit(hertz, values, parameter="s").residues == alone.residues).all()


@pytest.mark.parametrize(
    ("seed", "ports"),
    [(0, 24), (8, 24), *(pytest.param(1, ports, marks=pytest.mark.heavy) for ports in (26, 32))],
)
def test_a_cavity_that_is_lossless_in_most_directions_meets_the_tolerances_soon(monkeypatch, seed, ports):
    iterations, perturb = [], Enforcer._perturb
    monkeypatch.setattr(Enforcer, "_perturb", lambda self: iterations.append(perturb(self)))
    result = sweep.fit(cavity(seed, ports), parameter="s", holdout=0)
    assert 0 < len(iterations) <= 25 and result.row["n_poles"] <= 27
    assert result.row["err_max"] <= 1e-3 and result.row["err_rel"] <= 0.02
    assert largest_excess(result.model, "s") <= 1e-12


@pytest.mark.parametrize(("parameter", "reciprocal"), [("s", False), ("y", True)])
def test_a_noisy_network_of_many_ports_is_made_passive_within_the_noise(parameter, reciprocal):
    data = passive_samples(0, PORTS, parameter, pairs=3, loss=0.02, reciprocal=reciprocal)
    result = sweep.fit(data, parameter=parameter, noise=1e-3, holdout=0)
    assert result.row["passive"] and largest_excess(result.model, parameter) <= 1e-12
    assert result.row["err_rms_clean"] < 1e-3
