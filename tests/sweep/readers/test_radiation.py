"""Added mass and radiation damping. The small files hold multiples of K = 4e4 s / (s² + 0.9 s + 1.1)."""

import functools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep import InputError
from tests.sweep.readers.support import lines, options_in, read

INPUTS = Path(__file__).with_name("inputs")
OMEGA = np.linspace(0.1, 4, 40)
COUPLED = [[0.5, 0.1], [0.1, 1]]


def kernel(omega):
    s = 1j * omega
    return 4e4 * s / (s**2 + 0.9 * s + 1.1)


A, B = 2e5 + kernel(OMEGA).imag / OMEGA, kernel(OMEGA).real


def assert_kernel(data, matrix=1):
    np.testing.assert_allclose(data.values, kernel(data.omega)[:, None, None] * matrix, atol=1)
    assert data.parameter == "z" and data.whole_network


@pytest.mark.parametrize(
    ("name", "flags", "matrix"),
    [
        ("added_mass.csv", "", 1),
        ("added_mass.csv", "--added-mass-inf 2e5", 1),
        ("hull.1", "", np.diag([0.5, 0, 1])),
        ("hull.1", "--entry 3,3 --added-mass-inf fit", 1),
        ("hull.1", "--entry 1,1 --density 512.5 --ulen 2", 2),
        ("radiation.tec", "", COUPLED),
        ("radiation.tec", "--added-mass-inf 1e5,2e4;2e4,2e5", COUPLED),
        ("hull.mat", "", COUPLED),
    ],
)
def test_the_formats(name, flags, matrix):
    assert_kernel(read(INPUTS / name, **options_in(flags)), matrix)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("Period (s),A33 (t),B33 (kN s/m)\n" + lines(2 * np.pi / OMEGA, A / 1e3, B / 1e3), 1),
        ("w,A55 [t m^2],B55 [N m s/rad]\n" + lines(OMEGA, A / 1e3, B) + "inf,200,0\n", 1),
        ("f (Hz),Damping,Added mass,A_inf\n" + lines(OMEGA / 2 / np.pi, B, A, 0 * A + 2e5), 1),
        (
            "omega,A11,A22,A21,B11,B21,B22\n" + lines(OMEGA, A, 2 * A, A / 4, B, B / 4, 2 * B),
            [[1, 0], [0.25, 2]],
        ),
    ],
    ids=range(4),
)
def test_tables(read_text, text, matrix):
    assert_kernel(read_text(text), matrix)


def test_wamit_scales_rotations_by_further_lengths(read_text):
    rows = [
        f"{2 * np.pi / omega:.9E} {i} {j} {a / 1025 / 2**k:.9E} {b / 1025 / 2**k / omega:.9E}\n"
        for omega, a, b in zip(OMEGA, A, B, strict=True)
        for i, j, k in [(1, 1, 3), (1, 5, 4), (5, 5, 5)]
    ]
    matrix = np.zeros((5, 5))
    matrix[[0, 0, 4], [0, 4, 4]] = 1
    assert_kernel(read_text("WAMIT Numeric Output\n" + "".join(rows), "a.1", ulen="2"), matrix)
    with pytest.raises(InputError, match="entry 5,5 of the response is missing"):
        read_text("".join(rows[:-1]), "a.1")


@pytest.mark.parametrize(
    ("header", "flags", "words"),
    [
        ("f,A33,B33", "", "both rad/s and Hz"),
        ("w,A33,B55", "", "a damping for each added mass"),
        ("w,A33/rho,B33/(rho w)", "", "is scaled"),
        ("w,A33,B33", "--added-mass-inf 1,2", "one number for each entry"),
        ("w,A33,B33", "--density 1000", "applies to WAMIT"),
        ("w,re,im", "--added-mass-inf 1", "applies to added mass"),
    ],
)
def test_what_is_doubtful_is_refused(read_text, header, flags, words):
    with pytest.raises(InputError, match=words):
        read_text(f"{header}\n{lines(OMEGA, A, B)}", **options_in(flags))


def test_columns_that_the_user_pairs_are_read_so_with_a_warning():
    data = read(INPUTS / "added_mass.csv", columns="ri")
    assert data.values[0].item() == 236448.8 + 300.953j and "not the parts" in data.assumptions[0]


def test_a_response_beside_them_comes_first(read_text, tmp_path):
    text = "w,A33,B33,re,im\n" + lines(OMEGA, A, B, OMEGA**2, 1 / OMEGA)
    np.savez(tmp_path / "a.npz", w=OMEGA, added_mass=A, damping=B, H=OMEGA**2 + 1j / OMEGA)
    for reader in (functools.partial(read_text, text), functools.partial(read, tmp_path / "a.npz")):
        np.testing.assert_allclose(reader().values.ravel(), OMEGA**2 + 1j / OMEGA)
        assert_kernel(reader(added_mass_inf="fit"))


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_fitted_added_mass_of_any_noisy_body(tmp_path_factory, seed):
    rng, s = np.random.default_rng(seed), 1j * OMEGA[:, None]
    centres, widths, sizes = rng.uniform([[0.5], [0.3], [0.1]], [[2], [1], [1]], (3, 3))
    truth = (sizes * s / (s**2 + widths * s + centres**2)).sum(axis=1)
    mass, damping = np.array([3 + truth.imag / OMEGA, truth.real]) + 1e-3 * rng.normal(size=(2, 40))
    path = tmp_path_factory.mktemp("body") / "a.npz"
    np.savez(path, omega=OMEGA, added_mass=mass, radiation_damping=damping)
    fitted = mass - read(path).values.ravel().imag / OMEGA
    assert fitted == pytest.approx(3, rel=0.01)


def test_the_default_fit_is_passive_and_has_the_true_poles():
    with pytest.warns(UserWarning, match="A∞ = 200000"):
        result = sweep.fit(INPUTS / "added_mass.csv")
    assert result.row["passive"]
    np.testing.assert_allclose(np.poly(result.model.poles), [1, 0.9, 1.1], rtol=1e-4)


def test_the_fitted_added_mass_of_a_semisubmersible_is_near_that_of_the_panel_code(public_data):
    for mode, given_mass in enumerate(
        [7.183676e3, 3.310462e4, 5.784468e4, 5.917383e7, 4.898533e7, 3.664832e7], 1
    ):
        stated, fitted = (
            read(public_data / "formats/mss_semisub.1", entry=f"{mode},{mode}", added_mass_inf=choice)
            for choice in (None, "fit")
        )
        difference = (stated.values - fitted.values)[-1].imag.item() / stated.omega[-1]
        assert abs(difference) < 0.05 * 1025 * given_mass
