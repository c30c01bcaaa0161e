"""Passivity enforcement for a model with delays.

The model is linear in its residues, so the iteration and ADMM of `passivity` apply as they are. The basis differs from
entry to entry, and the delays are held.
"""

import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.delayed import DelayModel
from ..models.model import Model
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real
from ..passivity.constraints import Constraint
from ..passivity.iteration import Enforcer
from ..passivity.panels import Panels
from ..passivity.perturbation import EntryBlock, Perturbation
from ..passivity.problem import Candidate
from ..passivity.verification import ExcessCurve
from .linear_fit import Block, DelayFit
from .refinement import refined
from .structure import Terms

# A delay repeats a violation thousands of times, and the smooth Rₖ cure all of them when they cure the worst few.
_VIOLATIONS_PER_PANEL = 4
# The delayed terms fall off as 1/ω, so the check must follow them out to where they are below the margin of the
# constant term. A margin that starts beyond all poles keeps that range short, and costs the fit next to nothing.
_MARGIN_AT_INFINITY = 0.02
_FAR_OUT = 15.0  # ends of the band
_MOST_WORK_OF_REFINING = 1e9  # in the unit of `DelayFit.work`


class _DelayPerturbation(Perturbation):
    def __init__(self, free: DelayFit, constraint: Constraint, keeps_dc: bool) -> None:
        self.free = free
        at_dc = free.data.samples.columns[0].real
        blocks = []
        for block, whitener in zip(free.blocks, free.whiteners, strict=True):
            coordinates = whitener @ (block.basis(free.functions) @ free.responses(block).T)
            basis = partial(self._basis, block, whitener)
            blocks.append(
                EntryBlock(block.entries, coordinates, basis, at_dc[block.entries] if keeps_dc else None)
            )
        super().__init__(free.poles, blocks, len(free.data.weights), constraint, keeps_dc)

    def _basis(self, block: Block, whitener: RealArray, omega: RealArray) -> ComplexArray:
        s = 1j * omega
        phases = np.exp(-self.free.structure.delays[block.terms, None] * s)
        rows = (
            self.free.functions_at(s)[block.function_of] * phases[np.searchsorted(block.terms, block.term_of)]
        )
        return (whitener @ as_real(rows)).view(complex)

    def _decisive(self, leverages: list[RealArray]) -> RealArray:
        """The largest, because the entry that is cheapest to change will change most."""
        return np.max(leverages, axis=0)

    def _least_margins(self, omega: RealArray) -> RealArray:
        start = _FAR_OUT * self.free.data.samples.omega[-1]
        return _MARGIN_AT_INFINITY * (1 - start / np.maximum(omega, start))

    def _model_at(self, coordinates: list[RealArray]) -> DelayModel:
        free = self.free
        coefficients = np.zeros(free.coefficients.shape)
        for block, whitener, each in zip(free.blocks, free.whiteners, coordinates, strict=True):
            coefficients[block.term_of[:, None], block.function_of[:, None], block.entries] = (
                whitener.T @ each
            )
        return free.model_of(coefficients)


class DelayEnforcer(Enforcer):
    most_groups = 0  # `DelayFit` takes one weight a sample
    can_relocate_poles = False

    def _poles_of(self, free: Model) -> PoleSet:
        assert isinstance(free, DelayModel)
        structure = Terms.of(free)
        # Loss is added most cheaply at the ports themselves, and without delay.
        support = structure.support.copy()
        support[0, :: len(free.D) + 1] = True
        self._structure = replace(structure, support=support)
        return structure.poles

    def _use(self, poles: PoleSet) -> None:
        self._structure = self._structure.with_poles(poles)
        free = DelayFit(self._reweighted, self._structure, self._expected_error)
        self._perturbation = _DelayPerturbation(free, self._constraint, self.problem.keeps_dc)

    def _has_converged(self, best: Candidate, latest: Candidate, stalled: int) -> bool:
        """Not before the first perturbation, which gives the margin at infinity."""
        return self._perturbed is not None and super()._has_converged(best, latest, stalled)

    def _peaks(self, curve: ExcessCurve) -> Array:
        """The worst few of each panel that the poles alone would have."""
        peaks = curve.peaks
        panel = np.searchsorted(Panels.around(self._structure.poles.all, real=True).low, curve.omega[peaks])
        order = np.lexsort((-curve.excess[peaks], panel))
        rank = np.arange(len(order)) - np.searchsorted(panel[order], panel[order])
        return np.sort(peaks[order[rank < _VIOLATIONS_PER_PANEL]])

    def _descended(self, steps: int) -> PoleSet:
        fit = DelayFit(self._augmented_target(), self._structure, self._expected_error)
        if fit.work > _MOST_WORK_OF_REFINING:
            return fit.poles
        return refined(fit, self.problem.region, steps, moves_delays=False).poles

    def with_added(self, added: PoleSet) -> Self:
        other = copy.copy(self)
        other._structure = replace(self._structure, shared=self._structure.shared + added)
        return other.from_poles(other._structure.poles)
