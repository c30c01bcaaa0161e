"""Time records as files, and validation in fits and studies."""

import json
import re

import numpy as np
import pytest
import pyuff
from scipy import signal
from scipy.io import savemat

import sweep
from tests.records import FS, experiment
from tests.sweep.commands import invoke, results

pytestmark = [pytest.mark.usefixtures("no_workers"), pytest.mark.filterwarnings("ignore::UserWarning")]
RECORD, TRUTH = experiment(2, "random", samples=800, inputs=2, outputs=2)
U, Y = RECORD.u, RECORD.y
TIMES = np.arange(len(U)) / FS


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(header, *columns, name="r.csv", fmt="%.10g"):
    np.savetxt(name, np.column_stack(columns), fmt=fmt, delimiter=",", header=header, comments="")
    return name


def universal(name="r.uff"):
    common = {
        "type": 58,
        "binary": 0,
        "func_type": 1,
        "abscissa_spacing": 1,
        "x": TIMES,
        "ref_node": 0,
        "ref_dir": 0,
    }
    common |= {"abscissa_spec_data_type": 17, "orddenom_spec_data_type": 0, "rsp_dir": 3}
    sets = [
        common | {"rsp_node": node + 1, "ordinate_spec_data_type": kind, "data": values}
        for kind, signals in ((12, Y), (13, U))
        for node, values in enumerate(signals.T)
    ]
    pyuff.UFF(name).write_sets(sets, mode="add")
    return name


def saved(name, **arrays):
    savemat(name, arrays) if name.endswith(".mat") else np.savez(name, **arrays)
    return name


FILES = {
    "named columns": lambda: (table("Time (ms),y1,y2,u1,u2", 1e3 * TIMES, Y, U), {}),
    "minutes": lambda: (table("t [min],u1,u2,a,b", TIMES / 60, U, Y), {}),
    "chosen columns": lambda: (table("ts,a,p (bar),q,b", TIMES, U[:, 0], Y, U[:, 1]), {"inputs": "a,b"}),
    "no header": lambda: (table("", U, Y), {"inputs": [1, 2], "sample_rate": "0.2kHz"}),
    "npz": lambda: (saved("r.npz", u=U, y=Y, fs=FS), {}),
    "mat": lambda: (saved("r.mat", u=U, y=Y, Ts=1 / FS), {}),
    "mat with times": lambda: (saved("r.mat", f=U, x=Y, t=TIMES), {"inputs": "f", "outputs": "x"}),
    "experiments": lambda: (sweep.TimeRecord(*(np.stack(np.split(each, 2), 2) for each in (U, Y)), FS), {}),
    "uff": lambda: (universal(), {}),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_gives_the_plant(kind):
    source, options = FILES[kind]()
    model = sweep.fit(source, **options).model
    s = 2j * np.pi * np.linspace(1, 90, 200)
    assert np.linalg.norm(model(s) - TRUTH(s)) < 0.01 * np.linalg.norm(TRUTH(s))


def test_a_process_log_gives_its_one_pole():
    flow = np.repeat(np.random.default_rng(0).random(200), 4)
    temp = 20 + signal.lsim(([0.2], [1, 0.1]), flow, np.arange(800.0), interp=False)[1]
    model = sweep.fit(table("ts,flow,temp", np.arange(1, 801), flow, temp, fmt="%.6g")).model
    assert model.poles == pytest.approx([-0.1], rel=1e-4) and model.residues.item() == pytest.approx(
        0.2, rel=1e-4
    )
    assert model.simulate(flow, 1) + 20 == pytest.approx(temp, abs=1e-3)


@pytest.mark.parametrize("kind", ["random", "chirp", "step", "impact"])
def test_a_force_named_f_is_no_frequency(kind):
    record, _ = experiment(0, kind, samples=800)
    found = json.loads(invoke(f"inspect {table('t,F,x', TIMES, record.u, record.y)} --json").stdout)
    assert found["signals"] == ["'F'", "'x'"]


def test_times_may_be_rounded():
    name = table("time,u,y", np.round(np.arange(800) / 128, 3), U[:, 0], Y[:, 0])
    assert json.loads(invoke(f"inspect {name} --json").stdout)["sample_rate_hz"] == pytest.approx(
        128, rel=1e-4
    )


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


HEADER = "t,u1,u2,y1,y2"
JITTER = np.random.default_rng(0).uniform(-0.3, 0.3, len(U)) / FS
FAULTS = {
    "has a gap.* line 402": lambda: table(HEADER, TIMES + (TIMES >= 2), U, Y),
    "steps are uneven": lambda: table(HEADER, TIMES + JITTER, U, Y),
    "does not rise.* line 402": lambda: table(HEADER, TIMES % 2, U, Y),
    "'y2' is missing.* line 9": lambda: table(HEADER, TIMES, U, changed(Y, (7, 1), np.nan)),
    "Name them with --inputs": lambda: table("t,a,b,c,d", TIMES, U, Y),
    "unit of 't .ticks.'": lambda: table("t (ticks),u1,u2,y1,y2", TIMES, U, Y),
    "u has 800 samples.* y has 799": lambda: saved("r.npz", u=U, y=Y[1:], fs=FS),
    "--sample-rate": lambda: saved("r.npz", u=U, y=Y),
    "different sample rates": lambda: saved("r.npz", u=U, y=Y, fs=FS, dt=1),
    "sample rate is -1": lambda: saved("r.npz", u=U, y=Y, fs=-1),
    "Transpose": lambda: saved("r.npz", u=U.T, y=Y.T, fs=FS),
    "real numbers": lambda: saved("r.npz", u=U, y=1j * Y, fs=FS),
    "u2 never changes": lambda: saved("r.npz", u=U * [1, 0], y=Y, fs=FS),
    "cannot be told apart": lambda: saved("r.npz", u=U[:, [0, 0]] * [1, 2], y=Y, fs=FS),
    "do not follow": lambda: saved("r.npz", u=U[:, 0], y=JITTER, fs=FS),
    "only 1 line": lambda: saved("r.npz", u=np.sin(20 * np.pi * TIMES), y=Y, fs=FS),
    "limit of 20,000,000": lambda: saved("r.npz", **dict.fromkeys("uy", np.zeros((10**6, 11), bool)), fs=FS),
    "does not repeat": lambda: saved("r.npz", u=U, y=Y, fs=FS) + " --period 100",
    "not the name": lambda: table(HEADER, TIMES, U, Y) + " --inputs u3",
    "Choose signals": lambda: saved("r.npz", u=U, y=Y, fs=FS) + " --entry 1,1 --validate r.npz",
    "no such file": lambda: saved("r.npz", u=U, y=Y, fs=FS) + " --validate s.npz",
    "1 input and 2": lambda: (
        f"{table(HEADER, TIMES, U, Y)} --validate {saved('s.npz', u=U[:, 0], y=Y, fs=FS)}"
    ),
    "another order": lambda: (
        f"{table(HEADER, TIMES, U, Y)} --validate {table('t,u2,u1,y1,y2', TIMES, U, Y, name='s.csv')}"
    ),
    "applies to time records": lambda: table("freq,re,im", TIMES, Y) + " --hold none",
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named(words):
    done = invoke(f"inspect {FAULTS[words]()}")
    assert done.exit_code == 2 and re.search(words, done.stderr), done.stderr


def test_inspect_shows_what_was_found():
    rng = np.random.default_rng(0)
    u = np.tile(rng.standard_normal(250), 8)
    y = signal.lfilter([0, 1], [1, -0.5], u)
    y = np.column_stack([7 + y + 0.01 * y.std() * rng.standard_normal(2000), y.clip(-2, 2)])
    found = json.loads(invoke(f"inspect {saved('r.npz', u=u[250:], y=y[250:], fs=250)} --json").stdout)
    assert (found["period"], found["hold"], found["excited_band_hz"]) == (250, "zero-order", [1, 124])
    assert found["output_offsets"] == pytest.approx(y[250:].mean(axis=0), rel=1e-5)
    assert found["output_clipping"] == pytest.approx([0, np.mean(abs(y[250:, 1]) == 2)], rel=1e-5)
    assert found["snr_db"][0] == pytest.approx(40, abs=1) and "y2 seems clipped" in str(found["assumptions"])


def test_a_fit_is_validated_and_drawn(tmp_path):
    saved("a.npz", u=U[:500], y=Y[:500], fs=FS), saved("b.npz", u=U[500:], y=Y[500:], fs=FS)
    done = invoke("fit a.npz --validate b.npz --plot fit.html --json")
    assert json.loads(done.stdout)["err_simulation"] == pytest.approx(0.01, rel=0.3)  # the noise
    assert "measured − simulated" in (tmp_path / "fit.html").read_text().replace("\\u2212", "−")
    before = (tmp_path / "b.npz").read_bytes()
    assert invoke("fit a.npz --validate b.npz --out b.npz").exit_code == 2
    assert (tmp_path / "b.npz").read_bytes() == before


def test_a_record_validates_the_fit_of_a_frequency_response():
    hertz = np.linspace(1, 90, 200)
    assert sweep.fit((hertz, TRUTH(2j * np.pi * hertz)), validate=RECORD).row[
        "err_simulation"
    ] == pytest.approx(0.01, rel=0.1)


def test_a_study_keeps_its_validation_record_and_recommends_by_it(tmp_path):
    (tmp_path / "sub").mkdir()
    saved("sub/a.npz", u=U[:500], y=Y[:500], fs=FS), saved("sub/b.npz", u=U[500:], y=Y[500:], fs=FS)
    (tmp_path / "sub/s.toml").write_text(
        'data = "a.npz"\nvalidate = "b.npz"\norder = "2:8:2"\nout = "s.zarr"'
    )
    assert invoke("run sub/s.toml").exit_code == 0 and "0 computed now" in invoke("run sub/s.toml").output
    assert "Its err_simulation" in invoke("report sub/s.zarr").stdout
    store = sweep.open_store("sub/s.zarr")
    model = store.model(store.best())
    assert len(model.poles) == len(TRUTH.poles) and model.hold == "zero-order"
    assert results("sub/s.zarr").err_simulation.min() < 0.015
    saved("sub/b.npz", u=U[400:], y=Y[400:], fs=FS)
    assert "has changed" in invoke("run sub/s.toml").stderr


def test_the_mirror_beats_its_published_model(public_data):
    train, test = (public_data / f"records/mirror_{name}.npz" for name in ("train", "test"))
    result = sweep.fit(train, states=28, validate=test)
    assert result.row["err_simulation"] <= 0.058 and result.model.n_states == 28
    u, y = (np.load(test)[name] for name in "uy")
    # The second period is in steady state, so this needs no initial state.
    errors = (result.model.simulate(u, 6400) - y)[8192:].std(axis=0) / y.std(axis=0)
    assert errors.mean() == pytest.approx(result.row["err_simulation"], rel=0.02)
