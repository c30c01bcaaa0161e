"""One answer over data sets: methods or settings are ranked on each, and judged by their mean rank.

Errors on different data sets cannot be compared, but ranks can. A *case* is one data set at one noise level. The cases
of a data set are not independent, so their ranks are averaged, and each data set counts once.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._report.metric import MEANINGS
from sweep._report.ranking import Ranking
from sweep._report.trials import Trials
from sweep._report.wording import setting_text
from sweep._statistics.groups import Groups
from sweep._statistics.mean_ranks import RankTest, mean_rank_intervals, rank_test, ranks_of
from sweep._statistics.ranks import ROUNDING, TIE

_MOST_COMPETITORS = 1000
PROFILE_FACTORS = {"best": 1 + TIE, "within_2": 2.0, "within_10": 10.0}


def not_choices(ranking: Ranking, trials: Trials, names: Sequence[str]) -> list[str]:
    """Those of the columns that a user cannot choose, and so cannot rank by."""
    return [name for name in names if name not in trials.setting_columns[1:] or name in ranking.noise_axes]


class Standings:
    """A *competitor* is one value of each of the `axes`. Arrays have the best competitor first.

    One that stands for several settings enters each case with the best of them.
    """

    def __init__(self, rankings: Sequence[Ranking], trials: Trials, by: Sequence[str] = ()) -> None:
        self.rankings = rankings
        self.trials = trials
        self.metric = " or ".join(dict.fromkeys(ranking.metric for ranking in rankings))
        varied = {name for each in rankings for name in each.axes if name not in each.noise_axes}
        self.choices = ["method", *(name for name in trials.setting_columns if name in varied)]
        self.axes = list(by) or self.choices
        parts = [self._settings_of(member) for member in range(len(rankings))]
        settings = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        positions = settings.position.to_numpy()
        groups = Groups.of(len(settings), (trials[name][positions] for name in self.axes))
        settings = settings.iloc[groups.members].assign(competitor=groups.labels)
        scores = settings.groupby(["member", "level", "competitor"]).score.min().unstack().dropna(how="all")
        is_complete = scores.notna().all().to_numpy()
        self.left_out: Array = positions[groups.first][~is_complete]  # a trial of each that lacks some case
        scores = scores.loc[:, is_complete]
        rounding = ROUNDING if all(each.metric in MEANINGS for each in rankings) else -np.inf
        by_case = pd.DataFrame([ranks_of(case, rounding) for case in scores.to_numpy()], scores.index)
        ranks = by_case.groupby("member").mean().to_numpy()
        order = np.argsort(ranks.sum(axis=0), kind="stable")
        self.ranks: RealArray = ranks[:, order]  # by data set
        self.scores: RealArray = scores.to_numpy()[:, order]  # by case
        self.positions: Array = positions[groups.first][is_complete][order]  # a trial of each
        self._totals = (
            settings.groupby("competitor")[["finished", "failed", "stable"]].sum()[is_complete].iloc[order]
        )

    def _settings_of(self, member: int) -> dict[str, Array]:
        ranking = self.rankings[member]
        trials, settings = ranking.trials, ranking.settings
        return {
            "member": np.full(len(settings), member),
            "level": ranking.level_of,
            "position": np.searchsorted(self.trials.rows, trials.rows[settings.first]),
            "score": settings.median(ranking.penalized[settings.members]),
            "finished": ranking.finished,
            "failed": settings.count(trials.failed[settings.members]),
            "stable": settings.count((trials["stable"] == 1)[settings.members]),
        }

    def __len__(self) -> int:
        return len(self.positions)

    def checked(self) -> "Standings":
        """Raise InputError unless there is something to rank."""
        rank = option("rank")
        if wrong := not_choices(self.rankings[0], self.trials, self.axes):
            raise InputError(
                f"{rank} compares what a user can choose, and {wrong[0]} is not such. Give {option('by')} some of: "
                f"{', '.join(self.choices)}."
            )
        if len(self) < 2 or len(self.ranks) < 2:
            cure = (
                f"Add {option('by', 'method')} to take each method's best setting on each, or narrow it with "
                f"{option('where')}."
                if len(self.left_out)
                else "Add a method or an axis to the study, or let it finish."
            )
            raise InputError(f"{rank} needs two methods or settings that have run on every data set. {cure}")
        if len(self) > _MOST_COMPETITORS:
            raise InputError(
                f"{rank} compares at most {_MOST_COMPETITORS:,} settings, and there are {len(self):,}. Use "
                f"{option('by', 'method')} or {option('where')}."
            )
        return self

    def name_at(self, position: int) -> str:
        return setting_text(self.trials, position, self.axes) or f"no {', '.join(self.axes)}"

    @cached_property
    def names(self) -> list[str]:
        return [self.name_at(position) for position in self.positions]

    @cached_property
    def mean_rank(self) -> RealArray:
        return self.ranks.mean(axis=0)

    @cached_property
    def test(self) -> RankTest:
        return rank_test(self.ranks)

    @cached_property
    def first_beaten(self) -> Array:
        """For each competitor, the place from which the others are shown to be worse, counted from 0."""
        return np.searchsorted(self.mean_rank, self.mean_rank + self.test.critical_difference, side="right")

    @cached_property
    def ratios(self) -> RealArray | None:
        """Each score over the best of its case, and infinite for a failure. None if the metric has no ratios."""
        if any(ranking.is_signed for ranking in self.rankings):
            return None
        scores = np.maximum(self.scores, ROUNDING if self.metric in MEANINGS else np.finfo(float).tiny)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(np.isfinite(scores), scores / scores.min(axis=1, keepdims=True), np.inf)

    @cached_property
    def statistics(self) -> dict[str, Array]:
        """Under the names that CSV and JSON use."""
        low, high = mean_rank_intervals(self.ranks)
        finished, failed, stable = self._totals.to_numpy().T
        table = {"mean_rank": self.mean_rank, "mean_rank_low": low, "mean_rank_high": high}
        table["better_than"] = len(self) - self.first_beaten
        if (ratios := self.ratios) is not None:
            table |= {
                f"{name}_share": (ratios <= most).mean(axis=0) for name, most in PROFILE_FACTORS.items()
            }
        table["usable_share"] = np.isfinite(self.scores).mean(axis=0)
        return table | {
            "stable_count": stable,
            "stable_of": finished,
            "stable_rate": stable / finished,
            "failures": failed,
        }
