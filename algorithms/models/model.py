"""What every model can do, and the two rational forms: poles and residues, and state space.

A new kind of model is a frozen dataclass that derives from `Model`, with one entry in kinds.py. It must define
`__call__`, `rescaled`, `is_real` and `array_names`. Whatever else it does not define is derived from those, or is
refused with an error that says so.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError, suggest
from ..numerics.eigenvectors import trusted_inverse
from ..numerics.fractions import summed_fractions
from .poles import PoleSet
from .record import ZERO_ORDER
from .simulation import simulate
from .zeros import rank_factors, transmission_zeros

_DIGITS = 9  # that an evaluation through eigenvectors must keep
_CONJUGATE_TOLERANCE = (
    1e-9  # relative; the residues of a real model are conjugate up to the rounding of a solve
)


class Model(ABC):
    """A transfer matrix H(s), with s in rad/s and in the data's own units.

    This is the base of `PoleResidueModel`, `StateSpaceModel` and `DelayModel`. A model is immutable: its
    arrays are read-only copies.

    Attributes
    ----------
    poles : ndarray of complex, shape (poles,)
        Both poles of a conjugate pair are listed.
    D : ndarray, shape (outputs, inputs)
        The constant term.
    proportional : ndarray of shape (outputs, inputs), or None
        The matrix P of a term s P, if the model has one.
    delays : ndarray, shape (delays,)
        In seconds. It is empty unless this is a `DelayModel`.
    parameter : str
        "s", "y" or "z" if the model was fitted to network parameters, and "" otherwise.
    z0 : tuple of float
        The reference impedances of those data in ohms, where they are known.
    hold : str
        "none" or "zero-order" if the model comes from a time record, and "" otherwise. See `simulate`.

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
    delays: RealArray = np.empty(0)
    parameter: str = ""
    z0: tuple[float, ...] = ()
    hold: str = ""

    # The attributes that a store keeps. The first tells this kind from the others in a record.
    array_names: ClassVar[tuple[str, ...]] = ()
    # False for a kind that no finite A, B, C, D describe, such as a model with delays.
    is_rational: ClassVar[bool] = True
    # Each pole has a residue matrix of any rank, so fitting the residues again does not enlarge the model.
    has_free_residues: ClassVar[bool] = False
    is_interpolant: ClassVar[bool] = False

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

    @property
    @abstractmethod
    def is_real(self) -> bool:
        """Whether H(conj s) = conj H(s), so that the impulse response is real."""

    @property
    def n_states(self) -> int:
        """The number of states in `state_space` and in a netlist: poles × inputs, except for a `StateSpaceModel`.

        Examples
        --------
        >>> sweep.PoleResidueModel([-1], np.ones((1, 2, 3)), np.zeros((2, 3))).n_states
        3
        """
        return len(self.poles) * self.D.shape[1]

    @property
    def zeros(self) -> ComplexArray:
        """The finite zeros in rad/s, by rising size.

        With several inputs or outputs these are the transmission zeros: the points at which the matrix H(s)
        loses rank. A `StateSpaceModel` that is not minimal may also list the poles that cancel.

        Examples
        --------
        >>> sweep.PoleResidueModel([-1], [2], 1).zeros.real.round(6)  # (s + 3) / (s + 1)
        array([-3.])
        """
        proportional = np.zeros(self.D.shape) if self.proportional is None else self.proportional
        return transmission_zeros(*self._smallest_state_space(), proportional)

    def step_response(self, times: ArrayLike) -> Array:
        """The response to a unit step at t = 0: D + ∫₀ᵗ C exp(A τ) B dτ.

        Parameters
        ----------
        times : array_like of float
            In seconds, in any order and at any spacing. The response is 0 before t = 0.

        Returns
        -------
        ndarray, shape (times, outputs, inputs)
            Real for a real model. The Dirac impulse that a term s P gives at t = 0 is left out.

        Examples
        --------
        >>> sweep.PoleResidueModel([-1], [2], 0).step_response([0, 1, 100]).ravel().round(3)
        array([0.   , 1.264, 2.   ])
        """
        return self._time_response(times, is_step=True)

    def impulse_response(self, times: ArrayLike) -> Array:
        """The response to a unit impulse at t = 0: C exp(A t) B.

        Parameters
        ----------
        times : array_like of float
            In seconds, in any order and at any spacing. The response is 0 before t = 0.

        Returns
        -------
        ndarray, shape (times, outputs, inputs)
            Real for a real model. The Dirac impulses that D and a term s P give at t = 0 are left out.

        Examples
        --------
        >>> sweep.PoleResidueModel([-1], [2], 0).impulse_response([0, 1]).ravel().round(3)
        array([2.   , 0.736])
        """
        return self._time_response(times, is_step=False)

    def simulate(self, u: ArrayLike, fs: float, *, hold: str | None = None) -> RealArray:
        """The output for a sampled input, from rest and without offsets.

        Parameters
        ----------
        u : array_like of shape (samples, inputs) or (samples, inputs, experiments)
            Or (samples,) for one input.
        fs : float
            The sample rate in Hz.
        hold : {"zero-order", "none"}, optional
            Whether the input is held between samples, or band-limited. The default is that of the model's own time
            record, or else "zero-order". Behind a hold, the Dirac impulses of a term s P are left out.

        Returns
        -------
        ndarray
            Shaped as `u`, with the outputs in place of the inputs.

        Raises
        ------
        InputError
            If the input does not suit the model, or the model is complex.

        Examples
        --------
        >>> sweep.PoleResidueModel([-1], [2], 1).simulate([1, 1, 0], fs=1).round(3)
        array([1.   , 2.264, 1.729])
        """
        return simulate(self, u, fs, hold or self.hold or ZERO_ORDER)

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """A realization of the model without its term s P: H(s) − s P = C (s I − A)⁻¹ B + D.

        Returns
        -------
        A, B, C, D : ndarray
            They are real for a real model. A `PoleResidueModel` gives a block-diagonal A with one copy of
            each pole per input.

        Raises
        ------
        InputError
            If the model is not rational.

        Examples
        --------
        >>> A, B, C, D = sweep.PoleResidueModel([-1 + 2j, -1 - 2j], [1, 1], 0).state_space()
        >>> A
        array([[-1.,  2.],
               [-2., -1.]])
        """
        raise InputError(f"A {type(self).__name__} has no state-space form. Evaluate it with model(s).")

    def to_network(
        self, frequency_hz: ArrayLike, *, parameter: str | None = None, z0: ArrayLike | None = None
    ) -> Any:
        """Sample the model as a scikit-rf network.

        Parameters
        ----------
        frequency_hz : array_like of float
        parameter : {"s", "y", "z"}, optional
            What the model's response is. The default is what its data were.
        z0 : float or array_like of shape (ports,), optional
            The reference impedance in ohms. The default is that of the data, or else 50. It says what
            S-parameters refer to, and does not renormalize them.

        Returns
        -------
        skrf.Network

        Raises
        ------
        InputError
            If the model has not as many outputs as inputs.

        Warns
        -----
        UserWarning
            If neither the data nor `parameter` say what the response is. It is then taken as S.

        Examples
        --------
        >>> resistor = sweep.PoleResidueModel([], [], D=150)
        >>> resistor.to_network([1e6, 1e9], parameter="z").s.real.ravel().round(6)
        array([0.5, 0.5])
        """
        import skrf

        outputs, inputs = self.D.shape
        if outputs != inputs:
            raise InputError(
                f"A network has as many outputs as inputs; this model has {outputs} and {inputs}."
            )
        if not (parameter or self.parameter):
            warnings.warn("The model is taken as S-parameters. Give `parameter` to say so.", stacklevel=2)
        parameter = (parameter or self.parameter or "s").lower()
        if parameter not in ("s", "y", "z"):
            raise InputError(f"Unknown parameter '{parameter}'. {suggest(parameter, 'syz')}")
        ohms = np.ravel((self.z0 or 50.0) if z0 is None else z0)
        if len(ohms) not in (1, inputs):
            raise InputError(f"z0 has {len(ohms)} values for {inputs} ports. Give one, or one for each port.")
        hertz = np.asarray(frequency_hz, dtype=float).ravel()
        response: dict[str, Any] = {parameter: self(2j * np.pi * hertz)}
        references = np.broadcast_to(ohms, (len(hertz), inputs))
        return skrf.Network(frequency=skrf.Frequency.from_f(hertz, unit="Hz"), z0=references, **response)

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

    # The methods from here on serve the rest of polesweep. They are not part of the public interface.

    @abstractmethod
    def rescaled(self, frequency: float, gain: float) -> "Model":
        """The model `gain` H(s / `frequency`)."""

    @property
    def n_unknowns(self) -> int:
        """The real numbers that the response determines: a change of the states' coordinates is not among them."""
        outputs, inputs = self.D.shape
        per_pole = 1 + outputs * inputs if self.has_free_residues else outputs + inputs
        matrices = bool(self.D.any()) + (self.proportional is not None)
        return len(self.poles) * per_pole + matrices * outputs * inputs

    def split_by_delay(self) -> tuple["Model", list["PoleResidueModel"]]:
        """R₀ and the Rₖ of H(s) = R₀(s) + Σ exp(−s delays[k]) Rₖ(s)."""
        return self, []

    def stacked_terms(self) -> tuple["Model", list[tuple[float, int]]]:
        """One rational model for all terms, and the delay and the output of each delay line.

        Its first outputs are the undelayed part. Each further one drives a line.
        """
        return self, []

    def proper_part(self) -> Self:
        """The model without its term s P."""
        return self if self.proportional is None else replace(self, proportional=None)  # type: ignore[type-var]

    def plus_constant(self, offset: Array) -> Self:
        """The model H(s) + `offset`."""
        return replace(self, D=self.D + offset)  # type: ignore[type-var]

    def symmetric_part(self) -> "Model":
        """The model (H + Hᵀ) / 2, of a kind that has it with the same poles."""
        raise NotImplementedError(f"the symmetric part of a {type(self).__name__}")

    def of_network(self, parameter: str, z0: tuple[float, ...], hold: str = "") -> Self:
        """The same model, with a note of which network parameters it gives, and of its record's hold."""
        noted = object.__new__(type(self))  # as copy.copy does, in a fifth of its time
        vars(noted).update(vars(self), parameter=parameter, z0=z0, hold=hold)
        return noted

    def partial_fractions(self) -> tuple[ComplexArray, ComplexArray] | None:
        """Poles and residues; None if the model has none, or if they would not be accurate."""
        return None

    def as_state_space(self) -> "StateSpaceModel":
        return StateSpaceModel(*self.state_space(), self.proportional)

    def sparse_state_space(self) -> tuple[Any, Array, Array, Array]:
        """The matrices of `state_space`, with A as a `scipy.sparse.csr_array`."""
        from scipy import sparse

        A, B, C, D = self.state_space()
        return sparse.csr_array(A), B, C, D

    def to_arrays(self) -> dict[str, Array]:
        """All that defines the model, for a store."""
        return {name: array for name in self.array_names if (array := getattr(self, name)) is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(**{name: arrays[name] for name in cls.array_names if name in arrays})

    def file_arrays(self) -> dict[str, Array]:
        """What a file of matrices holds of the model, under the names of docs/export.md."""
        if len(self.poles) * self.D.shape[1] < 1000:  # loading scipy.sparse would take longer than all else
            A, B, C, D = self.state_space()
            A = A + 0.0  # no negative zeros
        else:
            sparse_A, B, C, D = self.sparse_state_space()
            A = sparse_A.toarray()
        arrays = {"A": A, "B": B, "C": C, "D": D, "poles": self.poles}
        if self.has_free_residues:
            arrays["residues"] = self.to_arrays()["residues"]
        if (P := self.proportional) is not None:
            arrays["proportional"] = P if P.imag.any() else P.real
        return arrays

    def _smallest_state_space(self) -> tuple[Array, Array, Array, Array]:
        return self.state_space()

    def _time_response(self, times: ArrayLike, is_step: bool) -> Array:
        seconds = np.asarray(times, dtype=float).ravel()
        elapsed = np.maximum(seconds, 0)
        if (fractions := self.partial_fractions()) is None:
            response = _response_by_exponential(*self.state_space()[:3], elapsed, is_step)
        else:
            response = _response_by_poles(*fractions, elapsed, is_step)
        if is_step:
            response = response + self.D
        response[seconds < 0] = 0
        return response.real if self.is_real else response

    def _plus_polynomial(self, fractions: ComplexArray, s: ComplexArray) -> ComplexArray:
        """In place."""
        fractions += self.D
        if self.proportional is not None:
            fractions += s[:, None, None] * self.proportional
        return fractions

    def _proper_state_space(self, library: str) -> tuple[Array, Array, Array, Array]:
        if self.proportional is not None:
            raise InputError(
                f"A {library} system cannot hold this model's term proportional to s. "
                "Fit without it, or use state_space() and `proportional`."
            )
        return self.state_space()


def _response_by_poles(poles: ComplexArray, residues: ComplexArray, times: RealArray, is_step: bool) -> Array:
    """Σ Rₖ exp(pₖ t), or its integral Σ Rₖ (exp(pₖ t) − 1) / pₖ, in which a pole at 0 gives Rₖ t."""
    exponents = times[:, None] * poles
    if not is_step:
        return np.tensordot(np.exp(exponents), residues, 1)
    integrals = np.expm1(exponents) / np.where(poles == 0, 1, poles)
    return np.tensordot(np.where(poles == 0, times[:, None], integrals), residues, 1)


def _response_by_exponential(A: Array, B: Array, C: Array, times: RealArray, is_step: bool) -> Array:
    """C exp(A t) B, or its integral, which is C times the upper right block of exp([[A, B], [0, 0]] t)."""
    from scipy.linalg import expm

    if not is_step:
        return np.array([C @ expm(A * time) @ B for time in times])
    states, inputs = B.shape
    augmented = np.block([[A, B], [np.zeros((inputs, states + inputs))]])
    return np.array([C @ expm(augmented * time)[:states, states:] for time in times])


def frozen(values: ArrayLike, dtype: type | None = None) -> Array:
    """A read-only copy."""
    if dtype is None:
        values = np.asarray(values)
        dtype = complex if values.dtype.kind == "c" else float
    array: Array = np.array(values, dtype, order="C")
    array.setflags(write=False)
    return array


def _term(model: Model, name: str, shape: tuple[int, ...]) -> Array | None:
    if (given := getattr(model, name)) is None:
        return None
    term = frozen(given)
    if term.size != math.prod(shape):
        raise InputError(f"{name} has shape {term.shape}. Give it {shape}.")
    return term.reshape(shape)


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

    array_names: ClassVar[tuple[str, ...]] = ("poles", "residues", "D", "proportional")
    has_free_residues = True

    def __post_init__(self) -> None:
        poles = frozen(self.poles, complex)
        residues = frozen(self.residues, complex)
        if residues.ndim == 1:
            residues = residues[:, None, None]
        if poles.ndim != 1 or residues.ndim != 3 or len(residues) != len(poles):
            raise InputError(
                f"Poles of shape {poles.shape} do not match residues of shape {residues.shape}. "
                "Give residues as (poles, outputs, inputs)."
            )
        D = _term(self, "D", residues.shape[1:])
        proportional = _term(self, "proportional", residues.shape[1:])
        vars(self).update(poles=poles, residues=residues, D=D, proportional=proportional)

    def __call__(self, s: ArrayLike) -> ComplexArray:
        points = np.asarray(s, dtype=complex).ravel()
        return self._plus_polynomial(summed_fractions(points, self.poles, self.residues), points)

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        n, outputs, inputs = self.residues.shape
        identity = np.eye(inputs)
        if not self.is_real:
            C = self.residues.transpose(1, 0, 2).reshape(outputs, n * inputs)
            return np.kron(np.diag(self.poles), identity), np.tile(identity, (n, 1)), C, self.D
        # A real pole is one state, and a pair σ ± jω is the block [[σ, ω], [−ω, σ]].
        A = np.zeros((n, n))
        b = np.zeros((n, 1))
        c = np.zeros((outputs, n, inputs))
        k = 0
        for pole, residue in zip(self.poles, self.residues, strict=True):
            if pole.imag == 0:
                A[k, k] = pole.real
                b[k] = 1
                c[:, k] = residue.real
                k += 1
            elif pole.imag > 0:
                A[k : k + 2, k : k + 2] = [[pole.real, pole.imag], [-pole.imag, pole.real]]
                b[k] = 2
                c[:, k] = residue.real
                c[:, k + 1] = residue.imag
                k += 2
        return np.kron(A, identity), np.kron(b, identity), c.reshape(outputs, n * inputs), self.D.real

    def sparse_state_space(self) -> tuple[Any, Array, Array, Array]:
        """A long channel has thousands of states, so the dense A is never formed."""
        from scipy import sparse

        # With all entries as the outputs of one input, each pole is realized once.
        order, outputs, inputs = self.residues.shape
        stacked = PoleResidueModel(self.poles, self.residues.reshape(order, outputs * inputs, 1), self.D)
        A, b, c, D = stacked.state_space()
        C = c.reshape(outputs, inputs, order).transpose(0, 2, 1).reshape(outputs, order * inputs)
        copies = sparse.csr_array(sparse.kron(sparse.csr_array(A), sparse.eye_array(inputs), format="csr"))
        return copies, np.kron(b, np.eye(inputs)), C, D.reshape(outputs, inputs)

    def _smallest_state_space(self) -> tuple[Array, Array, Array, Array]:
        """Gilbert's realization: each pole has as many states as the rank of its residue."""
        if not len(self.poles):
            return self.state_space()
        real = self.is_real
        factors = [
            rank_factors(residue.real if real and pole.imag == 0 else residue)
            for pole, residue in zip(self.poles, self.residues, strict=True)
        ]
        poles = np.repeat(self.poles, [len(right) for _, right in factors])
        c = np.vstack([left.T for left, _ in factors])
        b = np.vstack([right for _, right in factors])
        return modal_model(poles, c, b, self.D, real).state_space()

    def partial_fractions(self) -> tuple[ComplexArray, ComplexArray]:
        return self.poles, self.residues

    def symmetric_part(self) -> "PoleResidueModel":
        def mean(matrices: Array) -> Array:
            return (matrices + matrices.swapaxes(-1, -2)) / 2

        proportional = None if self.proportional is None else mean(self.proportional)
        return PoleResidueModel(self.poles, mean(self.residues), mean(self.D), proportional)

    @property
    def is_real(self) -> bool:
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
        poles = self.poles * frequency
        residues = self.residues * (gain * frequency)
        D = self.D * gain
        proportional = None if self.proportional is None else self.proportional * (gain / frequency)
        for array in (poles, residues, D, proportional):
            if array is not None:
                array.setflags(write=False)
        # The arrays are new and of the right shapes. Copying and checking them would take as long again.
        model = object.__new__(PoleResidueModel)
        vars(model).update(poles=poles, residues=residues, D=D, proportional=proportional)
        return model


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

    array_names = ("A", "B", "C", "D", "proportional")

    def __post_init__(self) -> None:
        A, B, C, D = (np.atleast_2d(frozen(matrix)) for matrix in (self.A, self.B, self.C, self.D))
        n = len(A)
        if (A.shape, B.shape, C.shape) != ((n, n), (n, D.shape[1]), (D.shape[0], n)):
            raise InputError(
                f"The shapes A {A.shape}, B {B.shape}, C {C.shape}, D {D.shape} do not fit together. "
                "Give (n, n), (n, inputs), (outputs, n) and (outputs, inputs)."
            )
        vars(self).update(A=A, B=B, C=C, D=D, proportional=_term(self, "proportional", D.shape))

    @cached_property
    def eigenpairs(self) -> tuple[ComplexArray, Array]:
        """The eigenvalues of A, and its eigenvectors V as columns."""
        values, vectors = np.linalg.eig(self.A)
        return frozen(values, complex), vectors

    @property
    def poles(self) -> ComplexArray:  # type: ignore[override]
        return self.eigenpairs[0]

    @property
    def n_states(self) -> int:
        return len(self.A)

    @property
    def is_real(self) -> bool:
        return not any(map(np.iscomplexobj, self.state_space()))

    @cached_property
    def modal_form(self) -> tuple[Array, Array] | None:
        """C V and V⁻¹ B, or None where the eigenvectors V are too ill-conditioned to use."""
        vectors = self.eigenpairs[1]
        if (inverse := trusted_inverse(vectors, _DIGITS)) is None:
            return None
        return self.C @ vectors, inverse @ self.B

    def __call__(self, s: ArrayLike) -> ComplexArray:
        points = np.asarray(s, dtype=complex).ravel()
        if (fractions := self.partial_fractions()) is None:
            from ..numerics.schur_form import SchurForm

            return self._plus_polynomial(SchurForm(self.A, self.B, self.C)(points), points)
        return self._plus_polynomial(summed_fractions(points, *fractions), points)

    def partial_fractions(self) -> tuple[ComplexArray, ComplexArray] | None:
        if self.modal_form is None:
            return None
        left, right = self.modal_form
        return self.poles, left.T[:, :, None] * right[:, None, :]

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        return self.A, self.B, self.C, self.D

    def as_state_space(self) -> "StateSpaceModel":
        return self

    def rescaled(self, frequency: float, gain: float) -> "StateSpaceModel":
        proportional = None if self.proportional is None else self.proportional * (gain / frequency)
        root = (
            math.sqrt(abs(frequency * gain)) or 1.0
        )  # B and C share the factor, so that they stay alike in size
        B, C = self.B * root, self.C * (frequency * gain / root)
        return StateSpaceModel(self.A * frequency, B, C, self.D * gain, proportional)


def modal_model(
    poles: ComplexArray, c: ComplexArray, b: ComplexArray, D: Array, real: bool
) -> StateSpaceModel:
    """The model Σ cₖ bₖᵀ / (s − pₖ) + D, with one state per pole.

    `c` has shape (poles, outputs) and `b` (poles, inputs). A real model is built from its real poles and those
    above the real axis alone.
    """
    if not real:
        return StateSpaceModel(np.diag(poles), b, c.T, D)
    single = poles.imag == 0
    upper = poles.imag > 0
    A, _ = PoleSet(poles[single].real, poles[upper]).modal_pair()
    B = np.vstack([b[single].real, 2 * b[upper].real, -2 * b[upper].imag])
    C = np.vstack([c[single].real, c[upper].real, c[upper].imag]).T
    return StateSpaceModel(A, B, C, D.real)
