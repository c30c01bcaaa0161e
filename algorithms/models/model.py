"""Fitted models: immutable values in one of two forms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ComplexArray
from ..errors import InputError
from ..numerics.eigenvectors import trusted_inverse
from ..numerics.fractions import reciprocal_differences

_DIGITS = 9  # that an evaluation through eigenvectors must keep
_CONJUGATE_TOLERANCE = 1e-9


class Model(ABC):
    """A rational transfer matrix H(s), with s in rad/s and in the data's own units.

    This is the base of `PoleResidueModel` and `StateSpaceModel`. A model is immutable: its arrays are
    read-only copies.

    Attributes
    ----------
    poles : ndarray of complex, shape (poles,)
        Both poles of a conjugate pair are listed.
    D : ndarray, shape (outputs, inputs)
        The constant term.
    proportional : ndarray of shape (outputs, inputs), or None
        The matrix P of a term s P, if the model has one.

    Examples
    --------
    >>> hertz = np.linspace(0.1, 1, 20)
    >>> model = sweep.fit((hertz, 1 / (2j * np.pi * hertz + 3)), "vf", order=1).model
    >>> isinstance(model, sweep.Model)
    True
    >>> model.poles.real.round(6)
    array([-3.])
    """

    poles: ComplexArray
    D: Array
    proportional: Array | None

    @abstractmethod
    def __call__(self, s: ArrayLike) -> ComplexArray:
        """Evaluate H.

        Parameters
        ----------
        s : array_like of complex
            Points of the Laplace plane, in rad/s; they are flattened. A frequency f in Hz is s = 2πj f.

        Returns
        -------
        ndarray of complex, shape (points, outputs, inputs)

        Examples
        --------
        >>> model = sweep.PoleResidueModel([-1], [2], 0)
        >>> model([0, 1j])[:, 0, 0]
        array([2.+0.j, 1.-1.j])
        """

    @abstractmethod
    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """A realization of the model without its term s P: H(s) − s P = C (s I − A)⁻¹ B + D.

        Returns
        -------
        A, B, C, D : ndarray
            They are real for a real model. A `PoleResidueModel` gives a block-diagonal A with one copy of
            each pole per input.

        Examples
        --------
        >>> A, B, C, D = sweep.PoleResidueModel([-1 + 2j, -1 - 2j], [1, 1], 0).state_space()
        >>> A
        array([[-1.,  2.],
               [-2., -1.]])
        """

    @abstractmethod
    def rescaled(self, frequency: float, gain: float) -> "Model":
        """The model `gain` H(s / `frequency`)."""

    @abstractmethod
    def partial_fractions(self) -> tuple[ComplexArray, ComplexArray] | None:
        """Poles and residues, or None where they would not be accurate."""

    def to_scipy(self) -> Any:
        """Convert the model for `scipy.signal`.

        Returns
        -------
        scipy.signal.StateSpace
            In continuous time, with the matrices of `state_space`.

        Raises
        ------
        InputError
            If the model has a term proportional to s.

        Examples
        --------
        >>> sweep.PoleResidueModel([-1], [2], 0).to_scipy().A
        array([[-1.]])
        """
        from scipy.signal import StateSpace

        return StateSpace(*self._proper_state_space("SciPy"))

    def to_control(self) -> Any:
        """Convert the model for python-control.

        Returns
        -------
        control.StateSpace
            In continuous time, with the matrices of `state_space`.

        Raises
        ------
        InputError
            If python-control is not installed, or the model is complex or has a term proportional to s.

        Examples
        --------
        >>> float(sweep.PoleResidueModel([-1], [2], 0).to_control().dcgain())
        2.0
        """
        try:
            import control
        except ImportError:
            raise InputError("python-control is not installed. Run: pip install control") from None
        matrices = self._proper_state_space("python-control")
        if any(np.iscomplexobj(matrix) for matrix in matrices):
            raise InputError(
                "python-control holds only real systems and this one is complex. Use to_scipy()."
            )
        return control.ss(*matrices)

    def _plus_polynomial(self, fractions: ComplexArray, s: ComplexArray) -> ComplexArray:
        proper = fractions + self.D
        return proper if self.proportional is None else proper + s[:, None, None] * self.proportional

    def _proper_state_space(self, library: str) -> tuple[Array, Array, Array, Array]:
        if self.proportional is not None:
            raise InputError(
                f"A {library} system cannot hold this model's term proportional to s. "
                "Fit without it, or use state_space() and `proportional`."
            )
        return self.state_space()


def _frozen(values: ArrayLike, dtype: type | None = None) -> Array:
    array: Array = np.array(values, dtype=dtype or (complex if np.iscomplexobj(values) else float), order="C")
    array.flags.writeable = False
    return array


def _term(model: Model, name: str, shape: tuple[int, ...]) -> Array | None:
    if (given := getattr(model, name)) is None:
        return None
    if np.size(given) != np.prod(shape):
        raise InputError(f"{name} has shape {np.shape(given)}. Give it {shape}.")
    return _frozen(given).reshape(shape)


def _partial_fractions(s: ComplexArray, poles: ComplexArray, residues: ComplexArray) -> ComplexArray:
    _, outputs, inputs = residues.shape
    summed = reciprocal_differences(s, poles).T @ residues.reshape(len(poles), outputs * inputs)
    return summed.reshape(len(s), outputs, inputs)


@dataclass(frozen=True, eq=False)
class PoleResidueModel(Model):
    """H(s) = Σ residues[k] / (s − poles[k]) + D + s proportional.

    Parameters
    ----------
    poles : array_like, shape (poles,)
        In rad/s. List both poles of a conjugate pair.
    residues : array_like, shape (poles, outputs, inputs)
        Or (poles,) for one input and one output.
    D : array_like, shape (outputs, inputs)
        The constant term.
    proportional : array_like of shape (outputs, inputs), optional
        The coefficient of s.

    Raises
    ------
    InputError
        If the shapes do not fit together.

    Examples
    --------
    The impedance of 1 Ω in series with 2 H and with 4 Ω beside 0.25 F:

    >>> model = sweep.PoleResidueModel([-1], [4], D=1, proportional=2)
    >>> model([0, 1j]).ravel()
    array([5.+0.j, 3.+0.j])
    """

    poles: ComplexArray
    residues: ComplexArray
    D: Array
    proportional: Array | None = None

    def __post_init__(self) -> None:
        poles, residues = _frozen(self.poles, complex), _frozen(self.residues, complex)
        if residues.ndim == 1:
            residues = residues[:, None, None]
        if poles.ndim != 1 or residues.ndim != 3 or len(residues) != len(poles):
            raise InputError(
                f"Poles of shape {poles.shape} do not match residues of shape {residues.shape}. "
                "Give residues as (poles, outputs, inputs)."
            )
        D, proportional = (_term(self, name, residues.shape[1:]) for name in ("D", "proportional"))
        vars(self).update(poles=poles, residues=residues, D=D, proportional=proportional)

    def __call__(self, s: ArrayLike) -> ComplexArray:
        points = np.asarray(s, dtype=complex).ravel()
        return self._plus_polynomial(_partial_fractions(points, self.poles, self.residues), points)

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        n, outputs, inputs = self.residues.shape
        identity = np.eye(inputs)
        if not self._is_real():
            C = self.residues.transpose(1, 0, 2).reshape(outputs, n * inputs)
            return np.kron(np.diag(self.poles), identity), np.tile(identity, (n, 1)), C, self.D
        A, b, c = np.zeros((n, n)), np.zeros((n, 1)), np.zeros((outputs, n, inputs))
        k = 0
        for pole, residue in zip(self.poles, self.residues, strict=True):
            if pole.imag == 0:
                A[k, k], b[k], c[:, k] = pole.real, 1, residue.real
                k += 1
            elif pole.imag > 0:
                A[k : k + 2, k : k + 2] = [[pole.real, pole.imag], [-pole.imag, pole.real]]
                b[k], c[:, k], c[:, k + 1] = 2, residue.real, residue.imag
                k += 2
        return np.kron(A, identity), np.kron(b, identity), c.reshape(outputs, n * inputs), self.D.real

    def partial_fractions(self) -> tuple[ComplexArray, ComplexArray]:
        return self.poles, self.residues

    def _is_real(self) -> bool:
        """Whether conjugating every term gives the same sum, to rounding."""
        order = np.lexsort((self.poles.imag, self.poles.real))
        mirror = np.lexsort((-self.poles.imag, self.poles.real))
        if not np.array_equal(self.poles[order], self.poles[mirror].conj()):
            return False
        mismatch = np.abs(self.residues[order] - self.residues[mirror].conj())
        return bool(
            mismatch.max(initial=0) <= _CONJUGATE_TOLERANCE * np.abs(self.residues).max(initial=0)
            and np.abs(self.D.imag).max() <= _CONJUGATE_TOLERANCE * np.abs(self.D).max()
        )

    def rescaled(self, frequency: float, gain: float) -> "PoleResidueModel":
        proportional = None if self.proportional is None else self.proportional * (gain / frequency)
        return PoleResidueModel(
            self.poles * frequency, self.residues * (gain * frequency), self.D * gain, proportional
        )


@dataclass(frozen=True, eq=False)
class StateSpaceModel(Model):
    """H(s) = C (s I − A)⁻¹ B + D + s proportional.

    Parameters
    ----------
    A : array_like, shape (states, states)
        In rad/s. Its eigenvalues are the model's `poles`.
    B : array_like, shape (states, inputs)
    C : array_like, shape (outputs, states)
    D : array_like, shape (outputs, inputs)
    proportional : array_like of shape (outputs, inputs), optional
        The coefficient of s, which the reduction of a descriptor system of index 2 may have.

    Raises
    ------
    InputError
        If the shapes do not fit together.

    Examples
    --------
    >>> model = sweep.StateSpaceModel([[-1]], [[1]], [[4]], [[1]], proportional=[[2]])
    >>> model.poles
    array([-1.+0.j])
    >>> model([0, 1j]).ravel()
    array([5.+0.j, 3.+0.j])
    """

    A: Array
    B: Array
    C: Array
    D: Array
    proportional: Array | None = None

    def __post_init__(self) -> None:
        A, B, C, D = (np.atleast_2d(_frozen(matrix)) for matrix in (self.A, self.B, self.C, self.D))
        n = len(A)
        if (A.shape, B.shape, C.shape) != ((n, n), (n, D.shape[1]), (D.shape[0], n)):
            raise InputError(
                f"The shapes A {A.shape}, B {B.shape}, C {C.shape}, D {D.shape} do not fit together. "
                "Give (n, n), (n, inputs), (outputs, n) and (outputs, inputs)."
            )
        vars(self).update(A=A, B=B, C=C, D=D, proportional=_term(self, "proportional", D.shape))

    @cached_property
    def _eigen(self) -> tuple[ComplexArray, Array]:
        values, vectors = np.linalg.eig(self.A)
        return _frozen(values, complex), vectors

    @property
    def poles(self) -> ComplexArray:  # type: ignore[override]
        return self._eigen[0]

    @cached_property
    def _modes(self) -> tuple[Array, Array] | None:
        """C V and V⁻¹ B, or None where the eigenvectors V are too ill-conditioned to use."""
        vectors = self._eigen[1]
        if (inverse := trusted_inverse(vectors, _DIGITS)) is None:
            return None
        return self.C @ vectors, inverse @ self.B

    def __call__(self, s: ArrayLike) -> ComplexArray:
        points = np.asarray(s, dtype=complex).ravel()
        if (fractions := self.partial_fractions()) is None:
            from ..numerics.schur_form import SchurForm

            return self._plus_polynomial(SchurForm(self.A, self.B, self.C)(points), points)
        return self._plus_polynomial(_partial_fractions(points, *fractions), points)

    def partial_fractions(self) -> tuple[ComplexArray, ComplexArray] | None:
        if self._modes is None:
            return None
        left, right = self._modes
        return self.poles, left.T[:, :, None] * right[:, None, :]

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        return self.A, self.B, self.C, self.D

    def rescaled(self, frequency: float, gain: float) -> "StateSpaceModel":
        proportional = None if self.proportional is None else self.proportional * (gain / frequency)
        return StateSpaceModel(
            self.A * frequency, self.B * frequency, self.C * gain, self.D * gain, proportional
        )
