"""Transfer functions as input. The truth is the ratio of polynomials, or the product of factors, itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.io import savemat

from sweep._math.errors import InputError
from sweep._options.reading import ReadOptions
from sweep._readers import data_from_object, read_data

SERVO = {"num": 225 * np.array([1, 4, 1e4]), "den": np.polymul([1, 2, 0], [1, 6, 22500])}


def read(source, **options):
    return data_from_object(source, ReadOptions(**options), "plant")


def assert_has_factors(data, zeros, poles, gain, rtol=1e-8):
    s = 1j * data.omega[:, None]
    truth = gain * np.prod(s - np.array(zeros), axis=1) / np.prod(s - np.array(poles), axis=1)
    np.testing.assert_allclose(
        data.sampled().response.ravel(), truth, rtol=rtol, atol=1e-12 * abs(truth).max()
    )


def assert_is_the_servo(data):
    assert data.system.is_real and data.system.n_states == 4
    assert_has_factors(data, *signal.tf2zpk(*SERVO.values()))


@pytest.mark.parametrize(
    "names", [("num", "den"), ("Numerator", "Denominator"), ("zeros", "poles", "gain"), ("z", "p", "k")]
)
@pytest.mark.parametrize("kind", ["npz", "mat", "struct", "mapping", "tuple"])
def test_every_way_to_give_the_servo(tmp_path, names, kind):
    values = tuple(SERVO.values()) if len(names) == 2 else signal.tf2zpk(*SERVO.values())
    variables = dict(zip(names, values, strict=True))
    if kind in ("mapping", "tuple"):
        assert_is_the_servo(read(variables if kind == "mapping" else values))
        return
    path = tmp_path / ("plant.npz" if kind == "npz" else "plant.mat")
    if kind == "npz":
        np.savez(path, **variables)
    else:
        savemat(path, variables if kind == "mat" else {"sys": variables})
    assert_is_the_servo(read_data(path, ReadOptions()))


def test_other_names_are_given_by_var():
    assert_is_the_servo(read({"b": SERVO["num"], "a": SERVO["den"]}, var="num=b,den=a"))


@pytest.mark.parametrize(
    "zeros, poles",
    [
        ([], [-1] * 6),
        ([-2], [0, 0, -30]),
        ([-1 + 5j, -1 - 5j], [-3]),
        ([-1, -2, -7], [-3 + 1j, -3 - 1j]),
        ([-1 + 5j, -1 - 5j, -2 + 9j, -2 - 9j], [-3, -4, -5]),
        ([2j], [-1 + 3j, -2]),
        ([4], [3, -1]),
    ],
    ids=["repeated", "integrators", "improper", "improper real", "improper pairs", "complex", "unstable"],
)
def test_unusual_factors(zeros, poles):
    assert_has_factors(read((zeros, poles, -2.5), omega="0.1:100"), zeros, poles, -2.5)


def test_a_filter_of_high_order_at_gigahertz():
    factors = signal.ellip(12, 0.5, 70, [6e9, 7e9], "bandpass", analog=True, output="zpk")
    assert_has_factors(read(factors, omega="4e9:9e9"), *factors, rtol=1e-6)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6))
def test_any_real_factors(seed):
    rng = np.random.default_rng(seed)

    def roots(count):
        pairs = rng.integers(0, count // 2 + 1)
        upper = 10 ** rng.uniform(0, 2, pairs) * (1j - rng.uniform(0.05, 2, pairs))
        return np.concatenate([upper, upper.conj(), -(10 ** rng.uniform(0, 2, count - 2 * pairs))])

    order = rng.integers(1, 8)
    zeros, poles = roots(rng.integers(0, order + 2)), roots(order)
    data = read((zeros, poles, 3.0), omega="0.5:200", samples="20")
    assert data.system.is_real
    assert_has_factors(data, zeros, poles, 3.0, rtol=1e-6)


def test_a_pair_that_could_be_either_stays_samples_and_says_how_to_pass_a_transfer_function():
    pair = read(([1, 2], [1, 30]))
    assert pair.system is None and "{'num'" in pair.assumptions[0]
    assert_has_factors(read({"num": [1, 2], "den": [1, 30]}), [-2], [-30], 1)
    resistor = read(([1, 2, 3, 4], [50, 50, 50, 50]))
    assert resistor.system is None and "(frequency_hz, values)" in resistor.assumptions[0]
    with pytest.raises(InputError, match="20"):
        read((np.arange(1, 21), np.ones(21)))


def test_samples_are_not_displaced_by_what_is_beside_them():
    hertz = np.arange(1.0, 9)
    values = 1 / (1 + 1j * hertz)
    assert read({"f": hertz, "H": values, **SERVO}).system is None
    assert read({"f": hertz, "Z": values, "p": np.array(2.0), "k": np.array(3.0)}).system is None


@pytest.mark.parametrize(
    "source, message",
    [
        ({"num": [1], "den": [0, 0]}, "den is empty or zero"),
        ({"num": [1, 2, 3, 4], "den": [1, 2]}, "grows faster than s"),
        ({"num": [[1, 2], [3, 4]], "den": [1, 2]}, "several inputs or outputs"),
        ({"num": [np.nan], "den": [1, 2]}, "NaN"),
        ({"num": [1], "den": [1, -0.5], "Ts": 0.1}, "discrete-time"),
        ({"a.num": [1], "a.den": [1, 2], "b.num": [1], "b.den": [1, 3]}, "several transfer functions"),
        (([], [], 2.0), "no poles"),
        (([], [-1], 0), "gain"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        read(source)
