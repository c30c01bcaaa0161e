"""Data in the exp(-jwt) convention."""

import numpy as np
import pytest
import skrf

import sweep
from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers import data_from_object
from tests.sweep.readers.support import HERTZ, MATRIX, A, B, C, D, H, assert_samples, lines, read


def test_negative_conjugates_files_and_objects(read_text, tmp_path):
    table = "f,re,im\n" + lines(HERTZ, H.real, -H.imag)
    assert_samples(read_text(table, phase_sign="negative"))
    assert_samples(read_text(table, phase_sign="positive"), H.conj())
    touchstone = "# Hz S RI R 50\n" + lines(HERTZ, H.real, -H.imag, separator=" ")
    assert_samples(read_text(touchstone, "a.s1p", phase_sign="negative"))
    np.savez(tmp_path / "a.npz", f=HERTZ, H=H.conj())
    assert_samples(read(tmp_path / "a.npz", phase_sign="negative"))
    assert_samples(data_from_object((HERTZ, H.conj()), ReadOptions(phase_sign="negative"), "data"))


def test_a_complex_reference_is_in_the_same_convention():
    z0 = 40 + 9j
    network = skrf.Network(f=HERTZ, f_unit="Hz", s=MATRIX.conj(), z0=np.conj(z0))
    data = data_from_object(network, ReadOptions(phase_sign="negative", parameter="z"), "data")
    assert_samples(data, skrf.network.s2z(MATRIX, z0))


def test_the_fit_finds_the_stable_poles():
    s = 1j * np.geomspace(0.1, 30, 60)
    values = (1 / (s**2 + 0.4 * s + 4)).conj()
    result = sweep.fit((s.imag / (2 * np.pi), values), "vf", order=2, phase_sign="negative")
    np.testing.assert_allclose(np.sort_complex(result.model.poles), np.sort_complex(np.roots([1, 0.4, 4])))


def test_a_system_and_an_unknown_sign_are_refused():
    with pytest.raises(InputError, match="applies to sampled responses"):
        data_from_object((A, B, C, D), ReadOptions(phase_sign="negative"), "data")
    with pytest.raises(InputError, match="'minus' is not known"):
        data_from_object((HERTZ, H), ReadOptions(phase_sign="minus"), "data")
