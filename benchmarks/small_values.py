"""The default fit where its user looks: at small values, and at samples that it has not seen."""

from collections.abc import Iterator

import numpy as np

import sweep
from benchmarks.measure import public, verdict
from sweep._read_options import ReadOptions
from sweep._readers import read_data
from tests.readings import port_errors

_PARTS = ("networks/plane_hfss.s2p", "networks/PowerSI_example.S8P")
# The order that predicts the withheld samples best, and its error.
_BEST_FIXED = {"bode.csv": (2, 1.5e-2), "piezo.txt": (40, 5.7e-3), "beam.uff": (20, 5.7e-3)}


def ports() -> Iterator[str]:
    """each port's impedance and admittance, with and without --rtol (target: passive, 5%, at most 100 poles)"""
    for path in (*sorted(public("components").iterdir()), *map(public, _PARTS)):
        data = read_data(path, ReadOptions())
        default, off = (sweep.fit(path, rtol=rtol) for rtol in (None, "off"))
        (errors, activity), (before, _) = (
            port_errors(data.response, each.model(1j * data.omega)) for each in (default, off)
        )
        order = default.row["n_poles"]
        yield (
            f"{path.name}: {errors.max():.2%} with {order} poles; {before.max():.0%} with {off.row['n_poles']} for "
            f"--rtol off; a passive model has at least {activity.max():.1%}; "
            f"{verdict(default.row['passive'] and errors.max() <= 0.05 and order <= 100)}"
        )


def withheld() -> Iterator[str]:
    """every fifth sample withheld (target: 1.3 times the error of the best fixed order n, with 2n + 4 poles)"""
    for name, (best_order, best_error) in _BEST_FIXED.items():
        data = read_data(public("measured") / name, ReadOptions())
        held = np.arange(len(data.omega)) % 5 == 2
        model = sweep.fit((data.omega[~held] / (2 * np.pi), data.response[~held])).model
        error = np.sqrt(np.mean(np.abs(model(1j * data.omega[held]) - data.response[held]) ** 2)) / data.peak
        order = len(model.poles)
        yield (
            f"{name}: {error:.2e} with {order} poles, {error / best_error:.2f} times that of order {best_order}; "
            f"{verdict(error <= 1.3 * best_error and order <= 2 * best_order + 4)}"
        )
