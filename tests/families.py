"""Computed families of networks."""

import numpy as np

HERTZ = np.linspace(1e7, 3e9, 200)
_CHEBYSHEV = (1.1468, 1.3712, 1.9750, 1.3712, 1.1468)  # fifth order, 0.1 dB of ripple


def low_pass(c=1.0, inductors=1.0, hertz=HERTZ):
    """S of a lossless 1 GHz LC ladder, whose shunt capacitors and series inductors are scaled by these factors."""
    s = 1j * hertz / 1e9
    chain = np.broadcast_to(np.eye(2, dtype=complex), (len(s), 2, 2))
    for k, g in enumerate(_CHEBYSHEV):
        section = np.tile(np.eye(2, dtype=complex), (len(s), 1, 1))
        section[:, 1 - k % 2, k % 2] = s * g * (inductors if k % 2 else c)
        chain = chain @ section
    (A, B), (C, D) = np.moveaxis(chain, 0, -1)
    two = np.full_like(A, 2)
    return np.moveaxis(np.array([[A + B - C - D, two], [two, B + D - A - C]]) / (A + B + C + D), -1, 0)


def members(response, points, hertz=HERTZ):
    """The data of `sweep.fit`, from a function of the labels and a dict of them for each member."""
    return [
        {"path": (hertz, response(**point)), "name": f"member{k}", "label": point}
        for k, point in enumerate(points)
    ]
