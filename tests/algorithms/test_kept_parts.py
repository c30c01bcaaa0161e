"""Systems of which a part is kept exactly: the polynomial part, and unstable or marginal poles."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.linalg import block_diag

import sweep
from sweep._store import records
from tests.fitting import fit_however_poor
from tests.support import pole_distance, random_system, relative_h2_error, response

METHODS = ["bt", "tangential", "irka"]
POINTS = 1j * np.array([0.07, 0.9, 3.1, 40])
seeds = st.integers(0, 10_000)

KEPT = {
    "integrator": [[0.0]],
    "double integrator": [[0.0, 1], [0, 0]],
    "triple integrator": np.eye(3, k=1),
    "undamped": [[0.0, 2.5], [-2.5, 0]],
    "unstable": block_diag(0.4, [[0.1, 3], [-3, 0.1]]),
}


def reduce(system, method="bt", **options):
    return fit_however_poor(system, method, **{"omega": "0.05:10", "samples": 40} | options)


def beside(system, seed, A, E=None):
    """The sum of a system and a block with random inputs and outputs, in coordinates that mix them; and the block."""
    rng, (outputs, inputs) = np.random.default_rng(seed), system[3].shape
    B, C = rng.uniform(0.5, 1, (len(A), inputs)), rng.uniform(0.5, 1, (outputs, len(A)))
    block = (np.array(A), B, C, 0 * system[3], *([] if E is None else [E]))
    A, B, C = block_diag(system[0], A), np.vstack([system[1], B]), np.hstack([system[2], C])
    left, right = np.linalg.qr(rng.standard_normal((2, len(A), len(A))))[0]
    if E is None:
        return (right.T @ A @ right, right.T @ B, C @ right, system[3]), block
    E = block_diag(np.eye(len(system[0])), E)
    return (left @ A @ right, left @ B, C @ right, system[3], left @ E @ right), block


def test_a_proportional_term_survives_rescaling_and_the_store():
    model = sweep.StateSpaceModel([[-1]], [[1]], [[4]], [[1]], [[2]])
    stored = records.unpack_model(records.pack(model.rescaled(10, 3), {}))
    assert stored(20j).item() == approx(3 * (4 / (2j + 1) + 1 + 2 * 2j))


@pytest.mark.parametrize("kind", KEPT)
@settings(max_examples=3)
@given(seed=seeds, method=st.sampled_from(["bt", "tangential"]))
def test_unstable_poles_are_kept_and_the_rest_is_reduced_as_if_alone(kind, seed, method):
    stable, _ = random_system(seed, pairs=4, outputs=2, inputs=2)
    system, block = beside(stable, seed, KEPT[kind])
    count = len(block[0])
    result, alone = reduce(system, method, order=4 + count, unstable="keep"), reduce(stable, method, order=4)
    assert result.model(POINTS) == approx(alone.model(POINTS) + response(block, POINTS), rel=1e-4)
    assert result.row["err_h2"] == approx(alone.row["err_h2"], rel=1e-2)
    assert result.row["n_poles"] == alone.row["n_poles"] + count
    assert not result.row["stable"] and result.model.poles.real.max() >= 0
    assert (
        result.row["reduced_part_stable"] == alone.row["stable"] and f"{count} pole" in result.row["message"]
    )
    assert alone.row["reduced_part_stable"] is None


@pytest.mark.parametrize("kind", KEPT)
def test_the_refusal_names_the_cure(kind):
    system, block = beside(random_system(0)[0], 0, KEPT[kind])
    with pytest.raises(sweep.InputError, match=rf"{len(block[0])} poles? on or right.*unstable='keep'"):
        reduce(system, order=6)
    with pytest.raises(sweep.InputError, match=f"Raise `order` above {len(block[0])}"):
        reduce(system, order=len(block[0]), unstable="keep")


def test_slow_and_repeated_stable_poles_are_not_taken_for_marginal_ones():
    A = block_diag(-1e-9, [[0, 1], [-1, -2]], -2, -1e7)
    assert reduce((A, np.ones((5, 1)), np.ones((1, 5)), np.zeros((1, 1))), order=3).row["stable"]


def test_polish_leaves_the_kept_parts_alone():
    stable, _ = random_system(1, pairs=5)
    system, _ = beside(beside(stable, 1, [[0.4]])[0], 2, np.eye(2), np.eye(2, k=1))
    plain, polished = (reduce(system, order=5, unstable="keep", polish=p) for p in (False, True))
    assert polished.row["err_h2"] < plain.row["err_h2"] and polished.row["reduced_part_stable"]
    assert polished.model.poles.real.max() == approx(0.4)
    assert polished.model.proportional.tolist() == plain.model.proportional.tolist()
    A, B, C, D = polished.model.state_space()
    own = sweep.StateSpaceModel(A[:4, :4], B[:4], C[:, :4], D)
    assert polished.row["err_h2"] == approx(relative_h2_error(stable, own), rel=1e-6)


@pytest.mark.parametrize("index", [1, 2])
@settings(max_examples=6)
@given(seed=seeds, method=st.sampled_from(METHODS), decades=st.sampled_from([0, 5]))
def test_the_polynomial_part_is_exact(index, seed, method, decades):
    stable, poles = random_system(seed, outputs=2, inputs=3)
    nilpotent = block_diag(0, np.eye(index, k=1), np.eye(index, k=1))
    (A, B, C, D, E), block = beside(stable, seed, np.eye(len(nilpotent)), nilpotent)
    rows, columns = 10.0 ** np.random.default_rng(seed).uniform(-decades, decades, (2, len(A)))
    rows = rows[:, None]
    system = (rows * A * columns, rows * B, C * columns, D, rows * E * columns)
    whole, small = (reduce(system, method, order=order) for order in (len(poles), 4))
    assert pole_distance(whole.model.poles, poles) < 1e-6
    assert whole.model(POINTS) == approx(response(stable, POINTS) + response(block, POINTS), rel=1e-6)
    assert approx(D - block[2] @ block[1], abs=1e-7) == small.model.D
    slope = None if index == 1 else approx(-block[2] @ nilpotent @ block[1], abs=1e-7)
    assert small.model.proportional == slope
    if small.row["stable"]:
        assert small.row["err_h2"] == approx(relative_h2_error(stable, small.model), rel=1e-5)


def circuit(seed):
    """Modified nodal analysis of a random connected network, driven by two voltage sources."""
    rng = np.random.default_rng(seed)
    nodes = np.eye(rng.integers(5, 15))[1:]  # the first is ground
    tree = np.array([nodes[:, k] - nodes[:, rng.integers(k)] for k in range(1, len(nodes) + 1)]).T
    loops = np.array([nodes @ rng.permutation([1, -1] + [0] * (len(nodes) - 1)) for _ in range(6)]).T
    kinds = np.append(rng.integers(3, size=len(nodes)), [0, 0, 1, 1, 2, 2])
    R, C, L = (np.hstack([tree, loops])[:, kinds == kind] for kind in range(3))

    L = np.column_stack([L, nodes[:, 1]])  # so that at least one pole shows

    def values(branches, low, high):
        return np.diag(10 ** rng.uniform(low, high, branches.shape[1]))

    currents = np.hstack([-L, nodes[:, 1:3]])
    losses = block_diag(values(L, -1, 1), 0, 0)
    A = np.block([[-R @ values(R, -4, 2) @ R.T, currents], [-currents.T, -losses]])
    E = block_diag(C @ values(C, -15, -10) @ C.T, values(L, -10, -7), 0, 0)
    B = np.eye(len(A))[:, -2:]
    return A, B, B.T, np.zeros((2, 2)), E


@settings(max_examples=12)
@given(seed=seeds)
def test_a_circuit_keeps_its_response_at_full_order(seed):
    model = reduce(circuit(seed), order=50, unstable="keep", omega="1e7:1e12").model
    exact = response(circuit(seed), 1e9 * POINTS)
    assert model(1e9 * POINTS) == approx(exact, abs=1e-6 * np.abs(exact).max())


def test_a_constraint_that_no_input_drives_leaves_no_proportional_term():
    (A, B, C, D), _ = random_system(2)
    normal = np.ones((1, 7))
    A = np.block([[A - 9 * np.eye(7), normal.T], [normal, 0]])
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0]
    A, E = (rotation.T @ matrix @ rotation for matrix in (A, np.diag([1.0] * 7 + [0])))
    result = reduce((A, rotation.T @ np.vstack([B, 0]), np.append(C, 1)[None] @ rotation, D, E), order=6)
    assert result.model.proportional is None and result.row["err_max"] < 1e-8


def test_a_complex_descriptor_system_with_an_unstable_pole():
    stable = (np.diag([-0.3 + 1j, -0.2 - 4j]), np.ones((2, 1)), np.array([[1, 2j]]), np.zeros((1, 1)))
    system, _ = beside(beside(stable, 0, [[0.5 + 2j]])[0], 1, 1j * np.eye(2), np.eye(2, k=1))
    result = reduce(system, order=3, unstable="keep")
    assert result.model(POINTS) == approx(response(system, POINTS), rel=1e-8)


def test_an_exported_circuit_keeps_its_capacitor(tmp_path):
    """A voltage source across 2 F, and across 3 Ω in series with 5 H. The unknowns are v and the two currents."""
    A, E = np.array([[0, -1, 1], [1, -3, 0], [-1, 0, 0]]), np.diag([2, 5, 0])
    B = np.array([[0], [0], [1]])
    reduce((sparse.csc_array(A), B, B.T, np.zeros((1, 1)), sparse.csc_array(E)), order=1).export(
        tmp_path / "y.npz"
    )
    saved = np.load(tmp_path / "y.npz")
    assert saved["proportional"].item() == approx(2) and saved["A"].item() == approx(-3 / 5)
    assert (saved["C"] @ saved["B"]).item() == approx(1 / 5)


@pytest.mark.parametrize("seed", range(3))
def test_what_cannot_be_split_is_refused_with_methods_that_work(seed):
    system, _ = beside(random_system(seed)[0], seed, np.eye(3), np.eye(3, k=1))
    with pytest.raises(sweep.InputError, match=r"index is above 2.*vf"):
        reduce(system, order=4)
    with pytest.raises(sweep.InputError, match=r"no finite pole.*vf"):
        reduce((np.eye(2), np.ones((2, 1)), np.ones((1, 2)), np.zeros((1, 1)), np.eye(2, k=1)), order=1)
    with pytest.raises(sweep.InputError, match="No stable pole of the system shows"):
        reduce((np.diag([0, -1]), np.eye(2, 1), np.ones((1, 2)), np.zeros((1, 1))), order=2, unstable="keep")


def test_a_kept_unstable_pole_is_not_given_up_for_passivity():
    system = (np.diag([0.5, -1, -3]), np.ones((3, 1)), np.array([[1e-3, 1, 1]]), np.ones((1, 1)))
    with pytest.raises(sweep.FitError, match="keeps unstable or marginal poles cannot be passive"):
        reduce(system, order=3, unstable="keep", parameter="y", passivity="enforce")


@pytest.mark.parametrize("rounding", [-1e-15, -1e-17, 1e-20, -1e-24, -1e-30, -1e-36])
def test_a_double_integrator_keeps_its_response_when_rounding_splits_its_poles(rounding):
    system = (block_diag(-1, [[0, 1], [rounding, 0]]), np.ones((3, 1)), np.ones((1, 3)), np.zeros((1, 1)))
    exact = 1 / (POINTS + 1) + 2 / POINTS + 1 / POINTS**2
    assert sweep.StateSpaceModel(*system)(POINTS).ravel() == approx(exact, rel=1e-11)
