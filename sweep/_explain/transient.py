"""The limits of a model in a transient simulation, in the user's words."""

import math

import numpy as np

from sweep._base.wording import with_prefix
from sweep._data.data_set import Data
from sweep._math.models.model import Model
from sweep._math.models.transient import ACCURACY, STEPS_PER_EDGE, fastest_edge, largest_steps

_SLOWER = 10  # a second edge, nearer to those that are simulated
_FINER = 2  # than the step that the edge itself needs


def _limits(model: Model, data: Data) -> tuple[list[float], list[float]]:
    edges = fastest_edge(float(data.omega[-1])) * np.array([1, _SLOWER])
    return edges.tolist(), largest_steps(model, edges, data.sampled().peak).tolist()


def _time(seconds: float, is_upper_limit: bool = False) -> str:
    """To two digits, and rounded to the safe side."""
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    digits = round(seconds / unit, 6)
    return with_prefix(unit * (math.floor(digits) if is_upper_limit else math.ceil(digits)), "s", highest=0)


def netlist_notes(model: Model, data: Data) -> list[str]:
    (edge, slow_edge), (step, slow_step) = _limits(model, data)
    return [
        f"Fastest edge: {_time(edge)}, from 0 to 100%. A faster one reaches beyond the band of the data.",
        f"Largest time step: {_time(step, True)} for that edge, and {_time(slow_step, True)} for one of "
        f"{_time(slow_edge)}. The trapezoidal rule then errs by at most {ACCURACY:.0%} of the peak.",
    ]


def need_of_delays(model: Model, data: Data) -> str:
    """For the plain model of a network with a delay, if its poles need shorter steps than its edges do."""
    (edge, _), (step, _) = _limits(model, data)
    if _FINER * step > edge / STEPS_PER_EDGE:
        return ""
    return (
        f"A transient needs delays to be accurate at an ordinary time step: with edges of {_time(edge)}, these poles "
        f"need steps of at most {_time(step, True)}."
    )
