import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import sweep
from sweep._algorithms.numerics.peak_gain import _crossings
from sweep._algorithms.passivity.certificate import passivity
from tests.support import from_poles, random_system, response


def dense_peak(system):
    omega = np.append(np.linspace(0, 8, 4000), np.geomspace(8, 1e6, 300))
    values, vectors = np.linalg.eig(system[0])
    modal = np.einsum(
        "pn,kn,nm->kpm",
        system[2] @ vectors,
        1 / (1j * omega[:, None] - values),
        np.linalg.solve(vectors, system[1]),
    )
    return np.linalg.norm(modal + system[3], 2, axis=(1, 2)).max()


@given(seed=st.integers(0, 10_000), ports=st.integers(1, 3), gain=st.sampled_from([0.98, 1.02]))
def test_the_hamiltonian_test_agrees_with_a_dense_sweep(seed, ports, gain):
    (A, B, C, D), _ = random_system(seed, outputs=ports, inputs=ports)
    scale = gain / dense_peak((A, B, C, D))
    passive, worst = passivity(sweep.StateSpaceModel(1e9 * A, 1e9 * B, scale * C, scale * D))
    assert passive is (gain < 1) and gain * (1 - 1e-9) <= worst <= gain * 1.001


def test_the_hamiltonian_gives_the_frequencies_at_which_a_level_is_crossed():
    system, _ = random_system(0, outputs=2, inputs=2)
    level = 0.9 * dense_peak(system)
    crossings = _crossings(system, level)
    assert len(crossings) >= 4
    assert np.linalg.norm(response(system, 1j * crossings), 2, axis=(1, 2)) == approx(level, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (sweep.PoleResidueModel([-1], [-2], 1), (True, 1)),  # all-pass
        (sweep.PoleResidueModel([1], [0.5], 0), (False, 0.5)),  # small but unstable
        (sweep.PoleResidueModel([-1], [-1], 1.2), (False, 1.2)),  # worst at infinity
        (sweep.PoleResidueModel([-1], [0.1], 0, 1e-9), (False, np.inf)),
        (sweep.PoleResidueModel([-1e-7 + 5j, -1e-7 - 5j], [3e-7, 3e-7], 0), (False, 3)),
    ],
)
def test_known_cases(model, expected):
    assert passivity(model) == (expected[0], approx(expected[1], rel=1e-6))


def test_only_scattering_data_has_the_columns_and_they_are_in_its_units():
    hertz, values = from_poles(np.array([-2.0]))
    row = sweep.fit((hertz, values), "vf", order=1, parameter="s").row
    assert row["passive"] is True and row["worst_gain"] == approx(0.5)
    assert sweep.fit((hertz, values), "vf", order=1).row["passive"] is None
