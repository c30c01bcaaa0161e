"""Following what `sweep fit` advises."""

import json
import re

import numpy as np
import pytest

import sweep
from sweep._explain.cures import Cures
from sweep._trial import retrial
from tests.sweep.commands import invoke

pytestmark = [
    pytest.mark.filterwarnings("ignore:The model is poor"),
    pytest.mark.usefixtures("no_workers", "time_for_every_trial"),
]

HERTZ = np.linspace(1e7, 1e10, 201)
S = 2j * np.pi * HERTZ


def saved(hertz, values):
    np.savez("data.npz", frequency_hz=hertz, H=values)
    return "data.npz"


def row_of(arguments):
    return json.loads(invoke(f"fit {arguments} --json").stdout)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)


@pytest.mark.parametrize("delay", [3e-9, 7e-9, 13e-9])
def test_a_single_echo_is_told_to_use_delays_which_fit_it(folder, delay):
    name = saved(HERTZ, 0.6 / (1 + S / 9e10) + 0.2 * np.exp(-S * delay) / (1 + S / 2e11))
    printed = invoke(f"fit {name}").stdout
    assert "--delay auto" in printed and "--tol" not in printed and "Cause: order" not in printed
    assert float(re.search(r"The delay of (\S+) ns", printed)[1]) == pytest.approx(1e9 * delay, abs=0.1)
    row = row_of(f"{name} --delay auto")
    assert row["verdict"] == "good" and row["n_poles"] < 10


@pytest.mark.parametrize("seed", range(4))
def test_an_advised_tolerance_keeps_the_accuracy_despite_an_outlier(folder, seed):
    hertz = np.geomspace(1, 1e3, 120)
    s = 2j * np.pi * hertz
    values = 1 / (1 + s / 30) + 0.1 * 4e5 / (s**2 + 300 * s + 4e5) + 0.002 * noise(120, seed)
    values[30] += 0.1 * seed
    name = saved(hertz, values)
    before = row_of(name)
    advised = re.findall(r"accept it with (--r?tol [\d.]*\d)", invoke(f"fit {name}").stdout)
    assert advised or seed
    for advice in advised:
        after = row_of(f"{name} {advice}")
        assert after["verdict"] == "good" and after["err_rms"] <= 1.25 * max(
            before["err_rms"], before["err_holdout"]
        )


def test_no_tolerance_is_advised_that_was_not_tried(folder, monkeypatch):
    monkeypatch.setattr(retrial, "_BUDGET", 0)
    printed = invoke(f"fit {saved(HERTZ, 1 / (1 + S / 1e10) + 0.005 * noise(201))}").stdout
    assert "Cause: noise" in printed and "--tol" not in printed and "Tried" not in printed


def test_a_cure_is_dropped_if_its_trial_fails_or_does_not_help():
    row = {"verdict": "limited", "err_rms_clean": 0.01, "n_poles": 4, "stable": True}
    outcomes = [{}, row, row | {"verdict": "poor"}, row | {"err_rms_clean": 0.001}, None]
    helps = [Cures(row, lambda changes, after=after: after).may_help(order=8) for after in outcomes]
    assert helps == [False, False, False, True, True]


def test_an_unstable_loop_with_a_delay_is_not_blamed_on_the_sign(folder):
    hertz = np.geomspace(5.5, 1000, 45)
    s = 1j * hertz
    values = (
        (s + 8) ** 2 * np.exp(-2 * np.pi * s * 7e-4) / ((s - 4.3) * ((s - 1.3) ** 2 + 4.4**2) * (1 + s / 300))
    )
    name = saved(hertz, values * (1 + 0.003 * noise(45)))
    assert json.loads(invoke(f"inspect {name} --json").stdout)["non_causal_reason"] == "unstable"
    printed = invoke(f"fit {name}").stdout
    assert "--phase-sign" not in printed
    done = invoke(f"fit {name} {re.search(r'--alpha -[0-9.]+rad/s', printed)[0]} --out m.npz")
    assert np.count_nonzero(np.load("m.npz")["poles"].real > 0) >= 3
    assert "The data are those of an unstable plant" in done.stderr and "stable method" not in done.stderr


def test_a_complex_sample_at_zero_is_named_and_does_not_spoil_the_verdict():
    hertz = np.linspace(0, 1e9, 100)
    impedance = 0.5 + 2j * np.pi * hertz * 2e-8
    reflected, passed = impedance / (impedance + 100), 100 / (impedance + 100)
    reflected[0] += 3e-4j
    result = sweep.fit((hertz, np.moveaxis([[reflected, passed], [passed, reflected]], 2, 0)), parameter="s")
    assert result.row["verdict"] == "good" and result.row["n_poles"] <= 2
    assert "The sample at 0 Hz has an imaginary part of 0.03%" in result._repr_html_()


def test_an_impedance_that_magnifies_a_solver_s_error_is_told_to_stay_scattering(folder):
    hertz = np.geomspace(0.1, 1e6, 150)
    admittance = 50 * (-3e-9 + 2j * np.pi * hertz * 1e-9)
    reflection = (1 - admittance) / (1 + admittance)
    np.savetxt("plane.s1p", np.c_[hertz, reflection.real, reflection.imag], header="Hz S RI R 50")
    seen = json.loads(invoke("inspect plane.s1p --parameter z --json").stdout)
    assert seen["non_causal_reason"] == "conversion" and "--parameter s" in seen["diagnosis"][-1]


def test_a_model_that_its_whole_sweep_determines_is_not_poor_for_its_second_fit():
    def response(s):
        return 0.6 / (1 + s / 9e10) + 0.3 * np.exp(-s * 7e-9) / (1 + s / 2e11)

    def fails_with_gaps(omega, values):
        return sweep.algorithms.vector_fit(
            omega / (2 * np.pi), values, order=150 if len(omega) == len(S) else 2, start="lin"
        )

    result = sweep.fit((HERTZ, response(S)), fails_with_gaps)
    between = (S[1:] + S[:-1]) / 2
    assert np.sqrt(np.mean(np.abs(result.model(between).ravel() - response(between)) ** 2)) < 0.01
    assert result.row["err_holdout"] > 0.05 and result.row["verdict"] == "limited"


@pytest.mark.parametrize("delay", [5e-9, 1.5e-7], ids=["early", "too late for every eighth sample"])
def test_delays_are_found_in_a_long_sweep(delay):
    hertz = np.linspace(1e6, 2e10, 16_501)
    s = 2j * np.pi * hertz
    result = sweep.fit((hertz, 0.1 + 0.8 * np.exp(-s * delay) / (1 + s / 1e11)), delay="auto")
    assert result.row["verdict"] == "good" and result.model.delays == pytest.approx([delay], rel=1e-3)


def test_a_plain_model_says_why_it_has_no_delays():
    result = sweep.fit((HERTZ, 1 / (1 + S / 1e10)), delay="auto")
    assert "The model has no delays, because" in result._repr_html_()
