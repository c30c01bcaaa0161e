"""The relative error of each port's impedance and admittance, by code that the product does not use."""

import numpy as np


def port_errors(S, modelled, most_sensitive=1e5):
    """Each Z_ii, then each Y_ii: its relative error, and the part of it that is a negative resistance.

    Values that a change of S moves more than `most_sensitive` times as much are left out.
    """
    identity = np.eye(S.shape[1]) * (1 + 1e-14)
    errors, activity = [], []
    for sign in (1, -1):
        R = np.linalg.inv(identity - sign * S)
        values = np.einsum("kii->ki", 2 * R - identity)
        found = np.einsum("kii->ki", 2 * np.linalg.inv(identity - sign * modelled) - identity)
        counts = 2 * np.linalg.norm(R, axis=2) * np.linalg.norm(R, axis=1) / abs(values) <= most_sensitive
        errors.append(abs(found / values - 1)[counts])
        activity.append((np.maximum(-values.real, 0) / abs(values))[counts])
    return np.concatenate(errors), np.concatenate(activity)
