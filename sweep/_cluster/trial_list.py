"""Trials as they are sent to be fitted. A worker only passes them on, and loads no method for that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sweep._base.rows import Setting
from sweep._math.parameters import Value

if TYPE_CHECKING:
    from sweep._study.sections import Section, Trial


@dataclass(frozen=True)
class TrialList:
    """Trials of one section. Those that differ only in their seed refer to one setting, which is sent once."""

    data: str
    method: str
    seed_name: str | None  # None if the seeds do not vary
    settings: list[Setting]  # one for each trial, as are the seeds
    seeds: list[Value | None]

    @classmethod
    def of(cls, section: "Section", positions: Sequence[int]) -> "TrialList":
        count = len(section.settings)
        indices = [position % count for position in positions]
        settings = {index: section.trial(index).values for index in set(indices)}
        return cls(
            section.data,
            section.method.name,
            section.seed_name,
            [settings[index] for index in indices],
            [section.seeds[position // count] for position in positions],
        )

    def __len__(self) -> int:
        return len(self.settings)

    def __iter__(self) -> "Iterator[Trial]":
        from sweep._study.sections import Trial

        for setting, seed in zip(self.settings, self.seeds, strict=True):
            values = dict(setting)
            if self.seed_name:
                values[self.seed_name] = seed
            yield Trial(self.data, self.method, values)

    def after(self, count: int) -> "TrialList":
        return replace(self, settings=self.settings[count:], seeds=self.seeds[count:])
