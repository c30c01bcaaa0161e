"""However a table is written it reads the same, and however it is damaged it is never misread."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep._math.errors import InputError
from tests.sweep.readers.support import assert_samples, read

PARTS = st.floats(1e-3, 10) | st.floats(-10, -1e-3)
FORMS = {
    ("Re", "Im"): lambda h: (h.real, h.imag),
    ("Magnitude", "Phase (deg)"): lambda h: (abs(h), np.angle(h, deg=True)),
    ("Gain [dB]", "Angle [rad]"): lambda h: (20 * np.log10(abs(h)), np.angle(h)),
}
UNITS = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "rad/s": 0.5 / np.pi}


@st.composite
def tables(draw):
    """The cells of a table with its header, its delimiter, and the frequencies and values that it means."""
    steps = np.array(draw(st.lists(st.integers(1, 10**6), min_size=4, max_size=9, unique=True))) / 7
    values = np.array([complex(draw(PARTS), draw(PARTS)) for _ in steps]) * 10.0 ** draw(st.integers(-15, 15))
    unit, names = draw(st.sampled_from(list(UNITS))), draw(st.sampled_from(list(FORMS)))
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "    "]))
    mark = "." if "," in delimiter else draw(st.sampled_from(".,"))
    style = draw(st.sampled_from(["{:.17g}", "{:+.16E}"]))
    case = draw(st.sampled_from([str, str.upper, str.lower]))
    order = draw(st.permutations(range(3)))
    rows = [[case(name) for name in (f"Freq ({unit})", *names)]] + [
        [style.format(number).replace(".", mark) for number in row]
        for row in zip(steps, *FORMS[names](values), strict=True)
    ]
    rank = np.argsort(steps)
    return [[row[k] for k in order] for row in rows], delimiter, steps[rank] * UNITS[unit], values[rank]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.txt"


@settings(max_examples=80)
@given(
    table=tables(),
    title=st.sampled_from(["", "Mesure à 25 °C\n", "# 3 runs; 2 ports\n\n", "Date: 2024-01-02 10:30\n"]),
    gap=st.sampled_from(["\n", "\n\n", "\n! remark\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"]),
)
def test_every_dialect_gives_the_same_samples(path, table, title, gap, newline, encoding):
    rows, delimiter, hertz, values = table
    header, *body = (delimiter.join(row) for row in rows)
    path.write_bytes(f"{title}{header}\n{gap.join(body)}\n".replace("\n", newline).encode(encoding))
    assert_samples(read(path), values, hertz)


@settings(max_examples=80)
@given(table=tables(), damage=st.sampled_from(["", "x", "1.2.3", "NaN", "--", "1e999"]), data=st.data())
def test_a_damaged_cell_is_refused_by_its_line(path, table, damage, data):
    rows, delimiter, _, _ = table
    line = data.draw(st.integers(2, len(rows)))
    rows[line - 1][data.draw(st.integers(0, 2))] = damage
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows))
    with pytest.raises(InputError, match=rf"line {line}\b"):
        read(path)


@settings(max_examples=100)
@given(
    st.lists(st.sampled_from([*'012.,;\t \n\n"#-ej(', "f", "re", "im", "dB", "1,2,3\n", "nan"]), max_size=40)
)
def test_any_text_is_refused_or_gives_valid_samples(path, pieces):
    path.write_text("".join(pieces))
    try:
        data = read(path, columns="ri")
    except InputError as error:
        assert str(error).startswith("table.txt: ")
    else:
        assert (np.diff(data.omega) > 0).all()
        assert np.isfinite(data.values).all()
