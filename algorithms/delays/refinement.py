"""Moving the poles and the delays of a fit: by delayed vector fitting, and by variable projection.

References: A. Chinea, P. Triverio and S. Grivet-Talocia, IEEE Trans. Advanced Packaging 33(1), 2010, for the first.
L. Kaufman, "A variable projection method for solving separable nonlinear least squares problems", BIT 15, 1975.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import RealArray
from ..fitting.descent import Limits, descend
from ..fitting.target import Target
from ..models.delayed import DelayModel
from ..models.poles import PoleSet
from ..numerics.fractions import reciprocal_differences
from ..numerics.least_squares import as_real, triangular_factor
from ..regions.geometry import holds, reflect_inside
from ..regions.region import Region
from .linear_fit import DelayFit, least_squares
from .structure import Terms

# No shared pole is farther out, in ends of the band. Terms then roll off soon, which the check of passivity needs.
_FARTHEST = 10.0
# A shorter delay turns the phase by less than 0.3 rad, which a pole does as well, and it would slow a simulator.
SHORTEST_DELAY = 0.05
_LEAST_DAMPING = 0.05  # of the spacing of the samples, which cannot see a narrower resonance
_SMALLEST_CONSTANT = 1e-8  # of a relaxed denominator; below it, its zeros are near infinity
_STALL = 2e-2  # a gain of five steps that is not worth five more
_POLISH_STEPS = 40
_MOST_PASSES = 6
_SLOW_PROGRESS = 0.8  # of the score; descent is then faster than relocation


def _near_the_band(poles: PoleSet, fit: DelayFit, region: Region) -> PoleSet:
    radius = _FARTHEST * fit.data.samples.omega[fit.data.sample_rows][-1]
    sizes = np.abs(poles.distinct)
    # Beyond the radius the order of the sizes is kept, so that no two poles meet.
    limited = np.where(sizes > radius, radius * (1.5 - 0.5 * radius / np.maximum(sizes, radius)), sizes)
    nearer = poles.moved_to(poles.distinct * np.where(sizes > 1.5 * radius, limited / sizes, 1))
    return nearer if holds(region, nearer) else poles


def relocated(fit: DelayFit, region: Region, relaxed: bool = True) -> tuple[DelayFit, float]:
    """One step of vector fitting on the shared poles, and the norm of the denominator's residues.

    It minimizes Σ wᵢ² ‖Σₖ exp(−jωᵢ τₖ) Nₖ(jωᵢ) − σ(jωᵢ) Hᵢ‖² over the Nₖ and a scalar σ, all with the present poles.
    The zeros of σ are the new ones.
    """
    structure = fit.structure
    samples = len(fit.data.weights)
    denominator = fit.functions[np.append(structure.shared_rows, -2), :samples]
    factors = []
    for block, whitener in zip(fit.blocks, fit.whiteners, strict=True):
        basis = block.basis(fit.functions)
        for response in fit.responses(block).view(complex):
            products = np.zeros((len(denominator), len(response)), complex)
            products[:, :samples] = denominator * response[:samples]
            rows = as_real(products)
            factors.append(triangular_factor(rows - least_squares(rows, basis, whitener) @ basis))
    scale = 1 / np.linalg.norm(denominator, axis=1)
    _, singular_values, Vt = np.linalg.svd(np.vstack(factors) * scale, full_matrices=False)
    inverse = scale[:, None] * Vt.T / np.hypot(singular_values, 1e-14 * singular_values[0] + 1e-100)
    # Relaxed: the real part of σ sums to a constant. Plain: its constant term is fixed.
    mean = denominator.real.mean(axis=1)
    terms = inverse @ (inverse.T @ mean)
    if not relaxed or abs(terms[-1]) < _SMALLEST_CONSTANT * abs(terms @ mean):
        terms = inverse @ inverse[-1]
    residues = terms[:-1] / terms[-1]
    A, b = structure.shared.modal_pair()
    zeros = reflect_inside(region, PoleSet.of(np.linalg.eigvals(A - np.outer(b, residues))))
    moved = replace(structure, shared=_near_the_band(zeros, fit, region))
    return fit.refitted(moved), float(np.linalg.norm(residues))


def _linearize(fit: DelayFit) -> tuple[RealArray, RealArray]:
    """J and r of `descend`, over the poles' coordinates and then the delays, from Kaufman's Jacobian."""
    order = len(fit.poles)
    reals = len(fit.poles.real)
    distinct = len(fit.poles.distinct)
    samples = len(fit.data.weights)
    squares = reciprocal_differences(fit.s, fit.poles.all) ** 2
    squares = np.pad(
        squares, ((0, 0), (0, fit.functions.shape[1] - len(fit.s)))
    )  # the ridge's weights are held
    size = order + fit.structure.n_delays
    gram = np.zeros((size + 1, size + 1))  # of [J r]
    for block, whitener, residuals in zip(fit.blocks, fit.whiteners, fit.residuals, strict=True):
        basis = block.basis(fit.functions)
        slopes = squares.take(block.points, axis=1)
        is_delayed = block.terms > 0
        places = np.concatenate([np.arange(order), order - 1 + block.terms[is_delayed], [size]])
        for entry, residual in zip(block.entries, residuals, strict=True):
            coefficients = fit.coefficients[block.terms, :, entry]
            by_pole = (fit.poles.residues(coefficients.T) @ block.factors) * slopes
            upper = by_pole[reals:distinct]
            lower = by_pole[distinct:]
            terms = (coefficients[is_delayed] @ as_real(fit.functions)).view(complex)
            by_delay = block.factors[is_delayed]
            by_delay[:, :samples] *= -fit.s[:samples] * terms[:, :samples]
            by_delay[:, samples:] = 0
            rows = as_real(np.vstack([by_pole[:reals], upper + lower, 1j * (upper - lower), by_delay]))
            rows = np.vstack([rows - least_squares(rows, basis, whitener) @ basis, residual])
            gram[np.ix_(places, places)] += rows @ rows.T
    scale = np.sqrt(gram.diagonal()) + 1e-150
    eigenvalues, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    factor = np.sqrt(eigenvalues.clip(min=0))[:, None] * vectors.T * scale
    return factor[:, :-1], factor[:, -1]


def refined(
    fit: DelayFit, region: Region, steps: int, *, stall: float = _STALL, moves_delays: bool = True
) -> DelayFit:
    """After at most so many steps of Levenberg–Marquardt on the poles and the delays. The cost does not rise."""

    def linearize(start: DelayFit) -> tuple[RealArray, RealArray]:
        J, r = _linearize(start)
        J[:, len(start.poles) :] *= moves_delays
        return J, r

    def move(start: DelayFit, poles: PoleSet, shifts: RealArray) -> DelayFit:
        structure = start.structure.with_poles(poles)
        delays = np.append(0.0, np.maximum(structure.delays[1:] + moves_delays * shifts, SHORTEST_DELAY))
        structure = replace(structure, shared=_near_the_band(structure.shared, start, region), delays=delays)
        return DelayFit(start.data, structure, start.expected_rms)

    if not fit.blocks or not math.isfinite(fit.cost):
        return fit
    omega = fit.data.samples.omega[fit.data.sample_rows]
    points = fit.poles.distinct
    spacing = np.interp(np.abs(points.imag), omega, np.gradient(omega))
    least_damping = np.minimum(-0.1 * points.real, _LEAST_DAMPING * spacing)
    return descend(fit, linearize, move, Limits(region, least_damping, steps, stall, slides=False))


def optimized(fit: DelayFit, region: Region, relocations: int, steps: int) -> DelayFit:
    """The best of some relocations, refined."""
    best = fit
    for count in range(relocations if fit.blocks else 0):
        fit, _ = relocated(fit, region)
        is_slow = fit.squared_score > _SLOW_PROGRESS * best.squared_score
        best = min(best, fit, key=lambda each: each.squared_score)
        if (is_slow and count) or not math.isfinite(fit.squared_score):
            break
    return min(
        best, refined(best.refitted(best.structure), region, steps), key=lambda each: each.squared_score
    )


def converged(fit: DelayFit, region: Region, steps: int, stall: float = _STALL) -> DelayFit:
    """Refined in passes, each with a penalty as light as the error has become, until the error no longer halves."""
    for _ in range(_MOST_PASSES):
        latest = refined(fit.refitted(fit.structure), region, steps, stall=stall)
        is_slow = not latest.squared_score < fit.squared_score / 4
        fit = min(fit, latest, key=lambda each: each.squared_score)
        if is_slow:
            break
    return fit


def polish_delays(model: DelayModel, target: Target, region: Region) -> DelayModel | None:
    """A model with the same terms that is no worse on the samples. None if either is complex."""
    if not (model.is_real and target.samples.is_real):
        return None
    structure = Terms.of(model)
    structure = structure.with_poles(reflect_inside(region, structure.poles))
    fit = converged(DelayFit(target, structure, target.rms_error(model)), region, _POLISH_STEPS, stall=1e-3)
    return min(fit.model(), model, key=target.rms_error)
