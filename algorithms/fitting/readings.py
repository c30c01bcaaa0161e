"""The quantities that users read from a response, and their relative errors.

Of a network they read each port's impedance with the other ports open, Zᵢᵢ, and its admittance with the others
shorted, Yᵢᵢ. These can be far more sensitive than the fitted values: with R = (I − S)⁻¹, the normalized impedance is
Z = 2R − I, and δZ = 2 R δS R. Y has I + S in place of I − S. Of other data, users read each value.

With a `floor` they read each entry of a network too. The error of an entry below the floor is relative to the floor.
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
from .noise import FEWEST_SAMPLES, NOISE_PEAKS, has_given_noise, noise_of, noise_of_columns, rms_of_entries

# A reading is left open if its RMS noise is above this share of it: the worst of many samples would then miss 2%.
_OPEN = 0.005
_OPEN_LOSS = 0.02  # likewise for a part's loss, whose error is only told from 10%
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
    """What users read from a data set. Each array has shape (samples, readings), with those of the ports first.

    Attributes
    ----------
    samples : Samples
    network : Network or None
        None unless the data are a whole network.
    values : ndarray of complex
    sizes : ndarray
        What their errors are relative to.
    sensitivity : ndarray
        The largest relative change of a reading, per unit change of the response.
    uncertainty : ndarray
        The relative RMS error that noise and rounding leave in a reading.
    is_determined : ndarray of bool
        Whether a reading counts in `err_rel`. Noise leaves the others open.
    share : ndarray or float
        The part of a relative tolerance that a reading may use.
    members : tuple of Readings
        Of a family, whose readings these are, one member after another.
    """

    samples: Samples
    network: Network | None
    values: ComplexArray
    sizes: RealArray
    sensitivity: RealArray
    uncertainty: RealArray
    is_determined: Array
    share: RealArray | float = 1.0
    members: tuple["Readings", ...] = ()

    @property
    def port_count(self) -> int:
        """How many of the readings are impedances and admittances."""
        return 2 * self.samples.values.shape[1] if self.network else 0

    @property
    def is_two_terminal(self) -> bool:
        """Whether the data are of one impedance: a one-port, or a series or shunt part, which has no Z or no Y."""
        if self.network is None or self.values.shape[1] > self.port_count or self.port_count > 4:
            return False
        is_absent = NOISE_PEAKS * np.median(self.uncertainty, axis=0) >= 1
        return self.values.shape[1] == 2 or is_absent.sum() == 2

    def with_losses(self) -> "Readings":
        """With limits that hold the real part too, and so the ESR and Q, to twice the tolerance."""
        loss = np.abs(self.values.real) / self.sizes
        return replace(self, share=np.clip(2 * loss, 2 / _HIGHEST_Q, 1))

    def loss_errors(self, response: ComplexArray) -> RealArray:
        """For a part, the relative error of its loss Re Z / |Z| at each sample; 0 where the data leave it open."""
        assert self.network
        fitted = _of_ports(response, self.network)
        loss, fitted_loss = self.values.real / self.sizes, fitted.real / (np.abs(fitted) + 1e-300)
        is_known = loss > np.maximum(self.uncertainty / _OPEN_LOSS, 1 / _HIGHEST_Q)
        return np.where(is_known, np.abs(fitted_loss - loss) / np.where(is_known, loss, 1), 0).max(axis=1)

    def errors(self, response: ComplexArray, rows: Array | slice = slice(None)) -> RealArray:
        """The relative error of every reading, for a response of shape (rows, outputs, inputs) at these samples."""
        if self.members:
            parts = zip(self.members, np.split(response, len(self.members), axis=1), strict=True)
            return np.hstack([member.errors(part, rows) for member, part in parts])
        read = [_of_ports(response, self.network)] if self.network else []
        if self.values.shape[1] > self.port_count:
            read.append(response.reshape(len(response), -1))
        return np.abs(np.hstack(read) - self.values[rows]) / self.sizes[rows]

    def errors_of(self, model: Model) -> RealArray:
        """The `errors`, for choosing among models. Of many ports, all but the worst are first-order estimates."""
        return _errors_of(self, model)

    def relative_errors(self, response: ComplexArray, rows: Array | slice = slice(None)) -> RealArray:
        """The largest at each sample, among the readings that the data determine."""
        return np.where(self.is_determined[rows], self.errors(response, rows), 0).max(axis=1)

    def largest_error(self, response: ComplexArray) -> float | None:
        """The largest of `relative_errors`, or None if noise leaves every reading open."""
        errors = self.errors(response)[self.is_determined]
        return float(errors.max()) if errors.size else None

    def allowed(self, rtol: float) -> RealArray:
        """The relative error to aim at: `rtol`, or what the uncertainty allows. It is infinite for mere noise."""
        peaks = NOISE_PEAKS * self.uncertainty
        # A reading is an inverse, so noise that can cancel its denominator has no bound.
        return np.where(peaks < 1, np.maximum(rtol * self.share, peaks), np.inf)


@memoized
def _errors_of(readings: Readings, model: Model) -> RealArray:
    samples = readings.samples
    response = response_at(model, samples)
    if (
        readings.network is None
        or response.shape[-1] < MANY_PORTS
        or readings.values.shape[1] > readings.port_count
    ):
        return readings.errors(response)

    def changes(block: ComplexArray, data: ComplexArray, resolvents: Array) -> RealArray:
        changed = (block - data).astype(resolvents.dtype)[:, None]
        # The diagonal of R δH R, as the column sums of (R δH)ᵀ times R, which reads both in the order of memory.
        products = changed.swapaxes(2, 3) @ resolvents.swapaxes(2, 3)
        products *= resolvents
        return np.abs(products.sum(axis=2)).reshape(len(block), -1)

    first_order = in_blocks(changes, response, samples.values, _data_resolvents(samples, readings.network)[1])
    errors = first_order * _factor(readings.network) / readings.sizes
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


def readings_of(samples: Samples, network: Network | None, floor: float | None = None) -> Readings:
    if not (network and network.is_whole and samples.values.shape[1] == samples.values.shape[2]):
        return _entries(samples, floor or 0.0)
    return _with_entries(samples, network, floor) if floor else _ports(samples, network)


@memoized
def _entries(samples: Samples, floor: float) -> Readings:
    sizes = np.maximum(np.abs(samples.columns), floor) + 1e-300
    noise = noise_of(samples)
    uncertainty = np.where(noise.spikes > 0, np.inf, np.maximum(noise.level, _RESOLUTION[""]) / sizes)
    if samples.omega[0] == 0 and samples.is_real:  # no real model has an imaginary part there
        uncertainty[0] = np.maximum(uncertainty[0], np.abs(samples.columns[0].imag) / sizes[0])
    # The user has asked for all that is above a floor, and must learn if noise forbids it.
    is_determined = np.isfinite(uncertainty) if floor else uncertainty <= _OPEN
    return Readings(samples, None, samples.columns, sizes, 1 / sizes, uncertainty, is_determined)


@memoized
def _ports(samples: Samples, network: Network) -> Readings:
    values, resolvents = _data_resolvents(samples, network)
    squares = np.square(np.abs(resolvents), dtype=float)
    sizes = np.abs(values) + 1e-300
    gains = _factor(network) * np.sqrt(squares.sum(axis=3) * squares.sum(axis=2)).reshape(values.shape)
    sensitivity = gains / sizes
    noise = noise_of(samples)
    uncertainty = sensitivity * rms_of_entries(noise.level)[:, None]
    if len(values) >= FEWEST_SAMPLES and not has_given_noise(samples):
        # Each of these two estimates can only be too high. One entry may have twice the noise of their mean.
        uncertainty = np.minimum(noise_of_columns(samples.omega, values) / sizes, 2 * uncertainty)
    uncertainty = np.maximum(uncertainty, sensitivity * _RESOLUTION[network.parameter])
    uncertainty[noise.outliers] = np.inf
    if samples.omega[0] == 0 and samples.is_real:  # no real model has an imaginary part there
        uncertainty[0] = np.maximum(uncertainty[0], sensitivity[0] * np.abs(samples.values[0].imag).max())
    # No passive model can follow a negative resistance, and it is no nearer to the truth for trying.
    activity = np.maximum(-values.real, 0) / sizes
    uncertainty = np.maximum(uncertainty, np.where(activity < _SMALL_ACTIVITY * sensitivity, activity / 3, 0))
    return Readings(samples, network, values, sizes, sensitivity, uncertainty, uncertainty <= _OPEN)


@memoized
def _with_entries(samples: Samples, network: Network, floor: float) -> Readings:
    return _joined(samples, network, (_ports(samples, network), _entries(samples, floor)))


@memoized
def joint_readings(samples: Samples, members: tuple[Readings, ...]) -> Readings:
    """Of samples whose outputs are those of all members."""
    return replace(_joined(samples, None, members), members=members)


def _joined(samples: Samples, network: Network | None, parts: tuple[Readings, ...]) -> Readings:
    def side_by_side(name: str) -> Array:
        return np.hstack([getattr(part, name) for part in parts])

    values, sizes, sensitivity, uncertainty, is_determined = map(
        side_by_side, ("values", "sizes", "sensitivity", "uncertainty", "is_determined")
    )
    return Readings(samples, network, values, sizes, sensitivity, uncertainty, is_determined)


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


def _of_ports(response: ComplexArray, network: Network) -> ComplexArray:
    return in_blocks(lambda block: _from_resolvents(block, *_resolvents(block, network), network), response)


def _from_resolvents(response: ComplexArray, first: Array, second: Array, network: Network) -> ComplexArray:
    if network.parameter == "s":
        return 2 * np.hstack([first.diagonal(axis1=1, axis2=2), second.diagonal(axis1=1, axis2=2)]) - 1
    return np.hstack([response.diagonal(axis1=1, axis2=2), second.diagonal(axis1=1, axis2=2)])
