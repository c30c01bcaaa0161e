"""A model's matrices with a sparse A: a long channel has thousands of states, and nearly all of A is zeros."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sweep._algorithms.arrays import Array
from sweep._algorithms.models.model import Model, PoleResidueModel


class Realization(NamedTuple):
    A: Any
    B: Array
    C: Array
    D: Array


def sparse_realization(model: Model) -> Realization:
    """The matrices of `model.state_space()`."""
    if not isinstance(model, PoleResidueModel):
        A, B, C, D = model.state_space()
        return Realization(sparse.csr_array(A), B, C, D)
    # With all entries as the outputs of one input, each pole is realized once.
    order, outputs, inputs = model.residues.shape
    single = PoleResidueModel(model.poles, model.residues.reshape(order, outputs * inputs, 1), model.D)
    A, b, c, D = single.state_space()
    C = c.reshape(outputs, inputs, order).transpose(0, 2, 1).reshape(outputs, order * inputs)
    copies = sparse.csr_array(sparse.kron(sparse.csr_array(A), sparse.eye_array(inputs), format="csr"))
    return Realization(copies, np.kron(b, np.eye(inputs)), C, D.reshape(outputs, inputs))
