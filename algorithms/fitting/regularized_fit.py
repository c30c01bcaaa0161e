"""Least squares with a penalty on the response where there are no samples."""

from functools import cached_property

import numpy as np

from ..arrays import Array, RealArray
from ..memoization import memoized
from ..models.model import PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real
from ..supervision import for_blocks
from .linear_fit import LinearFit
from .local_interpolation import LocalInterpolation, gaps_to_samples
from .target import Target

# A deviation as large as the data's peak, at one penalty frequency, counts like this share of the squared error.
_REGULARIZATION = 0.02
# Penalty frequencies outside the band, in band widths from its far edge: dense near the edge, and out to infinity.
_BEYOND_THE_BAND = np.array([1.05, 1.15, 1.4, 2, 4, 10, 1e3, 1e8])
# A resonance needs no penalty if its nearest sample sees all but this share of its squared peak.
_SEEN = 0.1
# The interpolant's error estimate is trusted only below this share of its value. Above it, a resonance may hide.
_RESOLVED = 0.01
# Above this order poles are not moved all at once, so a fit needs no orthonormal basis and costs a tenth.
MAX_RELOCATED_POLES = 300
_BLOCK_ELEMENTS = 1 << 17


def penalty_frequencies(poles: PoleSet, omega: RealArray) -> tuple[RealArray, RealArray]:
    """Where a model with these poles can peak unseen by the samples at `omega`, and how unseen each place is (0 to 1).

    The places are each pole's peak and half-power points, and fixed ones outside the band.
    """
    upper = poles.upper
    places = np.abs(
        np.concatenate([poles.real, upper.imag + upper.real, upper.imag, upper.imag - upper.real])
    )
    widths = np.abs(np.concatenate([poles.real, np.tile(upper.real, 3)]))
    gaps = gaps_to_samples(places, omega)
    unseen = (gaps**2 / (gaps**2 + widths**2 + 1e-300) - _SEEN) / (1 - _SEEN)
    span = omega[-1] - omega[0]
    above = omega[0] + span * _BEYOND_THE_BAND
    below = omega[-1] - span * _BEYOND_THE_BAND
    outside = np.concatenate([above, below[below > 0], [0.0] * bool(below[0] > 0)])
    return np.append(places[unseen > 0], outside), np.append(unseen[unseen > 0], np.ones(len(outside)))


@memoized
def _squared_peak(target: Target) -> float:
    return float(np.sum(np.abs(target.compressed) ** 2, axis=0).max())


def allowance_for_integrators(data: Target, omega: RealArray) -> RealArray:
    """A factor on the penalty. Data that rise as ω⁻ᵐ towards the start of the band may go on rising below it."""
    if not (exponent := _integrators(data)):
        return np.ones(len(omega))
    return (omega / data.samples.omega[0]).clip(1e-12, 1) ** exponent


@memoized
def _integrators(data: Target) -> int:
    """The m, from the first octave of the band."""
    omega = data.samples.omega[data.sample_rows]
    if not 0 < 2 * omega[0] <= omega[-1]:
        return 0
    ends = [0, int(np.searchsorted(omega, 2 * omega[0]))]
    low, high = np.linalg.norm(data.compressed[:, ends], axis=0) + 1e-300
    return max(0, round(np.log(low / high) / np.log(omega[ends[1]] / omega[0])))


class RegularizedFit(LinearFit):
    """Fit residues at fixed poles, penalizing the response where there are no samples.

    A plain least squares fit can match the samples and still peak between them or outside the band. This one minimizes

        Σ wᵢ² ‖H(jωᵢ) − Hᵢ‖² + Σ uₖ² ‖H(jvₖ) − Gₖ‖²,

    where the vₖ are the `penalty_frequencies`, and Gₖ interpolates the data inside the band and is 0 outside. This is
    Tikhonov regularization. Its weight follows the error, so that repeated fits lower error² (1 + 0.02 Σ deviation²):
    a large gain must lower the error by as large a factor, and exact data are not biased.

    Parameters
    ----------
    data : Target
        Weighted samples, with values of shape (samples, outputs, inputs).
    poles : PoleSet
    weight : float
        The uₖ of a frequency outside the band. `at_error` chooses it.

    Attributes
    ----------
    data_residual : ndarray of complex, shape (compressed responses, samples)
        The weighted residual without the penalty's rows.
    """

    def __init__(self, data: Target, poles: PoleSet, weight: float) -> None:
        self.data = data
        self.weight = weight
        self._refits: dict[bytes, RegularizedFit] = {}
        sampled = data.samples.omega[data.sample_rows]
        omega, unseen = penalty_frequencies(poles, sampled)
        self._interpolation = LocalInterpolation(omega, sampled)
        peak = _squared_peak(data)
        expected = self._interpolation.of(data.compressed.T)
        squared_errors = self._interpolation.squared_error(data.compressed.T)
        squared_sizes = np.sum(np.abs(expected) ** 2, axis=1) + 1e-6 * peak
        variances = squared_errors * (1 + squared_errors / (_RESOLVED**2 * squared_sizes)) / peak
        # No interpolated value counts for more than half a sample.
        variances += (2 * weight / np.interp(omega, sampled, data.weights[data.sample_rows])) ** 2
        weights = weight * np.sqrt(unseen / np.where(self._interpolation.is_inside, variances, 1))
        weights *= allowance_for_integrators(data, omega)
        entry_weights = None
        if data.entry_weights is not None:
            nearest = data.value_weights[np.searchsorted(sampled, omega).clip(max=len(sampled) - 1)]
            entry_weights = np.minimum(1, nearest / (2 * weights[:, None]))
        penalized = data.with_compressed_penalty(omega, weights, expected.T, entry_weights)
        super().__init__(penalized, poles, by_normal_equations=len(poles) > MAX_RELOCATED_POLES)
        self.data_residual = self.residual.view(complex)[:, : len(data.weights)]
        self.squared_error = float(np.sum(self.data_residual.real**2 + self.data_residual.imag**2))
        penalty = self.residual[:, 2 * len(data.weights) :]
        self._penalty_factor = 1 + _REGULARIZATION * float(np.sum((penalty / weight) ** 2)) / peak

    @classmethod
    def at_error(cls, data: Target, poles: PoleSet, rms: float) -> "RegularizedFit":
        """With the regularization weight for a fit that is expected to reach about this RMS error."""
        squared_error = max(rms, 1e-17) ** 2 * data.samples.values.size
        return cls(data, poles, np.sqrt(_REGULARIZATION * squared_error / _squared_peak(data)))

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.squared_error / self.data.samples.values.size))

    @property
    def score(self) -> float:
        """The penalized error, in the units of `rms`. Unlike `cost`, it compares across regularization weights."""
        score = self.rms * np.sqrt(self._penalty_factor)
        return float(score) if np.isfinite(score) else np.inf

    @property
    def size(self) -> int:
        return len(self.poles)

    @property
    def unknowns(self) -> float:
        """The poles, and the coefficients of each compressed response."""
        return len(self.poles) + self.projections[0].coefficients.shape[1] * len(self.data_residual)

    def moved(self, poles: PoleSet) -> "RegularizedFit":
        return RegularizedFit(self.data, poles, self.weight)

    def refitted(self, poles: PoleSet, data: Target | None = None) -> "RegularizedFit":
        """A fit at other poles, or of other samples, with the regularization weight that suits this one's error."""
        return RegularizedFit.at_error(data or self.data, poles, self.rms / np.sqrt(self._penalty_factor))

    def without(self, held: Array) -> "RegularizedFit":
        """A fit at the same poles of the samples that the mask does not hold."""
        if (key := held.tobytes()) not in self._refits:
            self._refits[key] = self.refitted(self.poles, self.data.subset(~held))
        return self._refits[key]

    def weighted_entries(self) -> RealArray:
        """The wᵢ Hᵢ and then the uₖ Gₖ of every entry, with shape (entries, 2 rows)."""
        entries = self.data.entries
        weights = self.target.value_weights.T
        count = entries.shape[1]
        weighted = np.empty((len(entries), weights.shape[1]), complex)
        expected = self.data.combined(self._interpolation.of(self.data.samples.columns)).T

        def fill(rows: slice) -> None:
            own = weights[rows] if len(weights) > 1 else weights
            np.multiply(entries[rows], own[:, :count], out=weighted[rows, :count])
            np.multiply(expected[rows], own[:, count:], out=weighted[rows, count:])

        for_blocks(fill, len(entries), _BLOCK_ELEMENTS // count)
        return as_real(weighted)

    def model(self) -> PoleResidueModel:
        return self._model

    @cached_property
    def _model(self) -> PoleResidueModel:
        return self._solved_for(self.weighted_entries(), self.data.samples.values.shape[1:])
