"""A scikit-rf Network means the same as its file."""

import numpy as np
import pytest
import skrf

import sweep
from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers import data_from_object
from tests.sweep.readers.support import read

HERTZ = np.linspace(1e8, 5e9, 12)


def network(ports, **options):
    residue = np.random.default_rng(ports).uniform(-0.1, 0.1, (ports, ports))
    return skrf.Network(f=HERTZ, f_unit="Hz", s=residue / (1 + 1j * HERTZ / 1e9)[:, None, None], **options)


def from_object(source, **options):
    return data_from_object(source, ReadOptions(**options), "data")


def write_mixed_mode(path, order):
    ports = len(order.split())
    rows = np.c_[HERTZ, network(ports).s.reshape(len(HERTZ), -1).view(float)]
    header = (
        f"[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] {ports}\n[Two-Port Data Order] 12_21\n"
        f"[Number of Frequencies] {len(HERTZ)}\n[Mixed-Mode Order] {order}\n[Network Data]"
    )
    np.savetxt(path, rows, header=header, footer="[End]", comments="")
    return path


def admittance_at_the_pins(source):
    """From the definitions: Vd = V+ − V−, Vc = (V+ + V−) / 2, and the same power in modes and at pins."""
    voltages = np.zeros((len(source.mixed_mode),) * 2)
    for row, mode in zip(voltages, source.mixed_mode, strict=True):
        row[[int(port) - 1 for port in mode[1:].split(",")]] = {"S": 1, "D": (1, -1), "C": 0.5}[mode[0]]
    return voltages.T @ skrf.network.s2y(source.values, source.z0) @ voltages


@pytest.mark.parametrize(
    "order",
    [
        "D1,2 C1,2",
        "C1,2 D1,2",
        "D1,2 D3,4 C1,2 C3,4",
        "S1 D2,3 C2,3",
        "D1,3 C1,3 S2",
        "D2,3 D5,6 C2,3 C5,6 S4 S1",
    ],
)
def test_a_mixed_mode_network_is_the_circuit_of_its_file(tmp_path, order):
    path = write_mixed_mode(tmp_path / "a.ts", order)
    found = admittance_at_the_pins(from_object(skrf.Network(path)))
    np.testing.assert_allclose(found, admittance_at_the_pins(read(path)), atol=1e-14)


@pytest.mark.parametrize(("ports", "pairs"), [(2, 1), (4, 2), (5, 2)])
def test_a_converted_network_is_the_circuit_that_it_was(ports, pairs):
    mixed = network(ports)
    mixed.se2gmm(pairs)
    data = from_object(mixed)
    np.testing.assert_allclose(admittance_at_the_pins(data), network(ports).y, atol=1e-14)
    assert any("D1,2" in text for text in data.assumptions) == (pairs > 1)


def test_the_netlist_and_the_exported_model_keep_the_modes(tmp_path):
    path = write_mixed_mode(tmp_path / "a.ts", "D1,2 C1,2")
    netlists = []
    for source in (path, skrf.Network(path)):
        result = sweep.fit(source, "vf", order=1)
        result.export(tmp_path / "model.cir")
        lines = (tmp_path / "model.cir").read_text().splitlines()
        netlists.append([line for line in lines if not line.startswith("*")])
    assert netlists[0] == netlists[1]
    result.export(tmp_path / "model.npz")
    assert read(tmp_path / "model.npz").mixed_mode == ("D1,2", "C1,2")


def test_differential_modes_alone_are_ports():
    mixed = network(4)
    mixed.se2gmm(2)
    data = from_object(mixed.subnetwork([0, 1]))
    assert (data.mixed_mode, data.z0) == ((), (100, 100)) and "do not pair up" in data.assumptions[0]


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
@pytest.mark.parametrize("z0", [[40 + 5j, 60 - 9j], np.linspace([30, 50 + 8j], [70, 45 - 3j], 12)])
def test_the_waves_and_the_references_are_those_of_the_file(tmp_path, waves, z0):
    source = network(2, z0=z0, s_def=waves)
    source.write_touchstone(tmp_path / "a.s2p", write_z0=True)
    for options, expected in [
        ({}, source.s),
        ({"parameter": "z"}, source.z),
        ({"z0": "50"}, skrf.network.z2s(source.z)),
    ]:
        ours, its_file = from_object(source, **options), read(tmp_path / "a.s2p", **options)
        np.testing.assert_allclose(ours.values, expected, atol=1e-10)
        np.testing.assert_allclose(its_file.values, expected, atol=1e-10)
        assert (ours.z0, ours.assumptions) == (its_file.z0, its_file.assumptions)
    assert bool(from_object(source).assumptions) == (waves != "power")


def test_unknown_waves_are_refused():
    source = network(1)
    source.s_def = "voltage"
    with pytest.raises(InputError, match="s_def 'voltage'"):
        from_object(source)
