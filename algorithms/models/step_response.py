"""How much of a step response is worth drawing."""

import numpy as np

from .model import Model

_SETTLING_BAND = 0.03  # of the whole swing; what is left outside it hardly shows in a plot


def plot_duration(model: Model, top: float) -> float:
    """Seconds in which the step response settles, or shows that it grows. `top` is the band's end in rad/s."""
    rates = model.poles.real
    period = 2 * np.pi / top
    if (rates > 0).any():
        return max(float(4 / rates.max()), period)
    slowest = float((-rates[rates < 0]).min(initial=top))
    delays = model.delays
    times = np.geomspace(period, delays.max(initial=0) + max(8 / slowest, 2 * period), 300)
    times = np.union1d(times, delays)
    response = model.step_response(np.append(0, times))
    distance = np.abs(response - response[-1]).max(axis=(1, 2))
    unsettled = times[distance[1:] > _SETTLING_BAND * distance.max()]
    return float(max(1.5 * unsettled.max(initial=2 * period), 1.1 * delays.max(initial=0)))
