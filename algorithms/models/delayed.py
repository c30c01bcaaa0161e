"""Models with delays."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError
from ..numerics.fractions import reciprocal_differences
from .model import Model, PoleResidueModel, frozen


@dataclass(frozen=True, eq=False)
class DelayModel(Model):
    """H(s) = R₀(s) + Σ exp(−s delays[k]) Rₖ(s), where every R is rational.

    R₀(s) = Σ undelayed_residues[n] / (s − undelayed_poles[n]) + D + s proportional, and
    Rₖ(s) = Σ delayed_residues[k, n] / (s − delayed_poles[n]). The Rₖ share their poles, and vanish at infinity.

    No finite A, B, C, D describe such a model, so `state_space`, `zeros`, `to_scipy` and `to_control` raise an
    InputError. `terms` gives the rational parts.

    Parameters
    ----------
    delays : array_like, shape (delays,)
        In seconds, and positive.
    delayed_poles : array_like, shape (delayed poles,)
        In rad/s. List both poles of a conjugate pair.
    delayed_residues : array_like, shape (delays, delayed poles, outputs, inputs)
    undelayed_poles : array_like, shape (undelayed poles,)
    undelayed_residues : array_like, shape (undelayed poles, outputs, inputs)
    D : array_like, shape (outputs, inputs)
    proportional : array_like of shape (outputs, inputs), optional

    Attributes
    ----------
    poles : ndarray of complex
        The distinct poles of all terms.

    Raises
    ------
    InputError
        If the shapes do not fit together, or a delay is not positive.

    Examples
    --------
    A lag of 1 s behind a dead time of 2 s:

    >>> model = sweep.DelayModel([2], [-1], [[[[1]]]], [], [], D=0)
    >>> model.step_response([1.9, 3, 100]).ravel().round(3)
    array([0.   , 0.632, 1.   ])
    """

    delays: RealArray = field()  # without the default of a rational model
    delayed_poles: ComplexArray
    delayed_residues: ComplexArray
    undelayed_poles: ComplexArray
    undelayed_residues: ComplexArray
    D: Array
    proportional: Array | None = None

    array_names: ClassVar[tuple[str, ...]] = (
        "delays",
        "delayed_poles",
        "delayed_residues",
        "undelayed_poles",
        "undelayed_residues",
        "D",
        "proportional",
    )
    is_rational = False

    def __post_init__(self) -> None:
        delays = frozen(self.delays, float)
        poles = frozen(self.delayed_poles, complex)
        residues = frozen(self.delayed_residues, complex)
        if residues.ndim != 4 or residues.shape[:2] != (*delays.shape, *poles.shape):
            raise InputError(
                f"Delays of shape {delays.shape} and poles of shape {poles.shape} do not match residues of shape "
                f"{residues.shape}. Give delayed_residues as (delays, poles, outputs, inputs)."
            )
        if not (np.isfinite(delays) & (delays > 0)).all():
            raise InputError("Every delay must be positive and finite. A term without one is undelayed.")
        shape = residues.shape[2:]
        given = (
            self.undelayed_residues if np.size(self.undelayed_residues) else np.zeros((0, *shape), complex)
        )
        undelayed = PoleResidueModel(self.undelayed_poles, given, self.D, self.proportional)
        if undelayed.D.shape != shape:
            raise InputError(
                f"The delayed residues have {shape} outputs and inputs, and the undelayed {undelayed.D.shape}. "
                "Give both the same."
            )
        vars(self).update(
            delays=delays,
            delayed_poles=poles,
            delayed_residues=residues,
            undelayed_poles=undelayed.poles,
            undelayed_residues=undelayed.residues,
            D=undelayed.D,
            proportional=undelayed.proportional,
        )

    @cached_property
    def poles(self) -> ComplexArray:  # type: ignore[override]
        is_new = ~np.isin(self.undelayed_poles, self.delayed_poles)
        return frozen(np.append(self.delayed_poles, self.undelayed_poles[is_new]))

    @cached_property
    def terms(self) -> tuple[tuple[float, PoleResidueModel], ...]:
        """The pairs (τₖ, Rₖ) of H(s) = Σ exp(−s τₖ) Rₖ(s). The first is the undelayed part, with τ = 0.

        Examples
        --------
        >>> delay, lag = sweep.DelayModel([2], [-1], [[[[1]]]], [], [], D=0).terms[1]
        >>> delay, lag.poles
        (2.0, array([-1.+0.j]))
        """
        undelayed = PoleResidueModel(self.undelayed_poles, self.undelayed_residues, self.D, self.proportional)
        zero = np.zeros(self.D.shape)
        delayed = [PoleResidueModel(self.delayed_poles, residues, zero) for residues in self.delayed_residues]
        return ((0.0, undelayed), *zip(self.delays.tolist(), delayed, strict=True))

    def __call__(self, s: ArrayLike) -> ComplexArray:
        points = np.asarray(s, dtype=complex).ravel()
        response = self.terms[0][1](points).reshape(len(points), self.D.size)
        fractions = reciprocal_differences(points, self.delayed_poles).T
        for delay, residues in zip(self.delays, self.delayed_residues, strict=True):
            columns = residues.reshape(len(residues), self.D.size)
            used = np.flatnonzero(columns.any(axis=0))  # most delays belong to one or two entries
            response[:, used] += np.exp(-delay * points)[:, None] * (fractions @ columns[:, used])
        return response.reshape(len(points), *self.D.shape)

    @cached_property
    def is_real(self) -> bool:  # type: ignore[override]
        """Whether every term is real."""
        return all(term.is_real for _, term in self.terms)

    def state_space(self) -> NoReturn:
        """Refuse, because the matrices would lack the delays."""
        raise InputError(
            "A model with delays has no state-space form, and infinitely many zeros. Evaluate it with model(s), "
            "take its delays and rational parts from model.terms, or fit without a delay."
        )

    def rescaled(self, frequency: float, gain: float) -> "DelayModel":
        undelayed = self.terms[0][1].rescaled(frequency, gain)
        return DelayModel(
            self.delays / frequency,
            self.delayed_poles * frequency,
            self.delayed_residues * (gain * frequency),
            undelayed.poles,
            undelayed.residues,
            undelayed.D,
            undelayed.proportional,
        )

    def split_by_delay(self) -> tuple[Model, list[PoleResidueModel]]:
        undelayed, *delayed = (term for _, term in self.terms)
        return undelayed, delayed

    @property
    def n_unknowns(self) -> int:
        residues = np.count_nonzero(self.delayed_residues) + np.count_nonzero(self.undelayed_residues)
        return int(residues) + len(self.poles) + len(self.delays) + self.D.size

    def stacked_terms(self) -> tuple[Model, list[tuple[float, int]]]:
        outputs = len(self.D)
        lines = np.argwhere(self.delayed_residues.any(axis=(1, 3))).tolist()
        residues = np.zeros((len(self.poles), outputs + len(lines), self.D.shape[1]), complex)
        places = {pole: place for place, pole in enumerate(self.poles.tolist())}
        undelayed = np.array([places[pole] for pole in self.undelayed_poles.tolist()], int)
        np.add.at(residues[:, :outputs], undelayed, self.undelayed_residues)
        for row, (term, output) in enumerate(lines, outputs):
            residues[: len(self.delayed_poles), row] = self.delayed_residues[term, :, output]
        D = np.pad(self.D, ((0, len(lines)), (0, 0)))
        return PoleResidueModel(self.poles, residues, D), [(float(self.delays[k]), row) for k, row in lines]

    def symmetric_part(self) -> "DelayModel":
        undelayed = self.terms[0][1].symmetric_part()
        return replace(
            self,
            delayed_residues=(self.delayed_residues + self.delayed_residues.swapaxes(2, 3)) / 2,
            undelayed_residues=undelayed.residues,
            D=undelayed.D,
            proportional=undelayed.proportional,
        )

    def file_arrays(self) -> dict[str, Array]:
        """No name is one that a plain model's file has, so a program that expects those stops at once."""
        renamed = {"D": "undelayed_constant", "proportional": "undelayed_proportional"}
        return {renamed.get(name, name): array for name, array in self.to_arrays().items()}

    def _time_response(self, times: ArrayLike, is_step: bool) -> Array:
        seconds = np.asarray(times, dtype=float).ravel()
        return np.sum([term._time_response(seconds - delay, is_step) for delay, term in self.terms], axis=0)
