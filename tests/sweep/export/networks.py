"""Random multi-port models, with data that they describe exactly."""

import numpy as np

from sweep._data.data_set import Data
from sweep._math.models.model import PoleResidueModel, StateSpaceModel

OMEGA = 2 * np.pi * np.geomspace(1e6, 1e10, 41)
LEVELS = {"s": 0.3, "y": 2e-3, "z": 400.0, "": 1.0}


def pole_residue(ports, level=1.0, *, seed=0, proportional=False):
    """Not reciprocal, so that a transposed matrix shows."""
    rng, shape = np.random.default_rng(seed), (ports, ports)
    upper = 10 ** rng.uniform(7.5, 10.5, 4) * (1j - 10 ** rng.uniform(-3, -0.5, 4))
    residues = upper.real[:, None, None] * (rng.normal(size=(4, *shape)) + 1j * rng.normal(size=(4, *shape)))
    return PoleResidueModel(
        [*upper, *upper.conj(), -3e8],
        level * np.concatenate([residues, residues.conj(), 3e8 * rng.normal(size=(1, *shape))]),
        level * rng.normal(size=shape),
        level * rng.normal(size=shape) / OMEGA[-1] if proportional else None,
    )


def dense(ports, level=1.0, *, seed=0):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) for shape in ((7, 7), (7, ports), (ports, 7), (ports, ports)))
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(7)
    return StateSpaceModel(A * 1e9, B * 1e9, C * level, D * level)


def data_of(model, parameter="s", *, z0=None, name="network", omega=OMEGA, **options):
    z0 = (50.0,) * len(model.D) if z0 is None else z0
    return Data(name, omega, model(1j * omega), parameter=parameter, z0=z0, **options)
