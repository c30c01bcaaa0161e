"""The default fit is right in the quantity that its user reads."""

import re
import shutil

import numpy as np
import pytest
import skrf
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

import sweep
from tests.networks import largest_excess
from tests.readings import port_errors
from tests.sweep.commands import invoke
from tests.sweep.export.test_spice import run_ngspice

pytestmark = pytest.mark.usefixtures("no_workers")

HERTZ = np.geomspace(1e2, 1e9, 141)


def capacitor(s, farads=1e-4, esr=3e-3):
    """With a lossy dielectric and the skin effect, so that no small model is exact."""
    relaxing = farads * (1 + 0.1 / (1 + np.sqrt(1e-4 * s)))
    return 1 / (s * relaxing) + esr + 1e-6 * np.sqrt(s) + 5e-10 * s


def two_port(reflected, transmitted):
    return np.array([[reflected, transmitted], [transmitted, reflected]]).transpose(2, 0, 1)


def in_series(z):
    return two_port(z / (z + 100), 100 / (z + 100))


def in_shunt(z):
    return two_port(-25 / (z + 25), z / (z + 25))


def test_the_relative_error_is_that_of_the_ports_impedances_and_admittances():
    S = in_series(capacitor(2j * np.pi * HERTZ))
    result = sweep.fit((HERTZ, S), "vf", order=4, parameter="s")
    errors, _ = port_errors(S, result.model(2j * np.pi * HERTZ))
    assert errors.max() > 0.2 and result.row["err_rel"] == approx(errors.max(), rel=1e-6)


@given(st.sampled_from([in_series, in_shunt]), st.floats(-7, -4), st.floats(-2.5, -1))
@settings(max_examples=5, phases=[Phase.generate])
def test_a_capacitor_is_passive_and_right_in_its_impedance(mounted, log_farads, log_esr):
    S = mounted(capacitor(2j * np.pi * HERTZ, 10**log_farads, 10**log_esr))
    model = sweep.fit((HERTZ, S), parameter="s").model
    assert port_errors(S, model(2j * np.pi * HERTZ))[0].max() < 0.025
    assert abs(model(2j * np.pi * HERTZ) - S).max() <= 1e-3 and largest_excess(model, "s") < 1e-9


def test_losses_that_are_wrong_within_the_tolerance_are_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hertz = np.geomspace(1e6, 1e9, 200)
    s = 2j * np.pi * hertz

    def told(z):
        np.savez("part.npz", frequency_hz=hertz, H=in_series(z))
        result = invoke("fit part.npz --parameter s --out model.npz")
        fitted = sweep.StateSpaceModel(*(np.load("model.npz")[name] for name in "ABCD"))(s)
        ratio = np.cos(np.angle(1 / skrf.network.s2y(fitted, 50)[:, 0, 0])) / np.cos(np.angle(z))
        shown = re.search(r"ESR and Q, are off by up to (\d+)%", result.stdout)
        return shown and int(shown[1]), 100 * np.abs(ratio - 1).max()

    # A constant Q with a constant inductance is not causal, so no model has both.
    shown, true = told(0.01 + 1e-9 * (s + abs(s) / 30))
    assert shown == approx(true, abs=1)
    shown, true = told(0.1 + 1e-9 * s)
    assert shown is None and true < 1


def test_rtol_sets_the_limit_and_off_leaves_small_values_alone():
    S = in_series(capacitor(2j * np.pi * HERTZ))
    off, default, tight = (sweep.fit((HERTZ, S), parameter="s", rtol=r).row for r in ("off", None, 1e-3))
    assert off["err_rel"] > 0.1 and default["err_rel"] <= 0.02 and tight["err_rel"] <= 1e-3
    assert off["n_poles"] < default["n_poles"] < tight["n_poles"]


def test_a_measured_capacitor_is_followed_as_far_as_its_noise_allows():
    s = 2j * np.pi * HERTZ
    clean = in_shunt(capacitor(s, esr=0.02))
    noise = np.random.default_rng(0).standard_normal((*clean.shape, 2)) @ [1, 1j]
    result = sweep.fit((HERTZ, clean + 3e-6 * noise), parameter="s")
    S21 = result.model(s)[:, 1, 0]
    assert abs(25 * S21 / (1 - S21) / capacitor(s, esr=0.02) - 1).max() < 0.03 and result.row["n_poles"] < 25


def test_an_exported_enforcement_keeps_the_small_values(tmp_path):
    S = in_series(capacitor(2j * np.pi * HERTZ))
    options = {"parameter": "s", "passivity": "off", "progress": False}
    store = sweep.run((HERTZ, S), "auto", out=tmp_path / "a.zarr", **options)
    store.export(store.to_dataframe().trial_id[0], tmp_path / "a.s2p", passivity="enforce")
    assert port_errors(S, skrf.Network(tmp_path / "a.s2p").s)[0].max() < 0.03


def test_the_inverse_of_a_lines_admittance_is_right():
    hertz = np.geomspace(10, 1e5, 60)
    s = 2j * np.pi * hertz
    series = 0.5 + 1e-3 * np.sqrt(s) + 4e-3 * s
    shunt = 1e-9 + 1e-8 * s
    angle = np.sqrt(series * shunt)
    Y = two_port(angle / series / np.tanh(angle), -angle / series / np.sinh(angle))
    model = sweep.fit((hertz, Y), parameter="y").model
    assert abs(np.linalg.inv(model(s))[:, 0, 0] / np.linalg.inv(Y)[:, 0, 0] - 1).max() <= 0.02


def servo(s):
    return 225 * (s**2 + 4 * s + 1e4) / (s * (s + 2) * (s**2 + 6 * s + 22500))


@pytest.mark.parametrize(
    "options", [{}, {"order": 4, "weight": "inverse"}, {"order": 4, "weight": "relative"}]
)
def test_a_plant_with_an_integrator_is_fitted_exactly(options):
    s = 1j * np.geomspace(0.01, 1000, 101)
    model = sweep.fit((s.imag / (2 * np.pi), servo(s)), **options).model
    assert len(model.poles) == 4 and abs(model(s).ravel() / servo(s) - 1).max() < 1e-6


def test_a_noisy_bode_plot_keeps_its_resonance_and_gets_no_more_poles():
    s = 1j * np.geomspace(0.1, 1000, 300)
    noise = np.random.default_rng(1).standard_normal((300, 2)) @ [1, 1j]
    model = sweep.fit((s.imag / (2 * np.pi), servo(s) * (1 + 0.01 * noise))).model
    assert len(model.poles) <= 6 and abs(model(s).ravel() / servo(s) - 1).max() < 0.05


@pytest.mark.parametrize("method", ["vf", "dvf", "stabaaa"])
def test_relative_weights_serve_the_relative_error_with_any_method(method):
    S = in_series(capacitor(2j * np.pi * HERTZ))
    uniform, relative = (
        sweep.fit((HERTZ, S), method, order=7, parameter="s", weight=weight, holdout=0).row["err_rel"]
        for weight in ("uniform", "relative")
    )
    assert relative < uniform / 2


def read(path):
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


@pytest.mark.parametrize(
    "file",
    [
        "components/capacitor_220uF.s2p",
        "components/rail_0v9.s2p",
        "components/rail_3v3.ts",
        "networks/plane_hfss.s2p",
        pytest.param("components/inductor_q.s2p", marks=pytest.mark.heavy),
        pytest.param("networks/PowerSI_example.S8P", marks=pytest.mark.heavy),
    ],
)
def test_real_components_are_within_five_percent_of_what_a_passive_model_can_reach(public_data, file):
    network = read(public_data / file)
    result = sweep.fit(public_data / file)
    errors, activity = port_errors(network.s, result.model(2j * np.pi * network.f))
    assert result.row["passive"] and result.row["n_poles"] <= 100
    # The plane's own impedance has a negative resistance of up to 14% of its size. The others have none.
    assert (errors <= 0.05 + activity).all()
    is_tight = (errors <= np.hypot(0.05, activity)).all()
    if activity.max() > 0.1 and not is_tight:
        pytest.xfail("A known miss: the margin of passivity adds about 1% to that negative resistance")
    assert is_tight


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_netlist_of_a_real_capacitor_has_its_esr(public_data, tmp_path):
    path = public_data / "components/capacitor_220uF.s2p"
    sweep.fit(path).export(tmp_path / "model.cir")
    table = run_ngspice(
        tmp_path, "X1 a 0 model\nI1 0 a DC 0 AC 1\nR1 a 0 1e12", "ac dec 10 1e2 1e8", ["v(a)"]
    )
    network = read(path)
    impedance = 100 * (1 / network.s[:, 1, 0] - 1)
    expected = np.exp(np.interp(np.log(table[:, 0]), np.log(network.f), np.log(impedance.real)))
    assert table[:, 1] == approx(expected, rel=0.05)


def test_weights_for_small_values_do_not_make_enforcement_lose_the_absolute_tolerance(public_data):
    row = sweep.fit(public_data / "touchstone/cst_example_6ports.s6p").row
    assert row["passive"] and row["err_max"] <= 1e-3 and row["err_rel"] <= 0.03
