"""The rule by which `--precision` stops adding seeds. Reports state the same rule.

Stopping at the first tight interval favours those that are tight by luck, but whole ranks make each interval a little
wider than it need be. The two about cancel; benchmarks/precision.py measures it.
"""

from collections.abc import Callable, Container, Iterator

import numpy as np

from sweep._math.arrays import Array, RealArray

_FIRST_ROUNDS = (10, 15)  # each later round is twice one of these


def round_sizes(most: int) -> Iterator[int]:
    """How many seeds a setting has after each round: 10, 15, 20, 30, 40, 60, ..., and at last `most`."""
    size, following = _FIRST_ROUNDS
    while size < most:
        yield size
        size, following = following, 2 * size
    yield most


def judged_errors(column: Callable[[str], RealArray], names: Container[str], setting: Array) -> RealArray:
    """The H2 error for a setting that has it and adds no noise, and otherwise the RMS error before noise."""
    h2 = column("err_h2")
    has_h2 = np.isfinite(h2)
    if "noise" in names:
        has_h2 &= ~(column("noise") > 0)
    return np.where(np.isin(setting, setting[has_h2]), h2, column("err_rms_clean"))
