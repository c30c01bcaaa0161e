"""Systems of which a part is kept exactly: the polynomial part, and unstable or marginal poles."""

from pytest import approx

import sweep
from sweep._store import records


def test_a_proportional_term_survives_rescaling_and_the_store():
    model = sweep.StateSpaceModel([[-1]], [[1]], [[4]], [[1]], [[2]])
    stored = records.unpack_model(records.pack(model._rescaled(10, 3), {}))
    assert stored(20j).item() == approx(3 * (4 / (2j + 1) + 1 + 2 * 2j))
