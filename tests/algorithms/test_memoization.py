import pickle

import pytest

from sweep._math import memoization
from sweep._math.memoization import CacheOwner, Stopwatch, memoized, memoized_steps


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(memoization.time, "perf_counter", lambda: now[0])
    return now


def test_every_user_pays_for_shared_work_once(clock):
    @memoized
    def gramian(owner):
        clock[0] += 10

    @memoized_steps
    def steps(owner):
        gramian(owner)
        for index in range(9):
            clock[0] += 1
            yield index

    def trial(owner, count):
        with Stopwatch() as watch:
            gramian(owner)
            assert [step for _, step in zip(range(count), steps(owner), strict=False)] == list(range(count))
        return watch.seconds

    owner = CacheOwner()
    assert [trial(owner, count) for count in (2, 5, 3)] == [12, 15, 13]
    assert clock[0] == 15


def test_a_failed_step_fails_for_the_next_user_too():
    @memoized_steps
    def steps(owner):
        yield 1
        raise ZeroDivisionError

    owner = CacheOwner()
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            list(steps(owner))


def test_shared_results_do_not_travel():
    owner = CacheOwner()
    memoized(lambda owner: bytes(10**6))(owner)
    assert len(pickle.dumps(owner)) < 1000
