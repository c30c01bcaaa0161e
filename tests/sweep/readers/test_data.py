"""What is done to samples and systems from any source."""

import gzip
import json

import numpy as np
import pytest
from scipy import signal, sparse

from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers import data_from_object, describe
from tests.sweep.readers.support import (
    HERTZ,
    MATRIX,
    A,
    B,
    C,
    D,
    H,
    assert_samples,
    assert_system,
    has_note,
    read,
)


def load(source, **options):
    return data_from_object(source, ReadOptions(**options), "data")


@pytest.mark.parametrize("order", [[4, 3, 2, 1, 0], [2, 0, 4, 1, 3], [0, 1, 1, 2, 3, 4, 0]])
def test_order_and_exact_repeats_do_not_matter(order):
    assert_samples(load((HERTZ[order], MATRIX[order])), MATRIX)


def test_the_common_end_of_two_segments_is_averaged():
    data = load((np.r_[HERTZ, 1000], np.r_[H, H[2] + 0.002]))
    assert_samples(data, H + np.array([0, 0, 0.001, 0, 0]))
    assert has_note(data, "averaged")


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_scales(scale):
    assert_samples(load((HERTZ * scale, H / scale)), H / scale, HERTZ * scale)


def test_mirrored_frequencies_are_folded():
    data = load((np.r_[-HERTZ, 0, HERTZ[:-1]], np.r_[H.conj(), 2, H[:-1]]))
    assert_samples(data, np.r_[2, H], np.r_[0, HERTZ])


def test_a_centre_that_rounding_left_below_zero_is_folded():
    data = load(([-2, -1, -1e-17, 1, 2], [1 - 2j, 1 - 1j, 3, 1 + 1j, 1 + 2j]))
    assert_samples(data, [3, 1 + 1j, 1 + 2j], [1e-17, 1, 2])


def test_complex_data_keeps_both_signs():
    source = (np.r_[-HERTZ[::-1], HERTZ], np.r_[H, H])
    assert_samples(load(source), source[1], source[0])
    assert_samples(load(source, band="200Hz:1kHz"), H[[2, 3, 1, 2]], [-1000, -250.5, 250.5, 1000])


def test_a_constant_response_is_noted():
    assert has_note(load((HERTZ, np.full(5, 2.0))), "same at every frequency")


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"band": "250.5:2500"}, [1, 2, 3]),
        ({"band": "1kHz:0.012MHz"}, [2, 3, 4]),
        ({"band": ":1kHz"}, [0, 1, 2]),
        ({"omega": "1000:7000"}, [1, 2]),
        ({"samples": "3"}, [0, 2, 4]),
    ],
)
def test_selection(options, kept):
    assert_samples(load((HERTZ, H), **options), H[kept], HERTZ[kept])


def test_a_bad_value_outside_the_selection_does_no_harm():
    values = MATRIX.copy()
    values[0, 1, 0] = values[2, 0, 0] = np.nan
    assert_samples(load((HERTZ, values), entry="2,1", band="200:"), MATRIX[1:, 1, 0], HERTZ[1:])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ((HERTZ, np.r_[H[:4], np.inf]), r"index 4 \(12000 Hz\)"),
        ((HERTZ, np.ma.masked_equal(H, H[1])), "index 1"),
        ((np.r_[np.nan, HERTZ[1:]], H), "frequency at index 0"),
        ((HERTZ, 0 * H), "zero at every frequency"),
        ((HERTZ, 1e200 * H), "rescale"),
        (([0.0], [1.0]), "away from 0 Hz"),
        (([1, 2, 2], H[:3]), "index 1 and index 2 give different values"),
        ((HERTZ, H[:4]), "does not match 5 frequencies"),
        ((H, HERTZ), "in that order"),
        (([], []), "not empty"),
        ((HERTZ, list("abcde")), "numbers"),
        ((np.arange(1_000_001), np.ones(1_000_001)), "limit of 1,000,000"),
        ((HERTZ, np.ones((5, 513, 1))), "limit of 512 ports"),
        ((A[:2], B, C, D), "A is 2×3, but must be square"),
        ((A, B[:2], C, D), "B is 2×2, but needs 3 rows"),
        ((A, B, C, np.eye(2)), "D is 2×2"),
        ((A, B, C, 1.0), "D is 1×1"),
        ((A, B, C, D, np.eye(2)), "E is 2×2"),
        ((np.where(A == 3, np.nan, A), B, C, D), "A is NaN or infinite in row 3, column 2"),
        ((np.broadcast_to(1.0, (10_001, 10_001)), B, C, D), "10,000 states for a dense"),
        (([[0.0]], [[1.0]], [[1.0]], 0), "Give --band"),
        (signal.dlti([1], [1, 0.5], dt=0.1), "discrete-time"),
        (signal.lti([1, 0, 0], [1, 1]), "no state-space form"),
        ({1, 2}, "a set like this is not data"),
    ],
)
def test_bad_data(source, message):
    with pytest.raises(InputError, match=message):
        load(source)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entry": "0,1"}, "count from 1"),
        ({"entry": "21"}, "I,J"),
        ({"band": "5:1"}, "reversed"),
        ({"band": "5"}, "LO:HI"),
        ({"band": "1:5GHz"}, "upper end only"),
        ({"band": "1GHz:5GHz"}, "covers 100 Hz to 12000 Hz"),
        ({"band": "1:2", "omega": "1:2"}, "one of them"),
        ({"samples": "6"}, "more than the 5"),
        ({"samples": "1e12"}, "2 to 1,000,000"),
        ({"parameter": "t"}, "s, y, z"),
        ({"z0": "50"}, "--parameter s"),
        ({"z0": "1,2,3", "parameter": "s"}, "3 impedances for 2"),
        ({"freq_unit": "rpm"}, "rad/s"),
        ({"sheet": "1"}, "--sheet has no effect"),
        ({"columns": "ri"}, "--columns has no effect"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        load((HERTZ, MATRIX), **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b"1,2,3"), "Unpack"),
        (b"<!DOCTYPE html>", "web page"),
        (b"\x01\x02", "binary"),
    ],
    ids=["empty", "gzip", "html", "binary"],
)
def test_other_files_are_refused(read_text, content, message):
    with pytest.raises(InputError, match=message):
        read_text(content)


def test_a_misspelt_file_gets_a_suggestion(tmp_path):
    (tmp_path / "filter.s2p").touch()
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'filter\.s2p'"):
        read(tmp_path / "fliter.s2p")


def test_entry_of_a_system():
    data = load((A, B, C, D), entry="1,2", band="1:100", samples="3")
    assert_system(data, A=A, B=B[:, 1:], C=C, D=D[:, 1:])
    np.testing.assert_allclose(data.omega, 2 * np.pi * np.array([1, 10, 100]))
    assert not data.whole_network


def test_vectors_may_be_rows_or_columns():
    assert_system(load((A, B[:, 0], C.T, 0)), B=B[:, :1], C=C, D=np.zeros((1, 1)))


def test_a_complex_system_is_sampled_on_both_signs():
    np.testing.assert_allclose(load((A + 1j, B, C, D), omega="1:10", samples="4").omega, [-10, -1, 1, 10])
    assert load((A + 0j, B, C, D)).system.is_real


@pytest.mark.parametrize(("states", "dense"), [(6, True), (400, True), (2000, False)])
@pytest.mark.parametrize("kind", ["plain", "integrator", "singular E"])
def test_estimated_band_covers_the_finite_poles(states, dense, kind):
    poles, masses = -np.geomspace(50, 2e6, states), np.ones(states)
    poles[1] *= kind != "integrator"
    masses[2] = kind != "singular E"
    ports = np.ones(states)
    diagonal = np.diag if dense else sparse.diags_array
    data = load((diagonal(poles), ports, ports, 0, diagonal(masses)))
    np.testing.assert_allclose(data.omega[[0, -1]], [10, 1e7])


def test_systems_of_other_libraries():
    control = pytest.importorskip("control")
    for source in (
        signal.lti([2], [1, 3]),
        signal.lti([], [-3], 2),
        control.tf(2, [1, 3]),
        control.ss(-3, 1, 2, 0),
    ):
        data = load(source, samples="5").sampled()
        np.testing.assert_allclose(data.values.ravel(), 2 / (1j * data.omega + 3))
    assert_samples(load(control.frd(np.moveaxis(MATRIX, 0, -1), 2 * np.pi * HERTZ)), MATRIX)
    with pytest.raises(InputError, match="discrete-time"):
        load(control.ss(0.5, 1, 1, 0, True))


def test_description_is_plain():
    summary = describe(load((HERTZ, MATRIX), parameter="s", z0="75"))
    assert json.loads(json.dumps(summary)) == summary
    expected = {"kind": "samples", "samples": 5, "band_hz": [100, 12000], "outputs": 2, "z0": [75, 75]}
    assert expected.items() <= summary.items()
    assert summary["peak"] == abs(MATRIX).max()
    assert {"kind": "state-space", "states": 3}.items() <= describe(load((A, B, C, D)).sampled()).items()
