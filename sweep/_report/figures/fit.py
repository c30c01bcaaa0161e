"""A model and its data, evaluated for drawing. A model is known only by its response, poles and step response."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._data.data_set import Data
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._math.models.model import Model
from sweep._math.regions.region import Region
from sweep._report.figures.chart import COLORS, is_logarithmic
from sweep._statistics.ranks import evenly

Entry = tuple[int, int]

ENTRIES_AT_ONCE = 4
_ENTRIES_OF_DATA_ALONE = 9
_ENTRY_COLORS = ("#882255", "#999933", "#332288", "#44AA99", *COLORS)  # the first are unlike the methods'
_STEPS_TO_A_PEAK = 12
_PREFIXES = ("", "k", "M", "G", "T")


@dataclass(frozen=True, eq=False)
class Fit:
    data: Data
    model: Model | None  # None to draw the data alone
    region: Region
    color: str = COLORS[0]  # of a single response
    more_entries: int = 0  # beyond those that are shown at once, for a reader to pick
    most_samples: int = 4000
    fewest_points: int = 1500  # of the model's curve

    def response(self, omega: RealArray) -> ComplexArray:
        assert self.model is not None
        with np.errstate(all="ignore"):
            return self.model(1j * omega)

    @cached_property
    def is_logarithmic(self) -> bool:
        omega = self.data.omega
        return bool(omega[0] >= 0) and len(omega) > 3 and is_logarithmic(omega[omega > 0])

    @cached_property
    def on_axis(self) -> Array:
        """The samples that the frequency axis has a place for."""
        return np.flatnonzero((self.data.omega > 0) | (not self.is_logarithmic))

    @cached_property
    def samples(self) -> Array:
        """The samples that are drawn."""
        return evenly(self.on_axis, self.most_samples)

    @cached_property
    def omega(self) -> RealArray:
        """Frequencies that also show what the model does between the samples, such as a spurious peak."""
        assert self.model is not None
        omega = self.data.omega[self.samples]
        if len(omega) == 1:
            return omega
        parts = max(2, round(self.fewest_points / len(omega)))
        places = np.arange((len(omega) - 1) * parts + 1) / parts
        between = np.interp(places, np.arange(len(omega)), omega)
        # A resonance traces a circle, which these points divide evenly.
        poles = self.model.poles[(self.model.poles.imag > omega[0]) & (self.model.poles.imag < omega[-1])]
        half = min(_STEPS_TO_A_PEAK, self.fewest_points // (2 * len(poles) + 1))
        offsets = np.tan(np.arange(-half, half + 1) * np.pi / (2 * half + 2))
        resonances = (poles.imag[:, None] + poles.real[:, None] * offsets).ravel()
        return np.union1d(between, resonances[(resonances > omega[0]) & (resonances < omega[-1])])

    @cached_property
    def curve(self) -> ComplexArray:
        return self.response(self.omega)

    @cached_property
    def errors(self) -> RealArray:
        """Over the peak, at every sample."""
        return np.abs(self.response(self.data.omega) - self.data.response) / self.data.peak

    @cached_property
    def worst_entry(self) -> Entry | None:
        if self.model is None:
            return None
        return divmod(int(np.argmax(self.errors.max(axis=0))), self.errors.shape[2])

    @cached_property
    def _ranked_entries(self) -> list[Entry]:
        """The entry with the largest error, then the strongest. The second of a reciprocal pair comes last."""
        values = self.data.response
        strength = np.abs(values).mean(axis=0)
        outputs, inputs = strength.shape
        is_reciprocal = outputs == inputs and np.abs(values - values.mT).max() < 0.02 * self.data.peak
        strongest = [
            divmod(flat, inputs) for flat in np.argsort(-strength, axis=None, kind="stable").tolist()
        ]
        first: dict[Entry, None] = {}
        mirrors = []
        for i, j in dict.fromkeys([self.worst_entry or strongest[0], *strongest]):
            if is_reciprocal and (j, i) in first:
                mirrors.append((i, j))
            else:
                first[i, j] = None
        return [*first, *mirrors]

    @cached_property
    def shown(self) -> list[Entry]:
        """The entries that are drawn together."""
        return sorted(self._ranked_entries[: ENTRIES_AT_ONCE if self.model else _ENTRIES_OF_DATA_ALONE])

    @cached_property
    def entries(self) -> list[Entry]:
        return sorted(self._ranked_entries[: len(self.shown) + self.more_entries])

    @property
    def size(self) -> int:
        return self.data.response[0].size

    def name(self, entry: Entry) -> str:
        return f"{(self.data.parameter or 'h').upper()}({entry[0] + 1},{entry[1] + 1})"

    def label(self, entry: Entry) -> str:
        if self.size == 1:
            return "model" if self.model else ""
        return self.name(entry) + (", fitted worst" if entry == self.worst_entry else "")

    def color_of(self, entry: Entry) -> str:
        """The same in every view of the fit."""
        if self.size == 1 or entry not in self.shown:
            return self.color
        return _ENTRY_COLORS[self.shown.index(entry)]

    @cached_property
    def frequency_unit(self) -> tuple[float, str]:
        """The unit of the frequency axis in rad/s, and its label."""
        if self.data.system is not None and not self.data.parameter:
            return 1.0, "angular frequency ω (rad/s)"
        hertz, name = hertz_unit(1.0 if self.is_logarithmic else self.data.frequency_scale)
        return 2 * np.pi * hertz, f"frequency ({name})"


def hertz_unit(largest: float) -> tuple[float, str]:
    power = int(np.clip(np.log10(largest) // 3, 0, len(_PREFIXES) - 1))
    return 1000.0**power, f"{_PREFIXES[power]}Hz"


def peaks_of(values: RealArray, most: int) -> Array:
    """The position of the largest value in each of at most so many blocks, so that thinning loses no peak."""
    width = -(-len(values) // most)
    padded = np.pad(np.nan_to_num(values, nan=-np.inf), (0, -len(values) % width), constant_values=-np.inf)
    return padded.reshape(-1, width).argmax(axis=1) + np.arange(0, len(values), width)
