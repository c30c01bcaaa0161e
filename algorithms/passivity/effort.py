"""How much work enforcement spends, which depends on what an iteration costs."""

from typing import NamedTuple


class Effort(NamedTuple):
    """The settings of the iteration.

    Attributes
    ----------
    admm_steps : int
        In each iteration. Few suffice, because each resumes the last, and the constraint frequencies change anyway.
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

    admm_steps: int
    margins: float
    spacing: float
    window: int
    slow: float
    patience: int
    enough: float


THOROUGH = Effort(admm_steps=12, margins=1.0, spacing=0.0, window=2, slow=0.96, patience=4, enough=1.1)
FOR_MANY_PORTS = Effort(admm_steps=5, margins=3.5, spacing=0.1, window=1, slow=0.9, patience=0, enough=2.0)
