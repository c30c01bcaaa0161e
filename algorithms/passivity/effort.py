"""How much work enforcement spends, which depends on what an iteration costs."""

import math
from typing import NamedTuple


class Effort(NamedTuple):
    """The settings of the iteration.

    Attributes
    ----------
    gives_up : bool
        Whether an attempt ends as soon as it misses the tolerance. It is then finished only if it stays the best.
    admm_steps : int
        In each iteration. Few suffice, because each resumes the last, and the constraint frequencies change anyway.
    points_per_panel : int
        Of the search for violations. A coarse one will do, because verification reports what it misses.
    overshoot : float
        The share by which a correction exceeds the excess that this search found, so that verification finds none.
    margins : float
        A factor on the margins. Wider ones cost accuracy, and take fewer frequencies and iterations.
    window, slow : int, float
        The first phase ends when `window` iterations have left more than the share `slow` of the error.
    costly : float
        The second phase moves the poles again if its error rises by this factor. After few steps of ADMM each move
        opens more violations than the next iteration closes, so then it never does.
    patience, enough : int, float
        After `patience` iterations of the second phase, a candidate that meets the tolerance is accepted with `enough`
        times the error of its iterate.
    """

    gives_up: bool
    admm_steps: int
    points_per_panel: int
    overshoot: float
    margins: float
    window: int
    slow: float
    costly: float
    patience: int
    enough: float


THOROUGH = Effort(
    gives_up=False,
    admm_steps=12,
    points_per_panel=3,
    overshoot=1e-6,
    margins=1.0,
    window=2,
    slow=0.96,
    costly=1.1,
    patience=4,
    enough=1.1,
)
FOR_MANY_PORTS = Effort(
    gives_up=True,
    admm_steps=5,
    points_per_panel=2,
    overshoot=0.03,
    margins=3.5,
    window=1,
    slow=0.9,
    costly=math.inf,
    patience=0,
    enough=2.0,
)
