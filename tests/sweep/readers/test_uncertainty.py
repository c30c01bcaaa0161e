"""Standard deviations from files and from --std, and the columns that only look like them."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from scipy.io import savemat

from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers import data_from_object
from sweep._study.spec import make_study
from tests.sweep.readers.support import DB, DEGREES, HERTZ, MATRIX, H, assert_samples, lines, read
from tests.sweep.readers.test_exports import BOTH, G, ri, table
from tests.sweep.readers.test_library_formats import PLACES, write_uff

STD = np.array([0.01, 0.03, 0.0, 0.02, 0.05])
RE, IM = 0.6 * STD, 0.8 * STD  # their squares add up to that of STD
STDS = STD[:, None, None] * np.array([[1, 2], [3, 4]]) / 10
COHERENCE = np.array([0.5, 0.8, 1.0, 0.9, 0.2])
RELATIVE = np.array([1 / 2, 1 / 4, 0, 1 / 6, 1])  # what it leaves after four averages
NAMES = ("S11", "S12", "S21", "S22")
ENTRIES = [part for entry in MATRIX.reshape(5, 4).T for part in ri(entry)]
ENTRY_HEADER = "f_hz," + ",".join(f"{name} re,{name} im" for name in NAMES)


def assert_std(data, expected=STD):
    assert_allclose(data.std, np.reshape(expected, data.values.shape), rtol=1e-9, strict=True)


def given(source, **options):
    return make_study({"path": source}, options).sources[0].read()


SPELLINGS = {
    **dict.fromkeys(("std", "Std Dev", "stdev", "standard uncertainty", "unc", "std_H", "u(H)"), (STD,)),
    **dict.fromkeys(("variance", "variance H"), (STD**2,)),
    **dict.fromkeys(("u(re),u(im)", "std_re,std_im", "re std,im std", "u(Re(H)),u(Im(H))"), (RE, IM)),
    **dict.fromkeys(("var_re,var_im", "Var(re),Var(im)", "varRe,varIm"), (RE**2, IM**2)),
    "u(im),u(re)": (IM, RE),
    "std (%)": (100 * STD / abs(H),),
    "relative uncertainty": (STD / abs(H),),
    "u(mag),u(phase) [rad]": (RE, IM / abs(H)),
}


@pytest.mark.parametrize("names", SPELLINGS)
def test_the_usual_spellings(read_text, names):
    text = table(f"f_hz,re,im,{names}", *ri(H), *SPELLINGS[names])
    data = read_text(text)
    assert_samples(data)
    assert_std(data)
    assert not data.assumptions
    ignoring = read_text(text, std="off")
    assert_samples(ignoring)
    assert ignoring.std is None and not ignoring.assumptions


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("sigma", [STD]),
        ("σ", [STD]),
        ("var", [STD**2]),
        ("u_re,u_im", [RE, IM]),
        ("sigma_re,sigma_im", [RE, IM]),
    ],
)
def test_a_name_that_data_has_too_is_an_assumption(read_text, names, columns):
    data = read_text(table(f"f_hz,re,im,{names}", *ri(H), *columns))
    assert_samples(data)
    assert_std(data)
    assert "--std off" in data.assumptions[0]


LAYOUTS = {
    "between the parts": table("f,re_mean,re_std,im_mean,im_std", H.real, RE, H.imag, IM),
    "before the response": table("f,std,re,im", STD, *ri(H)),
    "the response's prefix": table("f,Z' (kΩ),Z'' (kΩ),std", *ri(H / 1e3), STD / 1e3),
    "its own prefix": table("f,Z' (kΩ),-Z'' (kΩ),u(Z) (mΩ)", H.real / 1e3, -H.imag / 1e3, STD * 1e3),
    "a squared unit": table("f,Z' (Ω),Z'' (Ω),variance (mΩ²)", *ri(H), 1e6 * STD**2),
    "a named response": table("f,Z',Z'',sigma_re,sigma_im", *ri(H), RE, IM),
    "complex cells": table("f,H,H_std", H, STD),
    "polar": table("f,mag,phase (deg),u(mag),u(phase)", abs(H), DEGREES, RE, np.degrees(IM / abs(H))),
    "decibels": table(
        "f,S21 (dB),S21 (deg),S21 std (dB),S21 std (deg)",
        *(DB, DEGREES, 8.685889638065 * RE / abs(H), np.degrees(IM / abs(H))),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_and_units(read_text, layout):
    data = read_text(LAYOUTS[layout])
    assert_samples(data)
    assert_std(data)


def test_each_entry_has_its_own(read_text):
    header = ENTRY_HEADER + ",std S22,u(S21),S12_std,std_11"
    text = table(header, *ENTRIES, *STDS.reshape(5, 4).T[::-1])
    assert_samples(read_text(text), MATRIX)
    assert_std(read_text(text), STDS)
    for choice in ({"entry": "2,1"}, {"var": "S21"}, {"var": "re=6,im=7"}):
        data = read_text(text, **choice)
        assert_std(data, STDS[:, 1, 0])
        assert not data.assumptions
    shared = table(ENTRY_HEADER + ",std", *ENTRIES, STD)
    assert_std(read_text(shared), np.repeat(STD, 4))
    assert_std(read_text(shared, var="S12"))


def test_a_column_without_a_name_belongs_to_the_response_before_it(read_text):
    both = table("f,a_re,a_im,std,b_re,b_im,std", *ri(H), STD, *ri(G), 2 * STD)
    assert_std(read_text(both), np.c_[STD, 2 * STD])
    inverse = table("f,Zre,Zim,std,Yre,Yim", *ri(H), STD, *ri(1 / H))
    assert_std(read_text(inverse))
    assert read_text(inverse, var="Y").std is None


LOSS = 1e-6 * HERTZ * abs(H.imag)
NOT_ERRORS = {
    "the response itself": (table("f,sigma_re,sigma_im", *ri(H)), H),
    "the response, beside a setting": (table("f,sigma_re,sigma_im,T", *ri(H), STD), H),
    "a variable's name": (table("f,var_re,var_im", *ri(H)), H),
    "the real part of s": ("sigma,omega,re,im\n" + lines(STD, 2 * np.pi * HERTZ, *ri(H)), H),
    "the imaginary axis": (table("f,re,im,sigma", *ri(H), 0 * STD), H),
    "a conductivity's unit": (table("f,Zre,Zim,sigma (S/m)", *ri(H), STD), H),
    "a conductivity's size": (table("f,Zre,Zim,sigma", *ri(H), 1e7 * STD), H),
    "a conductivity's formula": (table("f,eps_re,eps_im,sigma", *ri(H), LOSS), H),
    "a complex conductivity": (table("f,eps_re,eps_im,sigma_re,sigma_im", *ri(H), LOSS, IM), H),
    "a voltage": (table("f,i_re,i_im,u_re,u_im", *ri(H), RE, IM), np.c_[H, RE + 1j * IM]),
    "a signed second output": (table("f,re,im,u_re,u_im", *ri(H), *ri(G / 10)), np.c_[H, G / 10]),
    "displacements": (table("f,u(x) re,u(x) im,u(y) re,u(y) im", *ri(H), *ri(G)), BOTH),
    "numbered variables": (table("f,var1_re,var1_im,var2_re,var2_im", *ri(H), *ri(G)), BOTH),
}


@pytest.mark.parametrize("case", NOT_ERRORS)
def test_data_is_not_taken_for_an_uncertainty(read_text, case):
    text, values = NOT_ERRORS[case]
    data = read_text(text)
    assert_samples(data, values)
    assert data.std is None


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (table("f_hz,re,im,u(re)", *ri(H), RE), "u(re)"),
        (table("f_hz,re,im,std (k=2)", *ri(H), STD), "std (k=2)"),
        (table("f_hz,re,im,std_temperature", *ri(H), STD), "std_temperature"),
        (table("f_hz,re,im,std (dB)", *ri(H), STD), "std (dB)"),
        (table("f_hz,re,im,std", *ri(H), [""] * 5), "std"),
        (table("f_hz,mag,std,phase (deg)", abs(H), STD, DEGREES), "std"),
        (table("f_hz,re,im,delta_re,delta_im", *ri(H), RE, IM), "delta_re"),
        (table("f_hz,H_re,H_im,u_re,u_im", *ri(H), RE, IM), "u_re"),
        (table("f_hz,re,im,U(re),U(im)", *ri(H), RE, IM), "U(re)"),
        (table(ENTRY_HEADER + ",std S11", *ENTRIES, STD), "std S11"),
        (table("f_hz,re,im,coherence", *ri(H), COHERENCE), "--averages"),
    ],
)
def test_what_is_not_used_is_said(read_text, text, named):
    data = read_text(text)
    assert data.std is None and named in " ".join(data.assumptions)


def test_a_coherence_gives_the_scatter_of_the_estimate(read_text):
    averages, trials = 50, 4000
    x, noise = np.random.default_rng(0).standard_normal((2, trials, averages, 5, 2)).view(complex)[..., 0]
    estimates = ((H * x + 0.3 * noise) * x.conj()).sum(axis=1) / (abs(x) ** 2).sum(axis=1)
    coherence = abs(H) ** 2 / (abs(H) ** 2 + 0.3**2)
    data = read_text(table("f_hz,re,im,Coherence", *ri(H), coherence), averages="50")
    assert_allclose(data.std.ravel(), estimates.std(axis=0), rtol=0.04)


def test_a_coherence_yields_to_a_std_unless_it_is_asked_for(read_text):
    text = table("f_hz,re,im,coh,std", *ri(H), COHERENCE, STD)
    assert_std(read_text(text))
    assert_std(read_text(text, averages="4"), abs(H) * RELATIVE)


def spoilt(column, value):
    return [value if row == 1 else each for row, each in enumerate(column)]


@pytest.mark.parametrize(
    ("names", "columns", "options", "message"),
    [
        ("std", [spoilt(STD, -1)], {}, r"negative at line 3 \(250.5 Hz\).*--std off"),
        ("sigma", [spoilt(STD, -0.01)], {}, "negative at line 3"),
        ("u(re),u(im)", [RE, spoilt(IM, -1)], {}, "negative at line 3"),
        ("variance", [spoilt(STD, -1)], {}, "negative at line 3"),
        ("std", [spoilt(STD, "nan")], {}, "missing, NaN or infinite at line 3.*--std off"),
        ("coherence", [spoilt(COHERENCE, 0)], {"averages": "4"}, "coherence is .* at line 3.*--averages"),
        ("coherence", [spoilt(COHERENCE, 1.2)], {"averages": "4"}, "coherence is .* at line 3"),
    ],
)
def test_a_bad_value_is_named_and_can_be_left_out(read_text, names, columns, options, message):
    text = table(f"f_hz,re,im,{names}", *ri(H), *columns)
    with pytest.raises(InputError, match=message):
        read_text(text, **options)
    assert read_text(text, band="500:", **options).std.shape == (3, 1, 1)
    assert_samples(read_text(text, std="off"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"std": bad}, "--std.* must be real")
            for bad in (-1, "nan", "1%", True, 1j * STD, -STD, ["a"] * 5)
        ),
        ({"std": spoilt(STD, np.nan)}, "NaN or infinite at index 1"),
        ({"std": np.ma.masked_equal(STD, 0.03)}, "NaN or infinite at index 1"),
        ({"std": STD[1:]}, r"shape \(4,\).* 5 samples of 2×2"),
        ({"std": [[1, 2], [3]]}, "differ in length"),
        ({"averages": 4}, "--averages has no effect.*coherence"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        given((HERTZ, MATRIX), **options)


def test_options_that_do_not_apply(read_text):
    with pytest.raises(InputError, match="--averages '0' must be"):
        read_text(table("f,re,im,coherence", *ri(H), COHERENCE), averages="0")
    system = ([[-1.0]], [[1.0]], [[1.0]], [[0.0]])
    with pytest.raises(InputError, match="--std has no effect"):
        given(system, std=0.1)
    assert given(system, std="off").std is None


def test_a_number_one_for_each_sample_or_one_for_each_value():
    assert_std(given((HERTZ, MATRIX), std=0.25), np.full(20, 0.25))
    assert_std(given((HERTZ, MATRIX), std=list(STD)), np.repeat(STD, 4))
    assert_std(given((HERTZ, MATRIX), std=STDS), STDS)
    assert_std(given((HERTZ, MATRIX[:, 0]), std=STDS[:, 0]), STDS[:, 0])
    last = [np.moveaxis(each[:2], 0, -1) for each in (MATRIX, STDS)]
    assert_std(given((HERTZ[:2], last[0]), std=last[1], var="axis=last"), STDS[:2])


def test_it_follows_the_samples():
    order = [3, 0, 4, 1, 2]
    data = given((HERTZ[order], MATRIX[order]), std=STDS[order], band="200:", entry="1,2", samples=2)
    assert_std(data, STDS[[1, 4], 0, 1])
    assert_std(given((np.r_[-HERTZ, HERTZ], np.r_[H.conj(), H]), std=np.r_[STD, STD]))
    twice = given((np.r_[HERTZ, 100], np.r_[H, H[0] + 1e-3]), std=np.r_[STD, STD[0]])
    assert_std(twice, np.r_[STD[0] / np.sqrt(2), STD[1:]])


@pytest.mark.parametrize("options", [{"parameter": "z"}, {"parameter": "y"}, {"z0": "20,90"}])
def test_a_conversion_gives_the_scatter_of_converted_noise(options):
    def network(hertz, s):
        return skrf.Network(frequency=skrf.Frequency.from_f(hertz, unit="Hz"), s=s, z0=[50, 75])

    std = (STDS + 1e-3) / 100
    noise = np.random.default_rng(0).standard_normal((2000, 5, 2, 2, 2)).view(complex)[..., 0] / np.sqrt(2)
    noisy = network(np.arange(10_000) + 1, (MATRIX + std * noise).reshape(-1, 2, 2))
    if "z0" in options:
        noisy.renormalize([20, 90])
    scatter = getattr(noisy, options.get("parameter", "s")).reshape(noise.shape).std(axis=0)
    assert_allclose(given(network(HERTZ, MATRIX), std=std, **options).std, scatter, rtol=0.05)


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
@pytest.mark.parametrize(
    ("variables", "options", "expected"),
    [
        ({"H": MATRIX, "std": STDS}, {}, STDS),
        ({"H": np.moveaxis(MATRIX, 0, -1), "varH": np.moveaxis(STDS, 0, -1) ** 2}, {}, STDS),
        ({"H": MATRIX, "sigma": STD}, {}, np.repeat(STD, 4)),
        ({"H": H, "std": 0.5}, {}, np.full(5, 0.5)),
        ({"H": H, "var_re": RE**2, "var_im": IM**2}, {}, STD),
        ({"re": H.real, "im": H.imag, "u_re": RE, "u_im": IM}, {}, STD),
        ({"re": MATRIX.real, "im": MATRIX.imag, "std": STD}, {}, np.repeat(STD, 4)),
        ({"H": H, "G": G, "H_std": STD, "G_std": 2 * STD}, {"var": "G"}, 2 * STD),
        ({"H": H, "coherence": COHERENCE}, {"averages": "4"}, abs(H) * RELATIVE),
        ({"sigma": H}, {}, None),
        ({"sigma_re": H.real, "sigma_im": H.imag}, {}, None),
        ({"H": H, "u_re": RE, "u_im": IM}, {}, None),
        ({"H": H, "sigma": 0.01}, {}, None),
        ({"H": H, "sigma": [3.0, 2.0, 1.0]}, {}, None),
    ],
)
def test_named_arrays(tmp_path, name, variables, options, expected):
    variables = {"f_hz": HERTZ, **variables}
    savemat(tmp_path / name, variables) if name.endswith("mat") else np.savez(tmp_path / name, **variables)
    data = read(tmp_path / name, **options)
    assert_samples(data, G if "G" in variables else H if data.values.size == 5 else MATRIX)
    if expected is None:
        assert data.std is None and bool(data.assumptions) == ("H" in variables)
    else:
        assert_std(data, expected)


def test_a_misshapen_array_is_refused_until_it_is_ignored():
    variables = {"f_hz": HERTZ, "H": MATRIX, "std": STDS[:, 0]}
    with pytest.raises(InputError, match=r"'std' has the shape \(5, 2\).*--std off"):
        data_from_object(variables, ReadOptions(), "a")
    assert_samples(data_from_object(variables, ReadOptions(std="off"), "a"), MATRIX)


def test_universal_files(tmp_path):
    path = write_uff(tmp_path / "a.uff", PLACES, lambda i, j: {"func_type": 6, "data": COHERENCE ** (i * j)})
    assert read(path).std is None and "--averages" in read(path).assumptions[0]
    assert_std(read(path, averages="4", entry="1,1"), abs(MATRIX[:, 0, 0]) * RELATIVE)
    assert_std(read(path, averages="1", entry="2,1"), abs(MATRIX[:, 1, 0]) * np.sqrt(COHERENCE**-2 - 1))
    write_uff(path, PLACES, lambda i, j: {"func_type": 0, "id1": "Std dev", "data": STDS[:, i - 1, j - 1]})
    assert_samples(read(path), MATRIX)
    assert_std(read(path), STDS)
