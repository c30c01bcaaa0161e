"""A band that covers the dynamics of a system for which none was given."""

import numpy as np

from sweep._math.models.system import System
from sweep._math.systems.spectrum import all_poles, extreme_poles
from sweep._options.spelling import option
from sweep._readers.request import Request

_FEW_STATES = 300  # up to here all the eigenvalues take a fraction of a second
_WIDEST_SPAN = 1e10  # poles further apart than this are the rounding of poles at zero or at infinity


def estimate_band(request: Request, system: System) -> tuple[float, float]:
    """Whole decades, in rad/s, from below the slowest pole to above the fastest finite one."""
    with np.errstate(all="ignore"):
        sizes = np.abs(all_poles(system) if system.n_states <= _FEW_STATES else extreme_poles(system))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        raise request.error(
            f"has no finite, nonzero pole from which to choose a band. Give {option('band')} or {option('omega')}."
        )
    if system.E is None:
        sizes = sizes[sizes >= sizes.max() * 1e-14]
    else:
        typical = np.sort(sizes)[(len(sizes) - 1) // 2]
        sizes = sizes[(sizes >= typical / _WIDEST_SPAN) & (sizes <= typical * _WIDEST_SPAN)]
    return 10.0 ** np.floor(np.log10(sizes.min() / 3)), 10.0 ** np.ceil(np.log10(sizes.max() * 3))
