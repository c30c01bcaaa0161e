"""The ADI shifts of a system whose poles are all real and negative, which can be chosen before the first step.

If the poles lie in [−b, −a], the J shifts b dn((2j − 1) K / 2J) minimize the largest factor by which any part of the
residual is multiplied. That factor is about 2 exp(−π² J / 2K), where K ≈ ln(4b / a) is the quarter period of the
elliptic function (Wachspress, "The ADI Model Problem", 2013).
"""

import math
from typing import Any

import numpy as np

from ..models.system import System
from .pencil import Factorization, SingularMatrix, is_diffusive, mass

_POWER_STEPS = 20
_MARGIN = 1.5  # the power iteration approaches each end of the spectrum from inside
_WIDEST_SPAN = 1e11  # beyond this, the slowest pole may be the rounding of a pole at 0


def optimal_shifts(system: System, reduction: float) -> list[float]:
    """Shifts that multiply the residual by about `reduction`; none unless E and −A are symmetric and definite."""
    if not is_diffusive(system):
        return []
    fastest = _MARGIN * _largest_eigenvalue(-system.A, mass(system))
    slowest = 1 / (_MARGIN * _largest_eigenvalue(mass(system), -system.A))
    if not fastest < _WIDEST_SPAN * slowest:
        return []
    quarter_period = math.log(4 * fastest / slowest)
    pairs = math.ceil(quarter_period * math.log(2 / reduction) / math.pi**2)
    # The modulus is so near 1 that dn is 1 / cosh up to K / 2. The other half is the mirror image about √(ab).
    factors = np.cosh((np.arange(pairs) + 0.5) * quarter_period / (2 * pairs))
    # The slow poles come first, because what is left of them weighs most in the H2 norm.
    return [*(slowest * factors).tolist(), *(fastest / factors[::-1]).tolist()]


def _largest_eigenvalue(matrix: Any, weight: Any) -> float:
    """Of `matrix` x = λ `weight` x, roughly. It is infinite if `weight` is not positive definite."""
    try:
        factors = Factorization(weight, is_definite=True)
    except SingularMatrix:
        return math.inf
    if not factors.proves_definite:
        return math.inf
    vector = np.random.default_rng(0).standard_normal(weight.shape[0])
    for _ in range(_POWER_STEPS):
        vector = factors.solve(matrix @ vector)
        vector /= np.abs(vector).max()
    quotient = float(vector @ (matrix @ vector) / (vector @ (weight @ vector)))
    return quotient if quotient > 0 else math.inf
