"""Large sparse systems, against their known modes and against direct solves."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sweep
from sweep._math.errors import InputError
from sweep._math.models.system import System
from sweep._math.systems import krylov, pencil
from sweep._math.systems.intermediate import intermediate_model
from sweep._math.systems.optimal_shifts import optimal_shifts
from sweep._math.systems.response import sample_system

N = 3004  # past the size at which dense matrices would take over
POINTS = 1j * np.geomspace(1e-3, 10, 5)


def rod(n=N, loss=1e-3, insulated=False):
    diagonal = np.full(n, -2.0 - loss)
    diagonal[[0, -1]] += insulated
    return sparse.diags_array([np.ones(n - 1), diagonal, np.ones(n - 1)], offsets=[-1, 0, 1], format="csc")


def with_ports(A, E=None):
    """Two inputs and three outputs, near the ends."""
    nodes = sparse.eye_array(A.shape[0], format="csc")
    B, C = nodes[:, [2, -1]].toarray(), nodes[[2, 5, -2]].toarray()
    return sparse.csc_array(A), B, C, np.zeros((3, 2)), None if E is None else sparse.csc_array(E)


def solved(system, points):
    A, B, C, D, E = system
    E = sparse.eye_array(A.shape[0]) if E is None else E
    return np.array([C @ spsolve(sparse.csc_array(s * E - A), B.astype(complex)) + D for s in points])


def reduce(system, method="bt", **options):
    return sweep.fit(system, method, **{"omega": "1e-3:10", "samples": 20} | options)


def test_the_h2_error_is_the_full_systems_or_is_missing(client, tmp_path):
    """A is diagonal, so the truth is a sum. Most of the modes lie far above the band."""
    poles = -np.geomspace(1e-2, 1e7, 1100)
    weights = np.random.default_rng(0).uniform(0.5, 1, 1100) * np.abs(poles) ** 0.25
    system = (sparse.diags_array(poles, format="csc"), weights[:, None], weights[None], np.zeros((1, 1)))
    orders = [10, 30, 40, 50, 90]
    results = sweep.run(
        system, method="bt", order=orders, omega="0.1:1", samples=100, out=tmp_path / "s.zarr", client=client
    )
    rows = results.to_dataframe().sort_values("order")
    models = [results.model(trial) for trial in rows.trial_id]

    def squares(log_omega):
        s = 1j * np.exp(log_omega)
        exact = np.sum(weights**2 / (s - poles))
        return np.abs([exact, *(exact - model(s).item() for model in models)]) ** 2 * s.imag

    norm, *errors = np.sqrt(sum(squares(t) for t in np.arange(-25, 40, 0.1)))
    for row, error in zip(rows.itertuples(), np.array(errors) / norm, strict=True):
        if np.isnan(row.err_h2):
            assert error < float(row.message.split("below ")[1].split(",")[0]) < 1e-5
        else:
            assert error <= row.err_h2 <= 1.1 * error
    assert rows.err_h2.notna().tolist()[:2] == [True, True] and np.isnan(rows.err_h2.iloc[-1])


CAPACITORS = sparse.kron(sparse.diags_array(np.linspace(1, 2, N // 2)), [[1, -1], [-1, 1]])


@pytest.mark.parametrize(
    "E",
    [sparse.diags_array(np.arange(N) % 2.0), sparse.diags_array(1.0 * (np.arange(N) < 40)), CAPACITORS],
    ids=["empty rows", "few states", "floating capacitors"],
)
def test_index_1(E):
    system = with_ports(rod(E.shape[0], loss=0.05), E)
    result = reduce(system, order=24)
    assert result.row["stable"] and result.model.proportional is None
    points = np.append(POINTS, 1e6j)
    assert result.model(points) == approx(solved(system, points), abs=1e-6)
    assert np.abs(result.model.D).max() > 0.1


def test_index_2_is_refused_at_this_size():
    A, B, C, D, E = with_ports(
        sparse.block_diag([rod(), np.eye(2)]), sparse.block_diag([sparse.eye_array(N), np.eye(2, k=1)])
    )
    with pytest.raises(sweep.InputError, match=r"index is above 1.*vf"):
        reduce((A, B, C, D, E), order=4)


@pytest.mark.parametrize(
    ("A", "poles"),
    [
        (rod(loss=0, insulated=True), [0]),
        (sparse.block_diag([rod(), [[0.01, 0.3], [-0.3, 0.01]]]), [0.01 - 0.3j, 0.01 + 0.3j]),
        (sparse.block_diag([rod(), [[0, 1e-3], [0, 0]]]), [0, 0]),
    ],
    ids=["insulated rod", "unstable pair", "double integrator"],
)
def test_unstable_poles_are_found_and_kept(A, poles):
    system = with_ports(A)
    result = reduce(system, order=40, unstable="keep")
    found = result.model.poles
    assert np.sort_complex(found[found.real >= 0]) == approx(poles, abs=1e-8)
    assert result.row["reduced_part_stable"]
    assert result.model(POINTS) == approx(solved(system, POINTS), rel=1e-4, abs=1e-4)


def test_an_unstable_system_is_refused_with_the_cure():
    with pytest.raises((sweep.InputError, sweep.FitError), match=r"1 pole on or right.*unstable='?keep"):
        reduce(with_ports(sparse.block_diag([rod(loss=1), [[0.5]]])), order=4)


def masses(damping, n=600):
    identity = sparse.eye_array(n)
    return sparse.block_array([[None, identity], [rod(n), -damping * identity]])


@pytest.mark.heavy
def test_dense_matrices_take_over_from_low_rank_gramians():
    system = with_ports(masses(1e-5))
    result = reduce(system, order=1200)
    assert result.model(POINTS) == approx(solved(system, POINTS), abs=1e-5)


@pytest.fixture
def factorizations(monkeypatch):
    made, factorize = [], pencil.Factorization.__init__
    monkeypatch.setattr(
        pencil.Factorization, "__init__", lambda *given, **named: made.append(1) or factorize(*given, **named)
    )
    return made


@pytest.mark.parametrize(
    ("system", "most"),
    [(with_ports(rod(1200)), 30), (with_ports(rod(), CAPACITORS), 30), (with_ports(masses(1e-4)), 270)],
    ids=["rod", "singular E", "resonant"],
)
def test_samples_match_direct_solves_with_fewer_factorizations(system, most, factorizations):
    omega = np.geomspace(1e-2, 10, 250)
    values = sample_system(System(*system), omega)
    assert len(factorizations) <= most
    exact = solved(system, 1j * omega[::3])
    assert (np.abs(values[::3] - exact).max(axis=(1, 2)) <= 1e-9 * np.abs(exact).max(axis=(1, 2))).all()


def plate(side=36, shift=0.0):
    """Heat conduction with cells of very different capacities. `shift` moves every pole to the right."""
    E = sparse.diags_array(10 ** np.random.default_rng(0).uniform(-2, 1, side**2))
    return sparse.kronsum(rod(side), rod(side)) + shift * E, E


def test_optimal_shifts_damp_every_pole():
    poles = -np.geomspace(1e-4, 1e3, 1100)
    shifts = np.array(optimal_shifts(System(*with_ports(sparse.diags_array(poles))), 1e-6))[:, None]
    assert 1e-7 < np.abs(np.prod((poles + shifts) / (poles - shifts), axis=0)).max() <= 1e-6


@pytest.mark.parametrize(
    "matrices",
    [plate(shift=0.02), (rod(loss=0, insulated=True),), (rod(), CAPACITORS), (sparse.triu(rod()),)],
    ids=["unstable", "marginal", "singular E", "not symmetric"],
)
def test_only_a_definite_system_has_optimal_shifts(matrices):
    assert optimal_shifts(System(*with_ports(*matrices)), 1e-6) == []


def test_a_definite_system_is_reduced_with_few_factorizations(factorizations):
    system = with_ports(*plate())
    parts = intermediate_model(System(*system))
    assert len(factorizations) < 35 and parts.uncertainty < 1e-7
    assert parts.stable(POINTS) == approx(solved(system, POINTS), abs=1e-8)


@pytest.mark.parametrize("shift", [0, 0.5], ids=["stable", "unstable"])
def test_a_symmetric_system_with_repeated_and_empty_inputs_is_sampled(shift, factorizations):
    A, B, _, _, E = with_ports(*plate(shift=shift))
    B = B @ [[1, 0, 1, 0, 1e-9], [0, 1, 0, 0, 1e-9]]
    system = (A, B, B.T, np.zeros((5, 5)), E)
    omega = np.append(0, np.geomspace(1e-3, 100, 124))
    values = sample_system(System(*system), omega)
    assert shift or len(factorizations) < 60
    exact = solved(system, 1j * omega[::4])
    assert (np.abs(values[::4] - exact).max(axis=(1, 2)) <= 1e-9 * np.abs(exact).max(axis=(1, 2))).all()


def test_a_surrogate_that_misjudges_itself_is_caught(monkeypatch):
    monkeypatch.setattr(krylov, "_ESTIMATE_TOLERANCE", 1.0)
    system, omega = with_ports(rod(1200)), np.geomspace(1e-2, 10, 30)
    assert sample_system(System(*system), omega) == approx(solved(system, 1j * omega), rel=1e-9, abs=1e-12)


def test_samples_do_not_depend_on_who_maps():
    def backwards(work, batches):
        return [pickle.loads(pickle.dumps(work))(batch) for batch in batches[::-1]][::-1]

    system, omega, counts = System(*with_ports(rod(1200))).transposed(), np.linspace(0, 1, 260), []
    values = sample_system(system, omega, backwards, counts.append)
    assert counts == [130, 130] and np.array_equal(values, sample_system(system, omega))
    assert approx(solved(with_ports(rod(1200)), [1j])[0]) == values[-1].T


def test_a_pole_on_a_sample_is_named():
    system = System(*with_ports(sparse.block_diag([rod(1200), [[0, 1], [-1, 0]]])))
    with pytest.raises(InputError, match="singular at 1 rad/s"):
        sample_system(system, np.linspace(0, 4, 65))


def test_only_a_singular_matrix_is_called_singular(monkeypatch):
    def fail(matrix, **options):
        raise RuntimeError("not enough memory")

    monkeypatch.setattr("scipy.sparse.linalg.splu", fail)
    with pytest.raises(RuntimeError, match="memory"):
        sample_system(System(*with_ports(rod(1200))), np.ones(1))
