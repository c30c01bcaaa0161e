"""The modes of a study: those that persist over orders, and their scatter over noise seeds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweep._export.modes import trial_modes
from sweep._export.origin import Origin
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._math.models.model import Model
from sweep._math.modes.matching import Track, tracks_of
from sweep._math.modes.modal_parameters import Modes
from sweep._math.modes.poles import Poles
from sweep._options.spelling import option
from sweep._report.ranking import Ranking
from sweep._report.wording import setting_text
from sweep._statistics.groups import Groups
from sweep._statistics.ranks import evenly, median
from sweep._store import records

ORDER = "order"
NOISE_SEED = "noise_seed"
FEWEST_TRIALS = 3
_PERSISTENT = 0.5  # of the orders, from the first that has the mode
# A report that was not asked for modes analyses at most this many poles × values, which take a second or two. Each
# analysis counts as at least the second number.
_BUDGET = 1_000_000
_LEAST_WORK = 15_000


class StudyMode(NamedTuple):
    """One mode over a series. Values and standard errors are medians over the trials that found it."""

    frequency_hz: float
    damping_ratio: float
    trials: int
    found: int
    found_rate: float
    frequency_scatter: float
    frequency_std: float
    damping_scatter: float
    damping_std: float
    from_order: float
    persistent: bool


@dataclass(frozen=True, eq=False)
class Series:
    """Finished trials of one data set that differ only in the axis `over`, by its rising value."""

    ranking: Ranking
    over: str
    positions: Array
    left_out: int = 0  # further trials, for which there was no time

    @property
    def name(self) -> str:
        """What its trials share."""
        trials = self.ranking.trials
        shown = ["method", *self.ranking.axes, *filter(trials.varies, trials.seeds)]
        return setting_text(trials, self.positions[0], [name for name in shown if name != self.over])

    @property
    def values(self) -> RealArray:
        return self.ranking.trials[self.over][self.positions]

    def model(self, position: int) -> Model | None:
        """None if the trial failed, a filter leaves it out, or its model has no modes."""
        model = self.ranking.trials.model(position) if self.ranking.selection.kept[position] else None
        return model if model is not None and model.is_rational else None

    @property
    def has_its_models(self) -> bool:
        trials = self.ranking.trials
        rows = trials.rows[self.positions[trials.ok[self.positions]]]
        return bool((trials.reader.holds()[rows] & records.MODEL).all())

    @cached_property
    def has_resonances(self) -> bool:
        """Whether the last model has a lightly damped pole in the band."""
        with_models = self.positions[self.ranking.trials.ok[self.positions]]
        if not len(with_models) or (model := self.model(with_models[-1])) is None:
            return False
        poles = Poles(model.poles, False)
        return bool((poles.is_resonant & poles.are_within(self.ranking.data_set.omega)).any())

    def thinned(self) -> "Series | None":
        """As many of the trials, evenly spread, as take little time. None if that is too few."""
        poles = np.nan_to_num(self.ranking.trials["n_poles"][self.positions])
        work = np.maximum(poles * self.ranking.data_set.response.size, _LEAST_WORK)
        count = min(len(work), int(_BUDGET / work.mean()))
        if count < FEWEST_TRIALS:
            return None
        return replace(self, positions=evenly(self.positions, count), left_out=len(work) - count)

    @cached_property
    def modes(self) -> list[StudyMode]:
        fits = [self._modes_of(position) for position in self.positions]
        return [self._summary(track) for track in tracks_of(fits, self.ranking.data_set.omega)]

    def _modes_of(self, position: int) -> Modes | None:
        if (model := self.model(position)) is None:
            return None
        trials = self.ranking.trials
        row = trials.record(position, ["passivity_cost", *trials.named("parameter")])
        return trial_modes(model, self.ranking.data_set, Origin.stored(row, trials.reader))

    def _summary(self, track: Track) -> StudyMode:
        found = len(track.fits)
        # An order that is too low to hold a mode says nothing against it.
        chances = len(self.positions) - (track.fits[0] if self.over == ORDER else 0)
        fewest = min(FEWEST_TRIALS, len(self.positions) - 1)
        hertz = track.omega / (2 * np.pi)
        return StudyMode(
            frequency_hz=median(hertz),
            damping_ratio=median(track.damping_ratio),
            trials=len(self.positions),
            found=found,
            found_rate=found / len(self.positions),
            frequency_scatter=_scatter(hertz),
            frequency_std=median(track.omega_std) / (2 * np.pi),
            damping_scatter=_scatter(track.damping_ratio),
            damping_std=median(track.damping_std),
            from_order=self.values[track.fits[0]] if self.over == ORDER else np.nan,
            persistent=bool(found >= max(fewest, _PERSISTENT * chances)),
        )


def _scatter(values: RealArray) -> float:
    return float(np.std(values, ddof=1)) if len(values) > 1 else np.nan


def all_series(ranking: Ranking) -> list[Series]:
    """Over the orders of each setting, on its first seed, and over the noise seeds of each setting."""
    found = []
    for over in (ORDER, NOISE_SEED):
        positions = _candidates(ranking, over)
        keys = [ranking.trials[name][positions] for name in _fixed_axes(ranking, over)]
        groups = Groups.of(len(positions), keys)
        for group in np.flatnonzero(groups.sizes >= FEWEST_TRIALS).tolist():
            found.append(_series(ranking, over, positions[groups.rows_of(group)]))
    return [series for series in found if series]


def check_series(found: list[Series]) -> None:
    """Raise InputError unless the modes of these series can be matched."""
    if not found:
        raise InputError(
            f"Modes are matched over at least {FEWEST_TRIALS} orders or noise seeds of one setting, and these trials "
            f"have neither. Run more, as with {option('order', '10:40:2')}, or export one trial's modes to a .csv file."
        )
    if not all(series.has_its_models for series in found):
        raise InputError(
            f"Modes come from the models, which were not kept. Run the study again without {option('models', False)}."
        )


def series_through(ranking: Ranking, setting: int, over: str) -> Series | None:
    """The one that holds this setting."""
    trials = ranking.trials
    positions = _candidates(ranking, over)
    for name in _fixed_axes(ranking, over) if len(positions) else ():
        values = trials[name][positions]
        own = trials[name][ranking.settings.first[setting]]
        positions = positions[pd.isna(values) if pd.isna(own) else values == own]
    return _series(ranking, over, positions)


def _fixed_axes(ranking: Ranking, over: str) -> list[str]:
    other_seeds = ranking.trials.seeds if over == NOISE_SEED else ()
    return [name for name in ("method", *ranking.axes, *other_seeds) if name != over]


def _candidates(ranking: Ranking, over: str) -> Array:
    trials = ranking.trials
    if over not in trials.columns or not trials.varies(over):
        return np.empty(0, int)
    values = trials.seeds[over] if over == NOISE_SEED else trials[over]
    return np.flatnonzero(trials.finished & ~np.isnan(values))


def _series(ranking: Ranking, over: str, positions: Array) -> Series | None:
    """With one trial for each value of the axis: that of the first seed."""
    if len(positions) < FEWEST_TRIALS:
        return None
    trials = ranking.trials
    seeds = [values[positions] for values in trials.seeds.values()]
    by_seed = positions[np.lexsort([positions, *seeds])]
    _, first = np.unique(trials[over][by_seed], return_index=True)
    return Series(ranking, over, by_seed[first]) if len(first) >= FEWEST_TRIALS else None


class Overview(NamedTuple):
    """A series that a report shows unasked, and the part of it whose modes it works out."""

    whole: Series
    analysed: Series | None


def overviews(ranking: Ranking, settings: list[int]) -> list[Overview]:
    """For each of the two axes, the first series with resonances that holds one of these settings."""
    found = []
    for over in (ORDER, NOISE_SEED):
        candidates = filter(None, (series_through(ranking, setting, over) for setting in settings))
        if series := next((each for each in candidates if each.has_resonances and each.has_its_models), None):
            found.append(Overview(series, series.thinned()))
    return found
