"""Trials and results travel in compact forms, which must stand for the same trials and rows."""

import subprocess
import sys

import numpy as np

from sweep._cluster.run_options import RunOptions
from sweep._cluster.trial_list import TrialList
from sweep._store.columns import Result
from sweep._store.result_table import ResultTable
from sweep._study.grids import expand_grids
from sweep._study.spec import make_study
from sweep._trial.progress import Console
from tests.sweep.plans import prepare


def test_a_trial_list_gives_the_trials_of_its_positions():
    hertz = np.arange(1.0, 30)
    axes = {"method": "vf", "order": [2, 4, 6], "noise": [0, 0.1], "noise_seed": [7, 3, 9]}
    study = make_study((hertz, 1 / (1 + 1j * hertz)), axes)
    for section in prepare(study, expand_grids(study), RunOptions(), Console(quiet=True)).plan.sections:
        positions = [position for position in range(len(section)) if position != 1]
        trials = TrialList.of(section, positions)
        assert list(trials) == [section.trial(position) for position in positions]
        assert list(trials.after(1)) == list(trials)[1:]


def test_tables_with_different_columns_are_joined_row_by_row():
    results = [
        Result("ok", "", {"err_max": 1.0}, b"first"),
        Result("failed", "no model", {}),
        Result("ok", "a remark", {"err_h2": 2.0, "route": "direct"}, b"third"),
        Result("ok", "", {"err_max": 3.0}),
    ]
    for split in range(len(results) + 1):
        table = ResultTable.of(results[:split])
        table.extend(ResultTable.of(results[split:]))
        assert table == ResultTable.of(results)
    assert table.measured["err_max"] == [1.0, None, None, 3.0]


def test_a_worker_loads_no_mathematics_to_pass_them_on():
    program = "import sys, sweep._cluster.sandbox; sys.exit('sweep._math.contract' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_fitting_process_starts_without_scipy():
    program = "import sys, sweep._cluster.child; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_no_import_counts_against_the_time_limit_of_a_built_in_method(tmp_path):
    program = """if True:
        import sys, numpy as np
        from sweep._cluster import child, evaluator as trial, run_options
        from sweep._driver.prepare import plan_study
        from sweep._trial.progress import Console
        from sweep._study.grids import expand_grids
        from sweep._study.spec import make_study

        hertz = np.linspace(0, 2, 60)
        gains = 0.9 * np.exp(-6j * hertz) / (1 + 1j * hertz)
        with open(sys.argv[1], "w") as file:
            print("# GHz S RI R 50", file=file)
            np.savetxt(file, np.c_[hertz, gains.real, gains.imag])
        axes = ({"order": 4, "polish": True}, {"delay": "auto", "dc": "exact"})
        studies = [make_study(sys.argv[1], each) for each in axes]
        options = run_options.RunOptions(history=True)
        plans = [plan_study(each, expand_grids(each), options, Console(True), None) for each in studies]
        evaluators = [trial.Evaluator(each.job) for each in plans]
        child._import_late_modules(evaluators[0])
        loaded = set(sys.modules)
        for evaluator, prepared in zip(evaluators, plans):
            assert evaluator.result(prepared.plan.trial(0)).status == "ok"
        print(sorted(set(sys.modules) - loaded))
    """
    path = tmp_path / "line.s1p"
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True) == "[]\n"
