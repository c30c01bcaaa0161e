"""A model's response to a unit step."""

import numpy as np
from scipy.linalg import expm

from ..arrays import Array, RealArray
from .model import Model

_SETTLED = 0.03  # of the whole swing


def step_response(model: Model, times: RealArray) -> Array:
    """With shape (times, outputs, inputs). The impulse of a term in s is left out."""
    if (fractions := model.partial_fractions()) is None:
        A, B, C, D = model.state_space()
        driven = np.block([[A, B], [np.zeros((B.shape[1], len(A) + B.shape[1]))]])
        return np.array([C @ expm(driven * time)[: len(A), len(A) :] + D for time in times])
    poles, residues = fractions
    rises = np.where(
        poles == 0, times[:, None], np.expm1(times[:, None] * poles) / np.where(poles == 0, 1, poles)
    )
    return np.tensordot(rises, residues, 1) + model.D


def telling_duration(model: Model, top: float) -> float:
    """Long enough for the response to settle, or to show that it grows. `top` is the band's end in rad/s."""
    rates, period = model.poles.real, 2 * np.pi / top
    if (rates > 0).any():
        return float(max(4 / rates.max(), period))
    slowest = float((-rates[rates < 0]).min(initial=top))
    times = np.geomspace(period, max(8 / slowest, 2 * period), 300)
    response = step_response(model, np.append(0, times))
    distance = np.abs(response - response[-1]).max(axis=(1, 2))
    unsettled = times[distance[1:] > _SETTLED * distance.max()]
    return float(1.5 * unsettled.max(initial=2 * period))
