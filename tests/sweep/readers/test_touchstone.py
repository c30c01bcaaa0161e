import pickle

import numpy as np
import pytest
import skrf

from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers import data_from_object
from tests.sweep.readers.support import DB, DEGREES, HERTZ, MATRIX, H, assert_samples, has_note, lines, read

OPTIONS = "# Hz S RI R 50\n"
LEGACY = ((0, 0), (1, 0), (0, 1), (1, 1))


def records(values=MATRIX, entries=LEGACY, hertz=HERTZ):
    parts = (part(values[:, i, j]) for i, j in entries for part in (np.real, np.imag))
    return lines(hertz, *parts, separator=" ")


def version_2(keywords, body, options=OPTIONS):
    return f"[Version] 2.0\n{options}[Number of Ports] 2\n{keywords}\n[Network Data]\n{body}[End]\n"


TWO_PORT = OPTIONS + records()
FORMS = {
    "plain": TWO_PORT,
    "descending": OPTIONS + records(MATRIX[::-1], hertz=HERTZ[::-1]),
    "options in another order": "#ri R 50 s HZ ! remark\n" + records(),
    "options left out": "# RI\n" + records(hertz=HERTZ / 1e9),
    "noise": TWO_PORT + "100 .7 .64 69 .38\n900 2.7 .46 -33 .4\n",
    "noise from the last frequency": TWO_PORT + "12000 .7 .64 69 .38\n",
    "remarks like HFSS's": "! Gamma ray test\n! Port impedance 75 is nominal\n! Port[7] = x\n" + TWO_PORT,
    "a second option line": OPTIONS + "# GHz Z MA R 75\n" + records() + "# remark\n",
    "R without a value": "# Hz S RI R\n" + records(),
    "decimal commas": TWO_PORT.replace(".", ","),
    "Fortran's exponents and typeset minus signs": OPTIONS
    + records().replace("\n", "D0\n").replace("-", "−"),
    "utf-16": TWO_PORT.replace("\n", "\r\n").encode("utf-16"),
    "latin-1": ("! 25 °C\n" + TWO_PORT).encode("latin-1"),
    "21_12": version_2("[Two-Port Data Order] 21_12", records()),
    "12_21": version_2("[Two-Port Data Order] 12_21 ! not 21_12", records(entries=sorted(LEGACY))),
    "information": version_2("[Begin Information]\n[Maker] x\n1 2\n[End Information]", records()),
    "one number a line": version_2("[Number of Frequencies] 5", records().replace(" ", "\n")),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_read_like_the_clean_file(read_text, form):
    data = read_text(FORMS[form], "net.S2P")
    assert_samples(data, MATRIX)
    assert (data.parameter, data.z0, data.whole_network) == ("s", (50, 50), True)


@pytest.mark.parametrize(
    ("options", "columns"),
    [("# kHz S MA", (HERTZ / 1e3, abs(H), DEGREES)), ("# MHZ S DB", (HERTZ / 1e6, DB, DEGREES))],
)
def test_units_and_formats(read_text, options, columns):
    assert_samples(read_text(options + "\n" + lines(*columns, separator="\t"), "a.s1p.txt"))


@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize("shape", ["Full", "Lower", "Upper"])
@pytest.mark.parametrize("ports", [1, 3, 4])
def test_values_have_the_bits_of_scikit_rf_on_which_released_trial_ids_rest(tmp_path, ports, shape, form):
    width = 2 * ports**2 if shape == "Full" else ports * (ports + 1)
    numbers = np.random.default_rng(0).uniform(0, 180, (width, 50))
    path = tmp_path / "a.ts"
    path.write_text(
        f"[Version] 2.0\n# Hz S {form} R 50\n[Number of Ports] {ports}\n[Matrix Format] {shape}\n"
        f"[Network Data]\n{lines(np.arange(1, 51), *numbers, separator=' ')}"
    )
    assert read(path).response.tobytes() == skrf.io.Touchstone(path).s.tobytes()


def test_three_ports_are_listed_by_rows(read_text):
    rows = "1 11 0 12 0 13 0\n21 0 22 0 23 0\n31 0 32 0 33 1\n"
    assert_samples(read_text(OPTIONS + rows, "a.s3p"), [[[11, 12, 13], [21, 22, 23], [31, 32, 33 + 1j]]], [1])


@pytest.mark.parametrize("shape", ["Lower", "Upper"])
def test_triangular_two_port(read_text, shape):
    text = version_2(f"[Two-Port Data Order] 21_12\n[Matrix Format] {shape}", "1 1 0 2 0 3 1\n")
    assert_samples(read_text(text, "a.ts"), [[[1, 2], [2, 3 + 1j]]], [1])


@pytest.mark.parametrize("kind", "zyhg")
@pytest.mark.parametrize("version", [1, 2])
def test_every_kind_of_parameter_describes_the_same_network(read_text, kind, version):
    values = getattr(skrf.network, f"s2{kind}")(MATRIX, 75)
    normalised = {"z": 1 / 75, "y": 75, "h": [[1 / 75, 1], [1, 75]], "g": [[75, 1], [1, 1 / 75]]}[kind]
    options = f"# Hz {kind} RI R 75\n"
    text = options + records(values * normalised) if version == 1 else version_2("", records(values), options)
    assert_samples(read_text(text, "a.s2p", parameter="s"), MATRIX)
    assert_samples(read_text(text, "a.s2p"), values if kind in "zy" else MATRIX)


def test_per_port_impedances(read_text):
    text = version_2("[Reference] 50\n25", records())
    assert read_text(text, "a.ts").z0 == (50, 25)
    assert read_text("# Hz S RI R 50 25\n" + records(), "a.s2p").z0 == (50, 25)
    assert_samples(read_text(text, "a.ts", parameter="Y"), skrf.network.s2y(MATRIX, [50, 25]))
    renormalised = read_text(text, "a.ts", z0="75")
    assert_samples(renormalised, skrf.network.renormalize_s(MATRIX, [50, 25], 75))
    assert renormalised.z0 == (75, 75)


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_complex_port_impedances(read_text, waves):
    z0 = [40 + 5j, 60 - 9j]
    body = records().replace("\n", "\n! Gamma ! 0 1 0 2\n! Port Impedance40 5\n! 60 -9\n")
    text = f"! S-parameter uses the {waves} definition\n{OPTIONS}{body}"
    impedance = skrf.network.s2z(MATRIX, z0, s_def=waves)
    assert read_text(text, "a.s2p").z0 == ()
    assert_samples(read_text(text, "a.s2p", parameter="z"), impedance)
    network = skrf.Network(f=HERTZ, f_unit="Hz", s=MATRIX, z0=z0, s_def=waves)
    assert_samples(data_from_object(network, ReadOptions(z0="50"), "net"), skrf.network.z2s(impedance, 50))


def test_mixed_mode(read_text):
    text = version_2("[Mixed-Mode Order] c1,2 D1, 2", records())
    data = read_text(text, "a.ts")
    assert_samples(data, MATRIX)
    assert (data.z0, data.mixed_mode) == ((25, 100), ("C1,2", "D1,2"))
    assert read_text(text, "a.ts", entry="2,2").mixed_mode == ()
    assert read_text(TWO_PORT, "a.s2p").mixed_mode == ()


def test_entry_is_taken_after_conversion(read_text):
    data = read_text(TWO_PORT, "a.s2p", parameter="z", entry="2,1")
    assert_samples(data, skrf.network.s2z(MATRIX, 50)[:, 1, 0])
    assert not data.whole_network


def test_singular_conversion(read_text):
    text = OPTIONS + "0 1 0\n1 0 0\n2 0.5 0\n"
    with pytest.raises(InputError, match=r"no Z parameters at line 2.*--band"):
        read_text(text, "open.s1p", parameter="z")
    assert_samples(read_text(text, "open.s1p", parameter="z", band="1:"), [50, 150], [1, 2])
    with pytest.raises(InputError, match="no Y parameters at line 2"):
        read_text("# Hz S MA\n0 1 180\n1 0.9 170\n", "short.s1p", parameter="y")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s2p", TWO_PORT.rsplit(" ", 4)[0], "line 6, has 5 of the 9"),
        ("a.s2p", OPTIONS + "1 1 0\n2 1 0\n3 1 0\n", "number of ports"),
        ("a.s1p", TWO_PORT, "number of ports"),
        ("a.s4p", TWO_PORT, "number of ports"),
        ("a.txt", TWO_PORT, "Rename it"),
        ("a.s2p", records(), "no option line"),
        ("a.s2p", "# Hz S XY\n" + records(), "'xy'"),
        ("a.s2p", "# Hz S RI R -50\n" + records(), "positive ohms"),
        ("a.s2p", TWO_PORT.replace("250.5", "25O"), "line 3: '25O'"),
        ("a.s1p", OPTIONS + "1 1 0\n2 nan 0\n", "line 3"),
        ("a.s1p", "# Hz H RI\n1 1 0\n", "only for 2-ports"),
        ("a.s1p", OPTIONS + "1 1 0\n! Port Impedance 50 0\n" * 2 + "3 1 0\n", "do not match"),
        ("a.ts", version_2("[Number of Frequencies] 6", records()), "says 6, but 5"),
        ("a.ts", version_2("[Matrix Formt] Full", records()), "Did you mean 'matrix format'"),
        ("a.s99999p", TWO_PORT, "limit of 512 ports"),
        ("a.s2p", OPTIONS, "no network data"),
    ],
)
def test_damaged_files_are_refused(read_text, name, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text, name)


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_is_refused_and_not_loaded(read_text, tmp_path, protocol):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "loaded"), "w")

    with pytest.raises(InputError, match="pickle"):
        read_text(pickle.dumps(Marker(), protocol), "a.s2p")
    assert not (tmp_path / "loaded").exists()


def test_public_files_agree_with_scikit_rf(public_data):
    paths = [p for p in public_data.glob("touchstone*/*") if p.name not in ("LICENSE.txt", "ex_1.ts")]
    assert len(paths) >= 18
    for path in paths:
        reference = skrf.io.Touchstone(path)
        data = read(path, parameter="s")
        assert_samples(data, reference.s, reference.f)
        assert has_note(data, "noise") == (reference.noise is not None)
