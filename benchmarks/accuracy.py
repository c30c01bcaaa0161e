"""The accuracy of polish and of `auto`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import sweep
from benchmarks.measure import LFCN, TOUCHSTONE_ORDERS, public, verdict
from sweep._options.reading import ReadOptions
from sweep._readers import read_data

_SCIKIT_RF = (1.913e-3, 1.421e-2, 7.369e-3, 2.477e-4)


def _case(name: str, metric: str, goal: float, unit: float = 1, seeds: int = 0, **options: Any) -> str:
    draws = [{"noise_seed": seed} for seed in range(seeds)] or [{}]
    rows = [sweep.fit(public(name), **options, **draw).row for draw in draws]
    error, poles = (
        unit * np.median([row[metric] for row in rows]),
        np.median([row["n_poles"] for row in rows]),
    )
    met = error <= goal and all(row["stable"] and row["in_region"] for row in rows)
    shown = " ".join(f"{key}={value}" for key, value in options.items())
    return f"{public(name).name} {shown}: {metric} {error:.4g} with {poles:g} poles, target {goal:g}; {verdict(met)}"


def targets() -> Iterator[str]:
    """stable models beside the best published or peer values"""
    yield _case("samples/DataAbsorber.mat", "err_max", 5e-6, method="stabaaa", order=31)
    yield _case("samples/DataAbsorber.mat", "err_max", 1e-7, method="stabaaa", order=31, polish=True)
    for polish, goal in ((False, 1.56e-4), (True, 6.7e-5)):
        yield _case("samples/DataISS.mat", "err_l2", goal, method="auto", order=61, polish=polish)
    yield _case(LFCN, "err_rms", 5e-4, method="dvf", entry="2,1", order=46, radius=6.283185, polish=True)
    for (name, order), goal in zip(TOUCHSTONE_ORDERS.items(), _SCIKIT_RF, strict=True):
        peak = read_data(public(name), ReadOptions()).peak
        yield _case(name, "err_rms", goal, peak, method="vf", order=order, polish=True)
    for order, goal in ((20, 6.808e-2), (30, 2.088e-2), (40, 5.252e-3)):
        yield _case("systems/iss.mat", "err_h2", goal, method="tangential", order=order, polish=True)
    yield _case("samples/line_reflection.csv", "err_rms_clean", 0.02, seeds=30, method="auto", noise=0.0707)
