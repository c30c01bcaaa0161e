"""Verdicts and causes as users meet them, and whether the advice helps."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.io import loadmat

import sweep
from sweep._explain.verdict import is_poor
from tests.sweep.commands import invoke

pytestmark = [
    pytest.mark.filterwarnings("ignore:The model is poor"),
    pytest.mark.usefixtures("no_workers", "time_for_every_trial"),
    pytest.mark.slow,
]

HERTZ = np.geomspace(0.002, 20, 120)
S = 2j * np.pi * HERTZ
RESONANCE = 4 / (S**2 + 0.4 * S + 4)
EVEN = np.linspace(0, 1, 200)


def saved(values, hertz=HERTZ):
    np.savez("data.npz", frequency_hz=hertz, H=values)
    return "data.npz"


def row_of(arguments):
    return json.loads(invoke(f"fit {arguments} --json").stdout)


def with_precursor():
    """Causal up to half of the band."""
    return 0.8 * np.exp(-10j * EVEN) + 0.05 * np.exp(60j * EVEN - ((EVEN - 0.75) / 0.1) ** 2)


@pytest.mark.parametrize(
    ("values", "hertz", "reason", "flag", "poles"),
    [
        (RESONANCE.conj(), HERTZ, "phase-sign", "--phase-sign", 2),
        (5 / (S**2 + S - 6), HERTZ, "unstable", "--alpha", 2),
        (with_precursor(), EVEN, "de-embedding", "--band", None),
    ],
    ids=["phase-sign", "unstable", "de-embedding"],
)
def test_the_advice_for_data_that_are_not_causal_gives_a_good_model(
    folder, values, hertz, reason, flag, poles
):
    name = saved(values, hertz)
    seen = json.loads(invoke(f"inspect {name} --json").stdout)
    assert seen["non_causal_reason"] == reason
    cause = invoke(f"fit {name}").stdout.splitlines()[1]
    assert cause == f"Cause: not-causal. {seen['diagnosis'][-1]}"
    advice = re.search(rf"try ({flag} \S+)\.( |$)", cause)[1]
    row = row_of(f"{name} {advice}")
    assert (row["verdict"], row["cause"]) == ("good", None)
    assert poles is None or row["n_poles"] == poles


def test_noise_is_named_with_its_level_and_the_advised_tolerance_is_met(folder):
    noise = 0.005 * np.random.default_rng(0).standard_normal(2 * len(EVEN)).view(complex) / np.sqrt(2)
    name = saved(1 / (1 + 3j * EVEN) + noise, EVEN)
    assert json.loads(invoke(f"inspect {name} --json").stdout)["noise_rms"] == approx(0.005, rel=0.2)
    cause = invoke(f"fit {name}").stdout.splitlines()[1]
    assert cause.startswith("Cause: noise.")
    assert row_of(f"{name} {re.search(r'--tol [0-9.]*[0-9]', cause)[0]}")["verdict"] == "good"


def test_noise_that_the_study_added_does_not_make_a_model_poor():
    row = sweep.fit((EVEN, 1 / (1 + 3j * EVEN)), "vf", order=1, noise=0.1).row
    assert row["err_rms"] > 0.05 and row["err_holdout"] > 0.05
    assert (row["verdict"], row["cause"]) == ("limited", "noise")


@pytest.mark.parametrize(("turns", "cause"), [(0.05, "order"), (0.45, "delay")])
def test_a_delay_is_the_cause_only_if_more_poles_would_not_do(turns, cause):
    values = np.exp(-2j * np.pi * turns * np.arange(len(EVEN)))
    row = sweep.fit((EVEN, values), "vf", order=6).row
    assert (row["verdict"], row["cause"]) == ("poor", cause)


def test_the_cost_of_passivity_is_the_cause_for_an_active_network(folder):
    name = saved(1.03 / (1 + 1j * EVEN), EVEN)
    options = f"{name} --parameter s --method vf --order 1 --passivity"
    cause = invoke(f"fit {options} enforce").stdout.splitlines()[1]
    assert cause.startswith("Cause: passivity.") and "The data themselves are active" in cause
    assert row_of(f"{options} off")["verdict"] == "good"


def test_a_small_error_over_the_peak_is_not_good_if_small_values_are_wrong():
    values = 1 / (1 + 100 * S) + 5e-4 * S / (S + 10)
    row = sweep.fit((HERTZ, values), "vf", order=1).row
    assert row["err_max"] < 1e-3 and row["err_rel"] > 0.02
    assert (row["verdict"], row["cause"]) == ("limited", "order")


def test_without_withheld_samples_only_a_model_with_few_poles_can_be_good():
    assert sweep.fit((HERTZ, RESONANCE), "vf", order=2, holdout=0).row["verdict"] == "good"
    row = sweep.fit((HERTZ[::24], RESONANCE[::24]), "vf", order=2, holdout=0).row
    assert row["err_max"] < 1e-6 and (row["verdict"], row["cause"]) == ("limited", "order")


def test_a_model_whose_second_fit_fails_is_not_good():
    def needs_all(omega, values):
        if len(omega) < len(HERTZ):
            raise ValueError("too few")
        return sweep.algorithms.vector_fit(omega / (2 * np.pi), values, order=2)

    row = sweep.fit((HERTZ, RESONANCE), needs_all).row
    assert row["err_max"] < 1e-6 and "no held-out error" in row["message"]
    assert row["verdict"] == "limited"


def test_the_held_out_error_is_not_below_that_of_the_stored_model():
    def lucky_the_second_time(omega, values):
        offset = 0.3 if len(omega) == len(HERTZ) else 0
        return sweep.algorithms.vector_fit(omega / (2 * np.pi), values + offset, order=2)

    assert sweep.fit((HERTZ, RESONANCE), lucky_the_second_time).row["err_holdout"] == approx(0.3)


def test_a_system_is_judged_by_its_order(folder):
    assert row_of("plant.npz --method bt --order 2")["cause"] == "order"
    assert row_of("plant.npz --method bt --order 24")["verdict"] == "good"


def test_fit_opens_with_plain_lines_and_keeps_its_fields(folder):
    done = invoke(f"fit {saved(RESONANCE)} --out m.json")
    lines = done.stdout.splitlines()
    assert lines[0].startswith("The model is good: 2 poles, stable.") and "dB" in lines[0] and "%" in lines[0]
    assert lines[1] == "Wrote m.json."
    fields = dict(line.split(None, 1) for line in lines[2:])
    assert (fields["method"], fields["n_poles"], fields["verdict"]) == ("auto", "2", "good")
    assert "Warning" not in done.stderr and "warning" not in json.loads(Path("m.json").read_text())


def test_require_writes_nothing_unless_every_condition_is_met(folder):
    command = f"fit {saved(RESONANCE)} --out m.npz --require verdict=good,limited --require"
    refused = invoke(f"{command} 'n_poles<2' --plot m.png")
    assert refused.exit_code == 1 and "n_poles<2 (it is 2)" in refused.stderr
    assert invoke(f"{command} passive=true").exit_code == 1
    assert invoke(f"{command} verdic=good").exit_code == 2
    assert not list(folder.glob("m.*"))
    assert invoke(f"{command} 'err_max<=1e-3'").exit_code == 0 and Path("m.npz").exists()


def warning_in(path):
    if path.endswith(".npz"):
        return str(np.load(path)["warning"])
    return str(loadmat(path)["warning"]) if path.endswith(".mat") else Path(path).read_text()[:1500]


@pytest.mark.parametrize("path", ["m.npz", "m.mat", "m.json", "m.s1p", "m.cir"])
def test_a_poor_model_is_warned_of_once_on_stderr_and_in_its_file(folder, path):
    done = invoke(f"fit {saved(np.exp(-30j * EVEN), EVEN)} --parameter s --z0 50 --order 2 --out {path}")
    assert done.exit_code == 0 and done.stderr.count("Warning: The model is poor") == 1
    assert "The model is poor" in warning_in(path)


def test_python_warns_of_a_poor_model_in_keywords():
    with pytest.warns(UserWarning, match="The model is poor.*phase_sign='negative'"):
        sweep.fit((HERTZ, RESONANCE.conj()), order=2)


def test_a_study_stores_verdicts_and_an_export_repeats_the_warning(folder):
    invoke("run line.csv --method vf --order 2,30 --out s.zarr")
    table = sweep.open_store("s.zarr").to_dataframe().sort_values("order")
    assert table["verdict"].tolist() == ["poor", "good"]
    done = invoke(f"export s.zarr --trial {table['trial_id'].iloc[0]} --out m.json")
    assert "The model is poor" in done.stderr and "higher --order" in warning_in("m.json")


def test_a_row_without_a_verdict_is_poor_by_its_errors():
    assert is_poor({"err_rms_clean": 0.2}) and is_poor({"err_rms_clean": 1e-9, "err_holdout": 0.2})
    assert not is_poor({"err_rms_clean": 0.01, "err_holdout": 0.2, "noise": 0.2})


def test_inspect_gives_the_same_ieee_370_figures_for_s_y_and_z(folder):
    scattering = 1.01 * np.exp(-3j * EVEN[1:]) * (1 - 0.2 * EVEN[1:])
    impedance = 50 * (1 + scattering) / (1 - scattering)
    figures = [
        json.loads(invoke(f"inspect {saved(values, EVEN[1:])} --parameter {name} --json").stdout)
        for name, values in (("s", scattering), ("z", impedance), ("y", 1 / impedance))
    ]
    assert figures[0]["ieee370_causality"] == 100 and figures[0]["ieee370_passivity"] < 100
    assert [each["ieee370_passivity"] for each in figures] == approx([figures[0]["ieee370_passivity"]] * 3)


@pytest.mark.parametrize(
    ("name", "finding"),
    [
        ("field/Board1.s4p", "not causal"),
        ("field/EP2C__Plus25DegC_Unit1.S3P", "not causal"),
        ("field/probe.s2p", "sign of S12 and S21 jumps"),
        ("lines/rf_cable.s4p", "delay of 4.4"),
        ("field/WavePulserDemoBoard.s4p", None),
        ("components/rail_3v3.ts", None),
    ],
)
def test_inspect_diagnoses_real_files(public_data, name, finding):
    diagnosis = json.loads(invoke(f"inspect {public_data / name} --json").stdout)["diagnosis"]
    assert finding in " ".join(diagnosis) if finding else not diagnosis
