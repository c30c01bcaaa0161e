"""Foster circuits: their parts, and their response and noise in ngspice."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.constants import Boltzmann
from scipy.signal import residue

import sweep
from sweep._export.formats import ExportOptions
from sweep._export.models import export_model, listing
from sweep._math.models.model import PoleResidueModel
from sweep._options.spelling import naming_flags
from tests.sweep.export.networks import data_of, pole_residue
from tests.sweep.export.test_spice import output_noise, run_ngspice

FOSTER = ExportOptions("foster")
OMEGA = np.geomspace(0.01, 100, 41)
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def ratio(num, den):
    residues, poles, polynomial = residue(num, den)
    slope, constant = np.append([0, 0], polynomial)[-2:]
    return PoleResidueModel(poles, residues, constant, slope or None)


def parts_in(path):
    lines = [line.split() for line in path.read_text().splitlines() if line[0] not in "*."]
    assert all(line[0][0] in "RLC" and float(line[3]) > 0 for line in lines)
    return {line[0]: float(line[3]) for line in lines}


def simulated_impedance(folder, sweep_line, pins="n"):
    table = run_ngspice(folder, f".option noopac\nX1 {pins} model\nI1 0 n AC 1", sweep_line, ["v(n)"])
    return 2j * np.pi * table[:, 0], table[:, 1] + 1j * table[:, 2]


def test_the_values_of_a_known_circuit(tmp_path):
    """20 ohms, 1 mH, and 1 kohm beside 2 uF."""
    model = PoleResidueModel([-500], [5e5], 20, 1e-3)
    data = data_of(model, "z", omega=1e3 * OMEGA)
    assert export_model(model, data, tmp_path / "model.cir", options=FOSTER) == []
    assert parts_in(tmp_path / "model.cir") == approx({"R1": 20, "L2": 1e-3, "R3": 1e3, "C3": 2e-6})
    table = listing(model, data, tmp_path / "model.cir", FOSTER)
    assert " ".join(table[3].split()) == "R3 = 1 kohm || C3 = 2 uF time constant 2 ms"


@needs_ngspice
@pytest.mark.parametrize("parameter", "zy")
@pytest.mark.parametrize(
    "num, den",
    [
        ([1, 0], [1, 2]),
        ([2, 3, 5], [1, 0]),
        ([1, 0.1], [1, 0.3, 4]),
        ([1, 0], [1, 0, 4.1]),
        ([1, 0], [1, 5, 4]),
        ([1, 0, 4.1], [1, 0.5, 4.1]),
        ([1, 8, 0], [1, 0.5, 4]),
    ],
    ids=["RL", "series RLC", "lossy tank", "lossless tank", "overdamped", "notch", "lossy capacitor"],
)
def test_each_kind_of_section(tmp_path, parameter, num, den):
    model = ratio(num, den)
    options = ExportOptions("foster", reference_pins=True)
    warnings = export_model(
        model, data_of(model, parameter, omega=OMEGA), tmp_path / "model.cir", options=options
    )
    assert not warnings and len(parts_in(tmp_path / "model.cir")) <= 4
    s, ohms = simulated_impedance(tmp_path, "ac dec 7 1e-3 1e2", "n 0")
    truth = np.polyval(num, s) / np.polyval(den, s)
    assert ohms == approx(truth if parameter == "z" else 1 / truth, rel=1e-6)


@needs_ngspice
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), parameter=st.sampled_from("zy"))
def test_any_relaxations_have_their_response_and_thermal_noise(tmp_path_factory, seed, parameter):
    rng = np.random.default_rng(seed)
    rates = 10 ** rng.uniform(6, 11, 5)
    strengths = rng.normal(size=5)
    model = PoleResidueModel(-rates, strengths * rates, 0.1 - strengths[strengths < 0].sum())
    folder = tmp_path_factory.mktemp("foster")
    export_model(model, data_of(model, parameter), folder / "model.cir", options=FOSTER)
    parts_in(folder / "model.cir")
    s, ohms = simulated_impedance(folder, "ac dec 5 1e5 1e11")
    assert ohms == approx(model(s).ravel() ** (1 if parameter == "z" else -1), rel=1e-6)
    nyquist = np.sqrt(4 * Boltzmann * 300.15 * ohms.real)
    np.testing.assert_allclose(output_noise(folder, "X1 n1 model")[:, 1], nyquist, rtol=1e-4)


def test_a_negative_part_within_the_error_of_the_fit_is_left_out_with_a_warning(tmp_path):
    truth = PoleResidueModel([-1], [1], 0)
    data = data_of(truth, "z", omega=OMEGA)
    [warning] = export_model(truth.plus_constant(-1e-5), data, tmp_path / "model.cir", options=FOSTER)
    assert "nearest" in warning and parts_in(tmp_path / "model.cir")["C1"] == approx(1, 1e-3)


@pytest.mark.parametrize(
    "model, parameter, reason",
    [
        (ratio([1], [1, -1]), "z", "unstable"),
        (ratio([1], [1, 3, 2]), "z", "not passive, as its resistance is -"),
        (ratio([2, 1, 1], [1, 1, 2]), "y", "complex poles would need negative values"),
        (ratio([1], [1, 1]), "s", "--parameter z or --parameter y"),
        (ratio([1], [1, 1]), "", "--parameter z if it is an impedance"),
        (pole_residue(2), "z", "has one port"),
    ],
)
def test_refusals_say_why(tmp_path, model, parameter, reason):
    with naming_flags(), pytest.raises(sweep.InputError, match=reason):
        export_model(model, data_of(model, parameter, omega=OMEGA), tmp_path / "model.cir", options=FOSTER)
    assert not list(tmp_path.iterdir())


def test_a_form_of_netlist_is_refused_for_other_files(tmp_path):
    model = ratio([1], [1, 1])
    with pytest.raises(sweep.InputError, match="for a SPICE netlist"):
        export_model(model, data_of(model, "z"), tmp_path / "model.npz", options=FOSTER)


@needs_ngspice
def test_a_coating_becomes_positive_parts_within_2_percent(tmp_path):
    path = Path(__file__).with_name("eis_coating.csv")
    sweep.fit(path, parameter="z", real_poles=True).export(tmp_path / "model.cir", circuit="foster")
    assert {name[0] for name in parts_in(tmp_path / "model.cir")} == {"R", "C"}
    _, real, imaginary = np.loadtxt(path, delimiter=",", skiprows=1)[::-1].T
    _, ohms = simulated_impedance(tmp_path, "ac dec 10 0.01 1e5")
    assert ohms == approx(real + 1j * imaginary, rel=0.02)
