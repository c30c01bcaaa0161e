"""From folders, globs and sweeps to named and labelled data sets, and on to their files."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import mmwrite

from sweep import InputError
from sweep._data.labels import LabelPattern, typed_labels
from sweep._data.output_names import output_paths
from sweep._study.spec import make_study
from tests.sweep.families.corners import HERTZ, response, rows, write


def names(data, **keys):
    return [source.name for source in make_study(data, keys).sources]


def test_names_have_as_much_of_the_path_as_tells_them_apart(corners):
    assert names("corners") == names("corners/*/*.s1p") == names("corners/**") == list(corners)
    assert names(Path("corners").rglob("*.s1p")) == list(corners)
    assert names("corners/ff") == ["lpf_-40C.s1p", "lpf_25C.s1p"]
    assert names(["corners/tt/lpf_25C.s1p", "line.csv"]) == ["lpf_25C.s1p", "line.csv"]
    assert names(["corners/ff", "corners/ff/*25*"]) == ["lpf_-40C.s1p", "lpf_25C.s1p"]


def test_a_folder_leaves_out_what_is_no_data_and_says_so(folder):
    for name in (
        "a10.s1p",
        "a9.s1p",
        "README.txt",
        "plot.png",
        ".hidden.s1p",
        "odd.raw",
        "s.zarr/meta/x.s1p",
    ):
        write(f"set/{name}")
    Path("set/s.zarr/zarr.json").touch()
    Path("set/loop").symlink_to(".")
    study = make_study("set", {})
    assert [source.name for source in study.sources] == ["a9.s1p", "a10.s1p"]
    assert "odd.raw, plot.png" in study.warnings[0]
    assert names("set/*.raw") == ["odd.raw"]


def test_a_file_with_brackets_in_its_name_is_no_glob(folder):
    write("a[1].s1p")
    write("a1.s1p")
    assert names("a[1].s1p") == ["a[1].s1p"]


def test_a_folder_of_matrices_is_one_system(folder):
    for system in ("beam", "plate"):
        Path("models", system).mkdir(parents=True)
        Path("models", system, "loads.txt").write_text("1 2 3")
        for role, matrix in {"A": -np.eye(2), "B": np.ones((2, 1)), "C": np.ones((1, 2))}.items():
            mmwrite(f"models/{system}/{role}.mtx", matrix)
    assert not make_study("models/beam", {}).is_family
    assert names("models") == names("models/*") == ["beam", "plate"]
    assert make_study("models", {}).sources[0].read().system.n_states == 2


def test_a_study_file_has_globs_labels_and_grids_for_an_entry(corners, folder):
    (folder / "odd[1]").mkdir()
    Path("odd[1]/s.toml").write_text(
        'label = "lpf_{temp}C"\n'
        '[[data]]\npath = "../corners/ff/*.s1p"\nname = "fast"\nlabel = {supply = 1.8}\n'
        '[[data]]\npath = "../corners/tt/lpf_25C.s1p"\n'
        '[[grid]]\ndata = "fast"\n'
    )
    study = make_study("odd[1]/s.toml", {})
    assert {source.name: source.labels for source in study.members} == {
        "fast/lpf_-40C.s1p": {"temp": "-40", "supply": "1.8"},
        "fast/lpf_25C.s1p": {"temp": "25", "supply": "1.8"},
    }
    assert study.grids[0].methods == ("auto",)


def test_every_sweep_of_an_mdif_file_has_its_variables(folder):
    def block(variables, scale):
        return f"{variables}\nBEGIN ACDATA\n# Hz S RI R 50\n% F n11x n11y\n{rows(response(scale))}END\n"

    Path("a.mdf").write_text(
        block('VAR Vg(real) = 0.5\nVAR order = "x 1"', 1) + block("VAR Vg(real) = 0.7", 2)
    )
    write("b.s1p")
    first, second, other = make_study(["a.mdf", "b.s1p"], {"var": "all"}).sources
    assert (second.name, other.name) == (names("a.mdf", var="2")[0], "b.s1p")
    assert [first.labels, second.labels] == [{"Vg": volts, "var_order": "x 1"} for volts in ("0.5", "0.7")]
    assert second.read().response.ravel() == pytest.approx(response(2))


def test_every_sweep_of_a_citifile_has_its_variables(folder):
    lists = "".join(
        "VAR_LIST_BEGIN\n" + "".join(f"{value}\n" for value in values) + "VAR_LIST_END\n"
        for values in ([25, 85], [1, 2], HERTZ)
    )
    values = "".join(f"{v.real},{v.imag}\n" for scale in (1, 2, 3, 4) for v in response(scale))
    head = f"CITIFILE A.01.00\nVAR temp MAG 2\nVAR Vd MAG 2\nVAR FREQ MAG {len(HERTZ)}\nDATA S[1,1] RI\n"
    Path("a.cti").write_text(f"{head}{lists}BEGIN\n{values}END\n")
    third = make_study("a.cti", {"var": "all"}).sources[2]
    assert third.labels == {"temp": "85", "Vd": "1"}
    assert third.read().response.ravel() == pytest.approx(response(3))


def test_a_variable_may_still_be_called_all(folder):
    np.savez("a.npz", freq=HERTZ, all=response(1), other=response(2))
    [source] = make_study("a.npz", {"var": "all"}).sources
    assert source.read().response.ravel() == pytest.approx(response(1))


@pytest.mark.parametrize(
    ("pattern", "path", "labels"),
    [
        ("{corner}/lpf_{temp}C.s2p", "/a/tt/lpf_-40C.s2p", {"corner": "tt", "temp": "-40"}),
        ("vbe={vbe}", "/a/vbe=0.1.s2p", {"vbe": "0.1"}),
        ("{lot}/**/*_{v}V.*", "/x/y_1.8V.csv", {"lot": "x", "v": "1.8"}),
        ("pf_{temp}C.s2p", "/a/lpf_25C.s2p", None),
    ],
)
def test_patterns(pattern, path, labels):
    assert LabelPattern(pattern).labels_of(Path(path)) == labels


def test_a_label_is_a_number_only_if_all_its_values_are():
    typed = typed_labels(
        {"a": {"t": "-40", "v": "1", "c": "1"}, "b": {"t": "25", "v": "1.8", "c": "nan"}, "c": {}}
    )
    assert repr(typed["a"]) == "{'t': -40, 'v': 1.0, 'c': '1'}"
    assert typed["c"] == {"t": None, "v": None, "c": None}


@pytest.mark.parametrize(
    ("data", "keys", "expected"),
    [
        ("corners/*.s2p", {}, "No file matches"),
        ("corners", {"label": "hpf_{temp}C"}, "matches none of the files"),
        ("corners", {"label": "lpf_{order}C"}, "cannot be called 'order'"),
        ("corners", {"label": "lpf"}, "names no label"),
    ],
)
def test_mistakes(corners, data, keys, expected):
    with pytest.raises(InputError, match=expected):
        make_study(data, keys)


def test_names_of_files():
    data = [
        "tt/a.s2p",
        "b.s2p",
        "b.csv",
        "vbe=0.1.s2p [entry=2,1]",
        "c.mdf [z0=5 var=1]",
        "c.mdf [z0=5 var=2]",
    ]
    paths = output_paths(Path("m/{name}.cir"), {name: {} for name in data}, None, "--out")
    assert [path.stem for path in paths.values()] == ["tt_a", "b_s2p", "b_csv", "vbe=0.1", "c_1", "c_2"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.dictionaries(st.text("aA./_ [=]\n", min_size=1, max_size=5), st.text("aA./", max_size=3), min_size=2)
)
def test_no_two_data_sets_share_a_file_or_leave_the_folder(corner_of):
    try:
        labels = {name: {"c": c} for name, c in corner_of.items()}
        paths = output_paths(Path("/m/{c}/{name}.cir"), labels, None, "--out")
    except InputError as error:
        assert "would write both" in str(error)
        return
    assert len({str(path.resolve()).lower() for path in paths.values()}) == len(corner_of)
    assert all(path.resolve().parents[1] == Path("/m") for path in paths.values())
