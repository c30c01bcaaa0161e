"""The problem of passivity enforcement, and a candidate for its solution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import RealArray
from ..fitting.target import Target
from ..models.model import Model
from ..numerics.matrix_stacks import asymmetry
from ..regions.region import Region
from .constraints import Constraint

_SYMMETRIC = 1e-12  # data with less asymmetry have only that of rounding
_UNNOTICED = 0.02  # of the RMS error, as the rounding of a file is
# An asymmetry that explains a smaller rise of the RMS error is taken for measurement error.
_AFFORDABLE_SYMMETRY = 1.05


@dataclass(frozen=True, eq=False)
class EnforcementProblem:
    """Minimize the weighted RMS error on `target`, subject to `constraint` at every frequency.

    Parameters
    ----------
    target : Target
        Weighted samples, with values of shape (samples, outputs, inputs).
    constraint : Constraint
        The set of allowed responses.
    region : Region
        Where the poles must stay.
    keeps_dc : bool
        Whether H(0) must equal the first sample.
    ratios : callable, optional
        A model's error at each sample, over its tolerance. For that, samples may be reweighted and poles added.
    max_poles : int
        The order up to which poles may be added.
    has_real_poles : bool
        Whether the poles must stay real. They are then only moved, because added or relocated ones may be complex.
    keeps_poles : bool
        Whether only the residues may change.
    margin_scale : float
        The margins follow the weighted RMS error up to this value.
    """

    target: Target
    constraint: Constraint
    region: Region
    keeps_dc: bool = False
    ratios: Callable[[Model], RealArray] | None = None
    max_poles: int = 0
    has_real_poles: bool = False
    keeps_poles: bool = False
    margin_scale: float = np.inf

    def is_met_by(self, model: Model) -> bool:
        """Whether there are tolerances, and the model meets them."""
        return self.ratios is not None and bool(self.ratios(model).max() <= 1)

    def is_reciprocal_for(self, model: Model) -> bool:
        """Whether to take the model's symmetric part (H + Hᵀ)/2, which is passive if H is.

        Keeping a sample or a tolerance comes before a reciprocity that the data have only nearly.
        """
        if model.D.shape != model.D.T.shape:
            return False
        if self._asymmetry <= _SYMMETRIC:
            return True
        if self.keeps_dc and asymmetry(self.target.samples.values[:1].real) > _SYMMETRIC:
            return False
        if self._asymmetry * self.target.weights.max() <= _UNNOTICED * self.target.rms_error(model):
            return True
        symmetric = model.symmetric_part()
        if self.target.rms_error(symmetric) > _AFFORDABLE_SYMMETRY * self.target.rms_error(model) + 1e-14:
            return False
        return self.is_met_by(symmetric) or not self.is_met_by(model)

    @cached_property
    def _asymmetry(self) -> float:
        return asymmetry(self.target.samples.values)

    @cached_property
    def least_error(self) -> float:
        """A lower bound on the weighted RMS error of any allowed response. It is exact with one weight a sample.

        It is the weighted distance to the plane that touches the allowed set at the point nearest to the data.
        """
        values = self.target.samples.values
        is_over = ~self.constraint.is_within(values, np.zeros(len(values)))
        surplus = self.constraint.surplus(values[is_over], np.zeros(is_over.sum()))
        squares = np.abs(self.target.combined(surplus.reshape(len(surplus), values[0].size))) ** 2
        with np.errstate(all="ignore"):
            distances = squares.sum(axis=1) ** 2 / np.sum(
                squares / self.target.value_weights[is_over] ** 2, axis=1
            )
        return float(np.sqrt(np.nansum(distances) / values.size))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model, and its weighted RMS error without the part that no allowed model can avoid."""

    model: Model
    error: float
    ratios_of: Callable[[Model], RealArray] | None
    is_finished: bool = False  # corrected for its excess and verified, unlike an iterate

    @cached_property
    def ratios(self) -> RealArray:
        """The error at each sample over its tolerance. Infinite if there is no tolerance."""
        return self.ratios_of(self.model) if self.ratios_of else np.array([np.inf])

    @property
    def meets_tolerance(self) -> bool:
        return bool(self.ratios.max() <= 1)

    @property
    def loss(self) -> float:
        """What ranks attempts: how far the samples miss the tolerance, or the error if there is none.

        The logarithm keeps a few hopeless samples from deciding. The factor asks further poles to earn their share.
        """
        miss = np.linalg.norm(np.log(self.ratios.clip(min=1))) if self.ratios_of else self.error
        return float(miss) * (len(self.model.poles) + 1)
