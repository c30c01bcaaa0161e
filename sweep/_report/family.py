"""Many data sets as a family: each one's model with the worst first, and the one setting that suits them all.

That setting is the minimax choice. It is usable on the most data sets, and of those settings its error on its worst
data set is the lowest. As for one data set, the fewest poles decide between settings that meet a required bound on an
error, or whose errors are practically equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sweep._explain.members import badness
from sweep._math.arrays import Array, RealArray
from sweep._report.findings import Findings
from sweep._report.model_selection import RELIABLE, are_tied
from sweep._report.selection import Selection
from sweep._report.trials import Trials
from sweep._report.wording import setting_text
from sweep._statistics.groups import Groups

_CELLS = ("trial_id", "data", "status", "message", "verdict", "cause", "n_poles", "stable", "passive")


@dataclass(frozen=True, eq=False)
class Member:
    """A data set with its recommended trial or, if it has none, the trial that came nearest."""

    cells: dict[str, Any]  # with its labels, its `setting`, and what it leaves `unmet`
    row: int  # in the store
    findings: Findings | None = None  # None if its file could not be read
    is_recommended: bool = False

    @property
    def name(self) -> str:
        return str(self.cells["data"])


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
        metrics = {each.ranking.metric for each in findings}
        self.metric = metrics.pop() if len(metrics) == 1 else "err_rms"  # every model has this one

    @cached_property
    def members(self) -> list[Member]:
        """The worst first."""
        lost = self._unreadable
        members = [Member(self._cells(lost, place), int(lost.rows[place])) for place in range(len(lost))]
        members += map(self._member, self.findings)
        return sorted(members, key=lambda member: badness(member.cells))

    def _cells(self, trials: Trials, position: int) -> dict[str, Any]:
        names = (*_CELLS, *self.labels, *trials.named("error"))
        cells = {name: trials.cell(name, position) for name in names if name in trials.columns}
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
            setting = int(among[np.lexsort((-ranking.finished[among], ranking.error[among]))[0]])
        position = ranking.typical(setting)
        cells = self._cells(trials, position) | {"setting": ranking.describe(setting)}
        if candidates.winner is None:
            own = ranking.settings.rows_of(setting)
            conditions = self.selection.requirements
            missed = [str(each) for each in conditions if not each.is_met(trials)[own].all()]
            cells["unmet"] = missed or [f"a reliable {ranking.usable_model}"]
        return Member(cells, int(trials.rows[position]), findings, candidates.winner is not None)

    @cached_property
    def lowest_noise(self) -> float | None:
        """The level at which settings are compared, if the study ranks several apart."""
        return min((level for each in self.findings for level in each.noise_levels), default=None)

    @cached_property
    def _cases(self) -> dict[str, Array]:
        """One value for each setting of each data set."""
        trials = self.selection.trials
        parts = []
        for member, findings in enumerate(self.findings):
            ranking = findings.ranking
            settings = ranking.settings
            is_good = ranking.trials.ok.copy()
            if trials.has("verdict"):
                is_good &= np.isin(
                    ranking.trials["verdict"], np.flatnonzero(trials.labels("verdict") == "good")
                )
            is_active = np.zeros(len(ranking.trials), bool)
            if "passive" in trials.columns:
                is_active = ranking.trials["passive"] == 0
            parts.append(
                {
                    "member": np.full(len(settings), member),
                    "setting": np.arange(len(settings)),
                    "position": np.searchsorted(trials.rows, ranking.trials.rows[settings.first]),
                    "noise": ranking.noise,
                    "error": settings.median(ranking.selection.measured(self.metric, settings.members)),
                    "poles": ranking.poles,
                    "usable": ranking.reliability >= RELIABLE,
                    "good": settings.count(is_good[settings.members]) == settings.sizes,
                    "not passive": settings.count(is_active[settings.members]) > 0,
                }
            )
        cases = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if self.lowest_noise is None:
            return cases
        return {name: values[cases["noise"] == self.lowest_noise] for name, values in cases.items()}

    @cached_property
    def settings(self) -> Groups:
        """The `_cases` of each setting, with the best setting first."""
        cases = self._cases
        trials = self.selection.trials
        keys = (trials.at(name, cases["position"]) for name in trials.setting_columns[1:])
        groups = Groups.of(len(cases["member"]), keys)
        usable = cases["usable"][groups.members]
        reach = groups.count(usable)
        [worst] = groups.quantiles(np.where(usable, cases["error"][groups.members], np.nan), [1])
        [poles] = groups.quantiles(cases["poles"][groups.members], [1])
        worst = np.nan_to_num(worst, nan=np.inf)
        leading = reach == reach.max()
        if not self.selection.bounds_an_error:
            leading &= are_tied(worst, worst[leading].min(), self.metric)
        return groups.take(np.lexsort((worst, np.where(leading, poles, 0), ~leading, -reach)))

    @cached_property
    def good_on_all(self) -> Array:
        """The places of the settings whose every model has the verdict good."""
        is_good = self._cases["good"] & self._cases["usable"]
        return np.flatnonzero(self.settings.count(is_good[self.settings.members]) == len(self.findings))

    @cached_property
    def best(self) -> CommonSetting:
        return self.common_setting(0)

    @cached_property
    def _shown_axes(self) -> list[str]:
        trials = self.selection.trials
        trials = trials.subset(~np.isnan(trials["method"]))
        shown = {"method", "order", "tol", *trials.varying(trials.setting_columns[1:])}
        return [name for name in trials.setting_columns if name in shown]

    def common_setting(self, place: int, *, with_rows: bool = True) -> CommonSetting:
        own = {name: values[self.settings.rows_of(place)] for name, values in self._cases.items()}

        def spread(values: Array, fill: Any) -> Array:
            whole = np.full(len(self.findings), fill)
            whole[own["member"]] = values
            return whole

        rows = np.full(len(self.findings), -1)
        for member, setting in zip(own["member"], own["setting"], strict=True) if with_rows else ():
            rows[member] = self.findings[member].ranking.offered(np.array([setting]))[0]
        return CommonSetting(
            text=setting_text(self.selection.trials, own["position"][0], self._shown_axes),
            errors=spread(own["error"], np.nan),
            poles=spread(own["poles"], np.nan),
            is_usable=spread(own["usable"], False),
            is_good=spread(own["good"], False),
            is_not_passive=spread(own["not passive"], False),
            rows=rows,
        )
