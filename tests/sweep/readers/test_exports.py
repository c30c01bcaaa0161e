"""Exports of instruments and simulators give the right values, or advice that does."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from sweep._math.errors import InputError
from tests.sweep.readers.support import DB, DEGREES, HERTZ, MATRIX, H, assert_samples, lines, options_in, read

INPUTS = Path(__file__).parent / "inputs"
CASES = json.loads((INPUTS / "expected.json").read_text())
G = np.array([0.2 + 0.1j, -0.7 + 0.3j, 0.05 - 0.4j, 0.9 + 0.8j, -0.6 - 0.2j])  # unrelated to H
BOTH = np.c_[H, G]
ONES, INDEX = np.ones(5), np.arange(5)
NOISE = np.array([0.31, 0.12, 0.93, 0.44, 0.25])
RADIANS = np.angle(H)


def ri(values):
    return values.real, values.imag


def table(header, *columns, separator=","):
    return f"{header}\n" + lines(HERTZ, *columns, separator=separator)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']} {case['flags']}")
def test_instrument_files(case):
    path, options = INPUTS / case["file"], options_in(case["flags"])
    if case["file"] == "palmsens.csv":  # its phase and its imaginary part contradict one another
        with pytest.raises(InputError, match="--var re=5,im=-6 if the first is right"):
            read(path)
        options = {"var": "re=5,im=-6"}
    data = read(path, **options).sampled()
    assert list(data.values.shape) == case["shape"]
    np.testing.assert_allclose(data.omega[[0, -1]] / (2 * np.pi), [case["first_hz"], case["last_hz"]])
    np.testing.assert_allclose(data.values[0, 0, 0], complex(*case["first_value"]), rtol=2e-6)


ONE_RESPONSE = {
    "a prefix on one part": table("f,re (kOhm),im (Ohm)", H.real / 1e3, H.imag),
    "prefixes after slashes": table("f/Hz,Z'/mΩ,-Z''/MΩ", H.real * 1e3, -H.imag / 1e6),
    "prefixes in names": table("f_hz,z_re_kohm,z_im_kohm", *ri(H / 1e3)),
    "prefixes in a row of units": table("Freq,Zreal,Zimag\nHz,mohm,mohm", *ri(H * 1e3)),
    "inverse ohms": table("f,Re(Y)/kOhm-1,Im(Y) [1/kOhm]", *ri(H * 1e3)),
    "microsiemens": table("f,Conductance (µS),Susceptance (uS)", *ri(H * 1e6)),
    "millivolts and milliradians": table("f,Amplitude in mV,Phase (mrad)", abs(H) * 1e3, RADIANS * 1e3),
    "a ratio of units": table("f,Mag (mm/kN),Phase (Grad)", abs(H) * 1e6, DEGREES),
    "per cent": table("f,|S11| (%),Phase (deg)", abs(H) * 100, DEGREES),
    "complex with a prefix": table("f,Z [kOhm]", H / 1e3),
    "dBµV": table("f,Level (dBµV),Phase (deg)", DB + 120, DEGREES),
    "dB re 1 mV": table("f,Level (dB re 1 mV),Phase (deg)", DB + 60, DEGREES),
    "dB20": table("f,dB20(S21),cang_rad(S21)", DB, RADIANS),
    "20 log": table("f,20*log10(|H|),arg(H) [deg]", DB, DEGREES),
    "a minus inside": table("f,Re(Z),Im(-Z)", H.real, -H.imag),
    "a minus in the unit": table("f,|Z|,Phase (-deg)", abs(H), -DEGREES),
    "a dash for a minus": table("f,Z′,–Z″", H.real, -H.imag),
    "a last word for a minus": table("f,Zre,Zim_neg", H.real, -H.imag),
    "a name that is no minus": table("f,out_neg_re,out_neg_im", *ri(H)),
    "a node that is no unit": table("f,Re(V(nm)),Im(V(nm))", *ri(H)),
    "a temperature": table("f,Temp (°C),Mag,Phase (°)", NOISE, abs(H), DEGREES),
    "Y before Z": table("f,Re(Y),Im(Y),Re(Z),Im(Z)", *ri(1 / H), *ri(H)),
    "Y11 before Z11": table("f,Y11 re,Y11 im,Z11 re,Z11 im", *ri(1 / H), *ri(H)),
    "Y beside a polar Z": table("f,Re(Y),Im(Y),|Z|,Phase(Z)/deg", *ri(1 / H), abs(H), DEGREES),
    "four words": table("f,Resistance,Reactance,Conductance,Susceptance", *ri(H), *ri(1 / H)),
    "capacitance and modulus": table(
        "f,Re(Z)/Ohm,Im(Z)/Ohm,Re(M),Im(M),Re(C)/nF,Im(C)/nF",
        *ri(H),
        *ri(1j * HERTZ * H),
        *ri(1 / (1j * HERTZ * H)),
    ),
    "a second trace": table("f,Trc1 re,Trc1 im,Trc2 re,Trc2 im", *ri(H), *ri(H)),
    "a memory trace": table("f,re:Trc1_S21,im:Trc1_S21,re:Mem2_S21,im:Mem2_S21", *ri(H), *ri(G)),
    "a fit and error bars": table("f,Z' fit,Z'' fit,Z',Z'',Z' err,Z'' err", *ri(G), *ri(H), NOISE, NOISE),
    "a port's impedance": table("f,re(Zo(1)),im(Zo(1)),re(S(1,1)),im(S(1,1))", *ri(50 + G), *ri(H)),
    "a constant and zeros": table("f,a re,a im,b re,b im,c re,c im", 50 * ONES, 0 * ONES, *ri(H), *ri(0 * H)),
    "rounded checks": table("f,re,im,dB,phase", *ri(H), DB.round(), (DEGREES % 360).round()),
    "a varying source": table("f,Amplitude (Vpp),Gain (V/V),Phase (deg)", NOISE, abs(H), DEGREES),
    "a bandwidth": "IF bandwidth (Hz),Freq,re,im\n" + lines(10 * ONES, HERTZ, *ri(H)),
    "a logarithm too": "log(f/Hz),f/Hz,re,im\n" + lines(np.log10(HERTZ), HERTZ, *ri(H)),
    "frequency as a later word": "Step,re,im,Applied frequency\n" + lines(INDEX, *ri(H), HERTZ),
    "a declared unit": "! DATA Freq,Re,Im\n! FREQ UNIT kHz\nBEGIN\n" + lines(HERTZ / 1e3, *ri(H)) + "END\n",
    "columns in a comment": "# Columns: freq re im\n# made today\n" + lines(HERTZ, *ri(H), separator=" "),
    "a log of the same width first": "Time,V,I\n"
    + lines(range(9), range(9), range(9))
    + table("f,re,im", *ri(H)),
    "a log afterwards": table("f,re,im", *ri(H)) + "Vf,Vm,Ach,Over\n" + lines(*[range(9)] * 4),
    "markers afterwards": table("f,re,im", *ri(H)) + "Marker,Freq,Mag\n1,100,3\n2,200,4\n",
    "pages": "f re im\n-----\n".join(
        [
            "",
            lines(HERTZ[:2], *ri(H[:2]), separator=" ") + "\f\n",
            lines(HERTZ[2:], *ri(H[2:]), separator=" "),
        ]
    ),
    "a block for each part": table("# f,S11 (dB)", DB) + table("# f,S11 (deg)", DEGREES),
    "a unit in mid-name": table("f,Z_kOhm_re,ZimagKohm", *ri(H / 1e3)),
    "units as words": table("Freq Hz Zre kOhm Zim mOhm", H.real / 1e3, H.imag * 1e3, separator=" "),
    "a declared unit of values": table("! DATA Freq,Z Real,Z Imag\n! DATA UNIT kOhm", *ri(H / 1e3)),
    "a minus after the name": table("f,Z: Real,Z: -Imag", H.real, -H.imag),
    "ohms and a phase": table("f,Impedance/Ohm,Phase/deg,Significance", abs(H), DEGREES, NOISE),
    "SPICE's functions": table("frequency vdb(out) vp(out)", DB, DEGREES, separator=" "),
    "a loss beside the magnitude": table("f,Return loss (dB),S11 mag,S11 phase", -DB, abs(H), DEGREES),
    "voltage and current": table("f,E re,E im,I re,I im,Z re,Z im", *ri(H * G), *ri(G), *ri(H)),
    "steps of bias": "f,Zre,Zim\n0,0,0\n0,0,0\n" + lines(HERTZ, *ri(H)),
}


@pytest.mark.parametrize("form", ONE_RESPONSE)
def test_tables_of_one_response(read_text, form):
    assert_samples(read_text(ONE_RESPONSE[form]))


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        (lines(INDEX, HERTZ, *ri(H)), "--columns ri", H),
        (lines(INDEX + 1, HERTZ, H), "", H),
        (lines(3 * ONES, HERTZ, *ri(H)), "--columns ri", H),
        (lines(HERTZ, *ri(H), HERTZ, *ri(G)), "--columns ri", BOTH),
        (lines(HERTZ, *ri(H), 0 * ONES, 0 * ONES), "--columns ri", H),
        (lines(NOISE, -H.imag, HERTZ, H.real), "--var freq=3,re=4,im=-2", H),
        (lines(HERTZ, *ri(H), abs(G), np.angle(G, deg=True)), "--var re=2,im=3,mag=4,phase=5", BOTH),
        (lines(HERTZ, NOISE, *ri(H)), "--var 3,4 --columns ri", H),
        (lines(HERTZ, G, H), "--var 3", H),
        (lines(HERTZ, G, H, H, G), "", np.c_[G, H, H, G]),
        (table("f,SWR,R (kOhm),X (kOhm)", NOISE, *ri(H / 1e3)), "--var re=R,im=X", H),
        (table("f,Z',-Z'',x", H.real, -H.imag, NOISE), "--var re=Z',im=-Z''", H),
        (table("f,x re,x im,y re,y im", *ri(H), *ri(G)), "", BOTH),
        (table("f,a re,a im,b mag,b deg", *ri(H), abs(G), np.angle(G, deg=True)), "", BOTH),
        (table("f,Re(Z),Im(Z),Re(Y),Im(Y)", *ri(H), *ri(1 / H)), "--var Z,Y", np.c_[H, 1 / H]),
        (table("f,S(1,1),S(2,1)", G, H), "--var S(2,1)", H),
        (table("f,a", H) + table("f,b", G), "", BOTH),
    ],
)
def test_columns_are_found_or_named(read_text, text, flags, expected):
    assert_samples(read_text(text, **options_in(flags)), expected)


def test_whole_gigahertz_are_no_index(read_text):
    rising = np.sort(abs(H)) + 1j * H.imag
    assert_samples(read_text(lines(INDEX + 1, *ri(rising)), columns="ri"), rising, INDEX + 1)


def test_a_true_zero_at_0_hz_is_kept(read_text):
    assert_samples(read_text("f,re,im\n0,0,0\n" + lines(HERTZ, *ri(H))), np.r_[0, H], np.r_[0, HERTZ])


@pytest.mark.parametrize("ports", [("P1", "P2"), ("in", "out"), ("1:1", "2:1")])
def test_named_ports_make_a_matrix(read_text, ports):
    places = [(0, 0), (1, 0), (1, 1), (0, 1)]
    header = ",".join(f"S({ports[i]},{ports[j]})" for i, j in places)
    data = read_text(table(f"f,{header},Gamma(1)", *(MATRIX[:, i, j] for i, j in places), G))
    assert_samples(data, MATRIX)
    assert (data.parameter, data.whole_network) == ("s", True)


REFLECTION = (H - 50) / (H + 50)
# A table, and the advice in its refusal that fits what the table means.
ADVICE = [
    (table("f,re,im,phase", H.real, -H.imag, DEGREES), "--var re=2,im=-3"),
    (table("f,Z',Z'',Phase (deg)", *ri(H), -DEGREES), "--var re=2,im=3"),
    (table("f,re,im,mag,phase", *ri(1e3 * H), abs(H), DEGREES), "--var mag=4,phase=5"),
    (table("f,Mag,dB,Phase", abs(H), DB / 2, DEGREES), "--var mag=2,phase=4"),
    (table("f,Loss (dB),Phase (deg)", -DB, DEGREES), "--var db=-2,phase=3"),
    (table("f,Mag,Phase lag (rad)", abs(H), -RADIANS), "--var mag=2,phase=-3"),
    (table("f,Gain,Phase (rad)", DB, RADIANS), "--var db=2,phase=3"),
    (table("f,Gain,Phase (deg)", abs(H), DEGREES), "--var mag=2,phase=3"),
    (table("f,Power (dBm),Phase (deg)", DB, DEGREES), "--var db=2,phase=3"),
    (table("f,Mag,Phase (rad)", DB, RADIANS), "--columns db-rad"),
    (table("f,Mag,Phase", DB, RADIANS), "--columns db-rad"),
    (table("f,Mag,Phase", abs(H), RADIANS), "--columns ma-rad"),
    (table("f,Out (kV),Phase (deg)", abs(H) / 1e3, DEGREES), "--columns ri|--columns ma"),
    (table("f,S11 re,S11 im,Z11 re,Z11 im", *ri(G), *ri(H)), "--var Z"),
    (table("f,G re,G im,Z re,Z im", *ri(REFLECTION), *ri(H)), "--var re=4,im=5"),
    (table("f,a re,a im,b re,b im", *ri(1 / H), *ri(H)), "--var re=4,im=5"),
    (table("f,S21 re,S21 im,S21 re,S21 im", *ri(G), *ri(H)), "--var re=4,im=5"),
    ("Freq (10^3 Hz),re,im\n" + lines(HERTZ / 1e3, *ri(H)), "--freq-unit|--freq-unit kHz"),
    ("f,re,im\n" + lines(HERTZ, *ri(H)) + "20000,nan,nan\n", "--band|--band :15kHz"),
    (table("f,SWR,R,X", NOISE, *ri(H)), "--var re=N,im=N.* 3 'R', 4 'X'|--var re=3,im=4"),
    (
        "f1,re,im,f2,re,im\n" + lines(HERTZ + 9, *ri(G), HERTZ, *ri(H)),
        "--var freq=4,re=N,im=N|--var freq=4,re=5,im=6",
    ),
    (table("f,Z re,Z im,Magnitude", *ri(H), 1e3 * abs(H)), "--var re=2,im=3"),
    (table("re X,re Y,im X,im Y", H.real, HERTZ, H.imag), "--var freq=NAME|--var freq=1"),
    (table("f,V,Phase (deg)", H, NOISE), "--var 2"),
    ("t,re,im\n" + lines(HERTZ, *ri(H)), "--var freq=NAME|--var freq=t"),
]


@pytest.mark.parametrize(("text", "advice"), ADVICE, ids=[text.partition("\n")[0] for text, _ in ADVICE])
def test_following_the_advice_gives_the_right_values(read_text, text, advice):
    """Where the user has something to fill in, the flags follow the advice after a bar."""
    said, _, typed = advice.partition("|")
    with pytest.raises(InputError, match=said + r"(?![\w=-])"):
        read_text(text)
    assert_samples(read_text(text, **options_in(typed or said)))


def test_a_regular_grid_casts_doubt_on_the_first_column(read_text):
    hertz = np.geomspace(10, 1000, 5)
    text = lines(np.sort(abs(H)), H.imag, hertz)
    with pytest.raises(InputError, match="--var freq=1 or --var freq=3"):
        read_text(text, columns="ri")
    assert_samples(read_text(text, columns="ri", var="freq=3"), np.sort(abs(H)) + 1j * H.imag, hertz)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (table("f,log|Z|,Phase (deg)", DB / 20, DEGREES), "", "scale of 'log|Z|' is not understood"),
        (table("f,|H|^2,Phase (deg)", abs(H) ** 2, DEGREES), "", "not understood"),
        (table("f,Re (x10^-3),Im (x10^-3)", *ri(H)), "", "not understood"),
        (table("F,RE (MV),IM (MV)", *ri(H)), "", "not understood"),
        (table("f,Mag,Phase (cycles)", abs(H), DEGREES / 360), "", "not understood"),
        (table("f,Amplitude,Ratio,Phase", ONES, abs(H), DEGREES), "", "Name the two parts"),
        (table("f,Z,Phase,Cs,D", abs(H), DEGREES, NOISE, NOISE), "--columns ma", "Name the two parts"),
        (table("f,S21 (dB)", DB), "--columns complex", "only a part"),
        (table("log(f),re,im", *ri(H)), "--freq-unit Hz", "holds logarithms"),
        (table("f,re,im", *ri(H)), "--var re=2,phase=3", "whole responses"),
        (table("f,re,im", *ri(H)), "--var re=2,im=9", "The columns are 2 're', 3 'im'"),
        (table("f,a", H) + "f,b\n" + lines(HERTZ + 1, G), "", "different sweeps"),
        (table("f,a", H) + "f,a\n" + lines(HERTZ + 1, G), "", "different sweeps"),
        (lines(HERTZ, *ri(H), ["kOhm"] * 5, separator=" "), "--columns ri", "unit 'kOhm' among its numbers"),
        (table("f,Y,Z", 1 / H, H), "--entry 1,1", "--entry would mislead"),
        ("Index,Time,a\n" + lines(INDEX, HERTZ, HERTZ), "", "If it is a frequency response"),
        ("<Qucs Dataset 0.0.19>\n<indep frequency 2>\n", "", "a Qucs data set"),
        ("Title: rc\nDate: today\nPlotname: AC Analysis\n", "", "SPICE raw file"),
    ],
)
def test_what_is_not_understood_is_refused(read_text, text, flags, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_text(text, **options_in(flags))
