"""Redundant, shuffled and rescaled columns give the known response or a refusal, never another."""

import numpy as np

from sweep._math.errors import InputError
from tests.sweep.readers.support import lines

PREFIXES = {"": 1, "m": 1e-3, "k": 1e3, "M": 1e6, "µ": 1e-6}


def columns_of(rng, hertz, z):
    """Headings and values that mean `z`, and whether one of the headings lies."""

    def ohms(name, values):
        prefix = rng.choice(list(PREFIXES))
        style = rng.choice(["{} ({}Ohm)", "{} [{}Ω]", "{}/{}Ohm"])
        return style.format(name, prefix), values / PREFIXES[prefix]

    def signed(name, values):
        return (name, values) if rng.random() < 0.5 else (rng.choice(["-", "neg. "]) + name, -values)

    def parts(name, values):
        return [(f"Re({name})", values.real), signed(f"Im({name})", values.imag)]

    angle = [("Phase(Z) [deg]", np.angle(z, deg=True)), ("arg Z (rad)", np.unwrap(np.angle(z)))]
    size = [ohms("|Z|", abs(z)), ("dB(Z)", 20 * np.log10(abs(z))), ("dB10(Z)", 10 * np.log10(abs(z)))]
    cartesian = [ohms("Re(Z)", z.real), signed(*ohms("Im(Z)", z.imag))]
    polar = [size[rng.integers(3)], signed(*angle[rng.integers(2)])]
    columns = [cartesian, polar, cartesian + polar][rng.integers(3)]
    lies = len(columns) == 4 and rng.random() < 0.5
    if lies:  # a wrong sign or prefix, which only the other form can reveal
        index = rng.integers(4)
        name, values = columns[index]
        columns[index] = name, values + 30 if "dB" in name else values * (-1 if index % 2 else 1e3)
    extras = [
        parts("Y", 1 / z),
        [("|Y|", 1 / abs(z)), ("Phase(Y) [deg]", -np.angle(z, deg=True))],
        parts("C", 1 / (2j * np.pi * hertz * z)),
        parts("Trace 2", z),
        parts("Z fit", z * (1 + 0.1 * rng.standard_normal(len(z)))),
        parts("Z0", np.full(len(z), 50 + 0j)),
        parts("Aux", 0 * z),
        [("Index", np.arange(len(z)))],
        [("Time (s)", np.cumsum(rng.random(len(z))))],
        [("omega (rad/s)", 2 * np.pi * hertz)],
        [("Amplitude (mV)", np.full(len(z), 10))],
        [("Bias (V)", rng.random(len(z)))],
    ]
    columns = [
        ("Freq (kHz)", hertz / 1e3),
        *columns,
        *(c for extra in extras if rng.random() < 0.3 for c in extra),
    ]
    return [columns[index] for index in rng.permutation(len(columns))], lies


def test_the_known_response_or_a_refusal(read_text):
    honest = answered = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        hertz = np.geomspace(10, 1e5, rng.integers(6, 12))
        corners = 10 ** rng.uniform(1.5, 4.5, (3, 1))
        z = 10 ** rng.uniform(-2, 5) * (
            0.1 + (rng.uniform(0.3, 1, (3, 1)) / (1 + 1j * hertz / corners)).sum(axis=0)
        )
        columns, lies = columns_of(rng, hertz, z)
        header = ",".join(name for name, _ in columns)
        honest += not lies
        try:
            data = read_text(header + "\n" + lines(*([f"{x:.7g}" for x in values] for _, values in columns)))
        except InputError:
            continue
        answered += not lies
        np.testing.assert_allclose(data.omega, 2 * np.pi * hertz, rtol=1e-6, err_msg=header)
        np.testing.assert_allclose(data.values, z[:, None, None], rtol=1e-4, err_msg=header, strict=True)
    assert answered >= 0.95 * honest  # refusing everything would also never be wrong
