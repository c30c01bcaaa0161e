"""MAT, npz and Matrix Market."""

import io
import zipfile

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite, savemat

from sweep._math.errors import InputError
from tests.sweep.readers.support import (
    DEGREES,
    HERTZ,
    MATRIX,
    A,
    B,
    C,
    D,
    H,
    assert_samples,
    assert_system,
    has_note,
    read,
)


def write_matlab_hdf5(group, variables):
    def stored(array):
        return (
            np.rec.fromarrays([array.real, array.imag], names="real,imag")
            if np.iscomplexobj(array)
            else array
        )

    for name, value in variables.items():
        if isinstance(value, dict):
            write_matlab_hdf5(group.create_group(name), value)
        elif sparse.issparse(value):
            node = group.create_group(name)
            node.attrs["MATLAB_sparse"] = value.shape[0]
            node["data"], node["ir"], node["jc"] = stored(value.data), value.indices, value.indptr
        elif isinstance(value, str):
            group[name] = np.array([[ord(letter)] for letter in value], dtype=np.uint16)
            group[name].attrs["MATLAB_class"] = np.bytes_("char")
        else:
            group[name] = stored(np.atleast_2d(value).T)
            group[name].attrs["MATLAB_class"] = np.bytes_("double")


def save(folder, kind, variables):
    path = folder / ("data.npz" if kind == "npz" else "data.mat")
    if kind == "npz":
        np.savez(path, **variables)
    elif kind == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            write_matlab_hdf5(file, variables)
    else:
        savemat(path, variables, format="4" if kind == "4" else "5", do_compression=kind == "7")
    return path


@pytest.mark.parametrize("kind", ["npz", "7", "7.3"])
@pytest.mark.parametrize(
    ("variables", "options", "expected"),
    [
        ({"fpoints": HERTZ[None], "FF": H[:, None]}, {}, H),
        ({"omega": 2 * np.pi * HERTZ, "H": H}, {}, H),
        ({"s": 2j * np.pi * HERTZ, "H": H}, {}, H),
        ({"freq_kHz": HERTZ / 1e3, "s": MATRIX, "z0": H}, {}, MATRIX),
        ({"f": HERTZ / 1e9, "unit": "GHz", "H": np.moveaxis(MATRIX, 0, -1)}, {}, MATRIX),
        ({"f": HERTZ, "H": MATRIX[:, :, 0].T}, {}, MATRIX[:, :, 0]),
        ({"f": HERTZ, "H_im": H.imag, "H_re": H.real}, {}, H),
        ({"f": HERTZ, "mag": abs(H), "phase": DEGREES}, {}, H),
        ({"f": HERTZ, "H": H, "m": 2.0, "k": 3.0}, {}, H),
        ({"f": HERTZ, "p": H.real, "q": -H.imag}, {"var": "re=p,im=-q"}, H),
        ({"table": np.c_[H.real, HERTZ, H.imag]}, {"var": "freq=2,re=1,im=3"}, H),
        ({"f": HERTZ, "Z_kohm": H / 1e3}, {}, H),
        ({"x": HERTZ, "y": H}, {}, H),
        ({"f": HERTZ, "H": H, "G": 2 * H}, {"var": "G"}, 2 * H),
        ({"p": HERTZ, "q": HERTZ + 1, "r": H}, {"var": "freq=p,response=r"}, H),
        ({"f": HERTZ, "H": np.c_[H.real, H.imag]}, {"columns": "ri"}, H),
        ({"table": np.c_[HERTZ, H.real, H.imag]}, {"columns": "ri"}, H),
        ({"f": HERTZ, "H": np.outer(H, HERTZ)}, {"var": "axis=last"}, np.outer(HERTZ, H)),
        ({"f": HERTZ, "H": H, "A": A, "B": B}, {"var": "H"}, H),
    ],
)
def test_samples(tmp_path, kind, variables, options, expected):
    assert_samples(read(save(tmp_path, kind, variables), **options), expected)


@pytest.mark.parametrize("kind", ["npz", "4", "5", "7", "7.3"])
def test_system(tmp_path, kind):
    data = read(
        save(tmp_path, kind, {"A": A, "B": B.astype(np.uint8), "C": C, "D": D, "w": HERTZ, "dt": 0.0})
    )
    assert_system(data, A=A, B=B, C=C, D=D)
    assert data.values is None
    np.testing.assert_allclose(data.omega, np.geomspace(100, 12000, 1000))


@pytest.mark.parametrize("kind", ["7", "7.3"])
def test_sparse_system_in_a_struct(tmp_path, kind):
    system = {"A": sparse.csc_array(A.astype(np.int16)), "B": sparse.csc_array(B), "E": 2 * np.eye(3)}
    data = read(save(tmp_path, kind, {"sys": system}))
    assert_system(data, A=A, B=B, C=B.T, D=np.zeros((2, 2)), E=2 * np.eye(3))
    assert type(data.system.A) is type(data.system.E) is sparse.csc_array
    assert has_note(data, "C = Bᵀ")


def test_choosing_among_systems(tmp_path):
    path = save(tmp_path, "7", {"full": {"A": A, "B": B}, "fast": {"a": 2 * A, "b": B}})
    with pytest.raises(InputError, match="--var fast or --var full"):
        read(path)
    assert_system(read(path, var="fast"), A=2 * A)


def test_naming_the_matrices(tmp_path):
    path = save(tmp_path, "npz", {"Ar": A, "Br": B, "C": C, "M": 3 * np.eye(3)})
    assert_system(read(path, var="A=Ar,B=Br,E=M"), A=A, B=B, C=C, E=3 * np.eye(3))
    assert read(path, var="A=Ar,B=Br,E=none").system.E is None
    with pytest.raises(InputError, match="Did you mean 'Ar'"):
        read(path, var="A=Arr,B=Br")


@pytest.mark.parametrize("kind", ["npz", "7", "7.3"])
def test_a_model_keeps_its_network_parameter(tmp_path, kind):
    data = read(save(tmp_path, kind, {"A": A, "B": B, "parameter": "s", "z0": np.array([50.0, 75.0])}))
    assert (data.parameter, data.z0) == ("s", (50, 75))


def test_a_load_vector_is_not_taken_for_frequencies(tmp_path):
    assert has_note(read(save(tmp_path, "npz", {"A": A, "B": B, "f": [1.0, 9.0, 2.0]})), "band estimated")


def test_a_term_proportional_to_s_is_kept(tmp_path):
    slope = np.array([[0.5, 2.0]])
    variables = {"A": A, "B": B, "C": C, "D": D, "poles": np.linalg.eigvals(A), "proportional": slope}
    data = read(save(tmp_path, "npz", variables), samples="7").sampled()
    expected = [C @ np.linalg.solve(s * np.eye(3) - A, B) + D + s * slope for s in 1j * data.omega]
    np.testing.assert_allclose(data.values, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"f": HERTZ, "H": H, "G": H}, "H, G could each.*--var"),
        ({"f": HERTZ, "w": HERTZ + 1, "H": H}, "--var freq="),
        ({"f": HERTZ, "H": H[:4]}, "no variable has the 5 samples"),
        ({"f": HERTZ, "mag": abs(H)}, "needs its phase"),
        ({"f": HERTZ, "H": np.c_[H.real, H.imag]}, "--columns"),
        ({"f": HERTZ, "H": np.outer(H, H)}, "axis=first"),
        ({"f": HERTZ, "H": np.moveaxis(MATRIX, 0, 1)}, "2×5×2, which does not match"),
        ({"p": H, "q": A}, r"--var.*p \(5\), q \(3×3\)"),
        ({"A": A, "B": B, "Ts": 0.1}, "discrete-time"),
        ({"A": A, "B": B, "dt": True}, "discrete-time"),
        ({"A": A, "B": B, "M": A}, "--var E=M"),
        ({"A": sparse.csc_array(A), "B": B}, "A is a pickled object"),
    ],
)
def test_unclear_files_are_refused(tmp_path, variables, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, "npz", variables))


@pytest.mark.parametrize("kind", ["npz", "5", "7", "7.3"])
def test_a_file_cut_short_is_refused(tmp_path, kind):
    path = save(tmp_path, kind, {"A": A, "B": B, "C": C})
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cannot be read"):
        read(path)


def test_a_huge_dense_matrix_is_refused_by_its_header(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 2}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("A", (10**5, 10**5), float, chunks=True)
    for name in ("a.npz", "a.mat"):
        with pytest.raises(InputError, match="100000×100000, past the limit"):
            read(tmp_path / name)


@pytest.mark.parametrize("kind", ["npz", "7", "7.3"])
def test_unpacked_size_is_limited(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("sweep._readers.checks.check_unpacked.__defaults__", (10**5,))
    with pytest.raises(InputError, match="contents exceed the limit"):
        read(save(tmp_path, kind, {"A": np.zeros((200, 200))}))


@pytest.mark.parametrize("pattern", ["{}.mtx", "beam_{}.mtx", "beam.{}"])
def test_matrix_market(tmp_path, pattern):
    for role, matrix in {"A": sparse.coo_array(A), "B": B.astype(int), "C": C}.items():
        with (tmp_path / pattern.format(role)).open("wb") as file:
            mmwrite(file, matrix)
    for path in (tmp_path, tmp_path / pattern.format("B")):
        assert_system(read(path), A=A, B=B, C=C)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("real general\n1 1 1\n1 1 -1,5\n", "plain numbers"),
        ("integer general\n1 1 1\n1 1 -1.5\n", "holds fractions"),
        ("pattern general\n1 1 1\n1 1\n", "without their values"),
        ("real general\n2 2 2\n1 1 -1\n", "cannot be read"),
        ("real general\n99999999999 99999999999 1\n1 1 -1\n", "limit"),
        ("real general\n1 1 1\n1 1 -1\n", "needs A and B|neither A and B"),
    ],
)
def test_bad_matrix_market(read_text, body, message):
    with pytest.raises(InputError, match=message):
        read_text("%%MatrixMarket matrix coordinate " + body, "A.mtx")


def test_public_samples(public_data):
    absorber = read(public_data / "samples" / "DataAbsorber.mat")
    np.testing.assert_allclose(absorber.omega, 2 * np.pi * np.arange(100, 1001))
    assert read(public_data / "samples" / "line_reflection.csv").values.shape == (996, 1, 1)


@pytest.mark.parametrize(
    ("name", "states", "band"),
    [
        ("iss", 270, (1e-2, 1e3)),
        ("heat", 200, (1e-2, 1e4)),
        ("mna1", 578, (1e4, 1e14)),
        ("mna5", 10913, (1e-3, 1e2)),
    ],
)
def test_public_systems(public_data, name, states, band):
    data = read(public_data / "systems" / f"{name}.mat")
    assert data.system.n_states == states
    assert sparse.issparse(data.system.A)
    np.testing.assert_allclose(data.omega[[0, -1]], band)
