"""Networks computed from physics, at sizes for which there are no public files."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sweep._math.arrays import ComplexArray, RealArray

_LIGHT = 299_792_458.0
_MU, _EPSILON = 4e-7 * np.pi, 8.854e-12


def power_plane(ports: int, samples: int = 200) -> tuple[RealArray, ComplexArray]:
    """S-parameters at 1 Ω, to 2 GHz, of a lossy 10 cm by 8 cm cavity with vias at random places."""
    rng, hertz = np.random.default_rng(0), np.linspace(1e7, 2e9, samples)
    sides, height, permittivity = np.array([0.1, 0.08]), 2e-4, 4.2
    places = rng.uniform(0.05, 0.95, (ports, 2))
    modes = np.indices((30, 30)).reshape(2, -1).T
    shapes = np.prod(np.cos(np.pi * modes * places[:, None]) * np.where(modes, np.sqrt(2), 1), axis=2)
    resonances = _LIGHT / np.sqrt(permittivity) * np.pi * np.linalg.norm(modes / sides, axis=1)
    capacitance, s = _EPSILON * permittivity * sides.prod() / height, 2j * np.pi * hertz[:, None]
    skin = np.sqrt(s * _MU / 5.8e7) * 2 / (_MU * height)
    impedances = 1 / (capacitance * (s + 5e7 + resonances**2 / (s + skin)))
    identity = np.eye(ports)
    Z = (
        np.array([shapes * each @ shapes.T for each in impedances])
        + (0.01 + s[:, :, None] * 5e-11) * identity
    )
    return hertz, np.linalg.solve(Z + identity, Z - identity)


def noisy_cable(delay: float, noise: float, samples: int = 4001) -> tuple[RealArray, ComplexArray]:
    """A lossy line to 40 GHz between two connectors that reflect, with white noise."""
    hertz = np.linspace(0, 4e10, samples)
    s, rng = 2j * np.pi * hertz, np.random.default_rng(0)
    line = np.exp(-s * delay - 0.02 - 2.5 * np.sqrt(s / abs(s[-1])))
    reflection = -s * 1e-12 / (1 + s * 1e-12)
    echo = (1 + reflection) ** 2 / (1 - (reflection * line) ** 2)
    S11, S21 = reflection + echo * reflection * line**2, echo * line
    values = np.array([[S11, S21], [S21, S11]]).transpose(2, 0, 1)
    return hertz, values + noise / np.sqrt(2) * rng.standard_normal((*values.shape, 2)) @ [1, 1j]


def write_touchstone(path: Path, hertz: RealArray, values: ComplexArray, ohms: float = 50) -> Path:
    import skrf

    network = skrf.Network(frequency=skrf.Frequency.from_f(hertz, unit="Hz"), s=values, z0=ohms)
    network.write_touchstone(path.with_suffix(""), format_spec_A="{:.8g}", format_spec_B="{:.8g}")
    return path


@cache
def power_plane_file(ports: int) -> Path:
    """Written once for all benchmarks, because that takes 10 s with 160 ports."""
    return write_touchstone(Path(_lasting_folder().name, f"plane.s{ports}p"), *power_plane(ports), ohms=1)


@cache
def _lasting_folder() -> TemporaryDirectory[str]:
    """It is removed at the exit."""
    return TemporaryDirectory()
