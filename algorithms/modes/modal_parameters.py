"""The modes of a model.

A real pole or a pair p = −ζ ω ± j ω √(1 − ζ²) has the natural frequency ω = |p| and the damping ratio ζ = −Re p / |p|.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError
from ..fitting.noise import FEWEST_SPARE_EQUATIONS
from ..models.model import Model
from ..models.samples import Samples
from ..regions.region import Region
from ..spelling import spelled
from .evidence import Evidence
from .linearization import Linearization
from .nearest_fit import nearest_least_squares_fit
from .poles import Poles
from .residual_noise import with_noise_weights
from .shapes import mac, mode_shapes
from .surplus_poles import without_surplus_poles

_REPEATED = 1e-9  # the relative distance within which two poles are one for the fit
_SAME_SHAPE = 0.9  # MAC


@dataclass(frozen=True, eq=False)
class Modes:
    """Arrays with one row for each real pole or pair, by rising frequency, in the units of the model.

    Attributes
    ----------
    poles : ndarray of complex
        The model's own, or where `is_refitted` those of the fit without the surplus poles.
    model_poles : ndarray of complex
    omega_std, damping_std : ndarray
        Standard errors. They are NaN where a constraint holds the pole, or there are too few samples.
    shapes : ndarray of complex, shape (modes, points)
    share : ndarray
        The energy of the mode's term on the samples, over that of the data, and at most 1.
    held_by : ndarray of str
        "region", "passivity" or "".
    objection : ndarray of str
        Why the mode is not significant; "" if it is.
    host : ndarray of int
        The row of the mode that this pole is part of; otherwise its own.
    """

    poles: ComplexArray
    model_poles: ComplexArray
    is_refitted: Array
    omega_std: RealArray
    damping_std: RealArray
    shapes: ComplexArray
    share: RealArray
    held_by: Array
    objection: Array
    host: Array

    def __len__(self) -> int:
        return len(self.poles)

    @property
    def omega(self) -> RealArray:
        return Poles(self.poles, False).omega

    @property
    def damping_ratio(self) -> RealArray:
        return Poles(self.poles, False).damping_ratio

    @property
    def is_significant(self) -> Array:
        return self.objection == ""

    def rescaled(self, frequency: float) -> "Modes":
        """Of the model H(s / `frequency`)."""
        return replace(
            self,
            poles=self.poles * frequency,
            model_poles=self.model_poles * frequency,
            omega_std=self.omega_std * frequency,
        )

    def by_frequency(self) -> "Modes":
        order = np.argsort(self.omega, kind="stable")
        arrays = {field.name: getattr(self, field.name)[order] for field in fields(self)}
        return Modes(**arrays | {"host": np.argsort(order)[arrays["host"]]})


@np.errstate(all="ignore")
def modes_of(
    model: Model,
    samples: Samples,
    weights: RealArray | None = None,
    region: Region | None = None,
    is_made_passive: bool = False,
) -> Modes:
    """The modes of a model, judged by the samples that it was fitted to.

    Parameters
    ----------
    model : Model
    samples : Samples
    weights : ndarray of shape (samples, 1) or (samples, entries), optional
        Those that the fit was asked to use. The default is equal weights.
    region : Region, optional
        Where the fit had to keep its poles. One that lies outside was not held.
    is_made_passive : bool
        Whether the model was changed to make it passive.
    """
    if not model.is_rational:
        raise InputError(f"A model with delays has no table of modes. Fit it with {spelled('delay', 'off')}.")
    is_real = model.is_real and samples.is_real
    poles, residues = modal_terms(model, is_real)

    distinct, row = np.unique(_first_of(poles), return_inverse=True)
    table = _Table(Poles(poles, is_real), residues, samples)
    fitted = Poles(poles[distinct], is_real)
    unknowns = (len(fitted.owner) + 2) * model.D.size + len(fitted.owner)
    if len(poles) and 2 * samples.values.size >= unknowns + FEWEST_SPARE_EQUATIONS:
        stated = np.ones(1) if weights is None else weights.T
        try:
            fit = Linearization(samples, fitted, stated, model.proportional is not None)
            table.judge(fit, distinct, region, is_made_passive)
        except np.linalg.LinAlgError:  # as when a pole lies on a sample
            table.objection[:] = "too ill-conditioned to judge"
        else:
            table.copy_to_repeated_poles(distinct[row])
    return table.modes().by_frequency()


def _first_of(poles: ComplexArray) -> Array:
    """For each pole, the first that is the same."""
    return np.array([np.argmax(np.abs(poles - pole) <= _REPEATED * abs(pole)) for pole in poles], int)


def distinct_poles(model: Model) -> Poles:
    """Of a real model."""
    poles = model.poles[model.poles.imag >= 0]
    return Poles(poles[np.unique(_first_of(poles))], is_real=True)


def modal_terms(model: Model, is_real: bool) -> tuple[ComplexArray, ComplexArray | None]:
    """One pole for each mode, and its residue matrix. A defective state matrix has no residues."""
    is_listed = (model.poles.imag >= 0) | (not is_real)
    fractions = model.partial_fractions()
    return model.poles[is_listed], None if fractions is None else fractions[1][is_listed]


class _Table:
    """The rows of `Modes` while they are worked out. At first they are the model's, and nothing is known of them."""

    def __init__(self, poles: Poles, residues: ComplexArray | None, samples: Samples) -> None:
        count = len(poles.values)
        self.own = poles
        self.samples = samples
        self.poles = poles.values.copy()
        self.has_residues = residues is not None
        self.residues = np.zeros((count, samples.values[0].size), complex)
        if residues is not None:
            self.residues[:] = residues.reshape(self.residues.shape)
        self.variances = np.full((2, count), np.nan)
        self.is_refitted = np.zeros(count, bool)
        self.held_by = np.full(count, "", object)
        self.objection = np.full(count, "too few samples to judge", object)
        self.host = np.arange(count)

    def judge(self, stated: Linearization, rows: Array, region: Region | None, is_made_passive: bool) -> None:
        """`stated` has the poles of these `rows`, and the weights that the fit was asked to use."""
        evidence = Evidence(*with_noise_weights(stated))
        reduction = without_surplus_poles(evidence)
        reduced = reduction.evidence
        if not self.has_residues:
            self.residues[rows] = evidence.fit.residues
        self.objection[rows] = "redundant"
        self.objection[rows[reduction.kept]] = _objections(reduced)
        self.objection[rows[~stated.poles.are_within(self.samples.omega)]] = "outside the band"
        self.host[rows] = rows[reduction.host]
        is_companion = self.host != np.arange(len(self.host))
        self.objection[is_companion] = "part of another mode"

        is_significant = self.objection[rows] == ""
        nearest = nearest_least_squares_fit(stated, evidence, is_significant)
        variances = nearest.variances
        offsets = nearest.offsets
        turned = offsets * np.exp(-1j * np.angle(stated.poles.values))
        self.variances[:, rows] = np.array(variances) + np.array([turned.real, turned.imag]) ** 2

        # A mode that shared its place with surplus poles is better told by the fit without them.
        is_new = (
            reduced.is_supported & ~evidence.is_supported[reduction.kept] & ~reduced.fit.poles.is_resonant
        )
        is_new |= np.isin(rows[reduction.kept], self.host[is_companion])
        # That fit is free of any constraint, and must not give a stable pole a negative damping.
        is_new &= (reduced.fit.poles.values.real < 0) | (self.poles[rows[reduction.kept]].real >= 0)
        new = rows[reduction.kept][is_new]
        self.is_refitted[new] = True
        self.poles[new] = reduced.fit.poles.values[is_new]
        self.residues[new] = reduced.fit.residues[is_new]
        self.variances[:, new] = np.array(reduced.variances)[:, is_new]

        is_displaced = nearest.is_displaced
        if is_made_passive:
            self.held_by[rows[is_displaced & is_significant]] = "passivity"
        if region is not None:
            # The offset of a pole that fits noise may point anywhere, so it counts only close to the boundary.
            is_held = region.contains(stated.poles.values)
            is_held &= ~region.contains(stated.poles.values + offsets * np.where(is_significant, 1, 0.1))
            # Stability alone takes nothing from a pole whose damping is 0 within its error.
            self.held_by[rows[is_held & (is_displaced & is_significant | (region != Region()))]] = "region"
        self.held_by[new] = ""
        self.variances[:, self.held_by != ""] = np.nan
        # The data may fix a mode, and the model still have its pole elsewhere.
        poles = Poles(self.poles, self.own.is_real)
        limit = poles.resolution(self.samples.omega) * np.where(poles.is_resonant, 1, 0.5)
        self.objection[(self.objection == "") & (self.variances.max(axis=0) > limit**2)] = "poorly determined"

    def copy_to_repeated_poles(self, first_of: Array) -> None:
        """A pole that a state-space model has several times is one mode for each independent shape."""
        for row in np.flatnonzero(first_of != np.arange(len(first_of))):
            first = first_of[row]
            self.variances[:, row] = self.variances[:, first]
            self.held_by[row] = self.held_by[first]
            self.objection[row] = self.objection[first]
            earlier = np.flatnonzero(first_of[:row] == first)
            sizes = np.linalg.norm(self.residues[[first, row]], axis=1)
            is_alike = mac(self.residues[earlier], self.residues[[row]]).max() > _SAME_SHAPE
            if is_alike or sizes.min() <= _REPEATED * sizes.max():
                self.objection[row] = "part of another mode"
                self.host[row] = self.host[first]

    def modes(self) -> Modes:
        poles = Poles(self.poles, self.own.is_real)
        radial, angular = np.sqrt(self.variances)
        # ζ = −cos(arg p), so dζ = sin(arg p) d(arg p).
        damping_std = np.where(
            poles.values.imag == 0, 0 * radial, angular * np.abs(self.poles.imag / self.poles**2)
        )
        residues = self.residues.reshape(len(self.poles), *self.samples.values.shape[1:])
        return Modes(
            self.poles,
            self.own.values,
            self.is_refitted,
            radial,
            damping_std,
            mode_shapes(residues),
            np.minimum(
                _energies(poles, self.residues, self.samples.s) / np.sum(np.abs(self.samples.values) ** 2), 1
            ),
            self.held_by,
            self.objection,
            self.host,
        )


def _objections(evidence: Evidence) -> Array:
    """The first that holds for each pole, or ""."""
    tests = {
        "outside the band": ~evidence.fit.poles.are_within(evidence.fit.samples.omega),
        "within the noise": ~(evidence.whole > evidence.needed),
        "rests on one or two samples": ~(evidence.without_peak > evidence.needed),
        "poorly determined": ~evidence.is_determined,
        "slight background": evidence.is_background,
    }
    return np.select(list(tests.values()), list(tests), "")


def _energies(poles: Poles, residues: ComplexArray, s: ComplexArray) -> RealArray:
    """Σ |R / (s − p) + R̄ / (s − p̄)|² over the entries and the points, without the second term for a single pole."""
    upper = 1 / (s - poles.values[:, None])
    lower = (poles.is_real & (poles.values.imag != 0))[:, None] / (s - poles.values[:, None].conj())
    direct = np.sum(np.abs(residues) ** 2, axis=1) * np.sum(np.abs(upper) ** 2 + np.abs(lower) ** 2, axis=1)
    crossed = np.sum(residues**2, axis=1) * np.sum(upper * lower.conj(), axis=1)
    return direct + 2 * crossed.real
