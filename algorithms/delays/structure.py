"""All that a model with delays depends on nonlinearly: its poles, its delays, and the entries that have each delay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, RealArray
from ..models.delayed import DelayModel
from ..models.poles import PoleSet

# In a netlist, a delay is a line with its source and its load, which is about as much as a pair of poles.
POLES_PER_DELAY = 2


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of H(s) = Σ exp(−s τₖ) Rₖ(s), without their residues.

    Attributes
    ----------
    shared : PoleSet
        The poles of every term.
    own : PoleSet
        Further poles of the undelayed term.
    delays : ndarray, shape (terms,)
        The τₖ. The first is 0.
    support : ndarray of bool, shape (terms, entries)
        Whether an entry has a term.
    """

    shared: PoleSet
    own: PoleSet
    delays: RealArray
    support: Array

    @classmethod
    def of(cls, model: DelayModel) -> "Terms":
        own = model.undelayed_poles[~np.isin(model.undelayed_poles, model.delayed_poles)]
        undelayed = model.undelayed_residues.any(axis=0) | (model.D != 0)
        support = np.vstack([undelayed[None], model.delayed_residues.any(axis=1)])
        delays = np.append(0.0, model.delays)
        return cls(PoleSet.of(model.delayed_poles), PoleSet.of(own), delays, support.reshape(len(delays), -1))

    @cached_property
    def poles(self) -> PoleSet:
        return self.shared + self.own

    @cached_property
    def shared_rows(self) -> Array:
        """Where the shared poles are in `poles.all`, and so in its partial fractions."""
        reals = np.arange(len(self.poles.real)) < len(self.shared.real)
        pairs = np.arange(len(self.poles.upper)) < len(self.shared.upper)
        return np.flatnonzero(np.concatenate([reals, pairs, pairs]))

    @property
    def n_delays(self) -> int:
        return len(self.delays) - 1

    @property
    def size(self) -> int:
        """In poles."""
        return len(self.poles) + POLES_PER_DELAY * self.n_delays

    @property
    def unknowns(self) -> Array:
        """How many real numbers the data must determine for each entry."""
        return self.support[0] * (len(self.poles) + 1) + self.support[1:].sum(axis=0) * (len(self.shared) + 1)

    def with_poles(self, poles: PoleSet) -> "Terms":
        """With `self.poles` moved to these."""
        reals = len(self.shared.real)
        pairs = len(self.shared.upper)
        shared = PoleSet(poles.real[:reals], poles.upper[:pairs])
        return replace(self, shared=shared, own=PoleSet(poles.real[reals:], poles.upper[pairs:]))

    def without_pole(self, index: int) -> "Terms":
        """Without one of `poles.distinct`."""
        kept = np.arange(len(self.poles.distinct)) != index
        is_shared = np.isin(np.arange(len(kept)), self.shared_rows)
        return replace(
            self, shared=self.shared.select(kept[is_shared]), own=self.own.select(kept[~is_shared])
        )

    def with_term(self, delay: float, entries: Array) -> "Terms":
        added = np.zeros((1, self.support.shape[1]), bool)
        added[0, entries] = True
        return self.with_terms(np.append(self.delays, delay), np.vstack([self.support, added]))

    def with_terms(self, delays: RealArray, support: Array) -> "Terms":
        """With these terms in rising order. Equal delays are joined, and those that no entry has are dropped."""
        distinct, places = np.unique(delays, return_inverse=True)
        joined = np.zeros((len(distinct), support.shape[1]), bool)
        np.logical_or.at(joined, places, support)
        kept = joined.any(axis=1) | (distinct == 0)
        return replace(self, delays=distinct[kept], support=joined[kept])
