"""Netlists of models with delays, in ngspice."""

import shutil

import numpy as np
import pytest

import sweep
from sweep._export.models import export_model
from tests.lines import coaxial_cable, random_delay_model
from tests.sweep.export.networks import LEVELS, data_of
from tests.sweep.export.test_spice import assert_simulates, run_ngspice

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


@pytest.mark.parametrize("parameter", "syz")
@pytest.mark.parametrize("ports", [1, 3])
def test_ac_analysis_matches_the_model(tmp_path, parameter, ports):
    assert_simulates(tmp_path, random_delay_model(ports, ports).rescaled(1e9, LEVELS[parameter]), parameter)


@pytest.fixture(scope="module")
def cable():
    hertz = np.linspace(0, 10e9, 401)
    return sweep.fit((hertz, coaxial_cable(hertz, 4e-9, 10e9, skin=0.2)), delay="auto", parameter="s").model


def simulate(folder, model, circuit):
    export_model(model, data_of(model), folder / "model.cir")
    return run_ngspice(folder, f"V1 in 0 PWL(0 0 0.2n 1)\n{circuit}", "tran 10p 60n", ["v(near)", "v(far)"]).T


def test_a_matched_transient_is_the_step_response(tmp_path, cable):
    time, near, far = simulate(tmp_path, cable, "Rin in near 50\nX1 near far model\nRload far 0 50")

    def ramp_response(times, steps):
        starts = (np.arange(steps) + 0.5) * 0.2e-9 / steps
        return np.mean([cable.step_response(times - start) for start in starts], axis=0)

    ramp = ramp_response(time, 100)
    # During the edge the constant term passes each step on, so a coarse staircase would be the larger error.
    ramp[time < 0.25e-9] = ramp_response(time[time < 0.25e-9], 2000)
    np.testing.assert_allclose(far, ramp[:, 1, 0] / 2, atol=2e-3)
    np.testing.assert_allclose(near, (np.minimum(time / 0.2e-9, 1) + ramp[:, 0, 0]) / 2, atol=2e-3)


@pytest.mark.parametrize("lines", ["X1 near far model", "X1 near middle model\nX2 middle far model"])
@pytest.mark.parametrize("load", ["R2 far 0 50", "R2 far 0 1Meg", "L2 far 0 20n\nC2 far 0 1p"])
def test_transients_finish_and_stay_bounded(tmp_path, cable, lines, load):
    time, near, far = simulate(tmp_path, cable, f"Rin in near 5\n{lines}\n{load}")
    assert time[-1] == pytest.approx(60e-9)
    assert len(time) < 7000  # no flood of breakpoints
    assert 0.5 < np.abs(far).max() < 2.1
    assert np.abs(near).max() < 1.5
