"""Typed parameters, and those that several methods have in common. This module imports nothing slow."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum

Value = bool | int | float | str


class Stage(IntEnum):
    """When in a trial a parameter first matters. Trials that differ only past METHOD can share work."""

    DATA = 0
    METHOD = 1
    STOP = 2
    CONSTRAINT = 3
    FINISH = 4


@dataclass(frozen=True)
class Condition:
    """Another parameter has one of these values."""

    parameter: str
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Parameter:
    """One axis of a study. A method adapts a common one with `dataclasses.replace`.

    A trial's identity leaves out values that equal the default, so a released default never changes.
    """

    name: str
    type: type
    help: str
    default: Value | None = None
    choices: tuple[
        str, ...
    ] = ()  # a text parameter with a `minimum` takes numbers too, and gets them as text
    minimum: float = -math.inf
    maximum: float = math.inf
    exclusive: bool = False  # the minimum itself is not allowed
    unit: str = ""  # "frequency" (in the scaled plane, unless a unit is written), "angle", "time" or "ratio"
    stage: Stage = Stage.METHOD
    is_seed: bool = False
    only_when: Condition | None = None  # otherwise it is unset
    given_with: str = ""  # a parameter without which it has no effect


MAX_ORDER = 2000
MAX_SEED = 2**53  # the largest that a float holds exactly

ORDER = Parameter("order", int, "Number of poles, or of states.", minimum=1, maximum=MAX_ORDER)
GREEDY_ORDER = replace(ORDER, stage=Stage.STOP)  # of a method whose lower orders are steps on its way
TOL = Parameter(
    "tol",
    float,
    "Stop when the largest error over the peak is below this, as in 1e-3, -60dB or 0.1%.",
    unit="ratio",
    minimum=0,
    exclusive=True,
    stage=Stage.STOP,
)
DEFAULT_TOL = 1e-3
RTOL_PER_TOL = (
    20  # so a value is held to `tol` or to `rtol`, whichever is tighter, and they meet at 5% of the peak
)
RTOL = Parameter(
    "rtol",
    str,
    "Limit on err_rel, the relative error of each value or of each port's Z and Y; or off. "
    f"For samples it is {RTOL_PER_TOL} times the tolerance.",
    choices=("off",),
    unit="ratio",
    minimum=0,
    exclusive=True,
    stage=Stage.STOP,
)
FLOOR = Parameter(
    "floor",
    float,
    "Hold every entry to rtol of its own size, down to this share of the peak, as in -100dB.",
    unit="ratio",
    minimum=0,
    maximum=1,
    exclusive=True,
    stage=Stage.STOP,
)
WEIGHT = Parameter(
    "weight",
    str,
    "Weight of each sample: relative serves err_rel, and noise is 1/σ. auto adapts them, unless they are plain.",
    "uniform",
    choices=("uniform", "inverse", "relative", "noise", "plain"),
)
DELAY = Parameter(
    "delay",
    str,
    "Fit a model with delays, if they pay: auto, or about the main delay, as in 4.4ns; or off.",
    "off",
    choices=("off", "auto"),
    minimum=0,
    unit="time",
)
PROPORTIONAL = Parameter("proportional", bool, "Add a term proportional to s.", False)
BAND_LIMITED = Parameter(
    "band_limited", bool, "Use the Gramians of the band, not those of all frequencies.", False
)

FORMULATION = Parameter(
    "formulation",
    str,
    "How a constraint is enforced.",
    "auto",
    choices=("auto", "deflated", "full"),
    stage=Stage.CONSTRAINT,
)
SOLVER = Parameter(
    "solver", str, "Semidefinite solver.", "scs", choices=("scs", "clarabel"), stage=Stage.CONSTRAINT
)
SIGMA = Parameter(
    "sigma",
    float,
    "Margin of the semidefinite program; selects an SDP.",
    minimum=0,
    exclusive=True,
    stage=Stage.CONSTRAINT,
)

STRATEGY = Parameter(
    "strategy", str, "How tangential picks frequencies.", "max", choices=("max", "grid", "random")
)
CANDIDATES = Parameter(
    "candidates",
    int,
    "Frequencies tried per step (K) by the grid and random strategies.",
    100,
    minimum=1,
    maximum=100_000,
    only_when=Condition("strategy", ("grid", "random")),
)
FREQ_SEED = Parameter(
    "freq_seed",
    int,
    "Seed of the random strategy, and of irka's start.",
    0,
    minimum=0,
    maximum=MAX_SEED,
    is_seed=True,
    only_when=Condition("strategy", ("random",)),
)

PASSIVITY = Parameter(
    "passivity",
    str,
    "Make the model of a network passive; auto does so if the data are, and is the default of the method auto.",
    "off",
    choices=("off", "enforce", "auto"),
    stage=Stage.FINISH,
)
DC = Parameter(
    "dc", str, "Keep the sample at 0 Hz exactly.", "free", choices=("free", "exact"), stage=Stage.FINISH
)
REAL_POLES = Parameter(
    "real_poles",
    bool,
    "Only real poles, and so no resonances. A one-port's Z or Y gets positive RC and RL sections.",
    False,
    stage=Stage.FINISH,
)
POLISH = Parameter("polish", bool, "Refine on the true error, inside the region.", False, stage=Stage.FINISH)
STRICTLY_PROPER = Parameter(
    "strictly_proper",
    bool,
    "No constant term: D = 0, as controller design often needs.",
    False,
    stage=Stage.FINISH,
)
STATES = Parameter(
    "states",
    str,
    "States of the model: full is poles × inputs, minimal the fewest that are as accurate; or their number.",
    "full",
    choices=("full", "minimal"),
    minimum=1,
    maximum=MAX_ORDER,
    stage=Stage.FINISH,
)
