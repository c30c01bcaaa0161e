from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep._export.hazards import hazards
from sweep._math.models.model import PoleResidueModel
from tests.sweep.export.networks import LEVELS, data_of, pole_residue


def dense_response(model):
    near_poles = (model.poles.imag[:, None] + model.poles.real[:, None] * np.linspace(-20, 20, 801)).ravel()
    return model(1j * np.concatenate([[0], np.geomspace(1e5, 1e14, 3000), near_poles]))


@given(seed=st.integers(0, 1000), gain=st.sampled_from([0.99, 1.01]))
def test_scattering_passivity_agrees_with_a_dense_sweep(seed, gain):
    peak = np.linalg.norm(dense_response(pole_residue(2, seed=seed)), 2, axis=(1, 2)).max()
    model = pole_residue(2, gain / peak, seed=seed)
    assert ["not passive" in warning for warning in hazards(model, data_of(model))] == [True] * (gain > 1)


@given(seed=st.integers(0, 1000), parameter=st.sampled_from("yz"), margin=st.sampled_from([-0.01, 0.01]))
def test_positive_realness_agrees_with_a_dense_sweep(seed, parameter, margin):
    model = pole_residue(2, LEVELS[parameter], seed=seed)
    H = dense_response(model)
    least = np.linalg.eigvalsh(H + H.conj().transpose(0, 2, 1)).min() / 2
    model = replace(model, D=model.D + (margin * LEVELS[parameter] - least) * np.eye(2))
    warnings = hazards(model, data_of(model, parameter))
    assert ["not passive" in warning for warning in warnings] == [True] * (margin < 0)


@pytest.mark.parametrize(("henries", "passive"), [(1e-9, True), (-1e-9, False)])
@pytest.mark.parametrize("poles", [[], [-1e9]])
def test_a_series_inductor(henries, passive, poles):
    model = PoleResidueModel(poles, np.full(len(poles), 1e11), [[0.0]], [[henries]])
    assert (hazards(model, data_of(model, "z")) == []) == passive


@pytest.mark.parametrize("parameter", ["", "s", "z"])
def test_instability_is_reported_for_any_data(parameter):
    model = PoleResidueModel([1e6, -1e9], [1e3, 1e8], [[0.0]])
    [warning] = hazards(model, data_of(model, parameter))
    assert "unstable" in warning and "1 of its 2 poles" in warning
    assert ("not passive" in warning) == bool(parameter)


def test_a_plain_transfer_function_may_have_any_gain():
    model = pole_residue(2, 100.0)
    assert hazards(model, data_of(model, "")) == []
