"""What models can do, against SciPy and against systems with known zeros."""

from dataclasses import dataclass

import numpy as np
import pytest
import skrf
from pytest import approx
from scipy import signal

import sweep
from sweep._math.models import kinds
from sweep._math.models.step_response import plot_duration
from sweep._store import records
from tests.support import pole_distance, random_system, sampled

DEFECTIVE = (-np.eye(8) + 2 * np.eye(8, k=1), np.eye(8)[:, 7:], np.eye(8)[:1], np.zeros((1, 1)))
INTEGRATOR = ([[0.0]], [[1.0]], [[2.0]], [[0.5]])


@pytest.mark.parametrize("system", [random_system(0, outputs=2)[0], DEFECTIVE, INTEGRATOR])
@pytest.mark.parametrize("kind", ["step", "impulse"])
def test_time_responses_are_scipys(system, kind):
    times = np.linspace(0, 12, 50)
    expected = getattr(signal, kind)(system, T=times)[1].reshape(50, -1)
    respond = getattr(sweep.StateSpaceModel(*system), f"{kind}_response")
    assert respond(times)[:, :, 0] == approx(expected, abs=1e-9)
    assert np.isrealobj(respond(times)) and not respond([-1]).any()


def test_a_slow_pole_that_hardly_matters_does_not_stretch_the_picture():
    assert 3 < plot_duration(sweep.PoleResidueModel([-1, -1e-4], [1, 1e-8], 0), top=100) < 8


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("scale", [1, 1e10])
@pytest.mark.parametrize("mixing", [[[1]], [[1], [2]], [[1, 3]], [[1, -1], [-1, 1]]], ids=str)
@pytest.mark.parametrize("count", [3, 4, 5], ids=["strictly proper", "proper", "improper"])
def test_known_zeros(seed, scale, mixing, count):
    random = np.random.default_rng(seed)
    pair = complex(*random.uniform(0.5, 2, 2))
    zeros = np.array([pair, pair.conjugate(), *random.uniform(-3, 3, count - 2)])
    poles = np.array([-1, -2.5, -0.2 + 1j, -0.2 - 1j])
    residues = [np.prod(pole - zeros) / np.prod(pole - poles[poles != pole]) for pole in poles]
    slope, constant = np.append([0, 0], np.polydiv(np.poly(zeros), np.poly(poles))[0].real)[-2:]
    mixing = np.array(mixing)
    model = sweep.PoleResidueModel(
        poles, np.multiply.outer(residues, mixing), constant * mixing, slope * mixing
    )
    found = model.rescaled(scale, 1e-6).zeros / scale
    assert len(found) == count and pole_distance(found, zeros) < 1e-8


def test_transmission_zeros_of_a_fit_are_those_of_its_system():
    (A, B, C, _), _ = random_system(1, outputs=2, inputs=2)
    D = np.eye(2)
    found = sweep.fit(sampled((A, B, C, D)), "vf", order=len(A)).model.zeros
    assert len(found) == len(A) and pole_distance(found, np.linalg.eigvals(A - B @ C)) < 1e-6
    assert len(sweep.StateSpaceModel(A, B[:, :1], C, D[:, :1]).zeros) == 0
    assert len(sweep.PoleResidueModel([], [], 1).zeros) == 0


def test_a_rational_model_has_no_delays_and_a_delay_model_needs_them():
    lag = sweep.PoleResidueModel([-1], [2], 0)
    assert lag.delays.shape == lag.as_state_space().delays.shape == (0,)
    assert lag.split_by_delay() == lag.stacked_terms() == (lag, [])
    stacked, lines = sweep.DelayModel([2], [-1], [[[[3]]]], [], [], D=5).stacked_terms()
    assert stacked(0).ravel() == approx([5, 3]) and lines == [(2, 0)]


@dataclass(frozen=True, eq=False)
class PureDelay(sweep.Model):
    tau: np.ndarray
    array_names = ("tau",)
    poles, D, proportional, is_real, is_rational = np.empty(0), np.zeros((1, 1)), None, True, False

    def __call__(self, s):
        return np.exp(-np.reshape(s, (-1, 1, 1)) * self.tau)

    def rescaled(self, frequency, gain):
        return PureDelay(self.tau / frequency)


def test_a_new_kind_is_one_class_and_one_entry(monkeypatch):
    monkeypatch.setattr(kinds, "KINDS", (PureDelay, *kinds.KINDS))
    model = records.unpack_model(records.pack(PureDelay(np.array([0.25])), {}))
    network = model.to_network([1.0], parameter="s")
    assert isinstance(network, skrf.Network) and network.s.item() == approx(-1j)
    for refused in (model.state_space, model.to_scipy, model.file_arrays, lambda: model.zeros):
        with pytest.raises(sweep.InputError, match="no state-space form"):
            refused()
