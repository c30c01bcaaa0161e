import numpy as np
import pytest
from scipy import signal

import sweep
from sweep._algorithms.models.step_response import step_response, telling_duration
from tests.support import random_system

DEFECTIVE = (-np.eye(8) + 2 * np.eye(8, k=1), np.eye(8)[:, 7:], np.eye(8)[:1], np.zeros((1, 1)))
INTEGRATOR = ([[0.0]], [[1.0]], [[2.0]], [[0.5]])


@pytest.mark.parametrize("system", [random_system(0, outputs=2)[0], DEFECTIVE, INTEGRATOR])
def test_it_is_scipys(system):
    times = np.linspace(0, 12, 50)
    expected = signal.step(system, T=times)[1].reshape(50, -1)
    assert step_response(sweep.StateSpaceModel(*system), times)[:, :, 0] == pytest.approx(expected, abs=1e-9)


def test_a_slow_pole_that_hardly_matters_does_not_stretch_the_picture():
    assert 3 < telling_duration(sweep.PoleResidueModel([-1, -1e-4], [1, 1e-8], 0), top=100) < 8
