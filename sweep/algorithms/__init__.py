"""The mathematics as plain functions: arrays in, a model out.

Each function runs the same code as `sweep.fit` and `sweep.run`, and gives the same model, in the data's own
units and with s in rad/s. It measures nothing; `sweep.fit` also gives the errors. What `sweep.fit` would put in
its `message`, such as a tolerance that was not met, is a `UserWarning`. Bad input raises `sweep.InputError`, and
a method that gives no model raises `sweep.FitError`.

These arguments mean the same in every function that has them.

Parameters
----------
frequency_hz : array_like, shape (samples,)
values : array_like, shape (samples,) or (samples, outputs, inputs)
    The response H(2πj f) at those frequencies.
system : tuple or object
    `(A, B, C, D)`, `(A, B, C, D, E)`, or a SciPy, python-control or pyMOR system, in continuous time.
parameter : {"s", "y", "z"}, optional
    Says that the response is a network's scattering, admittance or impedance matrix. Passivity needs it.
weight : str
    A named weighting, such as "inverse" for one over the response's size; `sweep fit --help` lists them.
weights : array_like, shape (samples,) or that of `values`, optional
    Your own factors on the errors, in place of `weight`. None may be negative, and only their ratios matter:
    `tol` then bounds the weighted error over the peak of the weighted data.
std : float or array_like, shape (samples,) or that of `values`, optional
    The RMS of each value's complex error, in the unit of `values`. It may be 0, but not negative or NaN.
poles : array_like of complex, optional
    The poles to start from, in rad/s and in the left half-plane. List both poles of a pair.
alpha, radius, cone, strip, min_real : float or str, optional
    The region that holds the poles: Re s < −alpha, |s| < radius, at most `cone` radians from the negative real
    axis, |Im s| < strip, and Re s > min_real. Write a unit, as in "5MHz", "300rad/s" or "60deg". A bare number is
    in the scaled plane, where the band ends at 2π.
proportional : bool
    Add a term proportional to s.
delay : {"off", "auto"}, float or str
    Fit a `sweep.DelayModel` if delays pay. A number of seconds, or a text such as "4.4ns", is about the main delay,
    for samples too sparse to tell it. See docs/delays.md.
real_poles : bool
    Allow only real poles. The impedance or admittance of a one-port then has a circuit of positive parts.
polish : bool
    Refine the poles by descent on the true error, as the function `polish` does.
dc : {"free", "exact"}
    Whether the model keeps the sample at 0 Hz exactly.
passivity : {"off", "enforce", "auto"}
    Whether the model is made passive; "auto" does so if the data are passive.
strictly_proper : bool
    Fit without a constant term, so that D = 0.
states : {"full", "minimal"} or int
    Other than "full", it gives a `sweep.StateSpaceModel` with few states, as the function `reduce_states` does.
formulation, solver, sigma, time_limit
    How poles are moved into the region: "auto", "deflated" or "full"; "scs" or "clarabel"; the margin of the
    semidefinite program; and the seconds that one solve may take. See docs/methods.md.
unstable : {"refuse", "keep"}
    Whether a system's poles on or right of the imaginary axis are refused, or kept exactly and counted in `order`.
band : pair of float, optional
    The band in Hz in which a system is sampled for `tol`, `dc` and `passivity`. It follows the poles by default.
samples : int, optional
    How many samples that band gets; 1000 by default.
"""

from sweep.algorithms._finishing import Passivity, check_passivity, enforce_passivity, polish, reduce_states
from sweep.algorithms._fitting import aaa, auto_fit, d_stable_vector_fit, loewner, stab_aaa, vector_fit
from sweep.algorithms._reduction import balanced_truncation, irka, tangential_interpolation

__all__ = [
    "Passivity",
    "aaa",
    "auto_fit",
    "balanced_truncation",
    "check_passivity",
    "d_stable_vector_fit",
    "enforce_passivity",
    "irka",
    "loewner",
    "polish",
    "reduce_states",
    "stab_aaa",
    "tangential_interpolation",
    "vector_fit",
]
