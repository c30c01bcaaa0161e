"""Model selection: which of some settings is recommended.

1. A trial is usable if it gave a stable model in the study's region that meets every requirement.
2. A setting takes part if at least 95% of its finished trials are usable; if none is that reliable and nothing is
   required, the most reliable ones do.
3. Settings are ranked by their median error, but beside settings with more seeds, one with fewer than five is
   ranked by its worst error, and one with a single seed is a last resort.
4. The fewest poles win among the settings that meet a required bound on an error or, if there is no such bound,
   among those within 2% of the lowest error.
5. The model offered is that setting's median trial.

`Ranking` applies the first and the last of these rules, and `Candidates` the others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._report.metric import MEANINGS
from sweep._report.ranking import Ranking
from sweep._report.ties import may_be_luck
from sweep._statistics.groups import levels
from sweep._statistics.ranks import ROUNDING, TIE

RELIABLE = 0.95  # the share of a setting's trials that must be usable
FEW_SEEDS = 5  # the median of fewer may well be luck


def are_tied(errors: RealArray, lowest: float, metric: str) -> Array:
    """A user's metric may be negative, and has a unit of its own, in which no level is known to be rounding."""
    return errors <= max(lowest + TIE * abs(lowest), ROUNDING if metric in MEANINGS else -np.inf)


@dataclass(frozen=True, eq=False)
class Candidates:
    ranking: Ranking
    among: Array  # a flag for each setting

    def narrowed(self, keep: Array) -> "Candidates":
        return Candidates(self.ranking, self.among & keep)

    @cached_property
    def has_few_seeds(self) -> Array:
        """A flag for each setting: it is random, and has fewer seeds than five and than another candidate."""
        ranking = self.ranking
        most = ranking.finished[self.among & ranking.is_random].max(initial=0)
        return ranking.is_random & (ranking.finished < min(FEW_SEEDS, most))

    @cached_property
    def reliable(self) -> Array:
        """The settings that take part."""
        ranking = self.ranking
        running = self.among & (ranking.successes > 0)
        if ranking.selection.requirements:
            running &= ranking.reliability >= RELIABLE
        single_seed = self.has_few_seeds & (ranking.finished == 1)
        if (running & ~single_seed & (ranking.reliability > 0.5)).any():
            running &= ~single_seed
        enough = min(RELIABLE, ranking.reliability[running].max(initial=0))
        return np.flatnonzero(running & (ranking.reliability >= enough))

    @cached_property
    def scores(self) -> RealArray:
        """What each of the `reliable` settings is ranked by. An unusable trial counts as the worst."""
        ranking = self.ranking
        groups = ranking.settings.take(self.reliable)
        penalized = ranking.penalized[groups.members]
        has_few_seeds = self.has_few_seeds[self.reliable]
        scores = np.where(has_few_seeds, groups.largest(penalized), groups.median(penalized))
        if np.isfinite(scores).any():
            return scores
        # All fail too often to have a score, so only their usable models are left to compare.
        return np.nan_to_num(groups.median(np.where(np.isinf(penalized), np.nan, penalized)), nan=np.inf)

    @cached_property
    def winner(self) -> int | None:
        settings = self.reliable
        if not len(settings):
            return None
        scores = self.scores
        if not self.ranking.selection.bounds_an_error:
            close = are_tied(scores, float(scores.min()), self.ranking.metric)
            settings = settings[close]
            scores = scores[close]
        return int(settings[np.lexsort((scores, self.ranking.sizes[settings]))[0]])

    @cached_property
    def runner_up(self) -> int | None:
        """The next in line by what the winner was chosen for."""
        if len(self.reliable) < 2:
            return None
        poles = self.ranking.sizes[self.reliable] * self.ranking.selection.bounds_an_error
        return int(self.reliable[np.lexsort((self.scores, poles, self.reliable == self.winner))[0]])

    @cached_property
    def ties(self) -> Array:
        """The settings that are practically as good as the winner, or that the seeds cannot tell from it."""
        ranking, winner = self.ranking, self.winner
        if winner is None:
            return self.reliable
        is_rival = self.reliable != winner
        if ranking.selection.bounds_an_error:
            is_rival &= ranking.sizes[self.reliable] == ranking.sizes[winner]
        rivals, scores = self.reliable[is_rival], self.scores[is_rival]
        is_tied = are_tied(scores, self.scores[self.reliable == winner][0], ranking.metric)
        is_tied |= may_be_luck(ranking, winner, rivals)
        return rivals[is_tied][np.argsort(scores[is_tied], kind="stable")]

    @cached_property
    def leaders(self) -> list[int]:
        """The best of each method, the winner first. A method with no reliable setting shows its lowest error."""
        ranking = self.ranking
        methods = ranking.value("method")
        chosen = []
        for method in levels(methods[self.among]):
            own = self.among & (methods == method)
            if self.winner is not None and own[self.winner]:
                chosen.append(self.winner)
            elif (setting := self.narrowed(own & (ranking.reliability >= RELIABLE)).winner) is not None:
                chosen.append(setting)
            elif (own & np.isfinite(ranking.median)).any():
                chosen.append(int(np.nanargmin(np.where(own, ranking.median, np.nan))))
        return sorted(chosen, key=lambda setting: (setting != self.winner, ranking.median[setting]))
