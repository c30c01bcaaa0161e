"""Zeros, gain and coefficients in the files of a model of one entry."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import signal
from scipy.io import loadmat

import sweep
from sweep._export.models import export_model
from sweep._math.models.model import PoleResidueModel
from tests.sweep.export.networks import data_of, dense, pole_residue


def exported(folder, model, **options):
    export_model(model, data_of(model, "", **options), folder / "model.npz")
    return dict(np.load(folder / "model.npz"))


def test_a_fit_of_the_servo_gives_its_coefficients_back(tmp_path):
    num, den = 225 * np.array([1, 4, 1e4]), np.polymul([1, 2, 0.01], [1, 6, 22500])
    omega = np.geomspace(0.01, 1000, 200)
    result = sweep.fit(
        (omega / (2 * np.pi), signal.freqs(num, den, omega)[1]), "vf", order=4, weight="inverse"
    )
    for name in ("model.json", "model.mat"):
        result.export(tmp_path / name)
    content = json.loads((tmp_path / "model.json").read_text())
    assert content["num"] == approx(num, rel=1e-6) and content["den"] == approx(den, rel=1e-6)
    assert content["gain"] == approx(225) and content["zeros"]["real"] == approx([-2, -2], rel=1e-5)
    assert loadmat(tmp_path / "model.mat")["den"].shape == (1, 5)


@pytest.mark.parametrize(
    "model",
    [
        pole_residue(1),
        pole_residue(1, proportional=True),
        dense(1),
        PoleResidueModel([-1e8 + 1e9j], [2e8j], 1),
    ],
    ids=["poles", "proportional", "dense", "complex"],
)
def test_both_forms_have_the_response(tmp_path, model):
    content = exported(tmp_path, model)
    omega = np.geomspace(1e7, 6e10, 57)
    s = 1j * omega[:, None]
    product = content["gain"] * np.prod(s - content["zeros"], 1) / np.prod(s - content["poles"], 1)
    assert product == approx(model(s).ravel(), rel=1e-6)
    assert signal.freqs(content["num"], content["den"], omega)[1] == approx(model(s).ravel(), rel=1e-6)


def test_zeros_over_twelve_decades(tmp_path):
    rates = np.geomspace(1e-4, 1e8, 13)
    model = PoleResidueModel(-rates, np.sqrt(rates), 1e-5)
    zeros = exported(tmp_path, model, omega=np.geomspace(1e-5, 1e9, 100))["zeros"]
    assert (np.diff(np.column_stack([rates, -zeros.real]).ravel()) > 0).all()  # an RC impedance's alternate


def test_coefficients_that_would_be_wrong_are_left_out(tmp_path):
    upper = np.linspace(10, 12, 20) * (1j - 0.002)
    model = PoleResidueModel([*upper, *upper.conj()], np.ones(40), 1)
    content = exported(tmp_path, model, omega=np.linspace(9, 13, 300))
    assert len(content["zeros"]) == 40 and "num" not in content and "num and den" in str(content["note"])


def test_a_matrix_has_neither_form(tmp_path):
    assert not {"zeros", "num", "note"} & exported(tmp_path, pole_residue(2)).keys()
