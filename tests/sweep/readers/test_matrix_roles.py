"""Which variable is which matrix, in first-order and second-order models."""

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, mmwrite, savemat

from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers import data_from_object
from tests.sweep.readers.support import A, B, C, D, assert_system, read

E = np.diag([2.0, 3.0, 4.0])
M = np.array([[2.0, 0.5, 0.0], [0.5, 1.0, 0.0], [0.0, 0.0, 3.0]])
K = np.array([[20.0, -5.0, 0.0], [-5.0, 10.0, -1.0], [0.0, -1.0, 7.0]])
DAMPING = np.array([[0.4, -0.1, 0.0], [-0.2, 0.3, 0.0], [0.0, 0.0, 0.6]])
CV = np.array([[0.0, 2.0, -1.0]])
MODEL = {"M": M, "K": K, "B": B}
BAND = {"omega": "0.1:100", "samples": "9"}


@pytest.fixture
def read_saved(tmp_path):
    def save_and_read(variables, **options):
        savemat(tmp_path / "model.mat", variables)
        return read(tmp_path / "model.mat", **BAND, **options)

    return save_and_read


def assert_response(data, **changes):
    """Against direct solves of the second-order form."""
    m = {"M": M, "damping": DAMPING, "K": K, "B": B, "Cp": C, "Cv": 0, "D": 0} | changes
    expected = [
        (m["Cp"] + s * m["Cv"]) @ np.linalg.solve(s**2 * m["M"] + s * m["damping"] + m["K"], m["B"]) + m["D"]
        for s in 1j * data.omega
    ]
    np.testing.assert_allclose(
        data.sampled().values, expected, rtol=1e-7, atol=1e-12 * np.abs(expected).max()
    )


@pytest.mark.parametrize("pattern", ["{}r", "{}_red", "rom_{}", "sys{}", "mat_{}_"])
def test_siblings_of_the_named_matrices_are_found(read_saved, pattern):
    reduced = {pattern.format(role): matrix for role, matrix in zip("ABCDE", (A, B, C, D, E), strict=True)}
    full = {"A": 2 * A, "B": 2 * B, "C": 2 * C, "D": 2 * D, "E": 2 * E}
    for variables in (reduced, reduced | full):
        assert_system(read_saved(variables, var=f"A={pattern.format('A')}"), A=A, B=B, C=C, D=D, E=E)
    assert_system(read_saved(reduced | full), A=2 * A, E=2 * E)


def test_the_full_model_lends_only_its_feedthrough(read_saved):
    full = {"A": np.eye(4), "B": np.ones((4, 2)), "C": np.ones((1, 4)), "D": D, "E": 2 * np.eye(4)}
    data = read_saved(full | {"Ar": A, "Br": B, "Cr": C}, var="A=Ar,B=Br,C=Cr")
    assert_system(data, A=A, D=D)
    assert data.system.E is None
    assert "D taken as the D of Ar" in data.assumptions


def test_another_a_shares_the_plain_matrices(read_saved):
    data = read_saved({"A": 2 * A, "Ar": A, "B": B, "C": C, "E": E, "er": 4.4}, var="A=Ar")
    assert_system(data, A=A, B=B, C=C, E=E)


def test_matrices_in_other_structs_are_found(read_saved):
    data = read_saved({"model": {"dynamics": {"A": A, "B": B}, "E": E, "output": {"C": C, "D": D}}})
    assert_system(data, A=A, B=B, C=C, D=D, E=E)
    assert len(data.assumptions) == 3


@pytest.mark.parametrize(("name", "role"), [("Emat", "E"), ("mass_matrix", "E"), ("C_out", "C"), ("D1", "D")])
def test_a_matrix_that_may_belong_is_not_dropped(read_saved, name, role):
    matrix = {"C": C, "D": np.eye(2), "E": E}[role]
    variables = {"A": A, "B": B, name: matrix}
    with pytest.raises(InputError, match=f"--var {role}={name}, and if not, --var {role}=none"):
        read_saved(variables)
    assert_system(read_saved(variables, var=f"{role}={name}"), **{role: matrix})
    assert_system(read_saved(variables, var=f"{role}=none"), C=B.T, D=np.zeros((2, 2)))


def test_an_unknown_matrix_that_would_fit_is_reported(read_saved):
    assert read_saved({"A": A, "B": B, "C": C, "Q": E}).assumptions[0].startswith("not used: Q")


def test_a_d_that_could_be_damping_or_feedthrough_is_asked_about(read_saved):
    variables = {"A": A, "B": B, "C": B.T, "M": np.eye(2), "K": np.eye(2), "D": np.eye(2)}
    with pytest.raises(InputError, match="--var D=D"):
        read_saved(variables)
    assert_system(read_saved(variables, var="D=D"), D=np.eye(2))


@pytest.mark.parametrize(
    ("variables", "names", "changes"),
    [
        ({"D": DAMPING, "C": C}, None, {}),
        ({"E": DAMPING, "C": C, "D": D}, None, {"D": D}),
        ({"C": DAMPING, "Cp": C, "Cv": CV}, None, {"Cv": CV}),
        ({"C": DAMPING}, None, {"Cp": B.T}),
        ({"Damping": DAMPING, "Cv": CV}, None, {"Cp": 0, "Cv": CV}),
        ({"D": DAMPING, "C": K}, None, {"Cp": K}),
        ({"D": DAMPING, "C": np.c_[C, CV]}, None, {"Cv": CV}),
        ({"C": np.eye(3)}, None, {"damping": 0, "Cp": np.eye(3)}),
        ({"C": C, "D": D}, None, {"damping": 0, "D": D}),
        ({"D": DAMPING, "C": C}, "Cv=C", {"Cp": 0, "Cv": C}),
        ({"D": DAMPING, "C": C}, "damping=none", {"damping": 0}),
        ({"R": DAMPING, "L": C}, "damping=R,C=L", {}),
    ],
)
def test_second_order_models(read_saved, variables, names, changes):
    assert_response(read_saved(MODEL | variables, var=names), **changes)


def test_second_order_names_and_structs(read_saved):
    assert_response(read_saved({"fe": {"mass": M, "stiffness": K, "damping": DAMPING, "F": B, "C": C}}))
    reduced = {"Mr": M, "Kr": K, "Dr": DAMPING, "Br": B, "Cr": C}
    assert_response(read_saved(reduced, var="M=Mr,K=Kr"))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"M": M, "K": K}, "--var B=NAME"),
        (MODEL | {"C": DAMPING, "L": C}, "--var Cp=L"),
        (MODEL | {"Dmat": DAMPING, "C": C}, "--var damping=Dmat"),
        (MODEL | {"E": DAMPING, "Cd": DAMPING, "C": C}, "--var damping=Cd or --var damping=E"),
        (MODEL | {"M": np.eye(2)}, "M is 2×2"),
        (MODEL | {"Cp": C, "Cv": B.T}, "different numbers of rows"),
    ],
)
def test_unclear_second_order_models_are_refused(read_saved, variables, message):
    with pytest.raises(InputError, match=message):
        read_saved(variables)


def test_a_sparse_model_stays_sparse(tmp_path):
    for role, matrix in (MODEL | {"E": DAMPING, "C": C}).items():
        with (tmp_path / f"beam.{role}").open("wb") as file:
            mmwrite(file, sparse.coo_array(matrix))
    data = read(tmp_path / "beam.M", **BAND)
    assert type(data.system.A) is type(data.system.E) is sparse.csc_array
    assert_response(data)


def test_tiny_masses_leave_e_well_conditioned():
    source = {"M": 1e-14 * M, "D": (1e-14 * DAMPING).tolist(), "K": 1e-14 * K, "B": B, "C": C}
    data = data_from_object(source, ReadOptions(**BAND), "data")
    assert np.linalg.cond(data.system.E) < 10
    assert_response(data, Cp=1e14 * C)


def test_a_second_order_model_of_pymor():
    iosys = pytest.importorskip("pymor.models.iosys")
    model = iosys.SecondOrderModel.from_matrices(M, DAMPING, K, B, C, CV, D)
    assert_response(data_from_object(model, ReadOptions(**BAND), "data"), Cv=CV, D=D)


def test_public_second_order_models(public_data):
    path = public_data / "systems" / "LF10.mat"
    held = {
        name: matrix.toarray() for name, matrix in loadmat(path, spmatrix=False).items() if name[0] != "_"
    }
    data = read(path, samples="20")
    assert_response(data, M=held["M"], damping=held["D"], K=held["K"], B=held["B"], Cp=held["C"])
    both_forms = read(public_data / "systems" / "msd_g6000.mat", omega="0.1:1")
    assert both_forms.system.n_states == 12001
    assert_system(both_forms, D=np.zeros((3, 1)))
