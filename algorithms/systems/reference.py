"""A system's response on frequencies that resolve it, and the error of a model anywhere in the band.

The error G − R is a rational function with the poles of the system and those of the model. So frequencies that resolve
both show its largest value, however narrow a resonance or slow a pole is. The band is that of the given samples.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..errors import InputError
from ..memoization import CacheOwner, memoized
from ..models.model import Model
from ..models.samples import Samples
from ..models.system import Unscaled
from ..sampling.grid import integral, resolving
from ..sampling.interpolants import Interpolant, windows
from ..supervision import parallel_map
from .pencil import is_diffusive
from .response import is_dear_to_sample, sample_system
from .spectrum import all_poles, extreme_poles

# A pole with a smaller damping ratio is on the axis. The response has no peak there, and only the samples test it.
_UNDAMPED = 1e-9
_FAR = 100.0  # times the end of the band. Rounding brings infinite poles to somewhere beyond that
_FAINT = 1e-5  # of the peak: lower resonances of a large system are not sought
_SAME_POLE = 0.02  # of the gap between the samples: so near, the poles of two interpolants are no coincidence
_MOST_RESONANCES = 100  # of one search, which bounds the solves
_SEARCHES = 3  # for the poles of a large system, each on the samples that the last one led to


@dataclass(frozen=True, eq=False)
class Reference(CacheOwner):
    """`samples` resolve the system's `poles`. Of a large system, only those near the band are known."""

    given: Unscaled
    samples: Samples
    poles: ComplexArray

    def resolving(self, poles: ComplexArray) -> Samples:
        """The samples, with more where these poles need them."""
        undamped = self.poles[np.abs(self.poles.real) <= _UNDAMPED * np.abs(self.poles)]
        omega = resolving(self.samples.omega, poles, undamped.imag)
        if not len(omega):
            return self.samples
        return self.samples.joined(self.solved(omega))

    def solved(self, omega: RealArray) -> Samples:
        system, frequency, peak = self.given
        return Samples(omega, sample_system(system, omega * frequency, parallel_map) / peak)

    def with_poles(self, poles: ComplexArray) -> "Reference":
        known = replace(self, poles=np.append(self.poles, poles[np.isfinite(poles)]))
        return replace(known, samples=known.resolving(known.poles))

    def error_of(self, model: Model) -> "BandError":
        return _band_error(self, model)

    def error_at_zero(self, model: Model) -> float:
        """Over the peak, which that value may raise. It is NaN if the system has a pole at 0, or nearly so."""
        if (np.abs(self.poles) < _UNDAMPED * np.abs(self.samples.omega).min()).any():
            return np.nan
        with suppress(InputError), np.errstate(all="ignore"):
            value = self.solved(np.zeros(1)).values
            return float(np.abs(model(0) - value).max() / max(self.peak, np.abs(value).max()))
        return np.nan

    @property
    def unstable_poles(self) -> ComplexArray:
        """Those that matter to the band. None of a large system, whose poles are only estimated."""
        sizes = np.abs(self.poles)
        is_unstable = (self.poles.real > _UNDAMPED * sizes) & (
            sizes < _FAR * np.abs(self.samples.omega).max()
        )
        return self.poles[is_unstable & (not is_dear_to_sample(self.given.system))]

    @property
    def is_known_stable(self) -> bool:
        return not (is_dear_to_sample(self.given.system) or len(self.unstable_poles))

    @property
    def peak(self) -> float:
        return float(np.abs(self.samples.values).max())


@dataclass(frozen=True, eq=False)
class BandError:
    """The error of a model over the whole band.

    Attributes
    ----------
    samples : Samples
        Of the system. They resolve it and the model.
    peak : float
        The largest magnitude of an entry of the system in the band.
    largest, rms : float
        Of the entries' errors at those samples, over the peak.
    h2 : float
        √(∫ ‖G − R‖² dω ÷ ∫ ‖G‖² dω) over the band, in the Frobenius norm. If G − D is smaller than G, it takes its
        place below the line, as in the H2 norm.
    """

    samples: Samples
    peak: float
    largest: float
    rms: float
    h2: float


@memoized
def reference_of(samples: Samples, given: Unscaled, is_interpolated: bool) -> Reference:
    """Interpolated samples are computed again, unless that is dear. Then they resolve the system as they are."""
    reference = Reference(given, samples, np.empty(0, complex))
    system = given.system
    with np.errstate(all="ignore"):
        if not is_dear_to_sample(system):
            exact = reference.solved(samples.omega) if is_interpolated else samples
            return replace(reference, samples=exact).with_poles(
                np.asarray(all_poles(system) / given.frequency, complex)
            )
        if is_interpolated:
            return reference
        if not samples.omega.all():
            # The frequencies that resolve one real pole are log-spaced from there on.
            sizes = np.abs(extreme_poles(system)) / given.frequency
            reference = reference.with_poles(np.full(1, -sizes[sizes > 0].min(initial=1), complex))
        for _ in range(0 if is_diffusive(system) else _SEARCHES):
            before, reference = reference, reference.with_poles(_resonances(reference.samples))
            if reference.samples is before.samples:
                break
    return reference


def _resonances(samples: Samples) -> ComplexArray:
    """The highest poles between the samples on which two interpolants agree. A resonance's skirt shows far from it."""
    generator = np.random.default_rng(0)
    found, heights = [], []
    for window in windows(samples):
        first, second = (Interpolant.drawn(window.omega, window.columns, generator) for _ in range(2))
        poles = window.poles_of(first)
        widths = np.abs(poles.real)
        gaps = np.diff(window.core)[np.searchsorted(window.core[1:], poles.imag)]
        height = np.abs(first(poles.imag + widths) - first(poles.imag - widths)).max(axis=1)
        is_hidden = (widths < gaps) & (height > _FAINT * np.abs(samples.values).max())
        if is_hidden.any():
            is_hidden &= np.abs(poles[:, None] - second.poles()).min(axis=1) < _SAME_POLE * gaps
        found.append(poles[is_hidden])
        heights.append(height[is_hidden])
    return np.concatenate(found)[np.argsort(-np.concatenate(heights))[:_MOST_RESONANCES]]


@memoized
def _band_error(reference: Reference, model: Model) -> BandError:
    samples = reference.resolving(model.poles)
    errors = np.nan_to_num(np.abs(model(samples.s) - samples.values), nan=1e100, posinf=1e100)

    def norm(values: ComplexArray | RealArray) -> float:
        return integral(samples.omega, np.sum(np.abs(values) ** 2, axis=(1, 2))) ** 0.5

    whole, peak = norm(samples.values), reference.peak
    h2 = norm(errors) / min(
        whole, norm(samples.values - reference.given.system.D / reference.given.peak) or whole
    )
    return BandError(samples, peak, float(errors.max()) / peak, float(np.sqrt(np.mean(errors**2))) / peak, h2)
