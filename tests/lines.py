"""Transmission lines whose response is known at every frequency, and random models with delays."""

import numpy as np

from sweep._math.models.delayed import DelayModel


def coaxial_cable(hertz, delay, top, ohms=60.0, skin=0.6, dielectric=0.3, connector=0.3):
    """The S-parameters at 50 ohms of a causal line with a capacitor at each end.

    `skin` and `dielectric` are the losses in nepers at the frequency `top`, and `connector` is 50 ω C there.
    """
    s = 1j * np.asarray(hertz) / top
    length = (
        2 * np.pi * top * delay * s + skin * np.sqrt(2 * s) + dielectric * s**0.97 / np.cos(0.485 * np.pi)
    )
    z = ohms / 50
    one = np.ones(len(s))
    line = np.array([[np.cosh(length), z * np.sinh(length)], [np.sinh(length) / z, np.cosh(length)]])
    shunt = np.array([[one, 0 * one], [connector * s, one]]).transpose(2, 0, 1)
    (a, b), (c, d) = (shunt @ line.transpose(2, 0, 1) @ shunt).transpose(1, 2, 0)
    return (np.array([[a + b - c - d, 2 * one], [2 * one, -a + b - c + d]]) / (a + b + c + d)).transpose(
        2, 0, 1
    )


def random_delay_model(seed, ports=2, delays=(7.3, 19.1), level=0.2):
    """In the scaled plane. It is not reciprocal, and the undelayed part has a real pole of its own."""
    rng = np.random.default_rng(seed)
    upper = rng.uniform(1, 6, 2) * (1j - rng.uniform(0.05, 0.6, 2))
    poles = np.concatenate([upper, upper.conj()])

    def residues():
        half = upper.real[:, None, None] * (rng.normal(size=(2, ports, ports, 2)) @ [1, 1j])
        return level * np.concatenate([half, half.conj()])

    return DelayModel(
        delays,
        poles,
        [residues() for _ in delays],
        [*poles, -2.0],
        np.concatenate([residues(), level * rng.normal(size=(1, ports, ports))]),
        level * rng.normal(size=(ports, ports)) / 2,
    )
