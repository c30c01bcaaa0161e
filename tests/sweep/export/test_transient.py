"""The limits in a netlist's header, and the step responses that a page draws."""

import shutil

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

import sweep
from sweep._export.models import export_model
from sweep._math.models.model import PoleResidueModel
from sweep._math.regions.region import Region
from sweep._report.figures.fit import Fit
from sweep._report.figures.time_domain import edge_response, tdr
from tests.sweep.export.networks import data_of, pole_residue
from tests.transients import ramp_error, stated_limits

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
HERTZ = np.linspace(0, 1e10, 401)


def line(hertz, delay=3e-9):
    """A section of 75 Ω between references of 50 Ω."""
    s = 2j * np.pi * hertz
    wave = np.exp(-s * delay) / (1 + s / 3e11)
    reflected, passed = np.array([0.2 * (1 - wave**2), 0.96 * wave]) / (1 - 0.04 * wave**2)
    return np.moveaxis(np.array([[reflected, passed], [passed, reflected]]), 2, 0)


@pytest.fixture(scope="module")
def plain_line():
    return sweep.fit((HERTZ, line(HERTZ)), parameter="s", z0=50, tol=3e-3)


@needs_ngspice
@pytest.mark.parametrize("seed", range(4))
def test_ngspice_is_within_one_percent_at_both_stated_steps(tmp_path, seed):
    model = pole_residue(2, 0.3, seed=seed).of_network("s", (50.0, 50.0))
    data = data_of(model)
    export_model(model, data, tmp_path / "model.cir")
    for edge, step in stated_limits(tmp_path / "model.cir"):
        assert ramp_error(tmp_path, model, edge, step, 100 * edge) < 0.01 * data.peak


@needs_ngspice
def test_a_plain_line_needs_its_short_step_and_is_told_to_use_delays(tmp_path, plain_line):
    plain_line.export(tmp_path / "model.cir")
    (edge, step), _ = stated_limits(tmp_path / "model.cir")
    assert edge == approx(1e-10)
    errors = [ramp_error(tmp_path, plain_line.model, edge, each, 8e-9) for each in (step, 4 * step)]
    assert errors[0] < 0.01 < errors[1]
    assert "A transient needs delays" in plain_line._repr_html_()

    delayed = sweep.fit((HERTZ, line(HERTZ)), parameter="s", z0=50, tol=3e-3, delay="auto")
    delayed.export(tmp_path / "model.cir")
    (edge, longer), _ = stated_limits(tmp_path / "model.cir")
    assert longer > 2 * step and ramp_error(tmp_path, delayed.model, edge, longer, 8e-9) < 0.01


def curves(panel, entry):
    """Of the data and of the model, as functions of the time in ns."""
    return [
        lambda time, trace=trace: np.interp(time, trace.x, trace.y)
        for trace in panel.traces
        if trace.entry == entry
    ]


def test_the_tdr_shows_the_impedance_of_the_line(plain_line):
    fit = Fit(plain_line._fit.data, plain_line.model, Region())
    for impedance in curves(tdr(fit), (0, 0)):
        assert impedance([-0.2, 1.0]) == approx([50, 75], rel=0.01)
    for passed in curves(edge_response(fit), (1, 0)):
        assert passed([2.7, 3.4]) == approx([0, 0.96], abs=0.005)


def test_the_curve_of_the_data_does_not_follow_a_wrong_model():
    """The data are a constant and an echo, whose step responses are the Gaussian edge itself."""
    omega = 2 * np.pi * HERTZ
    wrong = PoleResidueModel([-1e9], [-5e8], 0.1)
    truth = sweep.DelayModel([1e-9], [-1e15], [[[[3e14]]]], [], [], D=0.2)
    measured, modelled = curves(edge_response(Fit(data_of(truth, omega=omega), wrong, Region())), (0, 0))
    times = np.linspace(-0.2, 3, 200)
    sigma = 1e9 * np.sqrt(2 * np.log(100)) / omega[-1]
    assert measured(times) == approx(0.2 * ndtr(times / sigma) + 0.3 * ndtr((times - 1) / sigma), abs=0.005)
    assert modelled(2.0) == approx(0.1 - 0.5 * (1 - np.exp(-2)), abs=0.002)
