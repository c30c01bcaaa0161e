"""When a matrix may be worked on through its eigenvectors."""

import numpy as np

from ..arrays import Array


def trusted_inverse(vectors: Array, digits: int) -> Array | None:
    """V⁻¹ for eigenvectors V of unit length, or None if using them would keep fewer than about `digits` digits."""
    try:
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return None
    # Its largest entry is about the largest condition number of an eigenvalue.
    return inverse if np.abs(inverse).max(initial=0) < 10.0 ** (16 - digits) else None
