"""The settings of one data set, each summed up over its seeds."""

from functools import cached_property

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.metric import default_metric
from sweep._report.regions import AskedRegions
from sweep._report.selection import Question, Selection
from sweep._report.statistics import group_trials, without_copies
from sweep._report.wording import setting_text

# True only where a model is unstable because it keeps the system's own unstable poles exactly.
KEEPS_UNSTABLE_POLES = "reduced_part_stable"


class Ranking:
    """Arrays have one value for each of the `trials`, or for each of the `settings`."""

    def __init__(self, selection: Selection, question: Question, regions: AskedRegions | None) -> None:
        self.selection, self.regions = selection, regions
        self.trials = trials = selection.trials
        self.data: str = trials.cell("data", 0)
        self.metric = question.metric or default_metric(trials)
        self.allow_unstable = question.allow_unstable
        self.settings = settings = without_copies(trials, group_trials(trials, trials.setting_columns))
        # For each trial.
        self.errors = selection.measured(self.metric, slice(None))
        self.measured = np.isfinite(self.errors)
        # A model that meets the requirements is of use even without the metric, which then only breaks ties.
        offered = selection.meets & selection.kept if selection.requirements else self.measured
        self.usable = offered & self.sound
        # For each setting.
        self.finished = settings.count(trials.finished[settings.members])
        self.successes = settings.count(self.usable[settings.members])
        self.reliability = self.successes / np.maximum(self.finished, 1)
        self.poles = settings.median(selection.measured("n_poles", settings.members))
        self.error = settings.median(self.errors[settings.members])  # over its models, as in the table

    @property
    def _needs_region(self) -> bool:
        return self.regions is not None and self.regions.binding and not self.allow_unstable

    @cached_property
    def sound(self) -> Array:
        """The trials whose poles are where they should be."""
        trials = self.trials
        if self.allow_unstable:
            return trials.ok
        sound = trials["stable"] == 1
        if self._needs_region:
            sound &= trials["in_region"] == 1
        if KEEPS_UNSTABLE_POLES in trials.columns:
            sound |= trials[KEEPS_UNSTABLE_POLES] == 1
        return sound

    @cached_property
    def usable_model(self) -> str:
        """What a usable trial gave, as in "stable model with passive=true"."""
        words = "model" if self.allow_unstable else "stable model"
        if not self.allow_unstable and (self.trials["stable"][self.sound] == 0).any():
            words = "usable model"
        if self._needs_region:
            words += " in the study's region"
        conditions = [*self.selection.filters, *self.selection.requirements]
        return f"{words} with {' and '.join(map(str, conditions))}" if conditions else words

    @cached_property
    def penalized(self) -> RealArray:
        """Each trial's error, infinite if it is unusable, so that failing on hard seeds does not pay."""
        unusable = np.where(self.trials.finished, np.inf, np.nan)
        return np.where(self.usable & self.measured, self.errors, unusable)

    @cached_property
    def score(self) -> RealArray:
        return self.settings.median(self.penalized[self.settings.members])

    @cached_property
    def is_random(self) -> Array:
        return self.trials.is_random[self.settings.first]

    @cached_property
    def axes(self) -> list[str]:
        """The parameters that the study varies, except the seeds."""
        return self.trials.varying(self.trials.setting_columns[2:])

    @cached_property
    def drawn(self) -> list[str]:
        """Those of the axes whose values are scattered."""
        recorded = {name for run in self.trials.reader.manifest.runs for name in run.get("drawn", [])}
        return [name for name in self.axes if name in recorded]

    @cached_property
    def noise(self) -> RealArray:
        """A method that takes no noise has had none."""
        if "noise" not in self.trials.columns:
            return np.zeros(len(self.settings))
        return np.nan_to_num(self.value("noise"))

    def value(self, name: str) -> RealArray:
        return self.trials.at(name, self.settings.first)

    def describe(self, setting: int) -> str:
        shown = ("method", "order", "tol", *self.axes)
        names = [name for name in self.trials.setting_columns if name in shown]
        return setting_text(self.trials, self.settings.first[setting], names)

    def typical(self, setting: int) -> int:
        """The position in `trials` of the setting's median trial, rather than of its luckiest."""
        rows = self.settings.rows_of(setting)
        rows = rows[(self.usable if self.successes[setting] else self.measured)[rows]]
        return int(rows[np.argsort(self.errors[rows], kind="stable")[len(rows) // 2]])
