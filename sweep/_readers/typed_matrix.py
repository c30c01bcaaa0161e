"""A real matrix as it is typed in an option."""

import re

import numpy as np

from sweep._math.arrays import RealArray


def typed_matrix(text: str, shape: tuple[int, ...]) -> RealArray | None:
    """Row by row, with any brackets, commas and semicolons. None unless each entry has one finite number."""
    try:
        matrix = np.reshape([float(word) for word in re.findall(r"[^\s,;\[\]()]+", text)], shape)
    except ValueError:
        return None
    return matrix if np.isfinite(matrix).all() else None
