"""Least squares over the residues of a model whose poles and delays are given."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..fitting.regularized_fit import allowance_for_integrators, penalty_frequencies
from ..fitting.target import Target
from ..models.delayed import DelayModel
from ..models.model import PoleResidueModel
from ..numerics.least_squares import as_real, ridge_whitener, triangular_factor
from .structure import Terms

# A term as large as the data's peak, at one frequency outside the band, counts like this share of the squared error.
_REGULARIZATION = 0.02
# Inside the band a lighter penalty is enough. It only has to keep two terms from cancelling each other.
_IN_BAND_WEIGHT = 0.1
_IN_BAND_POINTS = 6
_BAND_PASS = 0.1  # a band that starts above this share of its end says nothing about 0 Hz
_RIDGE_WEIGHT = 2.0
_SEEN = 0.1  # a pole whose half-width is three gaps between samples needs no ridge


@dataclass(frozen=True, eq=False)
class Block:
    """Entries with the same terms and weights, which share one factorization.

    Its columns are the samples, and then the penalty frequencies once for each term.

    Attributes
    ----------
    entries, terms : ndarray of int
    points : ndarray of int, shape (columns,)
        The place of each column in `DelayFit.functions`.
    factors : ndarray of complex, shape (terms, columns)
        wᵢ exp(−jωᵢ τₖ) at a sample. At a penalty frequency, its weight for one term and 0 for the others.
    term_of, function_of : ndarray of int, shape (unknowns,)
        The term of each unknown, and its row in `DelayFit.functions`.
    """

    entries: Array
    terms: Array
    points: Array
    factors: ComplexArray
    term_of: Array
    function_of: Array

    def basis(self, functions: ComplexArray) -> RealArray:
        """Shape (unknowns, 2 columns), with real and imaginary parts interleaved."""
        rows = functions.take(self.points, axis=1)[self.function_of]
        ends = np.searchsorted(self.term_of, self.terms, side="right")
        for part, factor in zip(np.split(rows, ends[:-1]), self.factors, strict=True):
            part *= factor
        return as_real(rows)


class DelayFit:
    """Fit the residues of H(s) = Σ exp(−s τₖ) Rₖ(s) at a given structure, by regularized least squares.

    It minimizes Σᵢ wᵢ² ‖H(jωᵢ) − Hᵢ‖² + Σₖ Σₘ uₘ² ‖Rₖ(jvₘ)‖², where most of the vₘ lie outside the band. The
    penalty is on each term by itself, because terms that cancel at one frequency add up at another. A ridge keeps
    down the residues of poles that are too narrow for the samples.

    Parameters
    ----------
    target : Target
        Weighted samples. Weights of rotated entries are replaced by those of their samples.
    structure : Terms
    rms : float
        The error that is expected. The uₘ follow it, so that exact data are not biased.

    Attributes
    ----------
    s : ndarray of complex
        The samples, and then the penalty frequencies.
    functions : ndarray of complex, shape (poles + 2, points)
        The real partial fractions of `structure.poles`, then 1 and s: at `s`, and then in the ridge's columns.
    coefficients : ndarray, shape (terms, poles + 2, entries)
        Of the functions in each Rₖ.
    whiteners : list of ndarray
        For each block, the T that makes the rows of T `basis` orthonormal.
    residuals : list of ndarray
        For each block, of shape (entries, 2 columns).
    data_residual : ndarray of complex, shape (entries, samples)
        The weighted data less the weighted model.
    cost : float
        What is minimized.
    penalty_factor : float
        1 + 0.02 Σ gain², over the terms and the vₘ.
    """

    def __init__(self, target: Target, structure: Terms, rms: float) -> None:
        self.data = target
        self.structure = structure
        self.poles = structure.poles
        self.expected_rms = rms
        self.weights = np.broadcast_to(entry_weights(target), target.samples.columns.shape).T
        self.data_residual = target.samples.columns.T * self.weights
        squared_peak = np.sum(np.abs(target.samples.columns[target.sample_rows]) ** 2, axis=1).max()
        # The penalty's share of the squared error is this scale times the penalty.
        penalty_scale = 1 / (max(rms, 1e-15) ** 2 * self.data_residual.size)
        omega, shares = self._penalty_points()
        self.s = np.append(target.samples.s, 1j * omega)
        ridges = self._ridge_columns()
        shares = np.append(shares, np.ones(ridges.shape[1]))
        self.functions = np.hstack([self.functions_at(self.s), ridges])
        self.functions[-1, target.sample_rows.stop :] = 0
        self.blocks = self._blocks(shares * math.sqrt(_REGULARIZATION / (penalty_scale * squared_peak)))
        self.coefficients = np.zeros((len(structure.delays), len(self.functions), len(self.data_residual)))
        self.whiteners: list[RealArray] = []
        self.residuals: list[RealArray] = []
        for block in self.blocks:
            self._solve(block)
        self.squared_errors = np.sum(as_real(self.data_residual) ** 2, axis=1)
        penalty = sum(np.sum(each[:, 2 * len(target.weights) :] ** 2) for each in self.residuals)
        self.cost = float(self.squared_errors.sum() + penalty)
        self.penalty_factor = float(1 + penalty * penalty_scale)

    def functions_at(self, s: ComplexArray) -> ComplexArray:
        functions = self.poles.partial_fractions(s, spare_rows=2)
        functions[-2] = 1
        functions[-1] = s
        return functions

    def _penalty_points(self) -> tuple[RealArray, RealArray]:
        """The vₘ, and their uₘ in units of the regularization weight."""
        sampled = self.data.samples.omega[self.data.sample_rows]
        omega, unseen = penalty_frequencies(self.poles, sampled)
        # Near 0 Hz a penalty on the terms would pull down the response, or spread it over all delays.
        is_outside = (omega > sampled[-1]) | ((omega < sampled[0]) & (sampled[0] > _BAND_PASS * sampled[-1]))
        in_band = sampled[np.linspace(0, len(sampled) - 1, _IN_BAND_POINTS + 1)[1:].astype(int)]
        shares = np.append(np.sqrt(unseen[is_outside]), np.full(len(in_band), _IN_BAND_WEIGHT))
        return np.append(omega[is_outside], in_band), shares

    def _ridge_columns(self) -> ComplexArray:
        """Further columns of `functions`, one for each pole that is narrow beside the gap between the samples.

        Such a pole rings for longer than the samples resolve, so they cannot tell which delay it belongs to. Its column
        holds its own peak gain, and the least gains that fit are the smoothest response between the samples.
        """
        sampled = self.data.samples.omega[self.data.sample_rows]
        poles = self.poles.distinct
        places = np.abs(poles.imag)
        gaps = np.maximum(np.interp(places, sampled, np.gradient(sampled)), sampled[0] - places)
        # The few samples within its width must fix its residue in every term.
        gaps *= max(self.structure.support.sum(axis=0).max() / 2, 1)
        unseen = gaps**2 / (gaps**2 + poles.real**2) - _SEEN
        narrow = np.flatnonzero((unseen > 0) & (places <= sampled[-1]))
        gains = _RIDGE_WEIGHT * np.sqrt(unseen[narrow]) / np.abs(poles.real[narrow])
        gains *= allowance_for_integrators(self.data, np.abs(poles[narrow]))
        columns = np.zeros((len(self.poles) + 2, len(narrow)), complex)
        columns[narrow, np.arange(len(narrow))] = gains
        is_pair = narrow >= len(self.poles.real)
        columns[narrow[is_pair] + len(self.poles.upper), np.flatnonzero(is_pair)] = 1j * gains[is_pair]
        return columns

    def _blocks(self, penalty_weights: RealArray) -> list[Block]:
        structure = self.structure
        alike: dict[bytes, list[int]] = {}
        for entry in np.flatnonzero(structure.support.any(axis=0)).tolist():
            key = structure.support[:, entry].tobytes() + self.weights[entry].tobytes()
            alike.setdefault(key, []).append(entry)
        samples = len(self.data.weights)
        phases = np.exp(-structure.delays[:, None] * self.data.samples.s)
        undelayed = np.arange(len(self.poles) + 1 + self.data.proportional)
        blocks = []
        for entries in alike.values():
            terms = np.flatnonzero(structure.support[:, entries[0]])
            points = np.append(
                np.arange(samples), np.tile(samples + np.arange(len(penalty_weights)), len(terms))
            )
            penalties = np.kron(np.eye(len(terms)), penalty_weights)
            factors = np.hstack([phases[terms] * self.weights[entries[0]], penalties])
            functions = [structure.shared_rows if term else undelayed for term in terms]
            term_of = np.repeat(terms, [len(each) for each in functions])
            blocks.append(
                Block(np.array(entries), terms, points, factors, term_of, np.concatenate(functions))
            )
        return blocks

    def responses(self, block: Block) -> RealArray:
        """What the block's basis is fitted to: the weighted data, and zeros at the penalty frequencies."""
        values = self.data.samples.columns.T[block.entries] * self.weights[block.entries]
        return as_real(np.pad(values, ((0, 0), (0, len(block.points) - values.shape[1]))))

    def _solve(self, block: Block) -> None:
        basis = block.basis(self.functions)
        whitener = ridge_whitener(basis)
        responses = self.responses(block)
        solution = least_squares(responses, basis, whitener)
        # A step of iterative refinement wins back digits that the normal equations lose.
        solution += least_squares(responses - solution @ basis, basis, whitener)
        residual = responses - solution @ basis
        self.coefficients[block.term_of[:, None], block.function_of[:, None], block.entries] = solution.T
        self.whiteners.append(whitener)
        self.residuals.append(residual)
        self.data_residual[block.entries] = residual.view(complex)[:, : self.data_residual.shape[1]]

    @property
    def rms(self) -> float:
        return math.sqrt(self.squared_errors.sum() / self.data_residual.size)

    @property
    def squared_score(self) -> float:
        """The squared error times `penalty_factor`. Unlike `cost`, it compares across regularization weights."""
        score = float(self.squared_errors.sum() * self.penalty_factor)
        return max(score, 1e-300) if math.isfinite(score) else math.inf

    @property
    def score(self) -> float:
        """In the units of `rms`."""
        return math.sqrt(self.squared_score / self.data_residual.size)

    @property
    def size(self) -> int:
        return self.structure.size

    @property
    def unknowns(self) -> float:
        """An unknown fits most noise in the entries that have most, and a delay counts as its size."""
        shares = self.squared_errors / (self.squared_errors.mean() + 1e-300)
        return float(self.structure.unknowns @ shares + self.structure.size * shares.max())

    @property
    def work(self) -> float:
        """About the multiplications that this fit took, counting elementwise steps at their slower pace."""
        return float(sum(len(each.points) * (len(each.term_of) + 50) ** 2 for each in self.blocks))

    def refitted(self, structure: Terms, target: Target | None = None) -> "DelayFit":
        """Another fit, with the regularization weight that suits this one's error."""
        return DelayFit(target or self.data, structure, self.rms / math.sqrt(self.penalty_factor))

    def losses(self, chosen: list[Array], block: int) -> RealArray:
        """How much each entry's cost rises without each set of a block's unknowns, with shape (sets, entries).

        It is cᵀ V⁻¹ c, where c are those unknowns and V is their part of the covariance Tᵀ T.
        """
        each = self.blocks[block]
        solution = self.coefficients[each.term_of, each.function_of][:, each.entries]
        losses = np.zeros((len(chosen), len(each.entries)))
        for index, mask in enumerate(chosen):
            if mask.any():
                factor = triangular_factor(self.whiteners[block].T[mask])
                losses[index] = np.sum(np.linalg.solve(factor.T, solution[mask]) ** 2, axis=0)
        return losses

    def model(self) -> DelayModel:
        return self._model

    @cached_property
    def _model(self) -> DelayModel:
        return self.model_of(self.coefficients)

    def model_of(self, coefficients: RealArray) -> DelayModel:
        structure = self.structure
        shape = self.data.samples.values.shape[1:]
        matrices = coefficients.reshape(*coefficients.shape[:2], *shape)
        residues = self.poles.residues(matrices.swapaxes(0, 1)).swapaxes(0, 1)
        proportional = matrices[0, -1] if self.data.proportional else None
        undelayed = PoleResidueModel(self.poles.all, residues[0], matrices[0, -2], proportional)
        is_used = structure.support[0].any()
        return DelayModel(
            structure.delays[1:],
            structure.shared.all,
            residues[1:, structure.shared_rows],
            undelayed.poles if is_used else undelayed.poles[:0],
            undelayed.residues if is_used else undelayed.residues[:0],
            undelayed.D,
            undelayed.proportional,
        )


def entry_weights(target: Target) -> RealArray:
    """Each entry has its own delays, so entries cannot be rotated. Shape (samples, entries) or (samples, 1)."""
    return target.value_weights if target.rotation is None else target.weights[:, None]


def least_squares(rows: RealArray, basis: RealArray, whitener: RealArray) -> RealArray:
    """The c that minimize ‖rows − c basis‖."""
    return rows @ basis.T @ whitener.T @ whitener
