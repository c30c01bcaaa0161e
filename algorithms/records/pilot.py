"""A pilot model of the whole record, from which its transient and the aliases of a hold are computed.

The transforms of a finite record obey Y = G U + T exactly, where T has the poles of G and holds both the initial state
and the leakage (Pintelon and Schoukens, System Identification, 2012). The local rational method fits that in narrow
windows, where a smooth U, as of a step or a hammer, cannot be told from T. Here one G and one T span all lines.

Both are rational in z = exp(jω), and so in w = 2 (z − 1) / (z + 1) = 2j tan(ω / 2). There the poles are relocated as
in vector fitting (Gustavsen and Semlyen, 1999), and the order is chosen by the Bayesian information criterion.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.poles import PoleSet
from .spectra import Spectra, local_mean, power_of

_LINES = 600  # of each of four kinds. The identity holds at every line, so a long record needs no more
_RELOCATIONS = 4  # at each order
_MOST_POLES = 60
_MOST_GAINS = 300  # poles × inputs, in whose square the work grows
_PATIENCE = 3  # larger orders that bring nothing
_ROUNDING = 1e-11  # of the largest output line
_BLOCK = 1 << 14
_CANCELLING = 2.0  # times the peak; a term that large is mostly undone by others
_FAST = 0.5  # |z| of a pole that has died away within a few samples


@dataclass(frozen=True, eq=False)
class Pilot:
    """`gains` and `transients` are the coefficients of G and T in the `_basis`.

    They have the shapes (poles + 1, outputs, inputs) and (poles + 1, outputs, experiments).
    """

    poles: PoleSet
    gains: RealArray
    transients: RealArray
    criterion: float = np.inf  # per line, so that records of different lengths compare

    def response(self, omega: RealArray) -> ComplexArray:
        """G(z), from the input's samples to the output's."""
        return np.tensordot(_basis(self.poles, omega), self.gains, 1)

    def residual(self, spectra: Spectra) -> ComplexArray:
        """Y − G U − T."""
        residual = spectra.Y.copy()
        for start in range(0, len(residual), _BLOCK):
            lines = slice(start, start + _BLOCK)
            basis = _basis(self.poles, spectra.omega[lines])
            residual[lines] -= np.tensordot(basis, self.gains, 1) @ spectra.U[lines]
            residual[lines] -= np.tensordot(basis, self.transients, 1)
        return residual

    def _fractions(self) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """The a, the ρ and the D of G = Σ ρ / (z − a) + D."""
        w, residues = self.poles.all, self.poles.residues(self.gains[:-1])
        rho = residues * (4 / (2 - w) ** 2)[:, None, None]
        return (2 + w) / (2 - w), rho, self.gains[-1] + np.tensordot(1 / (2 - w), residues, 1)

    def terms_cancel(self, omega: RealArray) -> bool:
        """Whether a term above a quarter of the sample rate is far larger than the response."""
        a, rho, _ = self._fractions()
        return bool(
            np.abs(rho[a.real <= 0]).max(initial=0) > _CANCELLING * np.abs(self.response(omega)).max()
        )

    def behind_hold(self, omega: RealArray) -> ComplexArray:
        """H(jω) of the continuous system whose zero-order-hold equivalent is G.

        The term ρ / (z − a) of G comes from r / (s − p), with p = log a and r = ρ p / (a − 1). A pole on the negative
        axis has no such p, and its term is only divided by the hold's response. So are the terms of a ring of poles
        that stands for a dead time, and all terms if those are large and cancel.
        """
        a, rho, constant = self._fractions()
        is_fast = (np.abs(a) < _FAST) | self.terms_cancel(omega)
        is_exact = ((a.imag != 0) | (a.real > 0)) & ~(is_fast & (a[is_fast].real <= 0).any())
        s = 1j * omega[:, None]
        terms = 1 / (np.exp(s) - a) / hold_response(omega)[:, None]
        p = np.log(a[is_exact]) + 1e-300
        terms[:, is_exact] = p / np.expm1(p) / (s - p)
        return np.asarray(np.tensordot(terms, rho, 1) + constant)


def hold_response(omega: RealArray) -> ComplexArray:
    return np.asarray(-np.expm1(-1j * omega) / (1j * omega))


def _basis(poles: PoleSet, omega: RealArray) -> ComplexArray:
    """Of shape (lines, poles + 1): the partial fractions in w, and 1."""
    rows = poles.partial_fractions(2j * np.tan(omega / 2), spare_rows=1)
    rows[-1] = 1
    return rows.T


def pilot_of(spectra: Spectra, has_transient: bool, is_stable: bool = True) -> Pilot:
    """Each channel of the spectra should have about the same power."""
    spectra = spectra.at(_telling_lines(spectra))
    lines, inputs, experiments = spectra.U.shape
    unknowns_per_pole = inputs + has_transient * experiments + 1
    most = min(
        _MOST_POLES, _MOST_GAINS // inputs, (2 - has_transient) * lines * experiments // unknowns_per_pole - 2
    )
    fit = _Fit(spectra, has_transient)
    best = pilot = fit.with_poles(PoleSet.of([]))
    failures = 0
    while len(pilot.poles) < most and failures < _PATIENCE:
        poles = pilot.poles + fit.further_poles(pilot, most - len(pilot.poles))
        for _ in range(_RELOCATIONS):
            poles = fit.relocated(poles, is_stable)
        pilot = fit.with_poles(poles)
        failures = 0 if pilot.criterion < best.criterion else failures + 1
        best = pilot if not failures else best
    return _pruned(fit, best, is_stable)


def refitted(pilot: Pilot, spectra: Spectra, is_stable: bool = True) -> Pilot:
    """To spectra without a transient. A pilot has seen only some lines, and aliases must be as accurate as all are."""
    fit, poles = _Fit(spectra, False), pilot.poles
    fit.with_poles(poles)
    better = fit.with_poles(fit.relocated(poles, is_stable) if len(poles) else poles)
    return replace(better, criterion=pilot.criterion)


def has_many_lines(spectra: Spectra) -> bool:
    """Whether a pilot is fitted to only some of them."""
    return len(spectra.omega) > 4 * _lines_of_each_kind(spectra)


def _lines_of_each_kind(spectra: Spectra) -> int:
    return max(_LINES // spectra.U.shape[2], _LINES // 6)


def _pruned(fit: "_Fit", best: Pilot, is_stable: bool) -> Pilot:
    """Without the poles that the criterion does not need. A spare one would put its noise into the aliases."""
    while len(best.poles):
        fit.with_poles(best.poles)
        poles = fit.without_weakest(best.poles)
        for _ in range(2 if len(poles) else 0):
            poles = fit.relocated(poles, is_stable)
        if (smaller := fit.with_poles(poles)).criterion > best.criterion:
            break
        best = smaller
    return best


def _telling_lines(spectra: Spectra) -> Array:
    count, each = len(spectra.omega), _lines_of_each_kind(spectra)
    if not has_many_lines(spectra):
        return np.arange(count)
    spread = [np.linspace(0, count - 1, each), np.geomspace(1, count, each) - 1]
    strongest = [np.argsort(power_of(signal).sum(axis=1))[-each:] for signal in spectra[1:]]
    return np.unique(np.concatenate([*spread, *strongest]).astype(int))


def _stacked(values: ComplexArray) -> RealArray:
    return np.concatenate([values.real, values.imag])


class _Fit:
    """Weighted least squares on some lines. The weights follow the residual of the latest pilot."""

    def __init__(self, spectra: Spectra, has_transient: bool) -> None:
        self.spectra, self.has_transient = spectra, has_transient
        self.weights = np.ones(len(spectra.omega))

    def _equations(self, poles: PoleSet) -> tuple[ComplexArray, RealArray]:
        """The weighted basis, and an orthonormal basis of the transients that it spans."""
        basis = _basis(poles, self.spectra.omega) * self.weights[:, None]
        return basis, np.linalg.qr(_stacked(basis)[:, : None if self.has_transient else 0])[0]

    @staticmethod
    def _columns(basis: ComplexArray, signals: ComplexArray, transients: RealArray) -> RealArray:
        """Each function times each channel, less what a transient explains. The rows are lines and experiments."""
        products = _stacked(signals.mT[:, :, None, :] * basis[:, None, :, None])
        products -= np.tensordot(transients, np.tensordot(transients.T, products, 1), 1)
        return products.reshape(len(products) * signals.shape[2], -1)

    def with_poles(self, poles: PoleSet) -> Pilot:
        _, U, Y = self.spectra
        lines, outputs, experiments = Y.shape
        basis, span = self._equations(poles)
        gains = _solved(self._columns(basis, U, span), self._columns(basis[:, -1:], Y, span))
        gains = gains.reshape(len(poles) + 1, -1, outputs).mT
        transients: RealArray = np.zeros((len(gains), outputs, experiments))
        if self.has_transient:
            left = Y * self.weights[:, None, None] - np.tensordot(basis, gains, 1) @ U
            transients = _solved(_stacked(basis), _stacked(left.reshape(lines, -1))).reshape(transients.shape)
        power = power_of(Pilot(poles, gains, transients).residual(self.spectra))
        variance = local_mean(power, 1) + (_ROUNDING * np.abs(Y).max()) ** 2
        self.weights = np.sqrt(np.mean(variance.mean(axis=0) / variance, axis=1))
        # Whittle's likelihood, with the noise's spectrum estimated.
        unknowns = len(poles) + gains.size + self.has_transient * transients.size
        criterion = 2 * experiments * np.log(variance).sum() + unknowns * np.log(2 * Y.size)
        return Pilot(poles, gains, transients, float(criterion / lines))

    def further_poles(self, pilot: Pilot, room: int) -> PoleSet:
        """A quarter more, and at least two, spread as the residual's power is."""
        power = np.cumsum(power_of(pilot.residual(self.spectra)).sum(axis=1))
        pairs = min(1 + len(pilot.poles) // 8, (room + 1) // 2)
        lines = np.searchsorted(power, power[-1] * (np.arange(pairs) + 0.5) / pairs)
        heights = 2 * np.tan(self.spectra.omega[np.unique(lines)] / 2)
        return PoleSet(np.empty(0), heights * (-0.05 + 1j))

    def relocated(self, poles: PoleSet, is_stable: bool) -> PoleSet:
        """The zeros of the σ, with a mean real part of 1, for which σ Y is nearest to some G U + T with these poles."""
        _, U, Y = self.spectra
        basis, span = self._equations(poles)
        forced = np.linalg.qr(self._columns(basis, U, span))[0]
        factors = []
        for output in range(Y.shape[1]):
            columns = self._columns(basis, Y[:, [output]], span)
            factors.append(np.linalg.qr(columns - forced @ (forced.T @ columns), "r"))
        rows, mean = np.vstack(factors), np.mean(basis.real / self.weights[:, None], axis=0)
        c = _solved(rows[:, :-1] - rows[:, -1:] * mean[:-1], -rows[:, -1:])[:, 0]
        A, b = poles.modal_pair()
        zeros = np.linalg.eigvals(A - np.outer(b, c) / ((1 - c @ mean[:-1]) or 1e-8)) + 0j
        return PoleSet.of(zeros - 2 * is_stable * np.maximum(zeros.real, 0))

    def without_weakest(self, poles: PoleSet) -> PoleSet:
        """Without the real pole or the pair whose loss, per pole, raises the residual least."""
        _, U, Y = self.spectra
        basis, span = self._equations(poles)
        columns = self._columns(basis, U, span)
        inputs, real, pairs = U.shape[1], len(poles.real), len(poles.upper)
        R: Any = np.linalg.qr(np.hstack([columns, self._columns(basis[:, -1:], Y, span)]), "r")
        owners = np.repeat([*range(real + pairs), *range(real, real + pairs), -1], inputs)
        losses = []
        for owner in range(real + pairs):
            kept, outputs = R[:, : len(owners)][:, owners != owner], R[:, len(owners) :]
            losses.append(np.linalg.norm(kept @ _solved(kept, outputs) - outputs))
        return poles.select(np.arange(real + pairs) != np.argmin(losses))


def _solved(matrix: RealArray, right: RealArray) -> RealArray:
    norms = np.linalg.norm(matrix, axis=0) + 1e-300
    return np.asarray(np.linalg.lstsq(matrix / norms, right)[0] / norms[:, None])
