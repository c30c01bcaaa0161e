"""The pieces of a fit that a command gives to forked processes. Each test has a process of its own to fork."""

import json
import os
import subprocess
import sys
import textwrap

import numpy as np
import psutil
import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)

PRELUDE = """
import json, os, signal, time
from sweep._math.supervision import parallel_map, report, should_stop
from sweep._trial.monitor import FitMonitor

PARENT = os.getpid()

def mapped(work, count, timeout=None, is_command=True):
    monitor = FitMonitor(timeout, is_command, is_quiet=True)
    with monitor.watching():
        report("starting", 0)
        return parallel_map(work, range(count), prefers_processes=True), monitor.remark

def until_stopped(item):
    while not should_stop():
        time.sleep(0.01)
    return item
"""


def output_of(*words, cores=2):
    environment = os.environ | {"OMP_NUM_THREADS": str(cores)}
    done = subprocess.run(
        [sys.executable, *words], env=environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr and "DeprecationWarning" not in done.stderr
    return json.loads(done.stdout)


def printed_by(script):
    return output_of("-W", "always", "-c", PRELUDE + textwrap.dedent(script))


@pytest.mark.parametrize("is_command", [True, False])
def test_only_a_command_forks_and_the_answers_keep_their_order(is_command):
    answers, remark = printed_by(f"""
        def work(item):
            time.sleep(0.05 * (item == 0))
            return item, os.getpid() != PARENT, "x" * 200_000
        print(json.dumps(mapped(work, 5, is_command={is_command})))
    """)
    assert answers == [[item, is_command, "x" * 200_000] for item in range(5)]
    assert not remark


def test_the_item_of_a_fork_that_is_killed_is_done_again():
    answers, remark = printed_by("""
        def work(item):
            if item == 1 and os.getpid() != PARENT:
                os.kill(os.getpid(), signal.SIGKILL)
            return item**2
        print(json.dumps(mapped(work, 4)))
    """)
    assert (answers, remark) == ([0, 1, 4, 9], "")


def test_the_work_is_done_where_no_process_can_be_started():
    assert printed_by("""
        def refuse():
            raise BlockingIOError("Resource temporarily unavailable")
        os.fork = refuse
        print(json.dumps(mapped(lambda item: -item, 3)[0]))
    """) == [0, -1, -2]


def test_an_error_in_a_fork_reaches_the_caller():
    assert "division" in printed_by("""
        try:
            mapped(lambda item: 1 / item, 3)
        except ZeroDivisionError as error:
            print(json.dumps(str(error)))
    """)


def test_the_time_limit_reaches_the_forks_and_marks_the_fit():
    answers, remark = printed_by("print(json.dumps(mapped(until_stopped, 4, timeout=0.3)))")
    assert answers == [0, 1, 2, 3]
    assert "stopped early by the time limit" in remark


def test_a_second_ctrl_c_leaves_no_fork_behind(tmp_path):
    assert printed_by(f"""
        def work(item):
            open({str(tmp_path)!r} + f"/{{os.getpid()}}", "w").close()
            if item == 1:
                os.kill(PARENT, signal.SIGINT)
                until_stopped(item)
                os.kill(PARENT, signal.SIGINT)
            time.sleep(100)
        try:
            mapped(work, 2)
        except KeyboardInterrupt:
            print("true")
    """)
    forks = [int(path.name) for path in tmp_path.iterdir()]
    assert forks and not any(map(psutil.pid_exists, forks))


def test_a_long_line_gets_the_same_model_from_one_core_and_from_two(tmp_path):
    hertz = np.linspace(1e7, 2e10, 1200)
    values = 0.8 * np.exp(-2j * np.pi * hertz * 4e-9 - np.sqrt(1j * hertz / 2e10))
    path = tmp_path / "line.s1p"
    np.savetxt(path, np.c_[hertz, values.real, values.imag], header="Hz S RI R 50")
    one, two = (output_of("-m", "sweep", "fit", "--json", path, cores=cores) for cores in (1, 2))
    assert one["n_poles"] > 110 and one["err_max"] < 2e-3  # which only sub-bands reach
    assert one | {"seconds": 0} == two | {"seconds": 0}
