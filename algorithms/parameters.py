"""Typed parameters, and those that have a flag of their own.

The command line is built from this module, so it imports nothing that is slow to load.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Value = bool | int | float | str


@dataclass(frozen=True)
class Parameter:
    """One axis of a study. A method adapts a common one with `dataclasses.replace`.

    A trial's identity leaves out values that equal the default, so a released default never changes.
    """

    name: str
    type: type
    help: str
    default: Value | None = None
    choices: tuple[str, ...] = ()
    minimum: float = -math.inf
    maximum: float = math.inf
    exclusive: bool = False  # the minimum itself is not allowed
    unit: str = ""  # "frequency" (in the scaled plane, unless a unit is written) or "angle"
    used_when: Callable[[Mapping[str, Any]], bool] | None = None  # given the other values, with defaults


MAX_ORDER = 2000
MAX_SEED = 2**53  # columns are float64

ORDER = Parameter("order", int, "Number of poles, or of states.", minimum=1, maximum=MAX_ORDER)
TOL = Parameter("tol", float, "Stop when the largest error is below this.", minimum=0, exclusive=True)

ALPHA = Parameter("alpha", float, "Region: Re s < -alpha.", 0.0, unit="frequency")
RADIUS = Parameter("radius", float, "Region: |s| < radius.", minimum=0, exclusive=True, unit="frequency")
CONE = Parameter(
    "cone",
    float,
    "Region: half-angle about the negative real axis, in radians or as 60deg.",
    minimum=0,
    maximum=math.pi / 2,
    exclusive=True,
    unit="angle",
)
STRIP = Parameter("strip", float, "Region: |Im s| < strip.", minimum=0, exclusive=True, unit="frequency")
MIN_REAL = Parameter("min_real", float, "Region: Re s > min-real.", unit="frequency")
CUSTOM_REGION = Parameter("region", str, "Region: the name of an (L, M) region in the study file.")
REGION = (ALPHA, RADIUS, CONE, STRIP, MIN_REAL, CUSTOM_REGION)

FORMULATION = Parameter(
    "formulation", str, "How a constraint is enforced.", "auto", choices=("auto", "deflated", "full")
)
SOLVER = Parameter("solver", str, "Semidefinite solver.", "scs", choices=("scs", "clarabel"))
SIGMA = Parameter(
    "sigma", float, "Margin of the semidefinite program; selects an SDP.", minimum=0, exclusive=True
)
POLISH = Parameter("polish", bool, "Refine on the true error, inside the region.", False)
WEIGHT = Parameter("weight", str, "Weight of each sample.", "uniform", choices=("uniform", "inverse"))
PROPORTIONAL = Parameter("proportional", bool, "Add a term proportional to s.", False)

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
    used_when=lambda values: values.get("strategy") != "max",
)
FREQ_SEED = Parameter(
    "freq_seed",
    int,
    "Seed of the random strategy.",
    0,
    minimum=0,
    maximum=MAX_SEED,
    used_when=lambda values: values.get("strategy", "random") == "random",
)

NOISE = Parameter("noise", float, "RMS of added complex Gaussian noise, over the peak.", 0.0, minimum=0)
NOISE_SEED = Parameter("noise_seed", int, "Seed of the noise.", 0, minimum=0, maximum=MAX_SEED)
HOLDOUT = Parameter(
    "holdout",
    float,
    "Share of samples left out of a second fit that gives err_holdout; 0 skips it.",
    0.2,
    minimum=0,
    maximum=0.5,
)
# The runner applies these for every method that fits samples.
SAMPLING = (NOISE, NOISE_SEED, HOLDOUT)

FLAGS = (
    *(ORDER, TOL, SIGMA, ALPHA, RADIUS, CONE, STRIP, MIN_REAL, NOISE, NOISE_SEED, HOLDOUT),
    *(STRATEGY, CANDIDATES, FREQ_SEED, FORMULATION, SOLVER, POLISH, WEIGHT, PROPORTIONAL),
)
