"""What a report is about. Each format takes from it what it shows, and nothing else is computed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sweep._base.wording import NO_CONDITION, counted, for_each_of, one_line, shortened
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._report.compare import compare_sides
from sweep._report.failures import Cause, failure_causes
from sweep._report.family import Family
from sweep._report.findings import Answer, Findings
from sweep._report.metric import AGAINST_FITTED_DATA, named_metric
from sweep._report.modes import check_series
from sweep._report.notes import notes_on
from sweep._report.paired import Comparison
from sweep._report.ranking import Ranking
from sweep._report.recommend import Recommendation
from sweep._report.regions import asked_regions, judged_by
from sweep._report.selection import Question, Selection
from sweep._report.shortfall import UnmetRequirements
from sweep._report.shown import shown_columns
from sweep._report.standings import Standings, not_choices
from sweep._report.summary import PROPERTIES, median_intervals, summarize
from sweep._report.trials import Trials
from sweep._report.where import Condition, narrow
from sweep._statistics.groups import Groups, levels
from sweep._store.reader import StoreReader
from sweep._store.revisions import mixed_revisions
from sweep._store.schema import STATUSES
from sweep._store.shards import shard_warnings

MOST_DRAWN_DATA_SETS = 8
_MOST_DETAILED = 4  # of more data sets, only the worst is described in full
_MOST_NAMED = 50


class Report:
    """`trials` are those that rates are out of, and `kept` those of them that pass the filters on outcomes too."""

    def __init__(self, reader: StoreReader, question: Question, store: Trials | None = None) -> None:
        """`store` stands in for the reader's trials."""
        if not reader.manifest.trials:
            raise InputError(f"{reader.path} holds no trials. Add some with `sweep run`.")
        self.reader = reader
        self.asked = question
        question = _with_defaults(question, reader.manifest.question)
        store = Trials.read(reader) if store is None else store
        filters = self._choose_trials(store, question.where)
        flag = option("require") if self.asked.require else "The study's require"
        requirements = [Condition.parse(text, store, flag) for text in question.require]
        self.selection = Selection(self.trials, filters, requirements)
        by = dict.fromkeys(store.resolve(word) for words in question.by for word in words.split(","))
        self.question = replace(question, by=list(by), metric=named_metric(self.trials, question.metric))
        self.shown = shown_columns(self.trials, question.show, bool(requirements))
        self.standings = self._standings() if question.rank else None
        if question.modes:
            check_series([series for findings in self.findings for series in findings.mode_series])

    def _choose_trials(self, store: Trials, texts: Sequence[str]) -> list[Condition]:
        """Returns those of the conditions that filter on an outcome."""
        where = [Condition.parse(text, store, option("where")) for text in texts]
        filters = [condition for condition in where if condition.is_on_outcome(store)]
        planned = [condition for condition in where if condition not in filters]
        chosen = narrow(store, planned)
        self._regions = asked_regions(chosen, store)
        self.trials: Trials = judged_by(chosen, self._regions)
        self.kept: Trials = narrow(self.trials, filters, after=planned)
        self._unreadable: Trials = _unreadable_among(store, where)
        return filters

    def _standings(self) -> Standings:
        if len(self._rankings) < 2:
            raise InputError(
                f"{option('rank')} compares over data sets, and needs at least two. On one, the recommendation and "
                f"{option('compare')} tell what is better."
            )
        return Standings(self._rankings, self.trials, self.question.by).checked()

    @cached_property
    def pooled_standings(self) -> Standings | None:
        """Of the groups, if they mix data sets, whose errors cannot be compared."""
        by, rankings = self.question.by, self._rankings
        if "data" not in self.pooled or len(rankings) < 2 or not_choices(rankings[0], self.trials, by):
            return None
        standings = self.standings or Standings(rankings, self.trials, by)
        return standings if len(standings) > 1 else None

    @property
    def by(self) -> list[str]:
        data, *setting = self.trials.setting_columns
        return list(self.question.by) or [data, *self.trials.named("label"), *setting]

    @cached_property
    def shown_by(self) -> list[str]:
        """The grouping columns that a person needs to see."""
        return list(self.question.by) or self.trials.varying(self.by) or ["method"]

    @cached_property
    def pooled(self) -> list[str]:
        """The axes that vary within a group."""
        return self.trials.varying(name for name in self.trials.setting_columns if name not in self.by)

    @cached_property
    def groups(self) -> Groups:
        groups = self.trials.grouped_by(self.by)
        return (
            groups.take(groups.count(self.selection.kept[groups.members]) > 0)
            if self.selection.filters
            else groups
        )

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

    def statistics(self, groups: Groups, errors: list[str], properties: list[str]) -> dict[str, Array]:
        table = summarize(self.selection, groups, errors, properties)
        if self.precision and not self.pooled:
            table |= median_intervals(self.selection, groups, errors)
        return table

    def shown_statistics(self, groups: Groups) -> dict[str, Array]:
        numbers, rates = (
            [each.column for each in self.shown if each.kind == kind and each.column in self.trials.columns]
            for kind in ("number", "rate")
        )
        return self.statistics(groups, numbers, rates)

    @cached_property
    def findings(self) -> list[Findings]:
        """One for each data set that was read."""
        return [Findings(*each) for each in zip(self._rankings, self._compared[0], strict=True)]

    @cached_property
    def _rankings(self) -> list[Ranking]:
        return [
            Ranking(
                self.selection.subset(self.trials["data"] == data), self.question, self._regions.get(data)
            )
            for data in levels(self.kept["data"][self.kept.were_read])
        ]

    @cached_property
    def _compared(self) -> tuple[list[list[Comparison]], str]:
        """For each data set; and why the study's own comparison cannot be made, which must not stop the report."""
        try:
            return compare_sides(self._rankings, self.trials, self.question.compare), ""
        except InputError as error:
            if self.asked.compare:
                raise
            return [[] for _ in self._rankings], f"The study's comparison is left out. {error}"

    @cached_property
    def as_family(self) -> Family:
        return Family(self.findings, self.selection, self._unreadable)

    @cached_property
    def family(self) -> Family | None:
        """If the report sums up several data sets, or one that could not be read."""
        if self.question.rows or self.question.modes:
            return None
        return self.as_family if len(self.findings) > 1 or len(self._unreadable) else None

    @cached_property
    def worst_first(self) -> list[Findings]:
        if len(self.findings) < 2:
            return self.findings
        return [member.findings for member in self.as_family.members if member.findings]

    @property
    def detailed(self) -> list[Findings]:
        """The data sets that get their own recommendation in prose."""
        return self.findings if len(self.findings) <= _MOST_DETAILED else self.worst_first[:1]

    @property
    def shows_groups(self) -> bool:
        """Whether formats without scrolling have room for the table of groups, beside that of a family."""
        is_asked_for = bool(self.question.by or self.question.show)
        return self.family is None or is_asked_for or 0 < len(self.findings) <= _MOST_DETAILED

    @property
    def answers(self) -> list[Answer]:
        return [answer for findings in self.detailed for answer in findings.answers]

    def only_answer(self) -> Answer:
        """Where a single model must be taken."""
        if len(self.findings) > 1:
            names = shortened([each.ranking.data for each in self.findings], _MOST_NAMED)
            raise InputError(
                f"{self.reader.path} holds several data sets, whose errors cannot be compared. Add "
                f"{option('where', 'data=NAME')}, with one of: {names}. An export writes each one's model if its "
                "file's name holds {name}."
            )
        if not self.findings:
            raise InputError(f"That data set has no model: {self.kept.cell('message', 0)}")
        return self.findings[0].main

    def recommendation(self) -> Recommendation:
        """The one model to take. Its reasons and warnings include those that hold for the whole store."""
        answer = self.only_answer()
        if answer.choice is None:
            refusal = UnmetRequirements if self.question.require else InputError
            raise refusal("\n  ".join([f"{self.reader.path} has no best model.", *answer.reasons]))
        warnings = [
            *answer.choice.warnings,
            *self.mixed_revisions,
            *shard_warnings(self.reader.manifest.runs),
        ]
        if answer.level:
            warnings.append(
                f"The study has several noise levels, and this is the best model at {answer.level}. "
                f"Choose another level with {option('where', 'noise=X')}."
            )
        reasons = list(answer.choice.reasons)
        if pending := self.reader.counts()["pending"]:
            reasons.append(f"The store is partial: {pending:,} trials are pending, so the choice may change.")
        return replace(answer.choice, warnings=warnings, reasons=reasons)

    @property
    def advice(self) -> list[str]:
        """That of all recommendations, each sentence once."""
        choices = filter(None, (answer.choice for answer in self.answers))
        return list(dict.fromkeys(sentence for choice in choices for sentence in choice.advice))

    @cached_property
    def causes(self) -> list[Cause]:
        return failure_causes(self.kept.frame)

    @cached_property
    def counts(self) -> dict[str, int]:
        return {status: int(np.count_nonzero(self.kept["status"] == status)) for status in STATUSES}

    @cached_property
    def precision(self) -> float | None:
        """That of the last run which stopped adding seeds by itself."""
        return next((run["precision"] for run in self.reader.manifest.runs[::-1] if "precision" in run), None)

    @cached_property
    def partial(self) -> str:
        """The warning that the store is unfinished, or "" if it is finished."""
        pending = np.count_nonzero(self.reader.status == "pending")
        total = counted(self.reader.manifest.trials, "trial")
        unfinished = [f"Partial: {pending:,} of the store's {total} still pending."] if pending else []
        return " ".join([*unfinished, *shard_warnings(self.reader.manifest.runs)])

    @cached_property
    def mixed_revisions(self) -> list[str]:
        return [one_line(sentence) for sentence in mixed_revisions(self.reader)]

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before any number. Every format shows these."""
        return [warning for warning in (self.partial, *self.mixed_revisions, self._filtered) if warning]

    @property
    def _filtered(self) -> str:
        left_out = len(self.trials) - len(self.kept)
        if not left_out or self.question.rows:
            return ""
        return (
            f"{' and '.join(map(str, self.selection.filters))} filters on an outcome, and leaves out {left_out:,} of "
            f"{counted(len(self.trials), 'trial')}. Errors are over the rest, but rates still count them all."
        )

    @cached_property
    def notes(self) -> list[str]:
        own = {findings.ranking.data: list(notes_on(findings, self.precision)) for findings in self.findings}
        notes = for_each_of(own, _MOST_DETAILED) if len(own) > 1 else next(iter(own.values()), [])
        if self.question.require and not self.asked.require:
            notes.append(
                f"The study requires {' and '.join(self.question.require)}; {option('require', 'none')} drops that."
            )
        if self.question.stat != "median" and not self.question.rows:
            notes.append(
                f"Tables and figures show the {self.question.stat}, but every choice goes by the median."
            )
        if self.family and len(self.detailed) < len(self.findings) and not self.question.rank:
            notes.append(
                f"Only the worst data set is described in full. Choose another with {option('where', 'data=NAME')}."
            )
        return [one_line(note) for note in (*notes, self._compared[1]) if note]

    @property
    def headline(self) -> str:
        chosen = f" with {' and '.join(self.question.where)}" if self.question.where else ""
        order = [*STATUSES[1:], STATUSES[0]]
        parts = ", ".join(f"{self.counts[status]:,} {status}" for status in order if self.counts[status])
        return one_line(f"{counted(len(self.kept), 'trial')}{chosen}: {parts}")


def _with_defaults(question: Question, of_study: Mapping[str, Sequence[str]]) -> Question:
    def chosen(given: Sequence[str], key: str) -> list[str]:
        is_listing = question.rows or question.modes
        return [
            text for text in given or (() if is_listing else of_study.get(key, ())) if text != NO_CONDITION
        ]

    return replace(
        question, require=chosen(question.require, "require"), compare=chosen(question.compare, "compare")
    )


def _unreadable_among(store: Trials, where: Sequence[Condition]) -> Trials:
    """The rows of files that could not be read. They have no setting, so a choice of settings does not hide them."""
    trials = store.subset(~store.were_read)
    for condition in where:
        if condition.column != "method" and store.columns[condition.column].role != "parameter":
            trials = trials.subset(condition.selects(trials))
    return trials
