"""What a transient simulation asks of a model: the fastest edge that its band supports, and the time step for it."""

import numpy as np

from ..arrays import RealArray
from .model import Model

ACCURACY = 0.01  # of the peak
STEPS_PER_EDGE = 20  # with fewer, interpolating between the steps misses an edge's corners by more than that
_AROUND_A_POLE = np.array([-1.5, -0.4, 0.4, 1.5])  # in half-widths
_BLOCK_VALUES = 1 << 20


def fastest_edge(top: float) -> float:
    """The duration of the ramp whose spectrum has its first zero at the band's end, `top` in rad/s."""
    return 2 * np.pi / top


def largest_steps(model: Model, edges: RealArray, peak: float) -> RealArray:
    """For each edge, the longest step h at which the trapezoidal rule keeps the response within `ACCURACY`.

    That rule gives at ω the response of ω' = (2/h) tan(ωh/2) ≈ ω + ω³h²/12. A ramp of duration T has the spectrum
    U(ω) = sinc(ωT/2) / jω, so the error at any time is at most (1/π) ∫ |H(jω') − H(jω)| |U(ω)| dω. A delay line has no
    such error, and a plain model of a delay has a large one, because its H turns fast.
    """
    rational, _ = model.stacked_terms()
    omega = _resolving(rational, 1e-2 / edges.max(), 1e2 / edges.min())
    changes, sizes = _variation(rational.proper_part(), omega)
    middle = (omega[1:] + omega[:-1]) / 2
    steps = []
    for edge in edges:
        tried = edge / STEPS_PER_EDGE * np.geomspace(1, 1e-4, 97)
        moved = np.minimum(changes * middle**3 * tried[:, None] ** 2 / 12, 2 * sizes * np.diff(omega))
        errors = moved @ (np.abs(np.sinc(middle * edge / (2 * np.pi))) / middle) / np.pi
        steps.append(tried[np.argmax(np.append(errors[:-1], 0) <= ACCURACY * peak)])
    return np.array(steps)


def _resolving(model: Model, low: float, high: float) -> RealArray:
    poles = model.poles[model.poles.imag > 0]
    resonances = (poles.imag[:, None] + poles.real[:, None] * _AROUND_A_POLE).ravel()
    omega = np.unique(np.append(np.geomspace(low, high, 100), resonances))
    return omega[(omega >= low) & (omega <= high)]


@np.errstate(all="ignore")
def _variation(model: Model, omega: RealArray) -> tuple[RealArray, RealArray]:
    """Between each two frequencies, the largest change of an entry, and the largest entry."""
    size = max(_BLOCK_VALUES // model.D.size, 1)
    changes, sizes = [], []
    for start in range(0, len(omega) - 1, size):
        response = model(1j * omega[start : start + size + 1])
        changes.append(np.abs(np.diff(response, axis=0)).max(axis=(1, 2)))
        sizes.append(np.abs(response[1:]).max(axis=(1, 2)))
    return np.nan_to_num(np.concatenate(changes), posinf=0), np.nan_to_num(np.concatenate(sizes), posinf=0)
