"""Generate `samples/line_reflection.csv` of the public data: python -m benchmarks.line_reflection FILE.

It is S11, at 50 Ω, of three lossy RLGC lines in cascade that end in 30 Ω. Each line has a shunt capacitor at its input.
"""

import argparse
from pathlib import Path

import numpy as np

from sweep._examples.synthetic import chain_matrix, csv_bytes, line_matrix, reflection

# The length in metres, the impedance over that of the nominal line, and the capacitor in farads.
_SECTIONS = [(0.18, 1.2, 0.8e-12), (0.22, 0.8, 1.5e-12), (0.15, 1.4, 1.0e-12)]
_LOAD_OHMS = 30.0


def generate() -> bytes:
    hertz = np.geomspace(5e6, 1e9, 996)
    s = 2j * np.pi * hertz
    # Of the nominal line, per metre. The root is the skin effect.
    series = 8 + 6e-3 * np.sqrt(1j * hertz) + s * 300e-9
    shunt = 1e-4 + s * 110e-12
    chain = chain_matrix(1, 0, 0, 1)
    for length, ratio, capacitance in _SECTIONS:
        capacitor = chain_matrix(1, 0, s * capacitance, 1)
        chain = chain @ capacitor @ line_matrix(series * length * ratio, shunt * length / ratio)
    return csv_bytes(hertz, reflection(chain, _LOAD_OHMS))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="The CSV file to write.")
    parser.parse_args().file.write_bytes(generate())
