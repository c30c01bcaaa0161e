"""A model and its data, evaluated for drawing. A model is known only by its response, poles and step response."""

from collections.abc import Callable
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
_WORST_ENTRIES = 4
_ALL_ENTRIES = 64  # a page offers every entry of a response with no more
_FEWEST_POINTS = 120  # of a curve
_POINTS_OF_A_BAND = 400
_PREFIXES = ("", "k", "M", "G", "T")


@dataclass(frozen=True, eq=False)
class Fit:
    data: Data
    model: Model | None  # None to draw the data alone
    region: Region
    color: str = COLORS[0]  # of a single response
    clean: ComplexArray | None = None  # the response, if `data` have had noise added
    radius_at: Callable[[RealArray], RealArray] | None = None  # the model's confidence band, from rad/s
    asked: tuple[Entry, ...] = ()  # the entries to show, if the user chose them
    spare_points: int = 0  # shared among further entries, which a reader can pick
    most_samples: int = 4000  # of a curve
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
        """An even choice of those."""
        return evenly(self.on_axis, self.most_samples)

    @cached_property
    def omega(self) -> RealArray:
        """Frequencies that also show what the model does between the samples, such as a spurious peak."""
        omega = self.data.omega[self.samples]
        if self.model is None or len(omega) == 1:
            return self.data.omega[self.on_axis]
        parts = max(2, round(self.fewest_points / len(omega)))
        places = np.arange((len(omega) - 1) * parts + 1) / parts
        between = np.interp(places, np.arange(len(omega)), omega)
        # A resonance traces a circle, which these points divide evenly.
        poles = self.model.poles[(self.model.poles.imag > omega[0]) & (self.model.poles.imag < omega[-1])]
        half = min(_STEPS_TO_A_PEAK, self.fewest_points // (2 * len(poles) + 1))
        offsets = np.tan(np.arange(-half, half + 1) * np.pi / (2 * half + 2))
        resonances = (poles.imag[:, None] + poles.real[:, None] * offsets).ravel()
        resonances = resonances[(resonances > omega[0]) & (resonances < omega[-1])]
        return np.unique(np.concatenate([self.data.omega[self.on_axis], between, resonances]))

    @cached_property
    def curve(self) -> ComplexArray:
        """The response at `omega`. Without a model, it is that of the data."""
        return self.response(self.omega) if self.model else self.data.response[self.on_axis]

    @cached_property
    def band(self) -> tuple[RealArray, RealArray] | None:
        """Some of `omega`, and the radius of 95% confidence there."""
        omega = evenly(self.omega, _POINTS_OF_A_BAND)
        return (omega, self.radius_at(omega)) if self.radius_at else None

    @cached_property
    def errors(self) -> RealArray:
        """At every sample, over the peak of the data without added noise."""
        peak = self.data.peak if self.clean is None else np.abs(self.clean).max()
        return np.abs(self.response(self.data.omega) - self.data.response) / peak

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
        if is_reciprocal:  # S21 comes before S12, as users read it
            strength = np.maximum(strength, strength.T) * np.where(np.tri(inputs), 1, 1 - 1e-9)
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
        count = ENTRIES_AT_ONCE if self.model else _ENTRIES_OF_DATA_ALONE
        return sorted(set(self.asked) or self._ranked_entries[:count])

    @cached_property
    def entries(self) -> list[Entry]:
        """Of a large response: each reflection, each input's strongest other path, and the entries fitted worst."""
        if not self.spare_points:
            return self.shown
        if self.size <= _ALL_ENTRIES:
            return sorted(self._ranked_entries)
        strength = np.abs(self.data.response).mean(axis=0)
        inputs = strength.shape[1]
        entries = {*self.shown, *((port, port) for port in range(min(strength.shape)))}
        strength[np.diag_indices(min(strength.shape))] = -1
        entries |= set(zip(strength.argmax(axis=0).tolist(), range(inputs), strict=True))
        if self.model is not None:
            worst = np.argsort(-self.errors.max(axis=0), axis=None)[:_WORST_ENTRIES]
            entries |= {divmod(flat, inputs) for flat in worst.tolist()}
        return sorted(entries)

    def points_of(self, entry: Entry | None) -> int:
        """How many a curve of this entry may have."""
        if entry is None or entry in self.shown:
            return self.most_samples
        share = self.spare_points // (len(self.entries) - len(self.shown))
        return min(max(share, _FEWEST_POINTS), self.most_samples)

    @property
    def size(self) -> int:
        return self.data.response[0].size

    def name(self, entry: Entry, parameter: str = "") -> str:
        """As in S21, or Z10,11. `parameter` is that of the view, if it is not the data's own."""
        comma = "," if max(self.data.response.shape[1:]) > 9 else ""
        return f"{(parameter or self.data.parameter or 'h').upper()}{entry[0] + 1}{comma}{entry[1] + 1}"

    def label(self, entry: Entry | None, parameter: str = "") -> str:
        if self.size == 1 or entry is None:
            return "model" if self.model else ""
        is_worst = entry == self.worst_entry and parameter in ("", self.data.parameter)
        return self.name(entry, parameter) + ", fitted worst" * is_worst

    def color_of(self, entry: Entry | None) -> str:
        """The same in every view of the fit."""
        if self.size == 1 or entry is None:
            return self.color
        place = self.shown.index(entry) if entry in self.shown else len(self.shown) + entry[0]
        return _ENTRY_COLORS[place % len(_ENTRY_COLORS)]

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


def outline_of(values: RealArray, most: int) -> Array:
    """The positions of about so many values, with both ends, and every peak and notch that would show."""
    if len(values) <= most:
        return np.arange(len(values))
    return np.unique([0, *peaks_of(values, most // 2), *peaks_of(-values, most // 2), len(values) - 1])


def peaks_of(values: RealArray, most: int) -> Array:
    """The position of the largest value in each of at most so many blocks, so that thinning loses no peak."""
    width = -(-len(values) // most)
    padded = np.pad(np.nan_to_num(values, nan=-np.inf), (0, -len(values) % width), constant_values=-np.inf)
    return padded.reshape(-1, width).argmax(axis=1) + np.arange(0, len(values), width)
