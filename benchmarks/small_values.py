"""The default fit where its user looks: at small values."""

from collections.abc import Iterator

import sweep
from benchmarks.measure import public, verdict
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.readings import port_errors

_PARTS = ("networks/plane_hfss.s2p", "networks/PowerSI_example.S8P")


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
