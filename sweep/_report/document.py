"""The parts of a report for people, each built once. A format only renders them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from sweep._report.blocks import Block, Choice, Command, Paragraphs, Passage, Table
from sweep._report.family_text import MOST_MEMBERS, common_passage, export_commands, members_table
from sweep._report.findings import Answer
from sweep._report.report import Report
from sweep._report.sentences import cause_text, mode_passages, passages, rival_texts
from sweep._report.standings_text import standings_passage
from sweep._report.table import MAX_LINES, readable_table


@dataclass(frozen=True)
class Document:
    report: Report
    most_lines: int | None = None  # of each table, in place of its own limit

    def blocks(self) -> Iterator[Block]:
        """What follows the report's headline and warnings, in the order of reading."""
        if self.standings:
            yield from (*self.conclusions, *filter(None, [self.failures]))
            yield from (Paragraphs([note]) for note in self.report.notes)
            return
        if not self.report.shown:  # with --show, the table is what was asked for
            yield from filter(None, (self.members, self.common, *self.commands))
        if self.report.shows_groups:
            yield self.table
        elif self.report.notes:
            yield Paragraphs(self.report.notes)
        yield from filter(None, (self.failures, *self.passages, *self.modes, *self.choices))
        yield from (Paragraphs([sentence]) for sentence in self.report.advice)

    @cached_property
    def members(self) -> Table | None:
        """Of a family."""
        family = self.report.family
        return members_table(family, self.most_lines or MOST_MEMBERS) if family else None

    @cached_property
    def common(self) -> Passage | None:
        """The one setting for a whole family."""
        family = self.report.family
        return common_passage(family) if family and len(family.findings) > 1 else None

    @cached_property
    def standings(self) -> Passage | None:
        """The mean ranks over a family, if they were asked for."""
        standings = self.report.standings
        return standings_passage(standings, self.report.question.star) if standings else None

    @cached_property
    def commands(self) -> list[Command]:
        """Those that export a family."""
        return export_commands(self.report, self.report.family) if self.report.family else []

    @cached_property
    def table(self) -> Table:
        """Of the groups, or of the trials."""
        return readable_table(self.report, self.most_lines or MAX_LINES)

    @cached_property
    def failures(self) -> Passage | None:
        causes = self.report.causes
        return Passage("Failures", [cause_text(cause) for cause in causes]) if causes else None

    @cached_property
    def passages(self) -> list[Passage]:
        return passages(self.report)

    @cached_property
    def modes(self) -> list[Passage]:
        return [] if self.standings or self.report.shown else mode_passages(self.report)

    @property
    def conclusions(self) -> list[Passage]:
        """What a format that is only a table must tell beside it."""
        return [*filter(None, (self.standings, self.common)), *self.passages]

    @cached_property
    def choices(self) -> list[Choice]:
        return [self._choice(answer) for answer in self.report.answers]

    def _choice(self, answer: Answer) -> Choice:
        several = bool(self.report.family) or len(self.report.answers) > 1
        if (best := answer.choice) is None:
            return Choice(answer.subject, several, answer.reasons)
        rivals = rival_texts(answer.comparisons)
        return Choice(answer.subject, several, answer.reasons, best.setting, rivals, best.command)
