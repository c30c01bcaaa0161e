"""How much work enforcement spends, which depends on what an iteration costs."""

from typing import NamedTuple


class Effort(NamedTuple):
    """The settings of the iteration.

    Attributes
    ----------
    solves_every_attempt : bool
        Otherwise one that misses the tolerance is judged by its first phase alone.
    admm_steps : int
        In each iteration. Few suffice, because each resumes the last, and the constraint frequencies change anyway.
    points_per_panel : int
        Of the search for violations. A coarse one will do, because verification reports what it misses.
    overshoot : float
        The share by which a correction exceeds the excess that this search found, so that verification finds none.
    margins : float
        A factor on the margins. Wider ones cost accuracy, and take fewer frequencies and iterations.
    spacing : float
        A violation gets no constraint of its own if a violated one is within this share of the distance to the poles.
    window, slow : int, float
        The first phase ends when `window` iterations have left more than the share `slow` of the error.
    patience, enough : int, float
        After `patience` iterations of the second phase, a candidate that meets the tolerance is accepted with `enough`
        times the error of its iterate.
    """

    solves_every_attempt: bool
    admm_steps: int
    points_per_panel: int
    overshoot: float
    margins: float
    spacing: float
    window: int
    slow: float
    patience: int
    enough: float


THOROUGH = Effort(
    solves_every_attempt=True,
    admm_steps=12,
    points_per_panel=3,
    overshoot=1e-6,
    margins=1.0,
    spacing=0.0,
    window=2,
    slow=0.96,
    patience=4,
    enough=1.1,
)
FOR_MANY_PORTS = Effort(
    solves_every_attempt=False,
    admm_steps=5,
    points_per_panel=2,
    overshoot=0.03,
    margins=3.5,
    spacing=0.1,
    window=1,
    slow=0.9,
    patience=0,
    enough=2.0,
)
