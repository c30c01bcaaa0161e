"""Which of some settings wins: the most accurate, or the smallest that meets the requirements."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.ranking import Ranking
from sweep._report.statistics import Z_95, wilson

# Errors this close are practically equal, and so are all those at the level of rounding.
TIE = 0.02
ROUNDING = 1e-13
# The share of its seeds on which a setting must give a usable model.
RELIABLE = 0.95
FEW_SEEDS = 5  # fewer say little about a setting's spread or reliability
_MEDIAN_SPREAD = np.sqrt(np.pi / 2)  # the standard error of a normal sample's median, over that of its mean


@dataclass(frozen=True, eq=False)
class Contest:
    ranking: Ranking
    among: Array  # a flag for each setting

    def narrowed(self, keep: Array) -> "Contest":
        return Contest(self.ranking, self.among & keep)

    @property
    def has_requirements(self) -> bool:
        return bool(self.ranking.selection.requirements)

    @cached_property
    def reliable(self) -> Array:
        """The settings that are reliable or, failing that and any requirements, the most reliable."""
        ranking = self.ranking
        running = self.among & (ranking.successes > 0)
        if not running.any():
            return np.flatnonzero(running)
        # In a partial store, a setting that has barely started must not win by luck.
        progress = ranking.finished / ranking.settings.sizes
        running &= progress >= progress[running].max() / 2
        if self.has_requirements:
            return np.flatnonzero(running & (ranking.reliability >= RELIABLE))
        passed = running & (ranking.reliability >= min(RELIABLE, ranking.reliability[running].max()))
        if (ranking.is_random & (ranking.finished < FEW_SEEDS))[passed].all():
            # One success in one trial does not outrank eleven in twelve.
            assured, _ = wilson(ranking.successes, ranking.finished)
            passed |= running & ranking.is_random & (assured > assured[passed].max())
        return np.flatnonzero(passed)

    @cached_property
    def contenders(self) -> Array:
        """The reliable settings, without those whose lead may be the luck of having fewer seeds."""
        ranking, settings = self.ranking, self.reliable
        if self.has_requirements:
            return settings
        scores, seeds, is_random = (
            self.scores_of(settings),
            ranking.finished[settings],
            ranking.is_random[settings],
        )
        keep = np.ones(len(settings), bool)
        for count in np.unique(seeds[is_random])[::-1][1:]:
            longer = np.flatnonzero(keep & is_random & (seeds > count))
            rival = longer[scores[longer].argmin()]
            ahead = is_random & (seeds == count) & (scores <= scores[rival] * (1 + TIE))
            if ahead.any():
                keep[ahead] = _lead_holds(ranking, settings[ahead], int(settings[rival]))
        return settings[keep]

    def scores_of(self, settings: Array) -> RealArray:
        ranking = self.ranking
        scores = ranking.score[settings]
        if np.isfinite(scores).any() or self.has_requirements:
            return scores
        # Each of them fails on half of its seeds or more, so only their models are left to compare.
        groups = ranking.settings.take(settings)
        return groups.median(np.where(ranking.usable, ranking.errors, np.nan)[groups.members])

    @cached_property
    def winner(self) -> int | None:
        """The fewest poles among those that meet the requirements, or else are practically as good as any."""
        settings = self.contenders
        if not len(settings):
            return None
        scores = self.scores_of(settings)
        if not self.has_requirements:
            close = scores <= max(scores.min() * (1 + TIE), ROUNDING)
            settings, scores = settings[close], scores[close]
        return int(settings[np.lexsort((scores, self.ranking.poles[settings]))[0]])

    @cached_property
    def leaders(self) -> list[int]:
        """The best of each method, the winner first. A method with no reliable setting shows its lowest error."""
        ranking, chosen = self.ranking, []
        methods = ranking.value("method")
        for method in np.unique(methods[self.among]):
            own = self.among & (methods == method)
            if self.winner is not None and own[self.winner]:
                chosen.append(self.winner)
            elif (setting := self.narrowed(own & (ranking.reliability >= RELIABLE)).winner) is not None:
                chosen.append(setting)
            elif (own & np.isfinite(ranking.error)).any():
                chosen.append(int(np.nanargmin(np.where(own, ranking.error, np.nan))))
        return sorted(chosen, key=lambda setting: (setting != self.winner, ranking.error[setting]))


def _lead_holds(ranking: Ranking, settings: Array, rival: int) -> Array:
    """Whether each setting matches a rival with more seeds: on those they share, and allowing for its uncertainty."""
    both = np.append(settings, rival)
    groups = ranking.settings.take(both)
    usable = np.where(ranking.usable, ranking.errors, np.nan)[groups.members]
    _, spread = groups.spread(np.log(np.maximum(usable, ROUNDING)))
    seeds = ranking.finished[both]
    spread = np.nan_to_num(np.where(seeds < FEW_SEEDS, np.fmax(spread, spread[-1]), spread))
    upper = np.maximum(ranking.score[both], ROUNDING) * np.exp(
        Z_95 * _MEDIAN_SPREAD * spread / np.sqrt(seeds)
    )

    draw, rival_rows = ranking.trials.draw, ranking.settings.rows_of(rival)
    rival_by_draw = np.full(draw.max() + 1, np.nan)
    rival_by_draw[draw[rival_rows]] = ranking.penalized[rival_rows]
    ours, theirs = ranking.penalized[groups.members], rival_by_draw[draw[groups.members]]
    shared = ~np.isnan(ours) & ~np.isnan(theirs)
    ours, theirs = (groups.median(np.where(shared, errors, np.nan)) for errors in (ours, theirs))
    loses_on_shared = ours > np.maximum(theirs * (1 + TIE), ROUNDING)
    return ((upper <= upper[-1] * (1 + TIE)) & ~loses_on_shared)[:-1]
