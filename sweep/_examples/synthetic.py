"""Synthetic data for the built-in studies, computed from physical models. They are not the papers' data.

Each public function without arguments returns the content of a file. Stored trial ids depend on these values, so they
never change.
"""

import io

import numpy as np

from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._math.models.model import StateSpaceModel

_PORT_OHMS = 50.0


def csv_bytes(hertz: RealArray, values: ComplexArray) -> bytes:
    """A CSV file of one complex response, with 12 digits."""
    text = io.BytesIO()
    rows = np.column_stack([hertz, values.real, values.imag])
    np.savetxt(text, rows, fmt="%.12g", delimiter=",", header="frequency_hz,re,im", comments="")
    return text.getvalue()


def _npz(**arrays: Array) -> bytes:
    archive = io.BytesIO()
    np.savez_compressed(archive, allow_pickle=False, **arrays)
    return archive.getvalue()


def chain_matrix(A: Array | float, B: Array | float, C: Array | float, D: Array | float) -> ComplexArray:
    """The ABCD matrices of a two-port, with shape (frequencies, 2, 2). Their product is the cascade."""
    return np.stack(np.broadcast_arrays(A, B, C, D), axis=-1).reshape(-1, 2, 2)


def _line(s: ComplexArray, ohms: float, delay: float, skin: float, loss_tangent: float) -> ComplexArray:
    """The chain matrix of a line with skin-effect loss and a causal, wideband Debye dielectric."""
    series = s * ohms * delay + skin * (0.1 + np.sqrt(s / (np.pi * 1e9)))
    permittivity = 1 + 2 / np.pi * loss_tangent * np.log((s + 1e13) / (s + 1e4))
    shunt = s * delay / ohms * permittivity
    return line_matrix(series, shunt)


def line_matrix(series: Array, shunt: Array) -> ComplexArray:
    """The chain matrix of a uniform line with this total series impedance and shunt admittance."""
    impedance = np.sqrt(series) / np.sqrt(shunt)
    phase = impedance * shunt
    return chain_matrix(
        np.cosh(phase), impedance * np.sinh(phase), np.sinh(phase) / impedance, np.cosh(phase)
    )


def reflection(chain: ComplexArray, load: Array | float) -> Array:
    """S11 of a two-port that ends in the impedance `load`."""
    impedance = (chain[:, 0, 0] * load + chain[:, 0, 1]) / (chain[:, 1, 0] * load + chain[:, 1, 1])
    return (impedance - _PORT_OHMS) / (impedance + _PORT_OHMS)


def line_reflection() -> bytes:
    """The reflection of three mismatched lossy lines that end in an RC load."""
    hertz = np.geomspace(5e6, 1e9, 996)
    s = 2j * np.pi * hertz
    chain = _line(s, 72, 0.9e-9, 6, 0.02) @ _line(s, 38, 0.6e-9, 5, 0.02) @ _line(s, 85, 0.75e-9, 7, 0.02)
    load = 1 / (1 / 40 + s * 1.5e-12)
    return csv_bytes(hertz, reflection(chain, load))


def _board_link(hertz: RealArray) -> ComplexArray:
    """Two traces with via stubs, joined by a connector."""
    s = 2j * np.pi * hertz
    stub = _line(s, 40, 14e-12, 0.3, 0.02)
    via = chain_matrix(1, 0, s * 0.12e-12 + stub[:, 1, 0] / stub[:, 0, 0], 1)
    connector = chain_matrix(1, s * 0.35e-9, 0, 1) @ _line(s, 58, 0.11e-9, 0.5, 0.005)
    return _line(s, 48, 0.42e-9, 2.5, 0.015) @ via @ connector @ via @ _line(s, 53, 0.33e-9, 2, 0.015)


def board_transmission() -> bytes:
    hertz = np.geomspace(1e7, 1e10, 499)
    (A, B), (C, D) = _board_link(hertz).transpose(1, 2, 0)
    return csv_bytes(hertz, 2 / (A + B / _PORT_OHMS + C * _PORT_OHMS + D))


def board_network() -> bytes:
    """All S-parameters of the link, as a Touchstone file."""
    hertz = np.linspace(5e7, 5e9, 200)
    (A, B), (C, D) = _board_link(hertz).transpose(1, 2, 0)
    B = B / _PORT_OHMS
    C = C * _PORT_OHMS
    through = np.full(len(hertz), 2)
    entries = np.column_stack([A + B - C - D, through, through, B + D - A - C]) / (A + B + C + D)[:, None]
    text = io.BytesIO()
    rows = np.column_stack([hertz, entries.view(float)])
    np.savetxt(text, rows, fmt="%.12g", header=f"Hz S RI R {_PORT_OHMS:g}", comments="# ")
    return text.getvalue()


def board_admittance() -> bytes:
    hertz = np.linspace(6e7, 1e10, 497)
    chain = _board_link(hertz)
    return csv_bytes(hertz, chain[:, 1, 1] / chain[:, 0, 1])


def absorber() -> bytes:
    """The input impedance of an air duct that ends in a porous layer (Johnson–Champoux–Allard) on a wall."""
    hertz = np.linspace(100, 1000, 901)
    s = 2j * np.pi * hertz
    # Air, in SI units.
    density = 1.21
    pressure = 101325.0
    viscosity = 1.84e-5
    gamma = 1.4
    prandtl = 0.71
    # The porous layer.
    porosity = 0.97
    resistivity = 12000.0
    tortuosity = 1.05
    viscous_length = 1e-4
    thermal_length = 2e-4
    drag = resistivity * porosity
    boundary_layer = np.sqrt(1 + 4 * s * tortuosity**2 * viscosity * density / (drag * viscous_length) ** 2)
    inertia = (tortuosity * density + drag / s * boundary_layer) / porosity
    thermal = s * density * prandtl * thermal_length**2 / viscosity
    stiffness = (
        gamma * pressure / porosity / (gamma - (gamma - 1) / (1 + 8 / thermal * np.sqrt(1 + thermal / 16)))
    )
    air = np.sqrt(density * gamma * pressure)
    layer = np.sqrt(inertia * stiffness) / air / np.tanh(s * np.sqrt(inertia / stiffness) * 0.05)
    duct = np.tanh(s * density / air * 1.7)
    return csv_bytes(hertz, (layer + duct) / (1 + layer * duct))


def _plate() -> tuple[RealArray, RealArray, float]:
    """135 modes of a simply supported panel: their frequencies, their shapes at three points, and their damping."""
    along, across = (index.ravel() for index in np.meshgrid(np.arange(1, 31), np.arange(1, 31)))
    frequencies = 0.33 * (along**2 + (across * 1.13) ** 2)
    lowest = np.argsort(frequencies, kind="stable")[:135]
    x = np.array([0.31, 0.57, 0.83])
    y = np.array([0.43, 0.19, 0.71])
    shapes = np.sin(np.pi * along[lowest, None] * x) * np.sin(np.pi * across[lowest, None] * y)
    # Actuators and sensors are patches, which average out short waves.
    return frequencies[lowest], shapes * np.exp(-frequencies[lowest, None] / 14), 0.005


def structure() -> bytes:
    """The panel as 270 states, from three forces to three velocities."""
    frequencies, shapes, damping = _plate()
    A = np.block(
        [
            [np.zeros((135, 135)), np.eye(135)],
            [np.diag(-(frequencies**2)), np.diag(-2 * damping * frequencies)],
        ]
    )
    B = np.vstack([np.zeros_like(shapes), shapes])
    return _npz(A=A.round(12), B=B.round(12), C=B.T.round(12), w=np.geomspace(0.1, 100, 1000))


def structure_samples() -> bytes:
    frequencies, shapes, damping = _plate()
    s = 1j * np.geomspace(0.1, 100, 400)[:, None]
    response = np.sum(shapes[:, 0] ** 2 * s / (s**2 + 2 * damping * frequencies * s + frequencies**2), axis=1)
    return csv_bytes(s.imag.ravel() / (2 * np.pi), response)


def cantilever() -> bytes:
    """The mobility of a cantilever from its tip to four points. Five of its bending modes lie in the band."""
    hertz = np.linspace(2, 700, 350)
    # The roots of cos x cosh x = −1, which from the fourth on are the odd multiples of π / 2.
    roots = np.array([1.875104, 4.694091, 7.854757, *(np.pi * (np.arange(4, 8) - 0.5))])[:, None]
    x = roots * np.array([1, 0.7, 0.45, 0.2])
    ratio = (np.cosh(roots) + np.cos(roots)) / (np.sinh(roots) + np.sin(roots))
    shapes = np.cosh(x) - np.cos(x) - ratio * (np.sinh(x) - np.sin(x))
    omega = 2 * np.pi * 11 * (roots.ravel() / roots[0]) ** 2
    damping = np.array([0.05, 0.02, 0.012, 0.01, 0.01, 0.01, 0.01])
    A = np.block([[np.zeros((7, 7)), np.eye(7)], [np.diag(-(omega**2)), np.diag(-2 * damping * omega)]])
    B = np.vstack([np.zeros((7, 1)), shapes[:, :1]])
    C = np.hstack([np.zeros((4, 7)), shapes.T])
    return _npz(A=A.round(4), B=B.round(4), C=C.round(4), w=2 * np.pi * hertz)


def flow() -> bytes:
    """The linearized Ginzburg–Landau model of a convective instability: stable, but far from normal."""
    x, step = np.linspace(-60, 60, 150, retstep=True)
    ahead = np.eye(len(x), k=1)
    behind = np.eye(len(x), k=-1)
    diffusion = (1 - 1j) * (ahead - 2 * np.eye(len(x)) + behind) / step**2
    operator = -(2 + 0.4j) * (ahead - behind) / (2 * step) + 0.5 * diffusion + np.diag(0.15 - 0.0003 * x**2)
    A = np.block([[operator.real, -operator.imag], [operator.imag, operator.real]])
    source, probe = (np.append(np.exp(-((x - place) ** 2)), np.zeros(len(x))) for place in (-30, 30))
    return _npz(
        A=A.round(12),
        B=source[:, None].round(12),
        C=probe[None].round(12),
        w=2 * np.pi * np.geomspace(0.01, 10, 1500),
    )


def _drive(torque: RealArray, rng: np.random.Generator) -> bytes:
    """The load's speed in a drive with an elastic shaft: a lag of 4 rad/s and a resonance at 23 Hz."""
    shaft = 2 * np.pi * 23
    A = [[-4, 0, 0], [0, 0, 1], [shaft**2, -(shaft**2), -0.04 * shaft]]
    speed = StateSpaceModel(
        np.array(A), np.array([[40], [0], [0]]), np.array([[0, 1, 0]]), np.zeros((1, 1))
    ).simulate(torque, 200)
    speed += 100 + 0.01 * rng.standard_normal(len(speed))
    rows = np.column_stack([np.arange(len(torque)) / 200, torque, speed])[
        100:
    ]  # it is moving when the record starts
    text = io.BytesIO()
    np.savetxt(text, rows, fmt="%.3f", delimiter=",", header="time (s),torque,speed", comments="")
    return text.getvalue()


def drive_record() -> bytes:
    """With a random binary torque."""
    rng = np.random.default_rng(0)
    return _drive(rng.choice([-1.0, 1.0], 2100), rng)


def drive_steps() -> bytes:
    """With steps of the torque."""
    rng = np.random.default_rng(1)
    return _drive(np.repeat(rng.uniform(-0.3, 0.3, 22).round(2), 50), rng)
