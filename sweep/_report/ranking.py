"""The settings of one data set, each summed up over its seeds."""

from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from sweep._data.added_noise import AddedNoise
from sweep._data.data_set import Data
from sweep._explain.cautions import KEEPS_UNSTABLE_POLES
from sweep._math.arrays import Array, RealArray
from sweep._options.flags import NOISE, NOISE_AXES
from sweep._report.metric import default_metric
from sweep._report.regions import AskedRegions
from sweep._report.selection import Question, Selection
from sweep._report.summary import without_copies
from sweep._report.wording import number_text, setting_text
from sweep._statistics.groups import Groups, Values
from sweep._store.schema import users_noise_columns


class Ranking:
    """Arrays have one value for each of the `trials`, or for each of the `settings`."""

    def __init__(self, selection: Selection, question: Question, regions: AskedRegions | None) -> None:
        self.selection = selection
        self.question = question
        self.regions = regions
        self.region_text = regions.text if regions else ""
        self.trials = trials = selection.trials
        self.size_unit = selection.size_unit
        self.data: str = trials["data"][0]
        self.metric = question.metric or default_metric(trials)
        self.settings = settings = without_copies(trials, trials.grouped_by(trials.setting_columns))
        # For each trial.
        self.errors = selection.measured(self.metric, slice(None))
        self.measured = np.isfinite(self.errors)
        # A model that meets the requirements is usable even without the metric.
        offered = selection.meets & selection.kept if selection.requirements else self.measured
        self.usable = offered & self.sound
        # For each setting.
        self.finished = settings.count(trials.finished[settings.members])
        self.successes = settings.count(self.usable[settings.members])
        self.reliability = self.successes / np.maximum(self.finished, 1)
        self.sizes = settings.median(selection.measured(f"n_{self.size_unit}", settings.members))
        self.median = settings.median(self.errors[settings.members])  # over its models
        # The centre that tables and figures show. Choices go by the median, as those of an export do.
        self.error = settings.mean(self.errors[settings.members]) if question.stat == "mean" else self.median

    @cached_property
    def penalized(self) -> RealArray:
        """Each trial's error: infinite if it is unusable, and NaN while it is pending."""
        return np.where(
            self.usable & self.measured, self.errors, np.where(self.trials.finished, np.inf, np.nan)
        )

    @property
    def _needs_region(self) -> bool:
        return self.regions is not None and self.regions.binding and not self.question.allow_unstable

    @cached_property
    def is_signed(self) -> bool:
        """Whether the metric is a user's that takes negative values, which have no ratios and no logarithm."""
        return bool((self.errors < 0).any())

    @cached_property
    def sound(self) -> Array:
        """The trials whose poles are where they should be."""
        trials = self.trials
        if self.question.allow_unstable:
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
        words = "model" if self.question.allow_unstable else "stable model"
        if not self.question.allow_unstable and (self.trials["stable"][self.sound] == 0).any():
            words = "usable model"
        if self._needs_region:
            words += " in the study's region"
        conditions = [*self.selection.filters, *self.selection.requirements]
        return f"{words} with {' and '.join(map(str, conditions))}" if conditions else words

    @cached_property
    def data_set(self) -> Data:
        return self.trials.reader.data(self.data)

    @cached_property
    def has_passive_data(self) -> bool:
        """Whether the data are those of a passive network, so that a model of them should be made passive."""
        from sweep._math.models.samples import Samples
        from sweep._math.passivity.constraints import constraint_of
        from sweep._math.passivity.data_assessment import assess_data

        data = self.data_set
        _, outputs, inputs = data.response.shape
        samples = Samples(data.omega / data.frequency_scale, data.response / data.peak)
        if data.network is None or outputs != inputs or not samples.is_real:
            return False
        constraint = constraint_of(data.network, data.response.shape)
        return constraint is not None and assess_data(samples, constraint).is_passive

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

    @cached_property
    def conditions(self) -> list[str]:
        """The axes of the added noise. A user cannot choose these, so nothing takes the best over them."""
        columns = self.trials.columns
        users = users_noise_columns(columns.values())
        return [axis.name for axis in NOISE_AXES if axis.name in columns and axis.name not in users]

    @cached_property
    def noise_axes(self) -> list[str]:
        """The conditions that tell noise levels apart. A drawn one cannot: each of its values has a single point."""
        return [name for name in self.conditions if name not in self.drawn]

    @property
    def levels(self) -> list[AddedNoise]:
        """The kinds and levels of noise, the lowest first."""
        return self._levels[0]

    @property
    def level_of(self) -> Array:
        """Each setting's place among the `levels`."""
        return self._levels[1]

    @cached_property
    def _levels(self) -> tuple[list[AddedNoise], Array]:
        groups = Groups.of(len(self.settings), map(self.value, filter(self.trials.varies, self.noise_axes)))
        # A missing value is the default, so several groups may have one level.
        records: list[Any] = [
            self.trials.record(each, self.noise_axes) for each in self.settings.first[groups.first]
        ]
        found = [AddedNoise(**{name: cell for name, cell in each.items() if cell}) for each in records]
        places = {level: place for place, level in enumerate(sorted(set(found), key=AddedNoise.severity))}
        level_of = np.empty(len(self.settings), int)
        level_of[groups.members] = np.repeat([places[level] for level in found], groups.sizes)
        return list(places), level_of

    def level_text(self, level: AddedNoise, without: Collection[str] = ()) -> str:
        """As in "noise=0.01, outliers=0.02"."""
        names = [name for name in self.noise_axes if name not in without]
        is_clean = not level.noise and NOISE.name in names
        told = (name for name in names if name == NOISE.name or (name in self.axes and not is_clean))
        values = {name: getattr(level, name) for name in told}
        return ", ".join(
            f"{name}={value if isinstance(value, str) else number_text(value, 6)}"
            for name, value in values.items()
        )

    def value(self, name: str) -> Values:
        return self.trials[name][self.settings.first]

    def describe(self, setting: int, *, with_noise: bool = False) -> str:
        """Most sentences are about one noise level, and name that once."""
        names = (name for name in self.trials.naming_columns if with_noise or name not in self.noise_axes)
        return setting_text(self.trials, self.settings.first[setting], names)

    def typical(self, setting: int) -> int:
        """The position in `trials` of the setting's median trial, rather than of its luckiest."""
        return self.median_trial(self.settings.rows_of(setting))

    def median_trial(self, positions: Array) -> int:
        """Of the usable ones among these trials or, failing that, of those with an error."""
        for flags in (self.usable, self.measured):
            if flags[positions].any():
                positions = positions[flags[positions]]
                break
        return int(positions[np.argsort(self.errors[positions], kind="stable")[len(positions) // 2]])

    def offered(self, settings: Iterable[int]) -> Array:
        """The row in the store of each setting's median trial."""
        return self.trials.rows[np.array([self.typical(setting) for setting in settings], int)]
