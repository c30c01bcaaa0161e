"""The H2 error between a system G and a model R, where ‖G‖² = 1/2π ∫ ‖G(jω)‖_F² dω.

For a stable R = Σ Rₖ / (s − pₖ), residue calculus gives

    ‖G − R‖² = ‖G‖² − 2 Re Σₖ tr(Rₖᴴ G(−p̄ₖ)) − Σₖ Σₗ tr(Rₖᴴ Rₗ) / (p̄ₖ + pₗ)

(Antoulas, Beattie and Gugercin, "Interpolatory Methods for Model Reduction", 2020). Where its terms cancel, the
integral is computed by quadrature.
"""

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..memoization import memoized
from ..models.model import Model, StateSpaceModel
from ..models.system import System
from .analysis import analyse, parts_of
from .dense import MAX_DENSE_STATES, DenseSystem, squared_norm
from .descriptor import has_singular_mass
from .parts import Parts
from .unstable import is_stable

# The closed form subtracts nearly equal terms. It is used while the result keeps about four digits.
_CANCELLATION = 1e-10
# Panels of this width, in distances to the nearest pole, and with this many points give about seven digits.
_PANEL_WIDTH = 0.67
_GAUSS_POINTS = 6
_PAST_THE_POLES = 10  # times the largest pole; beyond that, the integrand is smooth in 1/ω
_UNCERTAIN_SHARE = 0.05  # at most this share of a reported error is the uncertainty of the stable part


@memoized
def has_h2_norm(system: System) -> bool:
    """Whether the norm exists and is cheap enough to compute for a method that does not need a Gramian."""
    return (
        system.n_states <= MAX_DENSE_STATES and not has_singular_mass(system) and is_stable(analyse(system))
    )


def h2_error(system: System, model: Model) -> float | None:
    """The relative H2 error of a model of the system's stable part; None if it is below the `resolution`.

    The uncertainty of the computed stable part is added, so that the result errs upwards.
    """
    parts = parts_of(system)
    if model.proportional is not None or parts.kept.proportional is not None:
        if not np.array_equal(np.asarray(model.proportional), np.asarray(parts.kept.proportional)):
            return np.inf
        model = StateSpaceModel(*model.state_space())
    error = relative_error(parts.stable, model)
    return None if error < resolution(parts) else error + parts.uncertainty


def resolution(parts: Parts) -> float:
    """The smallest relative H2 error that the accuracy of the computed stable part can resolve."""
    return parts.uncertainty / _UNCERTAIN_SHARE


def why_no_h2_error(parts: Parts, model: Model) -> str:
    """The remark for a row whose error is below the resolution, and "" for any other."""
    if not (parts.uncertainty and relative_error(parts.stable, model) < resolution(parts)):
        return ""
    bound = resolution(parts) + parts.uncertainty
    return f"no err_h2: it is below {bound:.1e}, the smallest that can be resolved for this system"


def relative_error(full: DenseSystem, model: Model) -> float:
    """‖G − R‖ / ‖G‖ over the imaginary axis, both without their constant terms.

    That is the H2 error if the model is stable, and the L2 error if it is not.
    """
    if (model.poles.real == 0).any():
        return np.inf
    fractions = model.partial_fractions()
    squared = None if fractions is None else closed_form_error(full, *fractions)
    if squared is None:
        has_pairs = np.array_equal(np.sort_complex(model.poles), np.sort_complex(model.poles.conj()))
        real = full.is_real and has_pairs
        omega, weights = quadrature(np.append(full.poles, model.poles), real)
        difference = full.form(1j * omega) - (model(1j * omega) - model.D)
        squared = weights @ np.sum(np.abs(difference) ** 2, axis=(1, 2))
    return float(np.sqrt(squared / squared_norm(full)))


def quick_error(full: DenseSystem, model: Model) -> float:
    """The squared error where the closed form gives it, and 0 where it is too small for that."""
    fractions = model.partial_fractions()
    squared = None if fractions is None else closed_form_error(full, *fractions)
    return 0.0 if squared is None else squared


def closed_form_error(full: DenseSystem, poles: ComplexArray, residues: ComplexArray) -> float | None:
    """‖G − R‖² by the module's formula, or None where rounding would swamp it.

    `poles` has shape (n,), and `residues` has shape (n, outputs, inputs).
    """
    flat = residues.reshape(len(poles), full.D.size)
    squared = squared_norm(full)
    size = squared  # the sum of the terms' magnitudes, which sets the rounding error
    # Unstable terms are orthogonal to the stable ones and to the system.
    for sign, side in ((-1, poles.real < 0), (1, poles.real > 0)):
        if side.any():
            points = poles[side]
            terms = flat[side]
            products = (terms.conj() @ terms.T) / (points.conj()[:, None] + points)
            squared += sign * products.sum().real
            size += np.abs(products).sum()
            if sign < 0:
                squared -= 2 * np.vdot(terms, full.form(-points.conj())).real
    return float(squared) if squared > _CANCELLATION * size else None


def quadrature(poles: ComplexArray, real: bool) -> tuple[RealArray, RealArray]:
    """Frequencies and weights for 1/2π times the integral over the axis, of a function with these poles.

    For a real function the rule covers omega > 0 with doubled weights.
    """
    end = _PAST_THE_POLES * np.abs(poles).max()
    omega, weights = panels(poles, 0.0 if real else -end, end)
    nodes, shares = _gauss_rule()
    # Beyond the last panel, omega = end / x turns the tail into a smooth integral over (0, 1).
    tail = (end / nodes)[::-1]
    tail_weights = (shares * end / nodes**2)[::-1]
    omega = np.append(omega, tail)
    weights = np.append(weights, tail_weights)
    if real:
        return omega, weights / np.pi
    return np.append(-tail[::-1], omega), np.append(tail_weights[::-1], weights) / (2 * np.pi)


def panels(poles: ComplexArray, low: float, high: float) -> tuple[RealArray, RealArray]:
    """The rule for ∫ dω from `low` to `high`. Its Gauss panels are about as wide as their distance to the poles."""
    edges = [low]
    while edges[-1] < high:
        distance = np.abs(poles - 1j * edges[-1]).min()
        edges.append(min(high, edges[-1] + max(_PANEL_WIDTH * distance, 1e-13 * abs(edges[-1]))))
    nodes, shares = _gauss_rule()
    widths = np.diff(edges)[:, None]
    return (np.array(edges[:-1])[:, None] + widths * nodes).ravel(), (widths * shares).ravel()


def _gauss_rule() -> tuple[RealArray, RealArray]:
    """On (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    return (nodes + 1) / 2, weights / 2
