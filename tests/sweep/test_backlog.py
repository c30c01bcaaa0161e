"""How trials are cut into tasks, for any number of workers."""

import numpy as np
import pytest

from sweep._cluster.backlog import Backlog
from sweep._cluster.run_options import RunOptions
from sweep._study.grids import expand_grids
from sweep._study.spec import make_study
from sweep._trial.progress import Console
from tests.sweep.plans import prepare

TRIALS = 100_000


@pytest.fixture(scope="module")
def plan():
    hertz = np.arange(1.0, 9)
    axes = {"method": "vf", "order": 2, "noise": 0.1, "noise_seed": range(TRIALS)}
    study = make_study((hertz, 1 / (1 + 1j * hertz)), axes)
    return prepare(study, expand_grids(study), RunOptions(), Console(quiet=True)).plan


def timed_backlog(plan, seconds, size):
    backlog = Backlog(plan, plan.positions)
    backlog.note_cost(plan.positions[:1000], 1000 * seconds, 1000 * size)
    return backlog


@pytest.mark.parametrize("workers", [100, 300, 1000])
def test_the_rate_of_tasks_does_not_grow_with_the_workers(plan, workers):
    seconds = 0.25 * len(timed_backlog(plan, 0.25, 300).take(workers))
    assert 70 < workers / seconds < 90


def test_large_models_travel_in_small_batches(plan):
    assert len(timed_backlog(plan, 0.01, 1_000_000).take(1000)) == 1


def test_every_trial_is_taken_once_and_the_last_batches_are_short(plan):
    backlog, random, done = timed_backlog(plan, 0.1, 300), np.random.default_rng(0), []
    while len(backlog):
        batch = backlog.take(200)
        finished = random.integers(len(batch) // 2, len(batch) + 1)
        backlog.put_back(batch[finished:])
        done += batch[:finished].tolist()
        assert len(backlog) == TRIALS - len(done)
        assert abs(backlog.seconds_left() - 0.1 * len(backlog)) < 1e-6
        assert len(batch) <= 2 or len(backlog) > 400
    assert sorted(done) == list(range(TRIALS))
