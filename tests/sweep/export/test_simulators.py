"""Every kind of netlist in ngspice's modes for other simulators, and in gnucap."""

import functools
import re
import shutil
import subprocess

import numpy as np
import pytest

import sweep
from sweep._export.formats import ExportOptions
from sweep._export.models import export_model
from sweep._math.models.model import PoleResidueModel
from tests.families import members
from tests.lines import random_delay_model
from tests.sweep.commands import invoke
from tests.sweep.export.networks import LEVELS, data_of, dense, pole_residue

HERTZ = np.geomspace(1e6, 1e10, 9)
SIMULATORS = ["ngspice", "ngspice ps", "ngspice psa", "ngspice lt", "ngspice lta", "ngspice ltpsa", "gnucap"]


@pytest.fixture(params=SIMULATORS)
def simulator(request):
    program = request.param.split()[0]
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    return request.param


def voltages(simulator, path, ports, call, has_references=False):
    """At each port, behind 50 Ω, for 1 V at the first."""
    program, _, mode = simulator.partition(" ")
    nodes = [f"n{k}" for k in range(ports)]
    bench = ["bench", f".include {path.name}", "V1 in 0 DC 0 AC 1", "R0 in n0 50"]
    bench += [f"R{node} {node} 0 50" for node in nodes[1:]]
    bench.append(f"X1 {' '.join(node + ' 0' * has_references for node in nodes)} {call}")
    if program == "ngspice":
        (path.parent / ".spiceinit").write_text(f"set ngbehavior={mode}\n" if mode else "")
        bench += [".control", "set wr_singlescale", "set numdgt=12", "ac dec 2 1e6 1e10"]
        bench += [f"wrdata out.txt {' '.join(f'v({node})' for node in nodes)}", "quit", ".endc"]
    else:
        bench += [".options numdgt=12", f".print ac {' '.join(f'vr({node}) vi({node})' for node in nodes)}"]
        bench += [".op", ".ac dec 2 1e6 1e10 basic > out.txt"]
    (path.parent / "bench.cir").write_text("\n".join([*bench, ".end", ""]))
    done = subprocess.run(
        [program, "-b", "bench.cir"],
        cwd=path.parent,
        capture_output=True,
        text=True,
        timeout=60,
        stdin=subprocess.DEVNULL,
    )
    said = done.stdout + done.stderr
    said = re.sub(r".*bad parameter (REL|ABS) ignored", "", said)
    assert not re.search(r"(?i)error|undefined|\^ \?|open circuit", said), said
    table = np.loadtxt(path.parent / "out.txt")
    np.testing.assert_allclose(table[:, 0], HERTZ)
    return table[:, 1::2] + 1j * table[:, 2::2]


def assert_response(measured, model, parameter):
    H, identity = model(2j * np.pi * HERTZ), np.eye(len(model.D))
    if parameter == "s":
        expected = (identity + H) / 2
    else:
        expected = np.linalg.inv(identity + 50 * (H if parameter == "y" else np.linalg.inv(H)))
    np.testing.assert_allclose(measured, expected[:, :, 0], rtol=0, atol=1e-6)  # gnucap rounds in expressions


KINDS = {
    "poles": lambda level: pole_residue(2, level, proportional=True),
    "dense": lambda level: dense(2, level),
    "delays": lambda level: random_delay_model(2, 2).rescaled(1e9, level),
}


@pytest.mark.parametrize("parameter", "syz")
@pytest.mark.parametrize(
    ("kind", "options"),
    [("poles", {}), ("dense", {"reference_pins": True}), ("delays", {}), ("delays", {"portable": True})],
    ids=["poles", "reference pins", "delays", "portable delays"],
)
def test_networks(simulator, tmp_path, parameter, kind, options):
    model, path = KINDS[kind](LEVELS[parameter]), tmp_path / "model.cir"
    export_model(model, data_of(model, parameter), path, options=ExportOptions(**options))
    assert ("REL=" in path.read_text()) == (kind == "delays" and not options)
    assert_response(voltages(simulator, path, 2, "model", "reference_pins" in options), model, parameter)


def test_a_foster_circuit_in_a_file_with_a_reserved_name(simulator, tmp_path):
    model, path = PoleResidueModel([-1e9], [1e11], [[5.0]], [[1e-9]]), tmp_path / "gmin.cir"
    export = functools.partial(export_model, model, data_of(model, "z"), path)
    [warning] = export(options=ExportOptions("foster"))
    assert "portable" in warning and ".subckt gmin " in path.read_text()
    export(options=ExportOptions("foster", portable=True))
    assert_response(voltages(simulator, path, 1, "model_gmin"), model, "z")


@functools.cache
def family(label):
    def impedance(**point):
        return (1 / (1 / (50 + 0.1 * point[label]) + 2e-11j * np.pi * HERTZ))[:, None, None]

    points = [{label: value} for value in (-40, 25, 125)]
    return sweep.fit(members(impedance, points, HERTZ), over=label, parameter="z")


@pytest.mark.parametrize("label", ["temp", "Vt", "bias"])
def test_a_model_over_a_parameter(simulator, tmp_path, label):
    result, path = family(label), tmp_path / "model.cir"
    model, is_reserved = result.model.at(**{label: 85}), label != "bias"
    assert any("portable" in warning for warning in result.export(path)) == is_reserved
    if "ps" not in simulator.removeprefix("ngspice") or not is_reserved:
        assert_response(voltages(simulator, path, 1, f"model {label}=85"), model, "z")
    result.export(path, portable=True)
    assert_response(voltages(simulator, path, 1, f"model {label}{'_value' * is_reserved}=85"), model, "z")


@pytest.mark.parametrize("parameter", "syz")
def test_every_node_has_a_path_to_ground_that_is_no_current_source(tmp_path, parameter):
    model = KINDS["poles"](LEVELS[parameter])
    export_model(model, data_of(model, parameter), tmp_path / "model.cir")
    elements = [
        line.split() for line in (tmp_path / "model.cir").read_text().splitlines() if line[0] not in "*.+"
    ]
    reached = {"0"}
    for _ in range(3):
        reached |= {
            node for each in elements if each[0][0] in "RLVE" and reached & {*each[1:3]} for node in each[1:3]
        }
    assert reached == {node for each in elements for node in each[1:3]}


def test_the_flag_is_for_netlists(tmp_path):
    np.savez(tmp_path / "rc.npz", A=[[-10.0]], B=[[1.0]], C=[[1.0]])
    command = f"fit {tmp_path}/rc.npz --parameter z --method vf --order 1 --out {tmp_path}/temp"
    assert "With --portable, the subcircuit is called model_temp" in invoke(f"{command}.cir").stderr
    assert invoke(f"{command}.cir --portable").exit_code == 0
    assert ".subckt model_temp" in (tmp_path / "temp.cir").read_text()
    assert "--portable is for a SPICE netlist" in invoke(f"{command}.mat --portable").stderr
