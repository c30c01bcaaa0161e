"""CITIfile, MDIF and UFF."""

import sys

import numpy as np
import pytest
import skrf
from skrf.networkSet import NetworkSet

from sweep._math.errors import InputError
from tests.sweep.readers.support import DB, DEGREES, HERTZ, MATRIX, H, assert_samples, lines, read

PLACES = ((1, 1), (2, 1), (1, 2), (2, 2))
FREQUENCIES = f"VAR_LIST_BEGIN\n{lines(HERTZ)}VAR_LIST_END\n"


def citi(traces, variables="VAR FREQ MAG 5\n", lists=FREQUENCIES):
    declared = "".join(f"DATA  {name} RI\n" for name in traces)
    blocks = "".join(f"BEGIN\n{lines(values.real, values.imag)}END\n" for values in traces.values())
    return f"CITIFILE A.01.01\n#NA VERSION 1\nNAME DATA\n{variables}{declared}{lists}{blocks}"


def entries(letter):
    return {f"{letter}[{i},{j}]": MATRIX[:, i - 1, j - 1] for i, j in PLACES}


def mdif(names, traces, options="# Hz S RI R 75\n"):
    parts = (part for values in traces for part in (values.real, values.imag))
    return f"BEGIN ACDATA\n{options}% {names}\n{lines(HERTZ, *parts, separator=' ')}END\n"


@pytest.mark.parametrize("letter", "SYZ")
def test_networks_are_read_as_the_file_holds_them(read_text, letter):
    traces = entries(letter) | {"PortZ[1]": np.full(5, 40.0), "PortZ[2]": np.full(5, 60.0)}
    names = "freq(real) " + " ".join(f"{name}(complex)" for name in traces)
    for text in (citi(traces), mdif(names, traces.values(), options="")):
        data = read_text(text)
        assert_samples(data, MATRIX)
        assert (data.parameter, data.z0) == (letter.lower(), (40, 60))


def test_one_trace_in_decibels_over_a_segment(read_text):
    text = citi({"S[2,1]": DB + 1j * DEGREES}, lists="SEG_LIST_BEGIN\nSEG 1E9 5E9 5\nSEG_LIST_END\n")
    data = read_text(text.replace(" RI", " DBANGLE"))
    assert_samples(data, H, 1e9 * np.arange(1, 6))
    assert not data.whole_network


def test_mdif_columns_go_by_name(read_text):
    names = "F n11x n11y n21x n21y\n% n12x n12y n22x n22y"
    data = read_text(mdif(names, entries("S").values(), "# AC ( Hz S RI R 75 FC 1 0 )\n"), parameter="z")
    assert_samples(data, skrf.network.s2z(MATRIX, 75))


def test_an_mdif_file_written_by_scikit_rf(tmp_path):
    network = skrf.Network(f=HERTZ, f_unit="Hz", s=MATRIX, name="a", params={"bias": 1})
    NetworkSet([network]).write_mdif(str(tmp_path / "a.mdf"))
    assert_samples(read(tmp_path / "a.mdf"), MATRIX)


def test_one_of_several_sweeps_is_chosen_by_number(read_text):
    lists = f"VAR_LIST_BEGIN\n1\n7\nVAR_LIST_END\n{FREQUENCIES}"
    for text in (
        citi({"S": np.r_[2 * H, H]}, "VAR BIAS MAG 2\nVAR FREQ MAG 5\n", lists),
        f"VAR BIAS = 1\n{mdif('F n11x n11y', [2 * H])}VAR BIAS = 7\n{mdif('F n11x n11y', [H])}",
    ):
        with pytest.raises(InputError, match=r"2 \(BIAS=7\).*--var 1"):
            read_text(text)
        assert_samples(read_text(text, var="2"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (citi({"S": H})[:-20], "cut short"),
        (citi({"S": np.r_[H, 1]}), "block of 5 rows"),
        (citi({"S": H}, lists=""), "with its frequencies"),
        (citi({"S": H}).replace("0.41", "x"), "cannot be read as CITIfile"),
        (citi({"S": H}).replace("FREQ", "TIME"), "not FREQ"),
        (mdif("F n11x n11y", [H])[:-9], "cut short"),
        (mdif("F n11x n11y", [H]).replace("0.41", ""), "the 3 numbers"),
        (mdif("F n11x n11y", [H], "# Hz Z RI R 50\n"), "for S parameters"),
    ],
)
def test_damaged_files_are_refused(read_text, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


def write_uff(path, places, beside=lambda i, j: {}):
    """Each response has a cross spectrum after it, or what `beside` makes of that."""
    pyuff = pytest.importorskip("pyuff")
    common = {
        "type": 58,
        "binary": 0,
        "x": HERTZ,
        "abscissa_spacing": 0,
        "abscissa_axis_units_lab": "Hz",
    }
    common |= {
        "rsp_dir": 3,
        "ref_dir": -3,
        "rsp_ent_name": "a",
        "ref_ent_name": "a",
        "orddenom_spec_data_type": 13,
    }
    common |= {"abscissa_spec_data_type": 18, "ordinate_spec_data_type": 12}
    sets = [
        common
        | {"func_type": kind, "rsp_node": i, "ref_node": j, "data": MATRIX[:, i - 1, j - 1] * kind / 4}
        | (beside(i, j) if kind == 3 else {})
        for i, j in places
        for kind in (4, 3)  # a frequency response, and a cross spectrum
    ]
    file = pyuff.UFF(str(path))
    write = file.write_datasets if hasattr(file, "write_datasets") else file.write_sets
    write(sets, mode="overwrite")
    return path


def test_uff_responses_make_a_matrix(tmp_path):
    path = write_uff(tmp_path / "a.unv", PLACES)
    assert_samples(read(path), MATRIX)
    path.write_bytes(path.read_text().replace("\n", "  \r").encode("utf-16"))
    assert_samples(read(path), MATRIX)


def test_uff_responses_that_make_no_matrix_are_chosen_by_number(tmp_path):
    path = write_uff(tmp_path / "a.uff", PLACES[:3])
    with pytest.raises(InputError, match=r"--var 1.* 3 \(1:\+Z over 2:-Z\)"):
        read(path)
    assert_samples(read(path, var="1,3"), MATRIX[:, :1])


def test_uff_cut_short_or_without_its_library(tmp_path, monkeypatch):
    path = write_uff(tmp_path / "a.uff", PLACES)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match="cut short"):
        read(path)
    monkeypatch.setitem(sys.modules, "pyuff", None)
    with pytest.raises(InputError, match="pip install pyuff"):
        read(path)
