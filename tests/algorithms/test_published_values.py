"""The papers' values and the reference values, on the public files."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.io import loadmat
from scipy.sparse.linalg import splu

import sweep
from sweep._math.systems.analysis import analyse
from sweep._math.systems.balancing import balance
from sweep._options.reading import ReadOptions
from sweep._readers import read_data

pytestmark = pytest.mark.usefixtures("no_workers")

_ignore_assumptions = pytest.mark.filterwarnings("ignore::UserWarning")

LFCN = "touchstone/LFCN-2352+_Plus25degC.s2p"
HALF_DISK = {"entry": "2,1", "order": 46, "radius": 6.283185, "n1": 10, "n2": 1}


@pytest.fixture
def fit(public_data):
    def row(file, method, **options):
        unit = {"freq_unit": "Hz"} if file.startswith("samples/Data") else {}  # which these files do not name
        return sweep.fit(public_data / file, method, holdout=0, **unit, **options).row

    return row


@pytest.mark.parametrize(
    ("name", "tol", "poles", "largest", "l2"),
    [("Absorber", 1e-8, 31, 1.77e-9, 1.74e-8), ("ISS", 1e-4, 61, 5.62e-5, 1.94e-4)],
)
def test_aaa_gives_table_1(fit, name, tol, poles, largest, l2):
    row = fit(f"samples/Data{name}.mat", "aaa", tol=tol)
    assert (row["n_poles"], row["stable"]) == (poles, False)
    assert (row["err_max"], row["err_l2"]) == approx((largest, l2), rel=0.01)


def test_truncated_aaa_gives_table_1_on_the_absorber(fit):
    row = fit("samples/DataAbsorber.mat", "aaa-truncate", tol=1e-8)
    assert (row["err_max"], row["err_l2"]) == approx((4.42e-5, 2.37e-4), rel=0.01)


@pytest.mark.parametrize("how", [{}, {"formulation": "deflated"}, {"sigma": 1, "solver": "clarabel"}])
def test_stabaaa_is_stable_and_accurate(fit, how):
    iss = fit("samples/DataISS.mat", "stabaaa", tol=1e-4, **how)
    assert iss["stable"] and iss["first_solve_in_region"] and iss["n_poles"] == 61 and iss["err_max"] <= 6e-5
    absorber = fit("samples/DataAbsorber.mat", "stabaaa", tol=1e-8, max_restarts=0, **how)
    assert absorber["stable"] and absorber["n_poles"] == 31 and absorber["err_max"] <= 5e-6
    assert "not met" in absorber["message"]


def test_stabaaa_restarts_to_meet_its_tolerance(fit):
    row = fit("samples/DataAbsorber.mat", "stabaaa", tol=1e-8)
    assert row["stable"] and row["n_poles"] == 33 and row["err_max"] <= 1e-10


def test_polish_beats_the_paper_on_the_absorber(fit):
    row = fit("samples/DataAbsorber.mat", "stabaaa", order=31, polish=True)
    assert row["stable"] and row["n_poles"] == 31 and row["err_max"] <= 1e-7


@pytest.mark.parametrize("polish", [False, True])
def test_auto_beats_scikit_rf_on_the_iss_samples(fit, polish):
    row = fit("samples/DataISS.mat", "auto", order=61, polish=polish)
    assert row["stable"] and row["err_l2"] < 6.6e-5


@pytest.mark.parametrize(("polish", "bound"), [(False, 4e-3), (True, 5e-4)])
def test_dvf_in_the_half_disk(fit, polish, bound):
    row = fit(LFCN, "dvf", polish=polish, **HALF_DISK)
    assert row["in_region"] and row["n_poles"] == 46 and row["err_rms"] <= bound


@pytest.mark.parametrize(
    ("file", "order", "scikit_rf"),
    [
        ("touchstone/Agilent_E5071B.s4p", 54, 1.913e-3),
        (LFCN, 46, 1.421e-2),
        ("touchstone/190ghz_tx_measured.S2P", 12, 7.369e-3),
        ("touchstone/cst_example_6ports.s6p", 22, 2.477e-4),
    ],
)
def test_vector_fitting_against_scikit_rf(fit, public_data, file, order, scikit_rf):
    peak = read_data(public_data / file, ReadOptions()).peak
    assert fit(file, "vf", order=order)["err_rms"] * peak <= 1.01 * scikit_rf
    assert fit(file, "vf", order=order, polish=True)["err_rms"] * peak < scikit_rf


def test_a_margin_and_auto_both_reject_noise(fit):
    def median(method, **options):
        rows = [
            fit("samples/line_reflection.csv", method, noise=0.0707, noise_seed=k, **options)
            for k in range(5)
        ]
        return np.median([row["err_rms_clean"] for row in rows])

    assert median("dvf", order=22, n1=0, n2=10, alpha=0.3) <= 0.05
    assert median("auto") <= 0.02


@pytest.fixture(scope="module")
def iss_study(public_data, tmp_path_factory):
    grids = [
        {"method": "bt"},
        {"method": "tangential", "strategy": ["max", "grid"], "candidates": 1000},
        {"method": "tangential", "polish": True, "order": [20, 30, 40]},
    ]
    out = tmp_path_factory.mktemp("iss") / "iss.zarr"
    options = {"omega": "0.1:100", "order": [10, 20, 30, 40, 60], "history": True}
    with pytest.warns(UserWarning, match="not used: S, S1"):
        return sweep.run(public_data / "systems/iss.mat", grid=grids, out=out, **options)


@pytest.mark.parametrize(
    ("query", "expected", "tolerance"),
    [
        ("method == 'bt'", [2.316e-1, 6.808e-2, 2.088e-2, 5.252e-3, 1.139e-3], 1e-3),
        ("strategy == 'max' and polish == 0", [2.316e-1, 6.83e-2, 2.24e-2, 5.6e-3, 1.8e-3], 0.01),
        ("strategy == 'grid'", [2.316e-1, 6.83e-2, 2.24e-2, 7.3e-3, 1.5e-3], 0.03),
    ],
)
def test_iss_reference_table(iss_study, query, expected, tolerance):
    rows = iss_study.to_dataframe().query(query).sort_values("order")
    assert rows.err_h2.tolist() == approx(expected, rel=tolerance)
    assert rows.stable.all()


def test_gamma_never_increases_on_iss(iss_study):
    for trial in iss_study.to_dataframe().query("method == 'tangential' and order == 60").trial_id:
        gamma = iss_study.history(trial)["gamma"]
        assert len(gamma) == 30 and (np.diff(gamma) <= 0).all()


def test_polished_tangential_beats_balanced_truncation(iss_study):
    rows = iss_study.to_dataframe().query("polish == 1").sort_values("order")
    assert rows.stable.all() and (rows.err_h2.to_numpy() <= [6.808e-2, 2.088e-2, 5.252e-3]).all()


@pytest.mark.parametrize("name", ["iss", "cdplayer", "beam", "heat"])
def test_hankel_singular_values_match_slicot(public_data, name):
    path = public_data / f"systems/{name}.mat"
    expected = np.sort(loadmat(path, variable_names=["hsv"])["hsv"].ravel())[::-1]
    found, _ = balance(analyse(read_data(path, ReadOptions()).system))
    significant = expected > 1e-8 * expected[0]
    assert found[significant] == approx(expected[significant], rel=1e-4)


def test_a_singular_mass_matrix_leaves_the_data_driven_methods_no_h2_error(fit):
    with pytest.warns(UserWarning, match="no C: assumed"):
        row = fit("systems/mna1.mat", "vf", order=30, samples=120, omega="1e8:1e11")
    assert row["stable"] and row["err_rms"] < 1e-3 and row["err_h2"] is None


@_ignore_assumptions
@pytest.mark.parametrize(
    ("name", "order", "largest", "kept"),
    [
        pytest.param("bips98_606", 60, 1e-3, [0.003], marks=pytest.mark.heavy),
        ("peec", 100, 1e-5, []),
        pytest.param("mna1", 170, 1e-5, [], marks=pytest.mark.heavy),
        ("LF10", 4, 1e-6, []),
    ],
)
def test_real_systems_reduce_and_match_direct_solves(public_data, name, order, largest, kept):
    path = public_data / f"systems/{name}.mat"
    model = sweep.fit(path, "bt", order=order, unstable="keep", samples=20).model
    data = read_data(path, ReadOptions())
    A, B, C, D, E = (getattr(data.system, matrix) for matrix in "ABCDE")
    s = 1j * data.omega[7::40]
    exact = np.array([C @ splu(sparse.csc_array(point * E - A)).solve(B.astype(complex)) + D for point in s])
    assert np.abs(model(s) - exact).max() <= largest * np.abs(exact).max()
    assert model.poles[model.poles.real >= 0] == approx(kept, rel=0.05)


@_ignore_assumptions
@pytest.mark.parametrize(
    ("name", "order", "irka"), [("pde", 4, 7.97e-6), ("heat", 4, 4.06e-3), ("beam", 20, 1.84e-3)]
)
def test_polished_tangential_matches_the_irka_of_pymor(public_data, name, order, irka):
    path = public_data / f"systems/{name}.mat"
    row = sweep.fit(path, "tangential", order=order, polish=True, strategy="grid", samples=20).row
    assert row["stable"] and row["n_poles"] == order and row["err_h2"] <= 1.02 * irka
