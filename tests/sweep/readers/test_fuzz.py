"""Damaged files and options are read or refused, in bounded time and memory. A failure names its seed."""

import io
import random
from pathlib import Path

import numpy as np
import pytest

from sweep._base.toml import read_toml
from sweep._math.errors import InputError
from tests.fuzzing import damaged, damaged_bytes, read_or_refused
from tests.sweep.readers.support import HERTZ, MATRIX, A, B, C, H, lines, read
from tests.sweep.readers.test_exports import ONE_RESPONSE
from tests.sweep.readers.test_library_formats import citi, entries, mdif

INPUTS = Path(__file__).parent / "inputs"
SHARES = [
    pytest.param(range(60), id="quick"),
    pytest.param(range(60, 2000), id="long", marks=pytest.mark.heavy),
]
RECORDS = lines(HERTZ, *MATRIX.reshape(5, 4).view(float).T, separator=" ")
VERSION_2 = (
    "[Version] 2.0\n# GHz Z MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "[Number of Frequencies] 5\n[Reference] 50\n50\n[Matrix Format] Full\n[Mixed-Mode Order] D1,2 C1,2\n"
    f"[Network Data]\n{RECORDS}[Noise Data]\n1 2 3 4 5\n[End]\n"
)
MARKET = "%%MatrixMarket matrix "


def stored(*patterns):
    return [(path.name, path.read_text("latin-1")) for each in patterns for path in sorted(INPUTS.glob(each))]


TEXTS = {
    "instruments": stored("*.csv", "*.txt", "*.DTA", "*.mpt", "*.z", "*.P00"),
    "radiation": stored("*.1", "*.tec"),
    "mdm": [(name, text.partition("END_DB")[0] + "END_DB\n") for name, text in stored("*.mdm")],
    "tables": [("a.csv", text) for text in ONE_RESPONSE.values()],
    "touchstone": [
        ("a.ts", VERSION_2),
        ("a.s2p", f"# Hz S DB R 75\n{RECORDS}1 2 3 4 5\n2 2 3 4 5\n"),
        ("a.s2p", "# Hz S RI\n" + RECORDS.replace("\n", "\n! Port Impedance 40 5\n! 60 -9\n")),
        *stored("*.s1p"),
    ],
    "citi": [
        ("a.cti", citi(entries("S"))),
        ("a.cti", citi({"S": H}, lists="SEG_LIST_BEGIN\nSEG 1E9 5E9 5\nSEG_LIST_END\n")),
    ],
    "mdif": [("a.mdf", "VAR V = 1\n" + mdif("F n11x n11y", [H])), *stored("*.mdf")],
    "uff": stored("frf.uff", "inch164.uff", "g_and_si.uff"),
    "matrix market": [
        ("A.mtx", f"{MARKET}coordinate real general\n2 2 2\n1 1 -1.5\n2 2 -3\n"),
        ("A.mtx", f"{MARKET}array integer symmetric\n% a remark\n2 2\n-4\n1\n-3\n"),
    ],
}
OPTIONS = {
    "entry": ["2,1"],
    "band": ["1kHz:5kHz", ":1e3"],
    "omega": ["1e2:1e5"],
    "samples": ["3"],
    "parameter": ["z"],
    "z0": ["50,75"],
    "var": ["freq=1,re=2,im=-3", "S(2,1)", "1", "A=A,B=B,E=none"],
    "freq_unit": ["rad/s"],
    "columns": ["db-rad"],
    "decimal": ["comma"],
    "phase_sign": ["negative"],
}


def read_and_check(path, **options):
    data = read(path, **options)
    assert np.isfinite(data.omega).all() and (np.diff(data.omega) > 0).all()
    if data.system is None:
        assert np.isfinite(data.values).all() and len(data.values) == len(data.omega)


@pytest.mark.parametrize("seeds", SHARES)
@pytest.mark.parametrize("kind", TEXTS)
def test_text_files(tmp_path, kind, seeds):
    (tmp_path / "B.mtx").write_text(f"{MARKET}array real general\n2 1\n1\n2\n")
    for seed in seeds:
        rng = random.Random(f"{kind} {seed}")
        name, text = rng.choice(TEXTS[kind])
        (tmp_path / name).write_text(damaged(rng, text), "utf-8")
        options = {"parameter": "s", "z0": "60"} if kind == "touchstone" and seed % 2 else {}
        with read_or_refused(f"seed {seed}"):
            read_and_check(tmp_path / name, **options)


@pytest.mark.parametrize("seeds", SHARES)
def test_arrays(tmp_path, seeds):
    archive, table = io.BytesIO(), io.BytesIO()
    np.savez(archive, f=HERTZ, H=MATRIX)
    np.save(table, np.c_[HERTZ, H])
    for seed in seeds:
        rng = random.Random(seed)
        (tmp_path / "a").write_bytes(damaged_bytes(rng, rng.choice([archive, table]).getvalue()))
        with read_or_refused(f"seed {seed}"):
            read_and_check(tmp_path / "a")


@pytest.mark.parametrize("seeds", SHARES)
def test_options(tmp_path, seeds):
    (tmp_path / "a.ts").write_text(VERSION_2)
    (tmp_path / "a.csv").write_text("f,re,im\n" + lines(HERTZ, H.real, H.imag))
    (tmp_path / "a.cti").write_text(citi(entries("S")))
    np.savez(tmp_path / "a.npz", A=A, B=B, C=C)
    for seed in seeds:
        rng = random.Random(seed)
        option = rng.choice(list(OPTIONS))
        text = damaged(rng, rng.choice(OPTIONS[option]), longest_run=2000)
        with read_or_refused(f"seed {seed}"):
            read_and_check(rng.choice(sorted(tmp_path.iterdir())), **{option: text})


TABLE = "f,re,im\n1,2,3\n2,3,4\n"
# Each took minutes or gigabytes, or ended in a traceback.
RUNAWAYS = {
    "brackets in a heading": "f" + "(" * 200_000 + TABLE[1:],
    "words in an open bracket": "f (" + "a " * 20_000 + "\n1 2 3\n2 3 4\n",
    "commas after a name": "S(1,1)" + "," * 50_000 + "\n" + TABLE,
    "spaces in a complex cell": TABLE + "3,1" + " " * 200_000 + "2j,1\n",
    "a count of many digits": citi({"S": H}, f"VAR FREQ MAG {'9' * 5000}\n"),
    "many long segments": citi({"S": H}, lists="SEG_LIST_BEGIN\nSEG 1 2 999999\nSEG_LIST_END\n" * 100),
    "blocks without ends": citi({"S": H}) + "BEGIN\n" * 100_000,
    "ports with many zeros": VERSION_2.replace("Ports] ", "Ports] " + "0" * 5000),
}


@pytest.mark.parametrize("kind", RUNAWAYS)
def test_runaway_input(tmp_path, kind):
    (tmp_path / "a.txt").write_text(RUNAWAYS[kind])
    with read_or_refused(kind):
        read_and_check(tmp_path / "a.txt")


@pytest.mark.parametrize("text", ["a." * 50_000 + "a = 1", "a = " + "9" * 5000], ids=["dots", "digits"])
def test_runaway_toml(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=r"a\.toml"):
        read_toml(tmp_path / "a.toml", print)


@pytest.mark.parametrize("seeds", SHARES)
def test_toml(tmp_path, seeds):
    text = 'data = "a.csv"\norder = [1, 2]\nnoise = 1e-3\n[[grid]]\nmethod = "vf"\n'
    for seed in seeds:
        (tmp_path / "a.toml").write_text(damaged(random.Random(seed), text), "utf-8")
        with read_or_refused(f"seed {seed}"):
            assert isinstance(read_toml(tmp_path / "a.toml", print), dict)
