import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from sweep import InputError
from sweep._math.parameters import ORDER, POLISH, SIGMA, STRATEGY, Parameter
from sweep._options.flags import ALPHA, CONE, FLAGS, NOISE_SEED
from sweep._options.spelling import naming_flags
from sweep._request.axes import Physical, drawn_values, parse_axis

LAG = Parameter("lag", str, "", "off", choices=("off", "auto"), minimum=0, unit="time")


@pytest.mark.parametrize(
    ("parameter", "given", "expected"),
    [
        (ORDER, "7", [7]),
        (LAG, "OFF,0.020,2e-2,20ms,auto,2", ["off", "0.02", "0.02", "0.02", "auto", "2"]),
        (
            LAG,
            [1e-9, "1ns:3ns:2ns", "log:1ps:100ps:3"],
            ["1e-09", "1e-09", "3e-09", "1e-12", "1e-11", "1e-10"],
        ),
        (ORDER, " 10, 20 ,30", [10, 20, 30]),
        (ORDER, "10:15:2,1:2", [10, 12, 14, 1, 2]),
        (ORDER, "log:1:1000:4", [1, 10, 100, 1000]),
        (ORDER, [4, "6:7", np.int64(9), 1e1], [4, 6, 7, 9, 10]),
        (ORDER, range(2, 7, 2), [2, 4, 6]),
        (ALPHA, np.array([0.5, 1]), [0.5, 1]),
        (ALPHA, "0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        (ALPHA, "lin:-1:1:3", [-1, 0, 1]),
        (ALPHA, "3rad/s, 0", [Physical(3), 0]),
        (ALPHA, "lin:0:1 kHz:2", [Physical(0), Physical(2000 * math.pi)]),
        (SIGMA, "LOG:1e-10:1e-6:5", [1e-10, 1e-9, 1e-8, 1e-7, 1e-6]),
        (CONE, "45deg,90°,1rad", [math.pi / 4, math.pi / 2, 1]),
        (POLISH, ["false,True", True], [False, True, True]),
        (STRATEGY, "Max,grid", ["max", "grid"]),
    ],
)
def test_forms(parameter, given, expected):
    assert parse_axis(parameter, given) == expected


@pytest.mark.parametrize(
    ("parameter", "given", "cause"),
    [
        (ORDER, "", "missing"),
        (ORDER, [], "no values"),
        (ORDER, "4,,5", "missing"),
        (ORDER, "60:10", "reversed"),
        (ORDER, "1:9:0", "step must be positive"),
        (ORDER, "2.5", "whole numbers"),
        (ORDER, "0", "at least 1"),
        (ORDER, "5000", "at most 2000"),
        (ORDER, "10-20", "not a finite number"),
        (ORDER, True, "not a finite number"),
        (ORDER, {"a": 1}, "neither a value"),
        (ORDER, "1:1000000000000", "5,000,000 trials"),
        (ALPHA, "lin:0:1:99999999999", "5,000,000 trials"),
        (ALPHA, "0:1:1e-300", "5,000,000 trials"),
        (ALPHA, "log:0:1.2:50", "above 0"),
        (ALPHA, "lin:0:1:1", "number of values"),
        (ALPHA, "nan", "not a finite number"),
        (ALPHA, "1e999", "not a finite number"),
        (ALPHA, "1:5MHz:1MHz", "every number"),
        (ALPHA, "1MHz:5MHz", "needs a step"),
        (CONE, "60", "60deg"),
        (SIGMA, "0", "above 0"),
        (STRATEGY, "randon", "Did you mean 'random'"),
    ],
)
def test_refusals_name_the_flag_and_the_cause(parameter, given, cause):
    with naming_flags(), pytest.raises(InputError, match=f"--{parameter.name}.*{cause}"):
        parse_axis(parameter, given)


@given(low=st.integers(0, 10**12), span=st.integers(0, 300), step=st.integers(1, 40))
def test_integer_ranges_include_their_ends(low, span, step):
    assert parse_axis(NOISE_SEED, f"{low}:{low + span}:{step}") == list(range(low, low + span + 1, step))


@given(low=st.decimals(-5, 5, places=3), step=st.decimals("0.001", 2, places=3), count=st.integers(2, 40))
def test_ranges_hold_the_numbers_one_would_type(low, step, count):
    typed = [float(low + Decimal(k) * step) for k in range(count)]
    high = low + (count - 1) * step
    assert (
        parse_axis(ALPHA, f"{low}:{high}:{step}") == parse_axis(ALPHA, f"lin:{low}:{high}:{count}") == typed
    )


@given(low=st.floats(1e-30, 1e3), ratio=st.floats(1.5, 1e20), count=st.integers(2, 60))
def test_logarithmic_axes_match_numpy(low, ratio, count):
    values = parse_axis(SIGMA, f"log:{low!r}:{low * ratio!r}:{count}")
    assert values == approx(np.geomspace(low, low * ratio, count), rel=1e-10, abs=0)
    assert (values[0], values[-1]) == (low, low * ratio)


@settings(max_examples=400)
@given(
    parameter=st.sampled_from(FLAGS),
    pieces=st.lists(
        st.sampled_from([*"0159:,.-e ", "lin:", "log:", "Hz", "deg", "inf", "_", "٣", "1e308"]), max_size=7
    ),
)
def test_any_text_gives_allowed_values_or_a_plain_refusal(parameter, pieces):
    try:
        with naming_flags():
            values = parse_axis(parameter, "".join(pieces))
    except InputError as error:
        assert parameter.name.replace("_", "-") in str(error)
        return
    for value in (values[0], values[-1]):
        number = value.omega if isinstance(value, Physical) else value
        assert type(number) is parameter.type
        number = float(number)  # an axis that takes words too holds its numbers as text
        assert parameter.minimum <= number <= parameter.maximum
        assert math.isfinite(number)


@pytest.mark.parametrize(
    ("given", "message"),
    [("on", "off, auto or a number"), ("nan", "or a number"), ("-1", "at least 0"), ("1GHz", "unit of time")],
)
def test_an_axis_of_words_and_numbers_refuses_anything_else(given, message):
    with pytest.raises(InputError, match=message):
        parse_axis(LAG, given)


def test_an_axis_of_words_and_numbers_can_be_drawn():
    assert drawn_values(LAG, "uniform:0:4ns", [0.25, 0.5]) == ["1e-09", "2e-09"]
