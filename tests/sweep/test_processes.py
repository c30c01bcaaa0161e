"""The threads and processes of `sweep fit`, and how they end."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import sweep
from tests.sweep.commands import are_gone, call, started, wait_until

STUCK = """
import ctypes, os

def fit(omega, values):
    open(f"fitting-{os.getpid()}", "w").close()
    ctypes.PyDLL(None).sleep(600)  # native, and holding the interpreter's lock
"""
LOGGING = """
import sweep

log = open("calls.log", "w")
log.write("loaded\\n")

def fit(omega, values):
    log.write("called\\n")
    return sweep.PoleResidueModel([-1], [1], 0)
"""
COUNTING = """
import threading, sweep

locks = []  # which cannot be pickled

def fit(omega, values):
    locks.append(threading.Lock())
    return sweep.PoleResidueModel([-1 - k for k in range(len(locks))], [1] * len(locks), 0)
"""


def write_long_line(path):
    """Only a fit by sub-bands, which runs in parallel, reaches its tolerance."""
    hertz = np.linspace(1e7, 2e10, 1200)
    values = 0.8 * np.exp(-2j * np.pi * hertz * 4e-9 - np.sqrt(1j * hertz / 2e10))
    np.savetxt(path, np.c_[hertz, values.real, values.imag], header="Hz S RI R 50")


def on_cores(count):
    return os.environ | {"OMP_NUM_THREADS": str(count)}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_process_of_a_family_outlives_the_command(folder, number):
    Path("stuck.py").write_text(STUCK)
    shutil.copy("line.csv", "other.csv")
    with started("fit line.csv other.csv --method stuck:fit --workers 2") as command:
        wait_until(lambda: len(list(folder.glob("fitting-*"))) == 2)
        children = psutil.Process(command.pid).children(recursive=True)
        assert {int(path.name.partition("-")[2]) for path in folder.glob("fitting-*")} <= {
            child.pid for child in children
        }
        command.send_signal(number)
        assert command.wait(20) == (1 if number == signal.SIGTERM else -number)
        assert wait_until(lambda: are_gone(children), 20)


def test_one_fit_has_no_child_that_could_outlive_a_sigterm(folder):
    write_long_line("long.s1p")
    program = """if True:
        import os, psutil, signal, sweep._cli
        from sweep._math.search import sub_bands

        def in_a_sub_band(*arguments):
            print(os.getpid(), *(child.pid for child in psutil.Process().children()), flush=True)
            os.kill(os.getpid(), signal.SIGTERM)
            signal.pause()

        sub_bands._crossed = in_a_sub_band
        sweep._cli.main()
    """
    with started([sys.executable, "-c", program, "fit", "long.s1p"], env=on_cores(2)) as command:
        output, _ = command.communicate(timeout=120)
    assert command.returncode == -signal.SIGTERM and set(output.split()) == {str(command.pid)}


def test_the_buffered_file_of_a_plug_in_is_flushed_at_exit(folder):
    Path("logs.py").write_text(LOGGING)
    assert call("fit line.csv --method logs:fit --holdout 0").returncode == 0
    assert Path("calls.log").read_text() == "loaded\ncalled\n"


def test_a_plug_in_that_is_given_by_name_keeps_its_state_from_member_to_member(folder):
    Path("counts.py").write_text(COUNTING)
    data = [{"path": "line.csv", "name": name} for name in "ab"]
    with pytest.warns(UserWarning, match="poor"):
        family = sweep.fit(data, "counts:fit", holdout=0, workers=1)
    assert [len(family[name].model.poles) for name in "ab"] == [1, 2]


def test_a_script_without_a_main_guard_fits_a_family_and_one_member_runs_out_of_time(folder):
    Path("script.py").write_text("""if True:
        import time, numpy as np, sweep

        def slow_on_few(omega, values):
            time.sleep(600 * (len(omega) == 50))
            return sweep.PoleResidueModel([-1], [1], 0)

        print("started")
        data = [{"path": (np.arange(1, n + 1), np.ones(n)), "name": str(n)} for n in (50, 60)]
        family = sweep.fit(data, slow_on_few, timeout=2, holdout=0, workers=1)
        print(*family, family.failures["50"])
    """)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
    first, second = done.stdout.splitlines()
    assert first == "started" and second.startswith("60 The fit failed") and "time limit of 2 s" in second


@pytest.mark.slow
@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_a_long_line_gets_the_same_model_from_one_core_and_from_two(folder):
    write_long_line("long.s1p")
    one, two = (json.loads(call("fit long.s1p --json", env=on_cores(count)).stdout) for count in (1, 2))
    assert one["n_poles"] > 110 and one["err_max"] < 2e-3
    assert one | {"seconds": 0} == two | {"seconds": 0}
