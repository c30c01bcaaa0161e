"""Headings with line breaks, headers that are not understood, and frequencies that are typed with their units."""

import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep import InputError
from sweep._readers.table import delimited
from tests.sweep.readers.support import HERTZ, H, assert_samples, lines, read

WRAPPED = ["Frequency\n(kHz)", "Real\n(kOhm)", "-Imag\npart\n(kOhm)"]
SCALED = (HERTZ / 1e3, H.real / 1e3, -H.imag / 1e3)
TYPED = ["100 Hz", "250.5Hz", "1 kHz", "2.5e-3 MHz", "12 KHZ"]


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("flags", [{}, {"columns": "ri"}])
def test_a_quoted_heading_may_hold_line_breaks(read_text, delimiter, flags):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [["A title\nin two lines"], WRAPPED, *zip(*SCALED, strict=True)]
    )
    data = read_text(text.getvalue(), **flags)
    assert_samples(data)
    assert not data.assumptions and "samples in lines 8 to 12" in data.notes


def test_a_workbook_with_wrapped_headings_and_typed_units(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Test\nfrequency", *WRAPPED[1:]], *zip(TYPED, *SCALED[1:], strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_samples(read(tmp_path / "a.xlsx"))


def test_stray_quotes_swallow_no_samples(read_text):
    assert_samples(read_text('"a title\nf,re,im\n' + lines(HERTZ, H.real, H.imag) + 'the end"\n'))


@pytest.mark.parametrize(
    "header",
    [
        "Frequency\n(kHz),Real\n(kOhm),-Imag\n(kOhm)",
        "x;y",
        "# both parts are given in kOhm",
        "Hz,kOhm,kOhm\nf,re,im",
        "f,re,im\n(kHz),(kOhm)",
        "Frequency,Real,-Imag\nf,Z,Z\nHz,Ohm,Ohm",
    ],
)
def test_a_header_that_is_not_applied_is_never_ignored_in_silence(read_text, header):
    data = read_text(f"{header}\n{lines(HERTZ, H.real, H.imag)}", columns="ri", freq_unit="Hz")
    assert any("is not understood as a header" in text for text in data.assumptions)


@pytest.mark.parametrize(
    "title", ["Bench 3", "# made by hand", "IF bandwidth,1 kHz", "Start,1 kHz,Stop,2 GHz"]
)
def test_a_title_is_no_header(read_text, title):
    assert not read_text(f"{title}\nf (Hz),re,im\n{lines(HERTZ, H.real, H.imag)}").assumptions


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("heading", ["Frequency", "f(GHz)", "x"])
def test_frequencies_typed_with_units(read_text, separator, heading):
    data = read_text(lines([heading, *TYPED], ["re", *H.real], ["im", *H.imag], separator=separator))
    assert_samples(data)
    assert not data.assumptions


def test_typed_units_in_other_places(read_text):
    numbers, units = [100, 250.5, 1, 2.5, 12], ["Hz", "Hz", "kHz", "kHz", "kHz"]
    assert_samples(read_text("f,unit,re,im\n" + lines(numbers, units, H.real, H.imag)))
    assert_samples(read_text(lines(TYPED, H)))
    assert_samples(read_text(lines(TYPED, H.real, H.imag), columns="ri", freq_unit="GHz"))
    assert_samples(read_text("f;re;im\n" + lines(TYPED, H.real, H.imag, separator=";").replace(".", ",")))
    assert_samples(read_text("f,re,im,RBW\n" + lines(HERTZ, H.real, H.imag, ["1 kHz"] * 5)))


def test_bare_numbers_among_typed_ones(read_text):
    rows = lines([0.1, 0.2505, *TYPED[2:]], H.real, H.imag)
    assert_samples(read_text(f"f (kHz),re,im\n{rows}"))
    assert_samples(read_text(f"f,re,im\n{rows}", freq_unit="kHz"))
    assert "assumed to be in Hz" in read_text(f"f,re,im\n{rows}").assumptions[0]


FACTORS = {"mHz": 1e-3, "Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "rad/s": 0.5 / np.pi}


@given(st.lists(st.sampled_from(list(FACTORS)), min_size=5, max_size=5), st.sampled_from(["", " "]))
def test_any_mix_of_units(tmp_path_factory, units, gap):
    cells = [f"{hertz / FACTORS[unit]}{gap}{unit}" for hertz, unit in zip(HERTZ, units, strict=True)]
    path = tmp_path_factory.mktemp("typed") / "a.txt"
    path.write_text("f re im\n" + lines(cells, H.real, H.imag, separator=" "))
    assert_samples(read(path))


def test_a_table_just_past_the_limit_is_refused_before_it_is_parsed(read_text, monkeypatch):
    monkeypatch.setattr("sweep._readers.checks.MAX_SAMPLES", 5)
    text = "f,S11\n" + lines(HERTZ, H)
    assert_samples(read_text(text))
    monkeypatch.delattr(delimited, "parse_row")
    with pytest.raises(InputError, match="6 samples exceed the limit"):
        read_text(text + "2e4,1j")
