"""The settings of one data set, ranked over their seeds."""

from functools import cached_property

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.metric import default_metric
from sweep._report.statistics import group_trials
from sweep._report.trials import Trials
from sweep._report.wording import setting_text

# Errors this close are practically equal, and so are all those at the level of rounding.
TIE = 0.02
_ROUNDING = 1e-13
# The share of its seeds on which a setting must give a usable model.
RELIABLE = 0.95


class Ranking:
    """A trial is usable if it has the metric and, unless that is waived, is stable."""

    def __init__(self, trials: Trials, metric: str | None, allow_unstable: bool) -> None:
        self.trials = trials
        self.data: str = trials.plain("data", trials["data"][0])
        self.metric = metric or default_metric(trials)
        self.allow_unstable = allow_unstable
        self.settings = settings = group_trials(trials, trials.setting_columns)
        self.measured = trials.ok & np.isfinite(trials[self.metric])
        self.usable = self.measured & (allow_unstable | (trials["stable"] == 1))
        self.finished = settings.count((trials.ok | trials.failed)[settings.members])
        self.successes = settings.count(self.usable[settings.members])
        self.poles = settings.median(trials.at("n_poles", settings.members))
        # The median over the models, stable or not.
        self.error = settings.median(trials.at(self.metric, settings.members))

    @cached_property
    def score(self) -> RealArray:
        """The median with every unusable trial ranked last, so that failing on hard seeds does not pay."""
        trials, members = self.trials, self.settings.members
        errors = np.where(
            self.usable, trials[self.metric], np.where(trials.ok | trials.failed, np.inf, np.nan)
        )
        return self.settings.median(errors[members])

    @cached_property
    def axes(self) -> list[str]:
        """The parameters that the study varies, except the seeds."""
        return self.trials.varying(self.trials.setting_columns[2:])

    def value(self, name: str) -> RealArray:
        return self.trials.at(name, self.settings.first)

    def describe(self, setting: int) -> str:
        names = [
            name for name in self.trials.setting_columns if name in ("method", "order", "tol", *self.axes)
        ]
        return setting_text(self.trials, self.settings.first[setting], names)

    def contenders(self, among: Array | bool = True) -> Array:
        """The settings that are reliable, or failing that the most reliable."""
        keep = (self.successes > 0) & among
        if keep.any():
            # In a partial store, a setting that has barely started must not win by luck.
            progress = self.finished / self.settings.sizes
            keep &= progress >= progress[keep].max() / 2
            share = self.successes / np.maximum(self.finished, 1)
            keep &= share >= min(RELIABLE, share[keep].max())
        return np.flatnonzero(keep)

    def scores_of(self, contenders: Array) -> RealArray:
        scores = self.score[contenders]
        if np.isfinite(scores).any():
            return scores
        # Each of them fails on half of its seeds or more, so only their models are left to compare.
        groups = self.settings.take(contenders)
        members = groups.members
        return groups.median(np.where(self.usable[members], self.trials.at(self.metric, members), np.nan))

    def best(self, among: Array | bool = True) -> int | None:
        """The setting with the fewest poles among those practically as good as any."""
        contenders = self.contenders(among)
        if not len(contenders):
            return None
        scores = self.scores_of(contenders)
        close = scores <= max(scores.min() * (1 + TIE), _ROUNDING)
        return int(contenders[close][np.lexsort((scores[close], self.poles[contenders[close]]))[0]])

    @cached_property
    def winner(self) -> int | None:
        return self.best()

    def best_of_each_method(self, among: Array | bool = True) -> list[int]:
        """The winner first. A method with no reliable setting is shown by its lowest error."""
        methods, chosen = self.value("method"), []
        reliable = self.successes >= RELIABLE * self.finished
        for method in np.unique(methods):
            own = (methods == method) & among
            if self.winner is not None and own[self.winner]:
                chosen.append(self.winner)
            elif (setting := self.best(own & reliable)) is not None:
                chosen.append(setting)
            elif (own & np.isfinite(self.error)).any():
                chosen.append(int(np.nanargmin(np.where(own, self.error, np.nan))))
        return sorted(chosen, key=lambda setting: (setting != self.winner, self.error[setting]))

    def typical(self, setting: int) -> int:
        """The position in `trials` of the setting's median trial, rather than of its luckiest."""
        rows = self.settings.rows_of(setting)
        rows = rows[(self.usable if self.successes[setting] else self.measured)[rows]]
        return int(rows[np.argsort(self.trials.at(self.metric, rows), kind="stable")[len(rows) // 2]])
