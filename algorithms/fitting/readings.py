"""The quantities that users read from a response, and their relative errors.

Of a network they read each port's impedance with the other ports open, Zᵢᵢ, and its admittance with the others
shorted, Yᵢᵢ. These can be far more sensitive than the fitted values: with R = (I − S)⁻¹, the normalized impedance is
Z = 2R − I, and δZ = 2 R δS R. Y has I + S in place of I − S. Of other data, users read each value.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..memoization import CacheOwner, memoized
from ..models.model import Model
from ..models.network import Network
from ..models.samples import Samples, response_at
from ..numerics.matrix_stacks import MANY_PORTS, in_blocks
from .noise import FEWEST_SAMPLES, NOISE_PEAKS, noise_of, noise_of_columns

# A reading is left open if its RMS noise is above this share of it: the worst of many samples would then miss 2%.
_OPEN = 0.005
# The least uncertainty of a value, over the peak. Files of S-parameters have about 9 digits, and lose them near ±1.
_RESOLUTION = {"s": 1e-8, "y": 1e-10, "z": 1e-10, "": 1e-13}
# A negative resistance that an error of this share of the peak explains is the solver's or the calibration's.
_SMALL_ACTIVITY = 0.005
_HIGHEST_Q = 200.0  # that is held; a lossless part must not ask for all digits
_EXACT_SAMPLES = 8  # of many ports, the worst so many by the first-order estimate are computed exactly
_SHIFT = 1e-15 * (1 + 1j)  # makes an exactly singular matrix invertible, as for the Z of a series part


class Gradients(NamedTuple):
    """A reading j changes by a multiple of left[:, j] δH right[:, j]ᵀ. Shapes (samples, readings, ports)."""

    left: ComplexArray
    right: ComplexArray


@dataclass(frozen=True, eq=False)
class Readings(CacheOwner):
    """What users read from a data set. Each array has shape (samples, readings).

    Attributes
    ----------
    samples : Samples
    network : Network or None
        None unless the data are a whole network.
    values : ndarray of complex
    sensitivity : ndarray
        The largest relative change of a reading, per unit change of the response.
    uncertainty : ndarray
        The relative RMS error that noise and rounding leave in a reading.
    share : ndarray or float
        The part of a relative tolerance that a reading may use.
    """

    samples: Samples
    network: Network | None
    values: ComplexArray
    sensitivity: RealArray
    uncertainty: RealArray
    share: RealArray | float = 1.0

    @property
    def is_determined(self) -> Array:
        return self.uncertainty <= _OPEN

    @property
    def is_two_terminal(self) -> bool:
        """Whether the data are of one impedance: a one-port, or a series or shunt part, which has no Z or no Y."""
        if self.network is None or self.values.shape[1] > 4:
            return False
        is_absent = np.median(self.uncertainty, axis=0) >= 1
        return self.values.shape[1] == 2 or is_absent.sum() == 2

    def with_losses(self) -> "Readings":
        """With limits that hold the real part too, and so the ESR and Q, to twice the tolerance."""
        loss = np.abs(self.values.real) / (np.abs(self.values) + 1e-300)
        return replace(self, share=np.clip(2 * loss, 2 / _HIGHEST_Q, 1))

    def errors(self, response: ComplexArray, rows: Array | slice = slice(None)) -> RealArray:
        """The relative error of every reading, for a response of shape (rows, outputs, inputs) at these samples."""
        return np.abs(_read(response, self.network) - self.values[rows]) / (
            np.abs(self.values[rows]) + 1e-300
        )

    def errors_of(self, model: Model) -> RealArray:
        """The `errors`, for choosing among models. Of many ports, all but the worst are first-order estimates."""
        return _errors_of(self, model)

    def worst_error_of(self, model: Model) -> float:
        """The largest of those, among the readings that the data determine."""
        return float(self.errors_of(model)[self.is_determined].max(initial=0))

    def relative_errors(self, response: ComplexArray, rows: Array | slice = slice(None)) -> RealArray:
        """The largest at each sample, among the readings that the data determine."""
        return np.where(self.is_determined[rows], self.errors(response, rows), 0).max(axis=1)

    def largest_error(self, response: ComplexArray) -> float | None:
        """The largest of `relative_errors`, or None if noise leaves every reading open."""
        errors = self.errors(response)[self.is_determined]
        return float(errors.max()) if errors.size else None

    def allowed(self, rtol: float) -> RealArray:
        """The relative error to aim at: `rtol`, or what the uncertainty allows. It is infinite for mere noise."""
        return np.where(
            self.uncertainty < 1, np.maximum(rtol * self.share, NOISE_PEAKS * self.uncertainty), np.inf
        )


@memoized
def _errors_of(readings: Readings, model: Model) -> RealArray:
    samples = readings.samples
    response = response_at(model, samples)
    if readings.network is None or response.shape[-1] < MANY_PORTS:
        return readings.errors(response)

    def changes(block: ComplexArray, data: ComplexArray, resolvents: Array) -> RealArray:
        changed = (block - data).astype(resolvents.dtype)[:, None]
        # The diagonal of R δH R, as the column sums of (R δH)ᵀ times R, which reads both in the order of memory.
        products = changed.swapaxes(2, 3) @ resolvents.swapaxes(2, 3)
        products *= resolvents
        return np.abs(products.sum(axis=2)).reshape(len(block), -1)

    first_order = in_blocks(changes, response, samples.values, _data_resolvents(samples, readings.network)[1])
    errors = first_order * _factor(readings.network) / (np.abs(readings.values) + 1e-300)
    worst = np.argsort(np.where(readings.is_determined, errors, 0).max(axis=1))[-_EXACT_SAMPLES:]
    errors[worst] = readings.errors(response[worst], worst)
    return errors


@memoized
def _data_resolvents(samples: Samples, network: Network) -> tuple[ComplexArray, Array]:
    """The readings, and both R of each sample, with shape (samples, 2, ports, ports). Single precision suits those."""
    values = np.empty((len(samples.omega), 2 * samples.values.shape[1]), complex)

    def of_block(block: ComplexArray, readings: ComplexArray) -> Array:
        first, second = _resolvents(block, network)
        readings[:] = _from_resolvents(block, first, second, network)
        return np.stack([first, second], axis=1, dtype=np.complex64)

    return values, in_blocks(of_block, samples.values, values)


@memoized
def readings_of(samples: Samples, network: Network | None) -> Readings:
    if network and not (network.is_whole and samples.values.shape[1] == samples.values.shape[2]):
        network = None
    values = samples.columns
    gains: RealArray | float = 1.0
    if network:
        values, resolvents = _data_resolvents(samples, network)
        squares = np.square(np.abs(resolvents), dtype=float)
        gains = _factor(network) * np.sqrt(squares.sum(axis=3) * squares.sum(axis=2)).reshape(values.shape)
    sizes = np.abs(values) + 1e-300
    sensitivity = gains / sizes
    uncertainty = sensitivity * _RESOLUTION[network.parameter if network else ""]
    if len(values) >= FEWEST_SAMPLES:
        noise = noise_of(samples)
        # Each of these two estimates can only be too high. One entry may have twice the noise of their mean.
        from_noise = np.minimum(
            noise_of_columns(samples.omega, values) / sizes, 2 * sensitivity * noise.level[:, None]
        )
        uncertainty = np.maximum(from_noise, uncertainty)
        uncertainty[noise.outliers] = np.inf
    if network:
        # No passive model can follow a negative resistance, and it is no nearer to the truth for trying.
        activity = np.maximum(-values.real, 0) / sizes
        uncertainty = np.maximum(
            uncertainty, np.where(activity < _SMALL_ACTIVITY * sensitivity, activity / 3, 0)
        )
    return Readings(samples, network, values, sensitivity, uncertainty)


def gradients(response: ComplexArray, network: Network) -> Gradients:
    """In the order of the readings, and without their constant `_factor`."""
    first, second = _resolvents(response, network)
    left = np.concatenate([first, second], axis=1)
    right = np.concatenate([first.swapaxes(1, 2), second.swapaxes(1, 2)], axis=1)
    return Gradients(left, right)


def _factor(network: Network) -> float:
    return 2 * network.peak if network.parameter == "s" else 1.0


def _resolvents(response: ComplexArray, network: Network) -> tuple[Array, Array]:
    """The R of δZ = R δH R and of δY = R δH R, in either order."""
    identity = np.eye(response.shape[-1])
    if network.parameter != "s":
        return np.broadcast_to(identity + 0j, response.shape), np.linalg.inv(response + _SHIFT * identity)
    scattering = response * network.peak
    shifted = (1 + _SHIFT) * identity
    return np.linalg.inv(shifted - scattering), np.linalg.inv(shifted + scattering)


def _read(response: ComplexArray, network: Network | None) -> ComplexArray:
    if network is None:
        return response.reshape(len(response), -1)
    return in_blocks(lambda block: _from_resolvents(block, *_resolvents(block, network), network), response)


def _from_resolvents(response: ComplexArray, first: Array, second: Array, network: Network) -> ComplexArray:
    if network.parameter == "s":
        return 2 * np.hstack([first.diagonal(axis1=1, axis2=2), second.diagonal(axis1=1, axis2=2)]) - 1
    return np.hstack([response.diagonal(axis1=1, axis2=2), second.diagonal(axis1=1, axis2=2)])
