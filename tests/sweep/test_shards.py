"""Dividing a study."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep._cluster.run_options import RunOptions
from sweep._study.grids import expand_grids
from sweep._study.shards import Shard
from sweep._study.spec import make_study
from sweep._trial.progress import Console
from tests.support import delayed
from tests.sweep.plans import prepare


def plan(shard=None, **axes):
    study = make_study(delayed(), axes)
    return prepare(study, expand_grids(study), RunOptions(shard=shard), Console(quiet=True)).plan


@given(count=st.integers(1, 7), seeds=st.integers(1, 9), orders=st.integers(1, 6))
def test_shards_are_a_balanced_partition_that_keeps_shared_work_together(count, seeds, orders):
    axes = {"method": "vf,aaa", "order": range(2, 2 + orders), "noise": 0.1, "noise_seed": range(seeds)}
    parts = [plan(Shard(k + 1, count), **axes) for k in range(count)]
    assert sorted(np.concatenate([part.ids for part in parts])) == sorted(plan(**axes).ids)
    assert np.ptp([len(part) for part in parts]) <= orders
    if 2 * seeds >= count:
        trials = [[part.trial(position) for position in part.positions] for part in parts]
        greedy = [{t.values["noise_seed"] for t in each if t.method == "aaa"} for each in trials]
        assert sum(map(len, greedy)) == seeds


@pytest.mark.parametrize("text", ["0/4", "5/4", "2", "a/b"])
def test_a_shard_is_counted_from_one(text):
    with pytest.raises(sweep.InputError, match="counted from 1"):
        sweep.run(delayed(), "vf", order=2, out="s.zarr", shard=text)
