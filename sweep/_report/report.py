"""What a report is about. Each format takes from it what it shows, and nothing else is computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._algorithms.errors import InputError
from sweep._report.failures import Cause, failure_causes
from sweep._report.groups import Groups
from sweep._report.metric import AGAINST_FITTED_DATA, named_metric
from sweep._report.paired import Comparison, compare_methods
from sweep._report.ranking import Ranking
from sweep._report.recommend import Recommendation, recommend, why_none
from sweep._report.statistics import PROPERTIES, group_trials
from sweep._report.trials import Trials
from sweep._report.where import select
from sweep._store.columns import STATUSES
from sweep._store.reader import StoreReader
from sweep._store.revisions import mixed_revisions
from sweep._wording import counted, one_line


@dataclass(frozen=True)
class Verdict:
    """What the study says of one data set. Errors on different data sets are never ranked together."""

    ranking: Ranking

    @cached_property
    def choice(self) -> Recommendation | None:
        return recommend(self.ranking)

    @property
    def reasons(self) -> list[str]:
        return self.choice.reasons if self.choice else [why_none(self.ranking)]

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return compare_methods(self.ranking)


class Report:
    def __init__(
        self,
        reader: StoreReader,
        *,
        by: Sequence[str] = (),
        where: Sequence[str] = (),
        rows: bool = False,
        metric: str | None = None,
        allow_unstable: bool = False,
    ) -> None:
        if rows and by:
            raise InputError("--rows lists the trials and --by groups them. Give one of the two.")
        if not reader.manifest.trials:
            raise InputError(f"{reader.path} holds no trials. Add some with `sweep run`.")
        self.reader, self.where, self.lists_rows = reader, list(where), rows
        self.trials = trials = select(Trials(reader), where)
        self._by = list(dict.fromkeys(trials.resolve(word) for words in by for word in words.split(",")))
        self._metric, self._allow_unstable = named_metric(trials, metric), allow_unstable

    @property
    def by(self) -> list[str]:
        return self._by or self.trials.setting_columns

    @cached_property
    def shown_by(self) -> list[str]:
        """The grouping columns that a person needs to see."""
        return self._by or self.trials.varying(self.by) or ["method"]

    @cached_property
    def groups(self) -> Groups:
        return (
            self.verdicts[0].ranking.settings
            if self._groups_are_settings
            else group_trials(self.trials, self.by)
        )

    @property
    def _groups_are_settings(self) -> bool:
        return not self._by and not self.trials.varies("data")

    @cached_property
    def errors(self) -> list[str]:
        return [
            name
            for name in self.trials.named("error")
            if name in AGAINST_FITTED_DATA or self.trials.has(name)
        ]

    @cached_property
    def properties(self) -> list[str]:
        return [name for name in PROPERTIES if name in ("stable", "in_region") or self.trials.has(name)]

    @cached_property
    def verdicts(self) -> list[Verdict]:
        names = self.trials["data"]
        parts = [self.trials]
        if self.trials.varies("data"):
            parts = [self.trials.subset(names == name) for name in np.unique(names)]
        return [Verdict(Ranking(part, self._metric, self._allow_unstable)) for part in parts]

    @cached_property
    def causes(self) -> list[Cause]:
        return failure_causes(self.trials)

    @cached_property
    def counts(self) -> dict[str, int]:
        return {status: int(np.count_nonzero(self.trials.has_status(status))) for status in STATUSES}

    @cached_property
    def partial(self) -> str:
        """The warning that the store is unfinished, or "" if it is finished."""
        pending = np.count_nonzero(self.reader.status == "pending")
        if not pending:
            return ""
        total = counted(self.reader.manifest.trials, "trial")
        return f"Partial: {pending:,} of the store's {total} still pending."

    @cached_property
    def mixed_revisions(self) -> list[str]:
        return [one_line(sentence) for sentence in mixed_revisions(self.reader)]

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before any number. Every format shows these."""
        return [warning for warning in (self.partial, *self.mixed_revisions) if warning]

    @property
    def headline(self) -> str:
        chosen = f" with {' and '.join(self.where)}" if self.where else ""
        order = [*STATUSES[1:], STATUSES[0]]
        parts = ", ".join(f"{self.counts[status]:,} {status}" for status in order if self.counts[status])
        return one_line(f"{counted(len(self.trials), 'trial')}{chosen}: {parts}")
