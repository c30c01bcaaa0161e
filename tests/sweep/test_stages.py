"""Tiny trials run in groups, stage by stage, and must give what each gives alone."""

import time

import numpy as np

import sweep
from sweep._cluster.evaluator import Evaluator
from sweep._cluster.run_options import RunOptions
from sweep._study.grids import expand_grids
from sweep._study.spec import make_study
from sweep._trial.progress import Console
from tests.sweep.plans import prepare


def mean(omega, values, order: int = 1):
    if order == 2:
        raise ValueError("no such order")
    if order == 4:
        time.sleep(0.3)
    return sweep.PoleResidueModel([-order], [0.0], values.real.mean(axis=0))


def prepared(**axes):
    hertz = np.arange(1.0, 30)
    study = make_study((hertz, 1 / (1 + 1j * hertz)), {"method": mean, "noise": 1e-4, **axes})
    found = prepare(study, expand_grids(study), RunOptions(), Console(quiet=True))
    return Evaluator(found.job), [found.plan.trial(position) for position in found.plan.positions]


def untimed(results):
    return [result._replace(measured=result.measured | {"seconds": 0}) for result in results]


def test_a_group_gives_the_results_of_its_trials_alone():
    evaluator, trials = prepared(order=[1, 2, 3], noise_seed=range(6))
    together = evaluator.results_by_stage(trials, 60)
    assert [result.status for result in together] == ["ok", "failed", "ok"] * 6
    assert untimed(together) == untimed(map(evaluator.result, trials))


def test_a_slow_trial_ends_its_group():
    evaluator, trials = prepared(order=[1, 4, 2, 3], holdout=0)
    results = evaluator.results_by_stage(trials, 0.25)
    assert len(results) in (1, 2)
    assert untimed(results) == untimed(map(evaluator.result, trials[: len(results)]))
