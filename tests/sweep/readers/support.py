"""A known response, and ways to write and read it."""

import numpy as np

from sweep._options.reading import ReadOptions
from sweep._readers import read_data

HERTZ = np.array([100.0, 250.5, 1000.0, 2500.0, 12000.0])
H = np.array([0.5 - 0.25j, 0.41 + 0.375j, -0.125 - 0.62j, -0.3 + 0.015j, 0.75 + 1.5j])
DB, DEGREES = 20 * np.log10(abs(H)), np.angle(H, deg=True)
# Every entry differs from every other, so that a transposition shows.
MATRIX = H[:, None, None] * np.array([[0.1, 0.2j], [0.3, -0.4]])

A = np.array([[-1.0, 20.0, 0.0], [-20.0, -1.0, 0.0], [0.0, 3.0, -500.0]])
B = np.array([[1.0, 0.0], [0.0, 2.0], [3.0, 1.0]])
C = np.array([[1.0, 0.0, 4.0]])
D = np.array([[0.5, -0.25]])


def read(path, **options):
    return read_data(path, ReadOptions(**options))


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def assert_samples(data, values=H, hertz=HERTZ):
    values = np.asarray(values)
    np.testing.assert_allclose(data.omega, 2 * np.pi * np.asarray(hertz), rtol=1e-12)
    expected = values.reshape(values.shape + (1,) * (3 - values.ndim))
    np.testing.assert_allclose(data.values, expected.astype(complex), rtol=1e-10, atol=1e-300, strict=True)


def assert_system(data, **matrices):
    for role, expected in matrices.items():
        matrix = getattr(data.system, role)
        dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        np.testing.assert_array_equal(dense, expected, strict=True)


def has_note(data, text):
    return any(text in note for note in data.notes)


def options_in(flags):
    """Flags such as `--freq-unit GHz --var re=2,im=3` as keywords."""
    words = flags.split()
    return {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
