import codecs
import math
import subprocess
import sys

import pytest

from sweep._base.text import decode
from sweep._base.units import parse_frequency
from sweep._math.errors import InputError


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_newlines(encoding, newline):
    text = "Fréquence;Phase (°)\n1;2\n"
    assert decode(text.replace("\n", newline).encode(encoding), "x") == text


@pytest.mark.parametrize("raw", [bytes(range(256)), codecs.BOM_UTF16_LE + b"a\x00b"])
def test_binary_is_refused(raw):
    with pytest.raises(InputError, match=r"x: .*binary"):
        decode(raw, "x")


@pytest.mark.parametrize(
    ("text", "value", "has_unit"),
    [
        ("2.5", 2.5, False),
        ("-1e3", -1000, False),
        ("3rad/s", 3, True),
        (" 5 MHz", 1e7 * math.pi, True),
        ("5mhz", 1e7 * math.pi, True),
        ("5mHz", 1e-2 * math.pi, True),
        (".5THZ", 1e12 * math.pi, True),
    ],
)
def test_frequencies(text, value, has_unit):
    assert parse_frequency(text) == (pytest.approx(value), has_unit)


@pytest.mark.parametrize("text", ["", "GHz", "5M", "1,5GHz", "nan", "inf", "1e999", "1e305THz"])
def test_bad_frequencies(text):
    with pytest.raises(InputError, match=f"'{text}'"):
        parse_frequency(text)


def test_the_modules_that_help_loads_do_not_import_numpy():
    code = "import sys, sweep._options.reading, sweep._base.units, sweep._base.text; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
