import numpy as np
import openpyxl
import pytest

from sweep._math.errors import InputError
from tests.sweep.readers.support import DB, DEGREES, HERTZ, MATRIX, H, assert_samples, lines, read

RI = lines(HERTZ, H.real, H.imag)
POLAR = lines(HERTZ, abs(H), DEGREES)
LOGARITHMIC = lines(HERTZ, DB, DEGREES)
GIGAHERTZ = lines(HERTZ / 1e9, H.real, H.imag)
SPACED = GIGAHERTZ.replace(",", "   ")
RADIANS = lines(2 * np.pi * HERTZ, H.real, H.imag)


def literals(template, separator=","):
    cells = [template.format(re=h.real, sign="-+"[int(h.imag > 0)], im=abs(h.imag)) for h in H]
    return f"f{separator}H\n" + lines(HERTZ, cells, separator=separator)


FORMS = {
    "plain": "frequency_hz,re,im\n" + RI,
    "upper case": "FREQ_GHZ,REAL,IMAG\n" + GIGAHERTZ,
    "camel case": "freqGHz,realPart,imagPart\n" + GIGAHERTZ,
    "unit after a slash": "f/GHz,Re(H(f)),Im(H(f))\n" + GIGAHERTZ,
    "omega": "omega [rad/s],Re,Im\n" + RADIANS,
    "omega without unit": "w,re,im\n" + RADIANS,
    "reordered": "im,freq,re\n" + lines(H.imag, HERTZ, H.real),
    "semicolons and commas": "Frequenz;Realteil;Imaginärteil\n" + RI.replace(",", ";").replace(".", ","),
    "spaces and commas": "f re im\n" + RI.replace(",", " ").replace(".", ","),
    "quoted commas": "f,re,im\n"
    + "".join(f'"{row}"\n' for row in RI.replace(",", '";"').replace(".", ",").replace(";", ",").split()),
    "bars": "f|re|im\n" + RI.replace(",", " | "),
    "trailing delimiter": "f,re,im,\n" + RI.replace("\n", ",\n"),
    "empty column and rows": ",f,re,im\n,,,\n\n"
    + lines([""] * 5, HERTZ, H.real, H.imag).replace("\n", "\n\n"),
    "analyser": "!CSV A.01.01\n!2.4 GHz filter\nPoints,5\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)\n"
    + LOGARITHMIC
    + "END\n",
    "title and comments": "2 port run\nf,re,im\n# a, b, c\n" + RI.replace("\n", "\n% remark 1,2,3\n", 1),
    "header in a comment": "# Freq (GHz) re im\n" + SPACED,
    "comma header over spaces": "# f_GHz, re, im\n" + SPACED,
    "names with spaces": "Freq in GHz   Real part   Imag part\n" + SPACED,
    "quoted names": '"Frequency / GHz" "S1,1 Re" "S1,1 Im"\n#-----\n' + SPACED,
    "row of units": "Frequency,Magnitude,Phase\nkHz,dB,deg\n" + lines(HERTZ / 1e3, DB, DEGREES),
    "glued names": "freq,magZ11,angZ11\n" + POLAR,
    "bars and degrees": "f,|H|,Phase (°)\n" + POLAR,
    "log mag": "Stimulus,Log Mag,Phase\n" + LOGARITHMIC,
    "radians": "f,abs,arg [rad]\n" + lines(HERTZ, abs(H), np.angle(H)),
    "spectroscopy": "freq/Hz,Z',-Z''\n" + lines(HERTZ, H.real, -H.imag),
    "every form at once": "f,mag,phase,re,im\n" + lines(HERTZ, abs(H), DEGREES, H.real, H.imag),
    "index and remarks": ",f,re,im,note\n" + lines(range(5), HERTZ, H.real, H.imag, ["", "ok", "", "", "x"]),
    "both frequencies": "omega,f_hz,re,im\n" + lines(2 * np.pi * HERTZ, HERTZ, H.real, H.imag),
    "thousands": "f;re;im\n"
    + RI.replace(",", ";").replace(".", ",").replace("12000,0", "12.000").replace("2500,0", "2 500"),
    "fortran": "f re im\n"
    + lines(HERTZ, [f"{x:.4E}".replace("E", "D") for x in H.real], H.imag, separator=" "),
    "remarks after rows": "f,re,im\n" + RI.replace("\n", " # run 2\n", 2),
    "source amplitude": "f,Amplitude (Vpp),Gain (dB),Phase (°)\n" + lines(HERTZ, [1] * 5, DB, DEGREES),
    "reference channel": "f,Ch 1 (dB),Ch 2 (dB),Ch 2 (deg)\n" + lines(HERTZ, [0] * 5, DB, DEGREES),
    "zview": "Freq(Hz),Ampl,Z'(a),Z''(b)\n" + lines(HERTZ, [0.01] * 5, H.real, H.imag),
    "unicode minus": "f,re,im\n" + RI.replace("-", "−"),
    "python": literals("({re}{sign}{im}j)"),
    "matlab": literals("{re} {sign} {im}i", separator="  "),
    "j first": literals("{re}{sign}j{im}"),
    "ltspice cartesian": literals("{re},{sign}{im}", separator="\t"),
    "ltspice polar": "Freq.\tV(out)\n"
    + lines(HERTZ, [f"({a}dB,{b}°)" for a, b in zip(DB, DEGREES, strict=True)], separator="\t"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_read_like_the_clean_file(read_text, form):
    assert_samples(read_text(FORMS[form]))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (RI, {"columns": "ri"}),
        ("0,1,2\n" + RI, {"columns": "ri"}),
        (POLAR, {"columns": "MA"}),
        (LOGARITHMIC, {"columns": "db"}),
        (lines(HERTZ, DB, np.angle(H)), {"columns": "db-rad"}),
        (GIGAHERTZ, {"columns": "ri", "freq_unit": "ghz"}),
        ("f,im,re\n" + lines(HERTZ, H.imag, H.real), {"columns": "ri"}),
        ("f,Phase,Magnitude\n" + lines(HERTZ, DEGREES, DB), {"columns": "db"}),
        (
            "f,V1 mag (V),V2 mag (V),V2 phase (deg),V1 phase (deg)\n"
            + lines(HERTZ, abs(H), HERTZ, HERTZ, DEGREES),
            {"var": "V1"},
        ),
        ("re,im,x\n" + lines(H.real, H.imag, HERTZ), {"var": "freq=x"}),
        ("f,a re,a im,b re,b im\n" + lines(HERTZ, DB, DB, H.real, H.imag), {"var": "B"}),
    ],
)
def test_flags_settle_what_the_file_leaves_open(read_text, text, options):
    assert_samples(read_text(text, **options))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RI, "--columns ri"),
        ("f,a,b\n" + RI, "'a', 'b' do not say.*--columns"),
        ("f,mag\n" + lines(HERTZ, abs(H)), "needs its phase"),
        ("f,mag,phase\n" + lines(HERTZ, abs(H), np.angle(H)), "--columns ma-rad"),
        ("f,mag,phase\n" + LOGARITHMIC, "negative.*--columns db"),
        ("f,Return loss (dB),phase\n" + LOGARITHMIC, "sign of"),
        ("Freq (rpm),re,im\n" + RI, "--freq-unit"),
        ("Freq (10^9 Hz),re,im\n" + RI, "--freq-unit"),
        ("# unit: GHz\nf,re,im\n" + RI, "mentions GHz.*--freq-unit"),
        ("time,re,im\n" + RI, "frequency response is needed"),
        ("f;re;im\n1.000;2;3\n2.000;4;5\n", "--decimal"),
        ("f\tre\tim\n1,000\t2\t3\n2,000\t4\t5\n", "--decimal"),
        ("f,re,im\n" + RI.replace("0.41", "O.41"), "line 3, column 2: 'O.41'"),
        ("f,re,im\n" + RI.replace("100.0", "1OO", 1), "line 2, column 1"),
        ("f,re,im\n" + RI.replace("0.41", ""), "NaN or infinite at line 3"),
        ("f,re,im\n" + RI.replace("0.41", "#DIV/0!"), "at line 3"),
        ("f,re,im\n" + RI.replace("250.5", "#N/A"), "frequency at line 3"),
        ("f,re,im\n" + RI.replace("0.41", "0,41"), "line 3 has 4"),
        ("f,re,im\n" + RI + "13000,0.5", "line 7 has 2"),
        ("f,re,im\n" + RI + "13000", "line 7 has 1"),
        ("f,re,im\n" + RI + "Second sweep\n" + RI, "line 7"),
        ("f,re,im\n" + "".join(f"{k},1.25e-03,{k}.25e-03\n" for k in range(1, 6))[:-5], "cut short"),
        ("f re im\n" + RI.replace(",", " ").replace("0.41", "0,41"), "'0,41'"),
        ("f1,re,im,freq 2,re,im\n" + lines(HERTZ, DB, DB, HERTZ + 9, DB, DB), "different frequency columns"),
        ("f,re,im\n" + RI.replace("-0.25", "(0.25)"), r"line 2, column 3: '\(0.25\)'"),
        ("f,re,im\n" + lines([f"{f}k" for f in HERTZ], H.real, H.imag), "'f' holds text like '100.0k'"),
        ("f,re,im\n" + lines(HERTZ, H.real), "'im' is empty"),
        (lines(*[(k, 0.5, 0.25) for k in range(1, 10)]), "Transpose"),
        ("f,re,im\n", "no rows"),
    ],
)
def test_doubtful_tables_are_refused(read_text, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


@pytest.mark.parametrize(("decimal", "hertz"), [("point", [1.5, 2.25]), ("comma", [1500, 2250])])
def test_decimal(read_text, decimal, hertz):
    data = read_text("f;re;im\n1.500;2;3\n2.250;4;5\n", decimal=decimal)
    assert_samples(data, [2 + 3j, 4 + 5j], hertz)


def test_assumptions_are_told_apart_from_other_notes(read_text):
    data = read_text(("! 25 °C\nf,re,im\n" + RI).encode("latin-1"))
    encoding, unit = data.assumptions
    assert "windows-1252" in encoding
    assert "assumed to be in Hz" in unit
    assert {encoding, unit} < set(data.notes)
    assert read_text("f (Hz),re,im\n" + RI).assumptions == ()


def network_rows(*entries):
    return lines(HERTZ, *(part(MATRIX[:, i, j]) for i, j in entries for part in (np.real, np.imag)))


@pytest.mark.parametrize(
    "header",
    [
        "f,reS11,imS11,reS21,imS21,reS12,imS12,reS22,imS22",
        "f,re(S(1,1)),im(S(1,1)),re(S(2,1)),im(S(2,1)),re(S(1,2)),im(S(1,2)),re(S(2,2)),im(S(2,2))",
        "Frequency,S11,,S21,,S12,,S22,\n,Re,Im,Re,Im,Re,Im,Re,Im",
    ],
)
def test_named_entries_make_a_matrix(read_text, header):
    data = read_text(header + "\n" + network_rows((0, 0), (1, 0), (0, 1), (1, 1)))
    assert_samples(data, MATRIX)
    assert (data.parameter, data.whole_network) == ("s", True)


def test_some_entries_are_chosen_by_name(read_text):
    text = "f,S11 re,S11 im,S22 re,S22 im\n" + network_rows((0, 0), (1, 1))
    assert_samples(read_text(text), MATRIX[:, [0, 1], [0, 1]])
    data = read_text(text, var="s22")
    assert_samples(data, MATRIX[:, 1, 1])
    assert not data.whole_network
    with pytest.raises(InputError, match="--var"):
        read_text(text, entry="2,1")
    with pytest.raises(InputError, match="only network files are converted"):
        read_text(text, parameter="y")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def sheet_rows(values):
    return [["Run 7"], [], [None, "Freq (Hz)", "Re", "Im"]] + [
        [None, f, h.real, h.imag] for f, h in zip(HERTZ, values, strict=True)
    ]


def test_workbook_with_a_cover_sheet(tmp_path):
    assert_samples(read(workbook(tmp_path / "a.XLSX", cover=[["Date", 2024, 5]], run=sheet_rows(H))))


def test_workbook_with_numbers_as_text(tmp_path):
    rows = [[cell and str(cell).replace(".", ",") for cell in row] for row in sheet_rows(H)]
    assert_samples(read(workbook(tmp_path / "a.xlsx", run=rows)))


def test_workbook_with_csv_in_one_column(tmp_path):
    assert_samples(read(workbook(tmp_path / "a.xlsx", run=[[line] for line in FORMS["plain"].split()])))


def test_workbook_with_two_tables(tmp_path):
    path = workbook(tmp_path / "a.xlsx", cold=sheet_rows(H), hot=sheet_rows(2 * H))
    with pytest.raises(InputError, match=r"'cold', 'hot'.*--sheet"):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'cold'"):
        read(path, sheet="colt")
    assert_samples(read(path, sheet="Hot"), 2 * H)
    assert_samples(read(path, sheet="2"), H)


def test_a_named_part_that_equals_the_frequency_is_a_part(read_text):
    data = read_text("omega,re,im\n" + lines(HERTZ, HERTZ**0, HERTZ))
    assert data.response.ravel() == pytest.approx(1 + 1j * HERTZ)
