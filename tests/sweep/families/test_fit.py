"""`sweep fit` and `sweep.fit` of many data sets."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

import sweep
from tests.sweep.commands import are_gone, invoke, started, wait_until
from tests.sweep.families.corners import HERTZ, pole_of, response, truncate, write


def test_each_gets_its_own_model_and_the_worst_come_first(corners):
    truncate(write("corners/ss/lpf_85C.s1p"))
    write("corners/tt/lpf_85C.s1p", values=response(1).conj())
    write("corners/tt/lpf_27C.s1p", 1.0)  # the same content as at 25 °C
    result = invoke(
        "fit corners --label '{corner}/lpf_{temp}C' -o 'models/{corner}/{temp}.npz' --order 1 --method vf "
        "--require verdict=good --workers 1"
    )
    assert result.exit_code == 1
    summary, headings, first, second, *rest = result.stdout.splitlines()
    assert summary.startswith(
        "7 data sets: 5 good, 1 poor, 1 failed. Nothing was written for the 1 that missed"
    )
    assert headings.split()[:6] == ["name", "corner", "temp", "verdict", "poles", "err_max"]
    assert first.split()[:4] == ["ss/lpf_85C.s1p", "ss", "85", "failed"] and "cut short" in first
    assert second.startswith("tt/lpf_85C.s1p") and "misses verdict=good" in second
    expected = {"ff/-40": 1.2, "ff/25": 1.1, "ss/25": 0.9, "tt/25": 1.0, "tt/27": 1.0}
    assert len(rest) == len(list(Path("models").rglob("*.npz"))) == len(expected)
    for name, scale in expected.items():
        assert np.load(f"models/{name}.npz")["A"] == pytest.approx(pole_of(scale))


def test_json_is_a_list_of_the_rows_that_single_fits_give(corners):
    result = invoke("fit 'corners/ff/*' --json --workers 1")
    assert result.exit_code == 0
    row = next(row for row in json.loads(result.stdout) if row["data"] == "lpf_25C.s1p")
    alone = json.loads(invoke("fit corners/ff/lpf_25C.s1p --json").stdout)
    assert row | {"seconds": 0} == alone | {"seconds": 0, "unmet": [], "files": []}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("-o model.cir", "Put {name} in it"),
        ("--label '{corner}/*' -o 'm/{corner}.cir'", "would write both"),
        ("-o 'm/{nmae}.cir'", "neither {name} nor a label"),
        ("-o 'm/{name}.doc'", "does not name a model format"),
        ("--label '{c}/{file}' -o 'corners/{c}/{file}.s1p'", "is among the data"),
        ("--order 1,2", "Use `run`"),
        ("missing.s1p", "no such file"),
    ],
)
def test_mistakes_are_refused_before_any_fit(corners, flags, expected):
    result = invoke(f"fit corners {flags}")
    assert result.exit_code == 2 and expected in result.stderr
    assert not Path("m").exists()


def test_the_models_of_an_earlier_fit_are_not_taken_for_data(corners):
    Path("corners/ff_lpf_25C.npz").touch()
    result = invoke("fit corners -o 'corners/{name}.npz'")
    assert result.exit_code == 2 and "outside the data's folder" in result.stderr
    result = invoke("fit corners/ff/lpf_25C.s1p corners/ff/lpf_-40C.s1p -o 'corners/ff/{name}.s1p'")
    assert result.exit_code == 2 and "is an input" in result.stderr


def test_python_gives_the_fits_by_name_and_outlives_a_crash(corners):
    def fragile(omega, values):
        if abs(values[-1, 0, 0]) < 0.23:  # the slow corner
            os.kill(os.getpid(), signal.SIGKILL)
        return sweep.algorithms.vector_fit(omega / (2 * np.pi), values, order=1)

    with pytest.warns(UserWarning, match="No model of ss/lpf_25C.s1p: the fit's process crashed"):
        family = sweep.fit("corners", fragile, label="{corner}/*", workers=1)
    assert list(family.failures) == ["ss/lpf_25C.s1p"]
    assert family.to_dataframe().corner[0] == "ss"
    assert {name: fit.model.poles[0].real for name, fit in family.items()} == pytest.approx(
        {name: pole_of(scale) for name, scale in corners.items() if name not in family.failures}
    )
    assert len(family.export("m/{name}.cir")) == len(list(Path("m").iterdir())) == 3
    assert "4 data sets: 3 good, 1 failed" in family._repr_html_()


@pytest.mark.heavy
def test_ctrl_c_lists_what_is_done_and_leaves_no_process(corners):
    Path("stuck.py").write_text(
        "import time\ndef fit(omega, values):\n    open('hold', 'w').close()\n    time.sleep(600)\n"
    )
    with started("fit corners --method stuck:fit --workers 1") as command:
        wait_until(Path("hold").exists)
        children = psutil.Process(command.pid).children()
        command.send_signal(signal.SIGINT)
        stdout, stderr = command.communicate(timeout=60)
    assert command.returncode == 1 and "4 pending" in stdout and "Traceback" not in stderr
    wait_until(lambda: are_gone(children), 20)


def test_sigterm_in_the_middle_of_a_write_leaves_no_part_and_prints_the_table(corners):
    Path("stuck.py").write_text(
        "import os, time\ndef fit(omega, values):\n"
        "    os.fsync = lambda descriptor: time.sleep(600)\n"
        "    return [[-1.0]], [[1.0]], [[0.5]], [[0.0]]\n"
    )
    with started("fit corners --method stuck:fit --workers 1 --out models/{name}.npz") as command:
        wait_until(lambda: list(Path("models").glob(".*.part")))
        command.send_signal(signal.SIGTERM)
        stdout, stderr = command.communicate(timeout=60)
    assert command.returncode == 1 and "4 pending" in stdout and "Traceback" not in stderr
    assert not list(Path("models").iterdir())


def test_a_notebook_shows_the_verdict_with_the_users_text_as_text():
    page = sweep.fit({"path": (HERTZ, response(1)), "name": "<b>x</b>"})._repr_html_()
    assert "The model is good: 1 pole" in page and "&lt;b&gt;x" in page and "<b>" not in page
