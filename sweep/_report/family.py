"""Many data sets as a family: each one's model with the worst first, and the setting that is best in the worst case.

That setting is the minimax choice. It is usable on the most data sets, and of those settings its error on its worst
data set is the lowest. As for one data set, the fewest poles decide between settings that meet a required bound on an
error, or whose errors are practically equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from sweep._base.rows import Cell, Row
from sweep._data.added_noise import AddedNoise
from sweep._explain.members import MemberRow, badness
from sweep._math.arrays import Array, RealArray
from sweep._report.findings import Findings
from sweep._report.model_selection import RELIABLE, are_tied
from sweep._report.selection import Question, Selection
from sweep._report.standings import Standings
from sweep._report.trials import Trials
from sweep._report.wording import setting_text
from sweep._statistics.groups import Groups

_CELLS = ("trial_id", "data", "status", "message", "verdict", "cause", "n_poles", "stable", "passive")


@dataclass(frozen=True, eq=False)
class Member:
    """A data set with its recommended trial or, if it has none, the trial that came nearest."""

    cells: Row  # with its labels and its `setting`
    row: int  # in the store
    findings: Findings | None = None  # None if its file could not be read
    unmet: list[str] = field(default_factory=list)  # what keeps it from being recommended

    @property
    def name(self) -> str:
        return str(self.cells["data"])

    @property
    def is_recommended(self) -> bool:
        return self.findings is not None and not self.unmet

    @property
    def line(self) -> MemberRow:
        return {"unmet": self.unmet, "setting": None, **self.cells}


@dataclass(frozen=True, eq=False)
class CommonSetting:
    """One setting over the family. Arrays have a value for each data set that was read."""

    text: str
    errors: RealArray  # the median over the seeds; NaN where it has none
    poles: RealArray
    is_usable: Array  # in at least 95% of its trials
    is_good: Array  # the verdict of all its models
    is_not_passive: Array  # one of its models
    rows: Array  # its median trial in the store, or −1 where it was not run

    @property
    def worst(self) -> int:
        """A data set on which it is not usable, or else that with the largest error."""
        return int(np.lexsort((np.nan_to_num(self.errors, nan=np.inf), ~self.is_usable))[-1])


class Family:
    def __init__(self, findings: Sequence[Findings], selection: Selection, unreadable: Trials) -> None:
        self.findings = findings
        self.selection = selection
        self._unreadable = unreadable
        self.names = [each.ranking.data for each in findings]
        self.labels = selection.trials.named("label")
        self.has_verdicts = selection.trials.has("verdict")
        metrics = {each.ranking.metric for each in findings}
        self.metric = metrics.pop() if len(metrics) == 1 else "err_rms"  # every model has this one

    @property
    def question(self) -> Question:
        return self.findings[0].ranking.question

    @cached_property
    def members(self) -> list[Member]:
        """The worst first."""
        lost = self._unreadable
        members = [Member(self._cells(lost, place), int(lost.rows[place])) for place in range(len(lost))]
        members += map(self._member, self.findings)
        return sorted(members, key=lambda member: badness(member.line, self.metric))

    def _cells(self, trials: Trials, position: int) -> dict[str, Cell]:
        cells = trials.record(position, (*_CELLS, *self.labels, *trials.named("error")))
        if cells["status"] == "ok" and not cells.get("verdict"):
            from sweep._explain.verdict import is_poor

            cells["verdict"] = "poor" if is_poor(trials.record(position)) else None
        return cells

    def _member(self, findings: Findings) -> Member:
        ranking = findings.ranking
        trials = ranking.trials
        candidates = findings.main.candidates
        setting = candidates.winner
        if setting is None:
            among = np.flatnonzero(candidates.among)
            setting = int(among[np.lexsort((-ranking.finished[among], ranking.median[among]))[0]])
        position = ranking.typical(setting)
        cells = self._cells(trials, position) | {"setting": ranking.describe(setting, with_noise=True)}
        unmet = []
        if candidates.winner is None:
            own = ranking.settings.rows_of(setting)
            conditions = self.selection.requirements
            missed = [str(each) for each in conditions if not each.is_met(trials)[own].all()]
            unmet = missed or [f"a reliable {ranking.usable_model}"]
        return Member(cells, int(trials.rows[position]), findings, unmet)

    @cached_property
    def lowest_noise(self) -> AddedNoise | None:
        """The level at which settings are compared, if the study ranks several apart."""
        return min(
            (level for each in self.findings for level in each.noise_levels),
            key=AddedNoise.severity,
            default=None,
        )

    @cached_property
    def _cases(self) -> pd.DataFrame:
        """One row for each setting of each data set."""
        parts = [self._cases_of(member) for member in range(len(self.findings))]
        cases = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        return cases if self.lowest_noise is None else cases[cases.is_lowest]

    def _cases_of(self, member: int) -> dict[str, Array]:
        ranking = self.findings[member].ranking
        trials, settings = ranking.trials, ranking.settings
        is_good = trials.ok & (trials["verdict"] == "good") if self.has_verdicts else trials.ok
        is_active = trials["passive"] == 0 if trials.has("passive") else np.zeros(len(trials), bool)
        return {
            "member": np.full(len(settings), member),
            "setting": np.arange(len(settings)),
            "position": np.searchsorted(self.selection.trials.rows, trials.rows[settings.first]),
            "is_lowest": np.array([level == self.lowest_noise for level in ranking.levels])[ranking.level_of],
            "error": settings.median(ranking.selection.measured(self.metric, settings.members)),
            "poles": ranking.sizes,
            "usable": ranking.reliability >= RELIABLE,
            "good": settings.count(is_good[settings.members]) == settings.sizes,
            "not_passive": settings.count(is_active[settings.members]) > 0,
        }

    @cached_property
    def settings(self) -> Groups:
        """The `_cases` of each setting, with the best setting first."""
        trials, positions = self.selection.trials, self._cases.position.to_numpy()
        groups = Groups.of(len(positions), (trials[name][positions] for name in trials.setting_columns[1:]))
        cases = self._cases.iloc[groups.members]
        reach = groups.count(cases.usable.to_numpy())
        worst = np.nan_to_num(groups.largest(cases.error.where(cases.usable).to_numpy()), nan=np.inf)
        poles = groups.largest(cases.poles.to_numpy())
        leading = reach == reach.max()
        if not self.selection.bounds_an_error:
            leading &= are_tied(worst, worst[leading].min(), self.metric)
        return groups.take(np.lexsort((worst, np.where(leading, poles, 0), ~leading, -reach)))

    @cached_property
    def standings(self) -> Standings:
        """Of the settings by their mean rank, which is the other question that a family raises."""
        return Standings([each.ranking for each in self.findings], self.selection.trials)

    @cached_property
    def good_on_all(self) -> Array:
        """The places of the settings whose every model has the verdict good."""
        is_good = (self._cases.good & self._cases.usable).to_numpy()
        return np.flatnonzero(self.settings.count(is_good[self.settings.members]) == len(self.findings))

    @cached_property
    def best(self) -> CommonSetting:
        return self.common_setting(0)

    def common_setting(self, place: int, *, with_rows: bool = True) -> CommonSetting:
        own = self._cases.iloc[self.settings.rows_of(place)].set_index("member")

        def spread(name: str, fill: float) -> Array:
            return own[name].reindex(range(len(self.findings)), fill_value=fill).to_numpy()

        rows = np.full(len(self.findings), -1)
        for member, setting in own.setting.items() if with_rows else ():
            rows[member] = self.findings[member].ranking.offered([setting])[0]
        return CommonSetting(
            text=setting_text(
                self.selection.trials, own.position.iloc[0], self.selection.trials.naming_columns
            ),
            errors=spread("error", np.nan),
            poles=spread("poles", np.nan),
            is_usable=spread("usable", False),
            is_good=spread("good", False),
            is_not_passive=spread("not_passive", False),
            rows=rows,
        )
