"""A function of frequency as data. Nothing is called yet."""

import hashlib
from dataclasses import asdict, replace

import numpy as np

from sweep._base.limits import MAX_PORTS
from sweep._data.data_set import Data
from sweep._data.on_demand import ADAPTIVE, OnDemand, Solver
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.system import DEFAULT_SAMPLES, call_budget, spaced


def solver_data(request: Request, solver: Solver) -> Data:
    low, high = request.band() or (-np.inf, np.inf)
    if not 0 <= low < high < np.inf:
        raise request.error(
            f"a solver needs both ends of a band, from 0 Hz up. Give {option('band')}, such as "
            f"{option('band', '1MHz:2GHz')}."
        )
    is_adaptive = (request.take("samples") or ADAPTIVE).lower() == ADAPTIVE
    count = DEFAULT_SAMPLES if is_adaptive else request.sample_count()
    assert count
    # These are applied to the first values, but a mistake in them should not wait for those.
    request.only("entry").entry(MAX_PORTS, MAX_PORTS)
    request.choice("phase_sign", ("positive", "negative"))
    request.take("z0")
    request.take("calls")
    demand = OnDemand(call_budget(request) if is_adaptive else None, solver, request.options)
    omega = spaced(request, low, high, count)
    return Data(request.name, omega, parameter=request.parameter() or "", on_demand=demand)


def with_fingerprint(data: Data, fingerprint: str) -> Data:
    """A solver's data are known by its code and the options, so that a store can tell them without a call."""
    assert data.on_demand
    options = asdict(replace(data.on_demand.options, calls=None, band=None, omega=None))
    given = sorted((name, text) for name, text in options.items() if text is not None)
    text = repr((fingerprint, data.omega[[0, -1]].tolist(), given))
    identity = hashlib.blake2b(text.encode(), digest_size=12).hexdigest()
    return replace(data, identity=identity, on_demand=replace(data.on_demand, fingerprint=fingerprint))
