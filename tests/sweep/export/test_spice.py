import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep._export.formats import ExportOptions
from sweep._export.models import export_model
from sweep._math.models.model import PoleResidueModel
from tests.networks import cable
from tests.sweep.export.networks import LEVELS, data_of, dense, pole_residue

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def run_ngspice(folder, circuit, analysis, nodes):
    control = f"set wr_singlescale\nset numdgt=15\n{analysis}\nwrdata out.txt {' '.join(nodes)}\nquit"
    (folder / "bench.cir").write_text(
        f"bench\n.include model.cir\n{circuit}\n.control\n{control}\n.endc\n.end\n"
    )
    done = subprocess.run(
        ["ngspice", "-b", "bench.cir"], cwd=folder, capture_output=True, text=True, check=True
    )
    assert "warning" not in (done.stdout + done.stderr).lower()
    return np.loadtxt(folder / "out.txt")


def measure(folder, parameter, z0):
    """Drive each port of its own copy of the subcircuit through z0, as a network analyser does."""
    ports, lines = range(len(z0)), []
    for j in ports:
        lines.append(f"X{j} {' '.join(f'n{i}_{j}' for i in ports)} model")
        for i in ports:
            lines += [f"V{i}_{j} s{i}_{j} 0 DC 0 AC {int(i == j)}", f"R{i}_{j} s{i}_{j} n{i}_{j} {z0[i]}"]
    nodes = [f"v(n{i}_{j})" for i in ports for j in ports]
    table = run_ngspice(folder, "\n".join(lines), "ac dec 20 1e5 1e11", nodes)
    V = (table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, len(z0), len(z0))
    ohms = np.array(z0)[:, None]
    current = (np.eye(len(z0)) - V) / ohms
    waves = (V - ohms * current) / np.sqrt(ohms), (V + ohms * current) / np.sqrt(ohms)
    response, drive = {"s": waves, "y": (current, V), "z": (V, current)}[parameter]
    return 2j * np.pi * table[:, 0], response @ np.linalg.inv(drive)


def assert_simulates(folder, model, parameter, name="network"):
    z0 = (50.0, 75.0, 12.5)[: len(model.D)]
    export_model(model, data_of(model, parameter, z0=z0, name=name), folder / "model.cir")
    s, measured = measure(folder, parameter, z0)
    np.testing.assert_allclose(measured, model(s), rtol=1e-6, atol=1e-9 * np.abs(measured).max())


@pytest.mark.parametrize("parameter", "syz")
@pytest.mark.parametrize("ports", [1, 3])
@pytest.mark.parametrize("form", ["poles", "proportional", "dense"])
def test_ac_analysis_matches_the_model(tmp_path, parameter, ports, form):
    level = LEVELS[parameter]
    model = (
        dense(ports, level) if form == "dense" else pole_residue(ports, level, proportional=form != "poles")
    )
    assert_simulates(tmp_path, model, parameter)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), parameter=st.sampled_from("syz"))
def test_any_two_port(tmp_path_factory, seed, parameter):
    assert_simulates(
        tmp_path_factory.mktemp("spice"), pole_residue(2, LEVELS[parameter], seed=seed), parameter
    )


@pytest.mark.parametrize(
    "model",
    [
        PoleResidueModel([], np.empty((0, 1, 1)), [[0.4]]),
        PoleResidueModel([2e8, 1e8 + 3e9j, 1e8 - 3e9j], [1e8, 2e7j, -2e7j], [[0.1]]),
    ],
    ids=["no poles", "unstable"],
)
def test_unusual_models(tmp_path, model):
    assert_simulates(tmp_path, model, "s")


def test_step_response_of_an_rc_impedance(tmp_path):
    ohms, farads = 100.0, 1e-11
    model = PoleResidueModel([-1 / (ohms * farads)], [1 / farads], [[0.0]])
    export_model(model, data_of(model, "z"), tmp_path / "model.cir")
    time, volts = run_ngspice(tmp_path, "X1 n model\nI1 0 n PWL(0 0 1f 1m)", "tran 5p 5n", ["v(n)"]).T
    np.testing.assert_allclose(volts, 1e-3 * ohms * -np.expm1(-time / (ohms * farads)), atol=1e-5)


def test_a_name_cannot_add_to_the_netlist(tmp_path):
    assert_simulates(tmp_path, pole_residue(1, 0.3), "s", name="é\n.end\r\nRshort n0_0 0 1\n*# quit \\\\")


def test_the_subcircuit_is_named_after_the_file(tmp_path):
    model = pole_residue(2)
    export_model(model, data_of(model), tmp_path / "2 µ-strip.CIR")
    assert ".subckt model_2___strip p1 p2\n" in (tmp_path / "2 µ-strip.CIR").read_text("ascii")


def test_a_file_named_after_the_ground_node_works(tmp_path):
    model = PoleResidueModel([-1e9], [1e11], [[0.0]])
    [warning] = export_model(model, data_of(model, "z"), tmp_path / "GND.cir")
    (tmp_path / "GND.cir").rename(tmp_path / "model.cir")
    circuit = f"X1 n {warning.split()[-1][:-1]}\nI1 0 n AC 1"
    assert run_ngspice(tmp_path, circuit, "ac lin 3 1 2", ["v(n)"])[:, 1] == pytest.approx(100)


@pytest.mark.parametrize("parameter", "syz")
def test_the_pins_of_mixed_mode_data_are_the_physical_ports(tmp_path, parameter):
    model, ohms = pole_residue(3, LEVELS[parameter]), (50.0, 30.0, 50.0)
    data = data_of(model, parameter, z0=(25.0, 30.0, 100.0), mixed_mode=("C3,1", "S2", "D3,1"))
    export_model(model, data, tmp_path / "model.cir")
    s, measured = measure(tmp_path, parameter, ohms)
    root = np.sqrt(0.5)
    waves = np.array([[root, 0, root], [0, 1, 0], [-root, 0, root]])
    volts, amps = (waves * np.array([[each], [1], [1 / each]]) for each in (root, 1 / root))
    left, right = {"s": (waves, waves), "y": (amps, volts), "z": (volts, amps)}[parameter]
    np.testing.assert_allclose(left @ measured @ np.linalg.inv(right), model(s), rtol=1e-6)


@pytest.mark.parametrize("load", ["R{k} n{k} 0 50", "R{k} n{k} 0 1Meg\nC{k} n{k} 0 10f", "L{k} n{k} 0 3n"])
def test_the_default_fit_stays_bounded_where_a_stable_one_explodes(tmp_path, networks_model, load):
    def largest_voltage(result):
        result.export(tmp_path / "model.cir")
        circuit = f"X1 n1 n2 model\nV1 in 0 PWL(0 0 20p 1)\nR1 in n1 20\n{load.format(k=2)}"
        return np.abs(run_ngspice(tmp_path, circuit, "tran 2p 30n", ["v(n1)", "v(n2)"])[:, 1:]).max()

    passive, stable = networks_model
    assert largest_voltage(passive) < 3
    assert load.endswith("50") or largest_voltage(stable) > 1e3


@pytest.fixture(scope="module")
def networks_model():
    hertz, values = cable(np.linspace(0.01, 1, 100), 0.5)
    data, options = (hertz * 1e10, values), {"parameter": "s", "z0": 50, "holdout": 0}
    return sweep.fit(data, **options), sweep.fit(data, "vf", order=7, **options)


def output_noise(folder, circuit):
    """In V/√Hz at node n1, from 100 kHz to 100 GHz."""
    analysis = "noise v(n1) Iin dec 5 1e5 1e11\nsetplot noise1"
    return run_ngspice(folder, f"Iin 0 n1 DC 0 AC 1\n{circuit}", analysis, ["onoise_spectrum"])


@pytest.mark.parametrize("parameter", "syz")
def test_the_subcircuit_adds_no_noise(tmp_path, parameter):
    model = pole_residue(2, LEVELS[parameter], proportional=True)
    export_model(model, data_of(model, parameter), tmp_path / "model.cir")
    assert "noiseless" in (tmp_path / "model.cir").read_text()
    bench = "X1 n1 n2 model\nR1 n1 0 50 noisy={0}\nR2 n2 0 50 noisy={0}"
    of_the_loads = output_noise(tmp_path, bench.format(1))[:, 1]
    assert (output_noise(tmp_path, bench.format(0))[:, 1] < 1e-6 * of_the_loads).all()


@pytest.mark.parametrize("parameter", "syz")
@pytest.mark.parametrize("mixed_mode", [(), ("D1,2", "C1,2")])
def test_ports_with_reference_pins_float(tmp_path, parameter, mixed_mode):
    model = pole_residue(2, LEVELS[parameter], proportional=True)
    data = data_of(model, parameter, mixed_mode=mixed_mode)
    bench = "V1 s {0} DC 0 AC 1\nR1 s n1 30\nR2 n2 {1} 80\n"
    export_model(model, data, tmp_path / "model.cir")
    grounded = run_ngspice(
        tmp_path, bench.format(0, 0) + "X1 n1 n2 model", "ac dec 5 1e5 1e11", ["v(n1)", "v(n2)"]
    )
    export_model(model, data, tmp_path / "model.cir", options=ExportOptions(reference_pins=True))
    # A current that a port returned through ground would move its reference, behind these resistors.
    lifted = "X1 n1 a n2 b model\nRa a c 1k\nVc c 0 DC 0 AC 3\nRb b d 1k\nVd d 0 DC 0 AC -2"
    floating = run_ngspice(
        tmp_path, bench.format("a", "b") + lifted, "ac dec 5 1e5 1e11", ["v(n1,a)", "v(n2,b)", "v(a)", "v(b)"]
    )
    np.testing.assert_allclose(floating[:, :5], grounded, atol=1e-8)
    np.testing.assert_allclose(floating[:, 5:] - [3, 0, -2, 0], 0, atol=1e-8)


@pytest.mark.parametrize("extension", [".sp", ".lib", ".SUBCKT"])
def test_no_line_is_longer_than_132_characters(tmp_path, extension):
    model = PoleResidueModel([], np.empty((0, 40, 40)), 0.2 * np.eye(40))
    path = tmp_path / f"{'n' * 200}{extension}"
    data = data_of(model, name="\\" * 300 + " x" * 200)
    remark = "Ω " * 200 + "\n.end"
    *_, caveat = export_model(model, data, path, [remark], options=ExportOptions(reference_pins=True))
    assert max(map(len, path.read_text("ascii").splitlines())) <= 132
    path.rename(tmp_path / "model.cir")
    circuit = f"X1 {' '.join(f'n{k} 0' for k in range(40))} {caveat.split()[-1][:-1]}\nI1 0 n39 AC 1"
    assert run_ngspice(tmp_path, circuit, "ac lin 3 1 2", ["v(n39)"])[:, 1] == pytest.approx(75)
