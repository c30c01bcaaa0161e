"""The findings on one data set. Each is computed when it is first asked for, and once for all trials."""

import math
from functools import cached_property

import numpy as np

from ..arrays import Array, ComplexArray
from ..fitting.linear_fit import LinearFit
from ..fitting.noise import noise_of
from ..fitting.relocation import relocate
from ..fitting.target import make_target
from ..memoization import memoized
from ..models.poles import starting_poles
from ..models.samples import Samples
from .causality import NonCausalPart, non_causal_part
from .delay import Delay, longest_delay, strongest_echo
from .ieee370 import clockwise_turns

# A finding explains an RMS error of at most this many times its size. That of causality is a low estimate.
NEAR_NOISE = 1.5
NEAR_NON_CAUSAL = 2.5
# Long echoes of causal data can leak this much into the estimate of the non-causal part, over the peak.
_DETECTION_LIMIT = 2e-3
_EXPLAINS = 0.2  # a reason is accepted if it leaves at most this share of the non-causal part
_BACKWARDS = 0.1  # the clockwise share of the turning; noise has a half
_FEWEST_SAMPLES = 12
_PLANT_ORDERS = (1, 2, 4, 8, 16)
_RELOCATIONS = 8
_MOST_UNSTABLE = 4  # more such poles imitate an advance in time, and are no plant's
_SAMPLES_PER_POLE = 4
_NEEDED = 1.3  # the factor on the error from which an unstable pole is more than a fit of noise
_LATER = 1.25
_KEPT_SHARES = (0.75, 0.5, 0.25)  # of the samples, in the search for a band that is causal


class Findings:
    """What the samples show. They are scaled to a peak of 1, and so are all sizes here."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples

    @cached_property
    def noise(self) -> float:
        """The RMS over all values, outliers included."""
        return math.sqrt(np.mean(noise_of(self.samples).std ** 2))

    @cached_property
    def delay(self) -> Delay | None:
        """That of the main arrival, or of an echo that comes clearly later."""
        main, echo = longest_delay(self.samples), strongest_echo(self.samples)
        if echo and not (main and (main.unresolved_rms or echo.time < _LATER * main.time)):
            return echo
        return main

    @cached_property
    def unresolved_delay(self) -> Delay | None:
        """The delay, if it is too long for plain poles where the response is not negligible."""
        return self.delay if self.delay and self.delay.unresolved_rms > _DETECTION_LIMIT / 10 else None

    @cached_property
    def non_causal(self) -> NonCausalPart:
        if self.unresolved_delay and self.unresolved_delay.unresolved_rms > 10 * _DETECTION_LIMIT:
            # Its echoes come later than the samples resolve, and would seem to come early.
            return NonCausalPart(np.zeros(self.samples.values.shape[1:]))
        return non_causal_part(self.samples)

    @cached_property
    def is_not_causal(self) -> bool:
        """Beyond doubt."""
        if self._turns_backwards and self.has_opposite_sign:
            return True
        # A narrow resonance can leak into the estimate. A small fit that needs no unstable pole shows that it has.
        return self.non_causal.rms > _DETECTION_LIMIT and not (
            self._plant and (self._plant.poles.all.real < 0).all()
        )

    @cached_property
    def has_opposite_sign(self) -> bool:
        """Whether the complex conjugate of the data is causal, though they are not."""
        conjugate = non_causal_part(Samples(self.samples.omega, self.samples.values.conj())).rms
        # Resonances narrower than the spacing show no side of the time axis, but still a sense of rotation.
        share = 1.0 if self._turns_backwards and conjugate < _DETECTION_LIMIT else _EXPLAINS
        if not (conjugate <= share * self.non_causal.rms and (share == 1 or self.non_causal.rms)):
            return False
        # The wrong sign holds in the whole band. Unstable poles are the same only near the peak that they make.
        count = len(self.samples.omega)
        return not any(
            _is_clearly_forward(self.samples, half) for half in np.array_split(np.arange(count), 2)
        )

    @cached_property
    def _turns_backwards(self) -> bool:
        """A stable response turns clockwise in the complex plane, unless a delay turns it too fast to be seen."""
        if len(self.samples.omega) < _FEWEST_SAMPLES or not self.samples.is_real:
            return False
        turns = clockwise_turns(self.samples.values)
        is_backwards = turns.clip(min=0).sum() < _BACKWARDS * np.abs(turns).sum()
        return bool(is_backwards and not self.unresolved_delay)

    @cached_property
    def _plant(self) -> LinearFit | None:
        """The smallest vector fit that explains the non-causal part, with only the unstable poles that it needs."""
        target = make_target(self.samples, "uniform", False)
        enough = max(_EXPLAINS**2 * self.non_causal.rms, min(1.5 * self.noise, self.non_causal.rms / 2))
        for order in _PLANT_ORDERS:
            if order * _SAMPLES_PER_POLE > len(self.samples.omega):
                break
            fit = LinearFit(target, starting_poles(self.samples.omega, order, "log"))
            try:
                for _ in range(_RELOCATIONS):
                    fit = LinearFit(target, relocate(fit, relaxed=True).zeros)
            except (np.linalg.LinAlgError, ValueError):  # a free pole may land on a sample
                continue
            if fit.rms < enough:
                return _with_few_unstable_poles(fit, _NEEDED * enough)
        return None

    @cached_property
    def unstable_poles(self) -> ComplexArray:
        """Those of a small plant that explains the data, if a few do."""
        poles = self._plant.poles.all if self._plant else np.empty(0, complex)
        # One far beyond the band only stands in for a slope.
        unstable = poles[(poles.real > 0) & (np.abs(poles) < 2 * self.samples.omega[-1])]
        return unstable if len(unstable) <= _MOST_UNSTABLE else unstable[:0]

    @cached_property
    def causal_band_end(self) -> float | None:
        """A frequency below which little of the non-causal part lies."""
        omega = self.samples.omega
        for share in _KEPT_SHARES:
            count = int(share * len(omega))
            if count < 4 * _FEWEST_SAMPLES:
                break
            lower = Samples(omega[:count], self.samples.values[:count])
            if non_causal_part(lower).rms < _EXPLAINS * self.non_causal.rms * np.abs(lower.values).max():
                return float(omega[count - 1])
        return None

    @cached_property
    def has_sign_jumps(self) -> Array:
        """For each entry, whether it is rough while its square is smooth, as after a square root's wrong branch."""
        values = self.samples.values
        if len(values) < 2 * _FEWEST_SAMPLES:
            return np.zeros(values.shape[1:], bool)
        return _roughness(values) > 0.3 + 3 * _roughness(values**2)


def _with_few_unstable_poles(fit: LinearFit, most_rms: float) -> LinearFit:
    """Each is mirrored into the left half-plane, unless the error then exceeds `most_rms`."""
    for index in np.flatnonzero(fit.poles.distinct.real > 0):
        places = fit.poles.distinct.copy()
        places[index] = -places[index].conj()
        if (mirrored := fit.moved(fit.poles.moved_to(places))).rms < most_rms:
            fit = mirrored
    return fit


def _is_clearly_forward(samples: Samples, rows: Array) -> bool:
    """Whether these samples, at their own scale, are far more causal than their conjugates."""
    values = samples.values[rows] / (np.abs(samples.values[rows]).max() or 1)
    own, conjugate = (
        non_causal_part(Samples(samples.omega[rows], each)).rms for each in (values, values.conj())
    )
    return conjugate > max(own / _EXPLAINS, _DETECTION_LIMIT)


def _roughness(values: ComplexArray) -> Array:
    """The RMS second difference of the complex logarithm, in radians and nepers; a delay has none.

    Two echoes also change the sign where they cancel, but their magnitude has a notch there.
    """
    outer, inner = values[2:] * values[:-2], values[1:-1] ** 2
    sizes = np.abs(outer * inner)
    bends = (
        np.angle(outer * inner.conj()) ** 2 + np.log((np.abs(outer) + 1e-300) / (np.abs(inner) + 1e-300)) ** 2
    )
    return np.sqrt(np.sum(sizes * bends, axis=0) / (sizes.sum(axis=0) + 1e-300))


@memoized
def findings_of(samples: Samples) -> Findings:
    return Findings(samples)
