import json
import os
from dataclasses import replace

import numpy as np
import pytest
import skrf
from scipy.io import loadmat

import sweep
from sweep._export.files import replacing
from sweep._export.models import check_target, export_model
from sweep._math.errors import InputError
from sweep._math.models.model import PoleResidueModel
from sweep._options.spelling import naming_flags
from tests.sweep.export.networks import LEVELS, OMEGA, data_of, dense, pole_residue

COMPLEX = PoleResidueModel([-1e8 + 2e9j, -4e8 - 1e9j], [1e8j, 3e8], [[0.1 + 0.2j]])


def load(path):
    if path.suffix == ".json":
        content = json.loads(path.read_text())
        return {
            name: np.array(value["real"]) + 1j * np.array(value["imag"])
            if isinstance(value, dict)
            else np.array(value)
            for name, value in content.items()
        }
    return loadmat(path) if path.suffix == ".mat" else dict(np.load(path, allow_pickle=False))


@pytest.mark.parametrize("extension", [".npz", ".mat", ".json"])
@pytest.mark.parametrize("model", [pole_residue(2), pole_residue(3, proportional=True), dense(2), COMPLEX])
def test_matrices_give_the_response(tmp_path, extension, model):
    export_model(model, data_of(model), path := tmp_path / f"model{extension}")
    saved = load(path)
    A, B, C, D = (saved[name] for name in "ABCD")
    s = 1j * OMEGA[:, None, None]
    response = C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D + s * saved.get("proportional", 0)
    np.testing.assert_allclose(response, model(s), rtol=1e-9)
    np.testing.assert_array_equal(saved["poles"].ravel(), model.poles)
    assert np.iscomplexobj(A) == (model is COMPLEX)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("parameter", "syz")
@pytest.mark.parametrize(
    "z0", [(75.0,), (50.0, 50.0), (50.0, 75.0), (50.0,) * 3, (10.0, 20.0, 30.0, 40.0, 50.0)]
)
def test_scikit_rf_reads_the_touchstone_file(tmp_path, parameter, z0):
    model, path = pole_residue(len(z0), LEVELS[parameter]), tmp_path / f"model.s{len(z0)}p"
    export_model(model, data_of(model, parameter, z0=z0, name="x\n# GHz Z MA R 1\n1 2 3 é"), path)
    network = skrf.Network()
    network.read_touchstone(str(path))
    np.testing.assert_allclose(2 * np.pi * network.f, OMEGA, rtol=1e-15)
    np.testing.assert_allclose(getattr(network, parameter), model(1j * OMEGA), rtol=1e-9)
    np.testing.assert_array_equal(network.z0[0], z0)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"parameter": ""}, "labels them S"),
        ({"z0": ()}, "says 50 ohms"),
        ({"whole_network": False}, "one entry"),
    ],
)
def test_touchstone_states_what_it_assumes(tmp_path, change, warning):
    model = pole_residue(1, 0.01)
    [told] = export_model(model, replace(data_of(model), **change), tmp_path / "model.s1p")
    assert warning in told
    assert told in (tmp_path / "model.s1p").read_text()


@pytest.mark.parametrize(
    ("name", "change", "cure"),
    [
        ("model.txt", {}, "End it in .npz"),
        ("model", {}, "End it in .npz"),
        ("nowhere/model.npz", {}, "does not exist"),
        ("model.s3p", {}, r"\.s2p"),
        ("model.cir", {"parameter": ""}, "S-, Y- or Z"),
        ("model.cir", {"whole_network": False}, "without --entry"),
        ("model.cir", {"z0": ()}, "reference impedance"),
        ("model.cir", {"omega": OMEGA - OMEGA[5]}, "complex"),
        ("model.s2p", {"omega": OMEGA - OMEGA[5]}, "complex"),
        ("model.s2p", {"values": np.ones((len(OMEGA), 2, 3), complex)}, "as many outputs"),
    ],
)
def test_impossible_targets_are_refused(tmp_path, name, change, cure):
    with naming_flags(), pytest.raises(InputError, match=cure):
        check_target(tmp_path / name, replace(data_of(pole_residue(2)), **change))


def test_a_complex_model_has_no_netlist(tmp_path):
    with pytest.raises(InputError, match="complex"):
        export_model(COMPLEX, data_of(COMPLEX), tmp_path / "model.cir")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{}, {"band": "0:1e9"}])
def test_the_measurement_is_not_replaced_but_a_namesake_is(tmp_path, options):
    model, path = pole_residue(2), tmp_path / "filter.s2p"
    export_model(model, data_of(model), path)
    measured = path.read_text()
    result = sweep.fit(path, "vf", order=9, **options)
    with pytest.raises(InputError, match="an input"):
        result.export(path)
    assert path.read_text() == measured
    (tmp_path / "models").mkdir()
    for _ in range(2):
        result.export(tmp_path / "models/filter.s2p")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "model.npz"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("model.npz", "old")]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reading = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with replacing(pipe) as file:
        file.write(b"through")
    assert os.read(reading, 100) == b"through"
    assert pipe.is_fifo()
    os.close(reading)
