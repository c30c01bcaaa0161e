"""The axes that the runner applies itself, and which axes have a flag. `sweep --help` loads this module."""

import math
from functools import partial

from sweep._math import parameters as common
from sweep._math.parameters import MAX_SEED, Parameter, Stage

_bound = partial(Parameter, type=float, unit="frequency", stage=Stage.CONSTRAINT)
ALPHA = _bound("alpha", help="Region: Re s < -alpha.", default=0.0)
RADIUS = _bound("radius", help="Region: |s| < radius.", minimum=0, exclusive=True)
CONE = _bound(
    "cone",
    help="Region: half-angle about the negative real axis, in radians or as 60deg.",
    minimum=0,
    maximum=math.pi / 2,
    exclusive=True,
    unit="angle",
)
STRIP = _bound("strip", help="Region: |Im s| < strip.", minimum=0, exclusive=True)
MIN_REAL = _bound("min_real", help="Region: Re s > min-real.")
BOUNDS = (ALPHA, RADIUS, CONE, STRIP, MIN_REAL)
CUSTOM_REGION = Parameter(
    "region", str, "Region: the name of an (L, M) region in the study file.", stage=Stage.CONSTRAINT
)
# For every method that takes a region.
REGION = (*BOUNDS, CUSTOM_REGION)

FROM_DATA = "data"  # as a value of `noise`, it is short for noise=1 with noise_model=data
OUTLIER_SIZE = 50  # times σ
NOISE = Parameter(
    "noise",
    float,
    f"RMS of added complex Gaussian noise, over the peak; or {FROM_DATA}, for the data's own σ.",
    0.0,
    choices=(FROM_DATA,),
    minimum=0,
    unit="ratio",
    stage=Stage.DATA,
)
_of_noise = partial(Parameter, stage=Stage.DATA, given_with=NOISE.name)
_share = partial(_of_noise, type=float, default=0.0, minimum=0, unit="ratio")
NOISE_MODEL = _of_noise(
    "noise_model",
    str,
    "What the level of the noise is a share of: the peak, each value's own size, or the data's σ.",
    "white",
    choices=("white", "relative", FROM_DATA),
)
NOISE_FLOOR = _share("noise_floor", help="RMS of white noise beneath the other, over the peak, as in -80dB.")
OUTLIERS = _share(
    "outliers", help=f"Share of the values whose error is {OUTLIER_SIZE} σ, as in 2%.", maximum=1
)
# They do nothing at noise 0. A user's method may have parameters of these names, and then keeps them.
NOISE_SHAPE = (NOISE_FLOOR, OUTLIERS, NOISE_MODEL)
# What a user cannot choose, so that settings are compared only where all of these agree.
NOISE_AXES = (NOISE, *NOISE_SHAPE)
NOISE_SEED = Parameter(
    "noise_seed", int, "Seed of the noise.", 0, minimum=0, maximum=MAX_SEED, is_seed=True, given_with="noise"
)
HOLDOUT = Parameter(
    "holdout",
    float,
    "Share of samples left out of a second fit that gives err_holdout; 0 skips it.",
    0.2,
    minimum=0,
    maximum=0.5,
)
# For every method that fits samples, as is `NOISE_SHAPE`.
SAMPLING = (NOISE, NOISE_SEED, HOLDOUT)

# In the order of the help text and of a store's columns. Any other axis is given by --set.
FLAGS = (
    *(common.ORDER, common.TOL, common.RTOL, common.SIGMA, *BOUNDS, *NOISE_AXES, NOISE_SEED, HOLDOUT),
    *(common.STRATEGY, common.CANDIDATES, common.FREQ_SEED, common.FORMULATION, common.SOLVER),
    *(common.REAL_POLES, common.POLISH, common.PASSIVITY, common.DC, common.WEIGHT, common.PROPORTIONAL),
    *(common.DELAY, common.FLOOR, common.STATES, common.STRICTLY_PROPER),
)
