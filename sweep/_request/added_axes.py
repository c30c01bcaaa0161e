"""Axes that a store may lack, because it was made before they existed."""

from collections.abc import Collection

import numpy as np

from sweep._math.arrays import Array
from sweep._math.finishing.registry import STEPS
from sweep._math.parameters import BAND_LIMITED
from sweep._options.flags import BOUNDS, FLAGS, SAMPLING
from sweep._store.schema import Column, is_missing, users_noise_columns

# Every store of a method that takes one of these has its column. This list never grows.
_ORIGINAL_FLAGS = {
    *("order", "tol", "sigma", "strategy", "candidates", "freq_seed"),
    *("formulation", "solver", "weight", "proportional"),
    *(axis.name for axis in (*BOUNDS, *SAMPLING)),
}
# The default of each is neutral: with it, a method does what it did without the axis.
ADDED_AXES = {
    axis.name: axis
    for axis in (*FLAGS, BAND_LIMITED, *(parameter for step in STEPS for parameter in step.parameters))
    if axis.name not in _ORIGINAL_FLAGS
}


def is_users_column(column: Column) -> bool:
    """Whether it has the name of an added axis and yet is a parameter of a user's method."""
    has_other_type = column.name in ADDED_AXES and column.kind != ADDED_AXES[column.name].type.__name__
    return has_other_type or bool(users_noise_columns([column]))


def neutral_value(column: Column) -> object:
    """What a row from before this column stands for, or None if its cell is to stay missing."""
    if column.name not in ADDED_AXES or is_users_column(column):
        return None
    axis = ADDED_AXES[column.name]
    return None if axis.only_when else axis.default


def rows_from_before(cells: Array, methods: Array, methods_with_axis: Collection[str]) -> Array:
    """A mask of the rows that need the neutral value. Without it, they would count as another setting."""
    has_axis = np.zeros(len(cells), bool)
    for method in methods_with_axis:
        has_axis |= methods == method
    return has_axis & is_missing(cells)
