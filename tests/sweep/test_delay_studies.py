"""The axis `delay`, from the command line to the store, the report and the files."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import sweep
from sweep._explain.diagnosis import listed_delays
from tests.lines import coaxial_cable
from tests.sweep.commands import invoke

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:the even step", "ignore:tolerance"),
    pytest.mark.usefixtures("no_workers"),
]

DEAD_TIME = Path(__file__).with_name("dead_time.csv")  # 2 exp(−0.5 s) / (3 s + 1)


def words(result):
    return " ".join(result.output.split())


@pytest.fixture
def cable(tmp_path):
    hertz = np.linspace(0, 10e9, 401)
    values = coaxial_cable(hertz, 11e-9, 10e9, skin=1.5).reshape(-1, 4)
    path = tmp_path / "cable.s2p"
    np.savetxt(path, np.column_stack([hertz, values.copy().view(float)]), header="Hz S RI R 50")
    return path


@pytest.mark.parametrize("extension", ["npz", "mat", "json"])
def test_a_matrix_file_has_the_delay_and_no_name_of_a_plain_model(tmp_path, extension):
    path = tmp_path / f"plant.{extension}"
    assert "good: 1 pole and 1 delay" in words(invoke(f"fit {DEAD_TIME} --delay auto --out {path}"))
    content = {"npz": np.load, "mat": loadmat, "json": lambda path: json.loads(path.read_text())}[extension](
        path
    )
    assert np.ravel(content["delays"]) == pytest.approx([0.5], rel=1e-6)
    assert not {"A", "B", "C", "D", "poles", "residues", "num", "den", "zeros", "gain"} & set(content)
    if extension == "npz":
        assert content["delayed_poles"] == pytest.approx([-1 / 3], rel=1e-6)
        assert content["delayed_residues"].item() == pytest.approx(2 / 3, rel=1e-6)


def test_the_delays_are_listed_in_a_readable_unit():
    model = sweep.DelayModel([4.4123e-9, 0.5], [-1], np.ones((2, 1, 1, 1)), [], [], 0)
    assert listed_delays(model) == ["Delays: 4.412 ns, 0.5 s."]
    assert listed_delays(model.terms[1][1]) == []


def test_a_study_stores_measures_draws_and_exports_it(tmp_path, cable):
    out = tmp_path / "study.zarr"
    axes = {"method": ["auto", "vf"], "order": 5, "delay": ["off", "auto", "11ns"]}
    store = sweep.run(cable, **axes, out=out)
    table = store.to_dataframe()
    is_plain = table["delay"] == "off"
    assert (table["status"] == "ok").all()
    assert (table["n_poles"] == 5).all()
    assert ((table["n_delays"] == 0) == is_plain).all()
    assert table["err_holdout"][~is_plain].max() < 0.01 < table["err_holdout"][is_plain].min()
    best = table.sort_values("err_rms")["trial_id"].iloc[0]
    assert np.abs(sweep.open_store(out).model(best).delays - 11e-9).min() < 0.3e-9
    assert invoke(f"report {out} --out {tmp_path / 'report.html'}").exit_code == 0
    assert (
        invoke(f"export {out} --trial {best} --passivity enforce --out {tmp_path / 'model.cir'}").exit_code
        == 0
    )
    assert "TD=" in (tmp_path / "model.cir").read_text()


def test_a_system_has_no_h2_error_against_a_model_with_delays():
    stages = 30  # equal lags, which come near to a dead time
    A = stages * (np.eye(stages, k=-1) - np.eye(stages))
    row = sweep.fit((A, stages * np.eye(stages, 1), np.eye(1, stages, stages - 1), 0), delay=0.5, order=4).row
    assert row["n_delays"] > 0
    assert row["err_h2"] is None


def test_hundreds_of_poles_on_a_delay_bring_the_advice_and_it_helps(cable):
    assert "--delay auto" in words(invoke(f"fit {cable} --holdout 0 --passivity off --rtol off"))
    assert "--method auto --delay auto" in words(invoke(f"fit {cable} --method aaa --order 8"))
    advised = words(invoke(f"fit {cable} --delay auto"))
    assert "Try --delay" not in advised
    assert "delays, passive" in advised


@pytest.mark.parametrize("value", ["-1", "soon", "3Hz", "nan", "1e9", "auto --real-poles"])
def test_a_bad_delay_is_refused(value):
    result = invoke(f"fit {DEAD_TIME} --delay {value}")
    assert result.exit_code == 2
    assert "delay" in result.output


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "error"), [("rf_cable.s4p", 5e-3), ("line2p3mm.s2p", 1e-2), ("lossy_line.s2p", 3e-4)]
)
def test_public_lines(public_data, name, error):
    row = sweep.fit(public_data / "lines" / name, delay="auto").row
    assert row["passive"]
    assert row["n_poles"] <= 150
    assert row["err_rms"] <= error
