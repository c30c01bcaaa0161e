"""MATLAB's model objects. Those that MATLAB itself wrote are among the public data; mat-io writes the others."""

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep import InputError
from sweep._readers.matlab_models import imported_mat_io
from tests.sweep.readers.support import HERTZ, MATRIX, A, B, C, D, assert_samples, assert_system, read

if not find_spec("matio"):
    pytest.skip("mat-io is not installed", allow_module_level=True)
matio = imported_mat_io()
Opaque = matio.utils.matclass.MatlabOpaque


def struct(**fields):
    value = np.empty((1, 1), [(name, object) for name in fields])
    value[0, 0] = tuple(fields.values())
    return value


def cells(rows):
    value = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(value.shape):
        value[i, j] = np.atleast_2d(np.array(rows[i][j]) * 1.0)
    return value


def model(kind, shape, delays=(), unit=None, **parts):
    delays = {"Input": np.zeros((shape[1], 1)), "Output": np.zeros((shape[0], 1))} | dict(delays)
    content = Opaque({"Ts": np.zeros((1, 1)), "Delay": struct(**delays)} | parts, f"ltipack.{kind}data")
    return Opaque({"Data_": content, "TimeUnit_": np.array([unit]) if unit else np.zeros((0, 0))}, kind)


def ss(**changes):
    return model("ss", (1, 2), a=A, b=B, c=C, d=D, e=np.zeros((0, 0)), **changes)


def response(s):
    return C @ np.linalg.solve(s[:, None, None] * np.eye(3) - A, B) + D


def saved(folder, version="v7", **variables):
    matio.save_to_mat(str(folder / "a.mat"), variables, version=version)
    return folder / "a.mat"


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_state_space_model_alone_and_in_a_struct(tmp_path, version):
    assert_system(read(saved(tmp_path, version, sys=ss())), A=A, B=B, C=C, D=D)
    path = saved(tmp_path, version, plant=struct(G=ss(), K=ss(Ts=np.full((1, 1), 0.1))))
    assert_system(read(path, var="G"), A=A, B=B, C=C, D=D)
    with pytest.raises(InputError, match=r"several models.* plant\.G, plant\.K"):
        read(path)
    with pytest.raises(InputError, match="discrete-time"):
        read(path, var="plant.K")


def test_a_matrix_of_transfer_functions(tmp_path):
    num, den = [[[0, 1, 3], [0]], [[4], [2, 0]]], [[[1, 2, 50], [1]], [[2], [0, 1]]]
    data = read(saved(tmp_path, G=model("tf", (2, 2), num=cells(num), den=cells(den)))).sampled()
    s = 1j * data.omega
    for i, j in np.ndindex(2, 2):
        expected = np.polyval(num[i][j], s) / np.polyval(den[i][j], s)
        np.testing.assert_allclose(data.values[:, i, j], expected, atol=1e-9)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_any_zeros_poles_and_gains(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    zeros = [[rng.normal(size=rng.integers(3))] for _ in range(2)]
    poles = [[np.r_[pole, pole.conjugate(), -rng.random()]] for pole in rng.random(2) * (5j - 1)]
    gains = rng.normal(size=(2, 1))
    zpk = model("zpk", (2, 1), z=cells(zeros), p=cells(poles), k=gains)
    data = read(saved(tmp_path_factory.mktemp("zpk"), G=zpk), samples="20").sampled()
    s = 1j * data.omega[:, None]
    for i in range(2):
        expected = gains[i] * np.prod(s - zeros[i][0], axis=1) / np.prod(s - poles[i][0], axis=1)
        np.testing.assert_allclose(data.values[:, i, 0], expected, rtol=1e-8)


def test_a_frequency_response(tmp_path):
    parts = {"Response": np.moveaxis(MATRIX, 0, -1), "Frequency": 2 * np.pi * HERTZ[:, None]}
    assert_samples(read(saved(tmp_path, G=model("frd", (2, 2), **parts))), MATRIX)
    parts |= {"Frequency": HERTZ[:, None], "FreqUnits": np.array(["Hz"])}
    assert_samples(read(saved(tmp_path, G=model("frd", (2, 2), **parts)), entry="2,1"), MATRIX[:, 1, 0])


def test_delays_and_the_unit_of_time_are_applied(tmp_path):
    delays = {"Input": np.array([[0.0], [0.5]]), "Output": np.array([[0.25]])}
    data = read(
        saved(tmp_path, G=ss(delays=delays, unit="minutes")), entry="1,2", omega="0.01:1", samples="9"
    )
    s = 60j * np.geomspace(0.01, 1, 9)
    np.testing.assert_allclose(data.values.ravel(), response(s)[:, 0, 1] * np.exp(-0.75 * s), rtol=1e-9)
    with pytest.raises(InputError, match=r"internal delays.*frd\(G, w\)"):
        read(saved(tmp_path, G=ss(delays={"Internal": np.ones((1, 1))})))


def test_plain_matrices_beside_a_model_come_first(tmp_path, monkeypatch):
    path = saved(tmp_path, A=2 * A, B=B, C=C, sys=ss())
    assert_system(data := read(path), A=2 * A)
    assert "not used: sys" in data.assumptions[0]
    assert_system(read(path, var="sys"), A=A)
    monkeypatch.setitem(sys.modules, "matio", None)
    assert_system(read(path), A=2 * A)
    with pytest.raises(InputError, match="pip install mat-io"):
        read(Path(__file__).with_name("inputs") / "ss_object.mat")


def test_objects_that_matlab_wrote(public_data):
    data = read(public_data / "formats/stewart_G.mat", var="G_legs")
    assert data.system.B.shape == (12, 6) and (np.linalg.eigvals(data.system.A).real < 0).all()
    with pytest.raises(InputError, match="plain gain"):
        read(public_data / "formats/stewart_K_iff.mat")
