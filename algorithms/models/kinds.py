"""The kinds of model that a store can hold. A new kind is a subclass of `Model` and one entry here."""

from collections.abc import Mapping

from ..arrays import Array
from .barycentric import BarycentricModel
from .delayed import DelayModel
from .model import Model, PoleResidueModel, StateSpaceModel

# A record is of the first kind whose first array it holds, so a kind comes before those that it extends.
KINDS: tuple[type[Model], ...] = (
    BarycentricModel,
    DelayModel,
    PoleResidueModel,
    StateSpaceModel,
)


def model_from_arrays(arrays: Mapping[str, Array]) -> Model | None:
    """The inverse of `Model.to_arrays`. None if the arrays hold no model."""
    for kind in KINDS:
        if kind.array_names[0] in arrays:
            return kind.from_arrays(arrays)
    return None
