"""Units of values and of the frequency axis, and the entries of a matrix."""

from pathlib import Path

import numpy as np
import pytest

from sweep._math.errors import InputError
from tests.sweep.readers.support import HERTZ, H, assert_samples, lines, read

INPUTS = Path(__file__).parent / "inputs"
G = H[::-1] + 0.3


def table(header, *responses):
    return f"{header}\n" + lines(HERTZ, *(part for each in responses for part in (each.real, each.imag)))


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        *((unit, 1) for unit in ("ms-2/N", "ms^-1", "ms⁻²", "m s-2", "mN-1", "ms-2N-1", "g/N", "Ω·cm²")),
        *((unit, 1e-3) for unit in ("mms-2/N", "mms^-1", "ms-2/kN", "mmN-1", "kOhms-1", "mmV-1")),
        ("µms-1", 1e-6),
        ("m/ms", 1e3),
        ("V/mN", 1e3),
    ],
)
def test_a_leading_m_is_metres_or_milli(read_text, unit, factor):
    assert_samples(read_text(table(f"f,Real ({unit}),Imag ({unit})", H)), H * factor)


def test_metres_per_volt_or_inverse_millivolts_is_refused(read_text):
    with pytest.raises(InputError, match="not understood"):
        read_text(table("f,Real (mV-1),Imag (mV-1)", H))


@pytest.mark.parametrize(
    ("first", "second", "sizes"),
    [
        ("mm", "cm", (1e-3, 1e-2)),
        ("g/N", "m/s^2/N", (9.80665, 1)),
        ("in/lbf", "m/N", (0.0254 / 4.4482216152605, 1)),
        ("g/N", "g/N", (1, 1)),
        ("g/N", "m/N", (1, 1)),  # different quantities
    ],
)
def test_a_table_has_one_unit_for_one_quantity(read_text, first, second, sizes):
    header = f"f,a re [{first}],a im [{first}],b re [{second}],b im [{second}]"
    assert_samples(read_text(table(header, H / sizes[0], G / sizes[1])), np.c_[H, G])


@pytest.fixture
def plain():
    pytest.importorskip("pyuff")
    return read(INPUTS / "plain.uff").values


@pytest.mark.parametrize(
    ("name", "factors"),
    [("ms-2", [1]), ("mm_and_cm", [1, 1]), ("g_and_si", [1, 1]), ("components", [1, 2])],
)
def test_universal_files_in_other_units(plain, name, factors):
    expected = plain * np.array(factors)[:, None]
    np.testing.assert_allclose(read(INPUTS / f"{name}.uff").values, expected, rtol=2e-5, strict=True)


def test_a_unit_system_is_listed_as_an_assumption(plain):
    [assumption] = read(INPUTS / "inch164.uff").assumptions
    assert "164 is not applied" in assumption and "IN (39.3701 lengths per metre" in assumption


def test_universal_files_whose_units_cannot_be_matched(plain, read_text):
    inches, metres = ((INPUTS / name).read_text() for name in ("inch164.uff", "plain.uff"))
    elsewhere = metres.replace("NONE               1   3 NONE", "NONE               2   3 NONE")
    for text in (inches + elsewhere, metres + elsewhere.replace("m/s^2", "Gal  ")):
        with pytest.raises(InputError, match="mix units"):
            read_text(text, "a.uff")
    np.testing.assert_array_equal(read_text(inches + elsewhere, "a.uff", var="2").values, plain)


@pytest.mark.parametrize(
    "name", ["Wavelength (um)", "wavelength", "lambda", "λ/nm", "x [cm]", "k (cm-1)", "E (eV)", "Period (s)"]
)
def test_an_axis_that_is_no_frequency_is_refused(read_text, name):
    with pytest.raises(InputError, match="is not a frequency"):
        read_text(table(f"{name},re,im", H))


def test_no_flag_makes_a_length_a_frequency(read_text, tmp_path):
    with pytest.raises(InputError, match="is not a frequency"):
        read_text(table("x (nm),re,im", H), var="freq=1", freq_unit="THz")
    np.savez(tmp_path / "a.npz", wavelength=HERTZ, eps=H)
    with pytest.raises(InputError, match="is not a frequency"):
        read(tmp_path / "a.npz")
    assert_samples(read_text("Wavelength (um),f,re,im\n" + lines(3e14 / HERTZ, HERTZ, H.real, H.imag)))


@pytest.mark.parametrize(
    ("names", "responses"),
    [
        ("G_00 G_01 G_10 G_11", [H, G, G, H]),
        ("Z_0_0 Z_0_1 Z_1_0 Z_1_1", [H, G, G, H]),
        ("Zdd Zdq Zqd Zqq", [H, 0 * H, 0 * H, H]),
        ("T11 T21", [H, H]),
        ("Trc1 Trc2 Trc3", [H, H, H]),
        ("near far back", [H, G, G]),
    ],
)
def test_equal_entries_are_kept(read_text, names, responses):
    header = "f," + ",".join(f"{name} re,{name} im" for name in names.split())
    assert_samples(read_text(table(header, *responses)), np.stack(responses, axis=1))


def test_a_symmetric_matrix_under_names_that_say_nothing():
    values = read(INPUTS / "line_3x3.csv", columns="ri").values
    numbers = np.loadtxt(INPUTS / "line_3x3.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(values[:, :, 0], numbers[:, 2::2] + 1j * numbers[:, 3::2])


def test_a_count_under_the_header_is_skipped_only_if_it_is_right(read_text):
    text = (INPUTS / "count_line.P00").read_text()
    values = read_text(text).values
    assert values.shape == (9, 1, 1) and values[-1, 0, 0] == 35.046 - 6.1497j
    with pytest.raises(InputError, match="line 5"):
        read_text(text.replace(" 9 ", " 12 "))
