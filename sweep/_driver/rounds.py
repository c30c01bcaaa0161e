"""`--precision`: a plan run in rounds of seeds, each for the settings whose median is not yet known well enough."""

from collections.abc import Callable, Iterator

import numpy as np

from sweep._driver.ledger import find_rows
from sweep._math.arrays import Array, RealArray
from sweep._statistics.groups import Groups
from sweep._statistics.intervals import MedianIntervals
from sweep._statistics.precision import judged_errors, round_sizes
from sweep._store.reader import StoreReader
from sweep._study.plan import Plan


def rounds(plan: Plan, precision: float, open_store: Callable[[], StoreReader]) -> Iterator[Plan]:
    """Each round's new trials, which must be in the store before the next round is asked for."""
    traits = plan.repetitions()

    def errors_of(done: Array) -> RealArray:
        store = open_store()
        rows = find_rows(plan.only(done), store)
        errors = np.full(len(plan), np.nan)
        errors[done] = judged_errors(
            lambda name: store.column(name)[rows], store.columns, traits.setting[done]
        )
        return errors

    for chosen in choose_rounds(traits.setting, traits.is_random, precision, errors_of):
        yield plan.only(chosen)


def choose_rounds(
    setting: Array, is_random: Array, precision: float, errors_of: Callable[[Array], RealArray]
) -> Iterator[Array]:
    """Masks over the trials. `errors_of(mask)` gives every trial's error, with NaN outside the mask.

    A decision rests on a setting's first seeds alone, whatever else the store holds. So it is the same on any
    number of workers, and a resumed run repeats it.
    """
    settings = Groups.of(len(setting), [setting])
    turn = np.empty(len(setting), int)  # how many of its setting's seeds come before a trial
    turn[settings.members] = np.arange(len(setting)) - settings.starts[settings.labels]
    wanted = is_random | (turn == 0)  # other seeds would only repeat a fit that is not random
    done = np.zeros(len(setting), bool)
    for size in round_sizes(int(settings.sizes.max())):
        chosen = wanted & ~done & (turn < size)
        if not chosen.any():
            return
        yield chosen
        done |= chosen
        intervals = MedianIntervals.of(settings, errors_of(done)[settings.members])
        wanted[settings.take(intervals.are_within(precision)).members] = False
