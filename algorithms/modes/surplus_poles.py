"""Poles that share one mode.

A measured peak is never quite that of one pole: windows, drift and nonlinearity change its shape, and a fit follows
that with several poles, none of which has the mode's damping. A fit of too high an order also spreads a heavily damped
mode over poles that can stand in for each other. Both kinds are taken out, and the poles that stay are fitted again.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from .evidence import Evidence
from .linearization import Linearization
from .residual_noise import with_noise_weights
from .shapes import mac

# Two poles are neighbours within this many times the sum of their resolutions.
_NEIGHBOURHOOD = 2.0
_WINDOW = 10.0  # resolutions on each side of a peak, over which one pole is compared with two
_NEGLIGIBLE = 0.02  # a noise pole this much weaker than its neighbour hardly disturbs it
_LINE_SHAPE = 0.15  # the largest relative error of one pole that is put down to the shape of the peak
_BEYOND_DOUBT = 100.0  # times the noise: only computed data resolve such an error, and their poles are true
_OTHER_SHAPE = 0.5  # MAC
_SIDE_BY_SIDE = 0.75  # the distance of two peaks, in resolutions
# A Hann window splits a narrow peak into poles about 1.2 samples apart, and one pole then has a larger error.
_LEAKAGE_SAMPLES = 1.6
_LEAKAGE_ERROR = 0.5
_SAME_SHAPE = 0.9  # MAC
_LIKE_DAMPING = 2.5  # two true modes are alike; a pole that mends a peak's shape is much wider or weaker
_LIKE_STRENGTH = 0.2
_STRENGTH_OF_ANOTHER_SHAPE = 0.03
_ROUNDS = 3
_STEPS = 10
# The search for redundant poles costs a refit for each, so it is made only in small models.
_MOST_COORDINATES = 60
_MOST_FAILURES = 2
_LARGE = 10.0  # times the evidence needed


class Reduction(NamedTuple):
    """A fit without the surplus poles."""

    evidence: Evidence
    kept: Array  # for each of its poles, the index among the original ones
    host: Array  # for each original pole, the index of the one that took its place; otherwise its own


class _Term(NamedTuple):
    pole: complex
    residues: ComplexArray

    def at(self, s: ComplexArray) -> ComplexArray:
        return self.residues[:, None] / (s - self.pole)


class _Peak(NamedTuple):
    """The samples near some poles, without the terms of all others. Arrays have the shape (entries, samples)."""

    pole: complex  # the strongest
    s: ComplexArray
    values: ComplexArray
    model: ComplexArray
    weights: RealArray

    def rise(self, other: ComplexArray) -> float:
        """Of χ², with another model."""
        squares = np.abs(self.values - other) ** 2 - np.abs(self.values - self.model) ** 2
        return float(2 * np.sum(self.weights**2 * squares))


def without_surplus_poles(evidence: Evidence) -> Reduction:
    host = np.arange(len(evidence.fit.poles.values))
    kept = host.copy()
    for _ in range(_ROUNDS):
        peaks = _Peaks(evidence)
        peaks.join()
        stays = peaks.host == np.arange(len(kept))
        if stays.all():
            break
        host = kept[peaks.host][np.searchsorted(kept, host)]
        kept = kept[stays]
        is_host = np.bincount(host)[kept] > 1
        poles = np.array([term.pole for term in peaks.terms])
        fit, noise = with_noise_weights(evidence.fit.at(poles[stays]).refitted(is_host))
        evidence = Evidence(fit.refitted(is_host), noise)
    evidence, needed = _without_redundant_poles(evidence)
    return Reduction(evidence, kept[needed], host)


class _Peaks:
    """The terms of a fit, while the strongest of each peak takes the place of its companions."""

    def __init__(self, evidence: Evidence) -> None:
        fit = evidence.fit
        self.evidence = evidence
        self.s = fit.samples.s
        self.terms = [_Term(*each) for each in zip(fit.poles.values, fit.residues, strict=True)]
        self.host = np.arange(len(self.terms))
        self.residual = fit.residual / fit.weights
        self.resolution = fit.poles.resolution(fit.samples.omega)
        fractions = 1 / (self.s - fit.poles.values[:, None])
        self.strengths = np.linalg.norm(fit.residues, axis=1) * np.linalg.norm(fractions, axis=1)

    def join(self) -> None:
        evidence = self.evidence
        poles = evidence.fit.poles
        candidates = np.flatnonzero(poles.is_resonant & poles.are_within(self.s.imag))
        candidates = candidates[np.argsort(-self.strengths[candidates])]
        for rank, strong in enumerate(candidates.tolist()):
            if self.host[strong] != strong or evidence.own_size[strong] < evidence.needed:
                continue
            weaker = candidates[rank + 1 :]
            reach = _NEIGHBOURHOOD * (self.resolution[strong] + self.resolution[weaker])
            is_near = np.abs(poles.values[weaker].imag - poles.values[strong].imag) < reach
            neighbours = weaker[is_near & (self.host[weaker] == weaker)]
            is_weak = self.strengths[neighbours] < _NEGLIGIBLE * self.strengths[strong]
            if (is_weak & (evidence.whole[neighbours] < evidence.needed)).all():
                continue
            # Companions may cancel each other, so they are tried together before they are tried one by one.
            companions = [weak for weak in neighbours if not self._look_like_two_modes(strong, weak)]
            if len(companions) > 1:
                self._join_if_one_mode(strong, companions)
            for weak in neighbours[self.host[neighbours] == neighbours]:
                self._join_if_one_mode(strong, [weak])

    def _join_if_one_mode(self, strong: int, companions: list[int]) -> None:
        """They are one if the data cannot tell one pole from all of them, or if only the shape of the peak differs."""
        members = [strong, *companions]
        peak = self._peak_of(members)
        joined = _one_pole_fit(peak.s, peak.values, peak.weights, peak.pole)
        error = peak.model - joined.at(peak.s)
        is_leakage = all(self._look_like_leakage(strong, weak) for weak in companions)
        is_line_shape = (
            np.linalg.norm(error)
            < (_LEAKAGE_ERROR if is_leakage else _LINE_SHAPE) * np.linalg.norm(peak.model)
            and np.mean(np.abs(error * peak.weights) ** 2, axis=0).max() < _BEYOND_DOUBT**2
            and not any(self._look_like_two_modes(strong, weak) for weak in companions)
        )
        if is_line_shape or peak.rise(joined.at(peak.s)) < self.evidence.needed:
            self.residual += sum(self.terms[each].at(self.s) for each in members) - joined.at(self.s)
            self.terms[strong] = joined
            self.host[companions] = strong

    def _peak_of(self, members: list[int]) -> _Peak:
        pole = self.terms[members[0]].pole
        window = np.abs(self.s.imag - pole.imag) <= _WINDOW * self.resolution[members].max()
        s = self.s[window]
        model = np.sum([self.terms[each].at(s) for each in members], axis=0)
        return _Peak(pole, s, model + self.residual[:, window], model, self.evidence.fit.weights[:, window])

    def _look_like_leakage(self, strong: int, weak: int) -> bool:
        first = self.terms[strong]
        second = self.terms[weak]
        spacing = np.interp(first.pole.imag, self.s.imag, np.gradient(self.s.imag))
        is_unresolved = abs(first.pole.imag - second.pole.imag) < _LEAKAGE_SAMPLES * spacing
        return bool(is_unresolved and mac(first.residues[None], second.residues[None]).item() > _SAME_SHAPE)

    def _look_like_two_modes(self, strong: int, weak: int) -> bool:
        if self._look_like_leakage(strong, weak):
            return False
        first = self.terms[strong]
        second = self.terms[weak]
        strength = self.strengths[weak] / self.strengths[strong]
        widths = np.abs([first.pole.real, second.pole.real])
        are_alike = strength > _LIKE_STRENGTH and widths.max() < _LIKE_DAMPING * widths.min()
        has_other_shape = mac(first.residues[None], second.residues[None]).item() < _OTHER_SHAPE
        if abs(first.pole.imag - second.pole.imag) > _SIDE_BY_SIDE * self.resolution[[strong, weak]].mean():
            return bool(are_alike or (has_other_shape and strength > _STRENGTH_OF_ANOTHER_SHAPE))
        # A symmetric structure has two shapes at one frequency. So it seems, too, if a sensor's mass shifts a mode
        # from one measurement to the next, but then each entry has a single pole.
        return bool(are_alike and has_other_shape and not self._is_one_pole_in_each_entry(strong))

    def _is_one_pole_in_each_entry(self, strong: int) -> bool:
        distances = np.abs(np.array([term.pole for term in self.terms]) - self.terms[strong].pole)
        is_close = (distances < _NEIGHBOURHOOD * self.resolution[strong]) & (
            self.host == np.arange(len(self.host))
        )
        is_close[strong] = False
        peak = self._peak_of([strong, *np.flatnonzero(is_close)])
        fits = [
            _one_pole_fit(peak.s, values[None], weights[None], peak.pole).at(peak.s)
            for values, weights in zip(peak.values, peak.weights, strict=True)
        ]
        return peak.rise(np.vstack(fits)) < self.evidence.needed


def _one_pole_fit(s: ComplexArray, values: ComplexArray, weights: RealArray, pole: complex) -> _Term:
    """Minimize ‖w (R / (s − p) − values)‖ by Gauss–Newton steps of p, with R eliminated."""
    weighted = values * weights
    best = (np.inf, _Term(pole, np.zeros(len(values), complex)))
    step = 0j
    for _ in range(_STEPS):
        basis = weights / (s - pole)
        dual = basis.conj() / np.sum(np.abs(basis) ** 2, axis=1, keepdims=True)
        residues = np.sum(dual * weighted, axis=1)
        residual = weighted - residues[:, None] * basis
        if (cost := np.vdot(residual, residual).real) < best[0]:
            best = (cost, _Term(pole, residues))
            slopes = residues[:, None] * basis / (s - pole)
            slopes -= np.sum(dual * slopes, axis=1, keepdims=True) * basis
            step = complex(np.vdot(slopes, residual) / (np.vdot(slopes, slopes) + 1e-300))
        else:
            step /= 4
        pole = best[1].pole + step
    return best[1]


def _without_redundant_poles(evidence: Evidence) -> tuple[Evidence, Array]:
    """Backward elimination among the heavily damped poles, while a large one in the band lacks support.

    The second result lists the poles that stay.
    """
    kept = np.arange(len(evidence.fit.poles.values))
    failed: list[int] = []
    while (
        len(failed) < _MOST_FAILURES and len(kept) > 1 and len(evidence.fit.poles.owner) <= _MOST_COORDINATES
    ):
        fit = evidence.fit
        is_doubtful = ~fit.poles.is_resonant & ~evidence.is_supported
        candidates = np.flatnonzero(is_doubtful & ~np.isin(kept, failed))
        may_be_a_mode = fit.poles.are_within(fit.samples.omega) & (
            evidence.own_size > _LARGE * evidence.needed
        )
        if not (len(candidates) and (is_doubtful & may_be_a_mode).any()):
            break
        weakest = int(candidates[evidence.whole[candidates].argmin()])
        smaller = _refitted_without(fit, weakest)
        if 2 * (smaller.cost - fit.cost) < evidence.needed:
            evidence = Evidence(smaller, evidence.noise)
            kept = np.delete(kept, weakest)
        else:
            failed.append(int(kept[weakest]))
    return evidence, kept


def _refitted_without(fit: Linearization, pole: int) -> Linearization:
    smaller = fit.at(np.delete(fit.poles.values, pole))
    return smaller.refitted(~smaller.poles.is_resonant)
