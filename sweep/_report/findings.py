"""What a study says of one data set. Each of its noise levels is ranked apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._base.wording import one_line
from sweep._data.added_noise import AddedNoise
from sweep._report.influence import Influence, influences
from sweep._report.model_selection import Candidates
from sweep._report.modes import Overview, Series, all_series, overviews
from sweep._report.paired import Comparison, compare_methods
from sweep._report.ranking import Ranking
from sweep._report.recommend import Recommendation, recommend
from sweep._report.shortfall import why_none
from sweep._report.unused_axes import unused_axes
from sweep._statistics.ranks import evenly

MOST_NOISE_LEVELS = 20


@dataclass(frozen=True)
class Answer:
    candidates: Candidates
    added: AddedNoise | None = None  # set if the data set has an answer for each of several levels

    @property
    def ranking(self) -> Ranking:
        return self.candidates.ranking

    @property
    def noise(self) -> float | None:
        return self.added.noise if self.added else None

    @property
    def level(self) -> str:
        return self.ranking.level_text(self.added) if self.added else ""

    @property
    def subject(self) -> str:
        return one_line(self.ranking.data) + (f" at {self.level}" if self.level else "")

    @cached_property
    def choice(self) -> Recommendation | None:
        return recommend(self.candidates)

    @cached_property
    def reasons(self) -> list[str]:
        if self.choice is None:
            return why_none(self.candidates)
        return [*(f"Warning: {warning}" for warning in self.choice.warnings), *self.choice.reasons]

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return compare_methods(self.candidates)


@dataclass(frozen=True, eq=False)
class Findings:
    ranking: Ranking
    compared: list[Comparison]  # as --compare asked

    @property
    def noise_levels(self) -> list[AddedNoise]:
        """Those that are ranked apart."""
        return self.ranking.levels if len(self.ranking.levels) > 1 else []

    @cached_property
    def answers(self) -> list[Answer]:
        """From the lowest noise to the highest."""
        ranking, levels = self.ranking, self.noise_levels
        if not levels:
            return [Answer(Candidates(ranking, np.ones(len(ranking.settings), bool)))]
        shown = evenly(np.arange(len(levels)), MOST_NOISE_LEVELS).tolist()
        return [Answer(Candidates(ranking, ranking.level_of == place), levels[place]) for place in shown]

    @property
    def main(self) -> Answer:
        """Where only one can be taken or drawn: that of the lowest noise with a recommendation."""
        return next((each for each in self.answers if each.candidates.winner is not None), self.answers[0])

    @property
    def winners(self) -> list[int]:
        return [each.candidates.winner for each in self.answers if each.candidates.winner is not None]

    @cached_property
    def mode_series(self) -> list[Series]:
        return all_series(self.ranking)

    @cached_property
    def mode_overviews(self) -> list[Overview]:
        settings = [setting for answer in (self.main, *self.answers) for setting in answer.candidates.leaders]
        return overviews(self.ranking, list(dict.fromkeys(settings)))

    @cached_property
    def unused_axes(self) -> dict[str, str]:
        return unused_axes(self.ranking)

    @cached_property
    def influences(self) -> list[Influence]:
        return influences(self.ranking)
