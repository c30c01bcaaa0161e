"""Whether the radius of 95% confidence holds the truth: in the band, and at 0 Hz."""

from collections.abc import Iterator

import numpy as np

import sweep
from benchmarks.measure import public_files, verdict
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.plants import NOISES, held_share

_SEEDS = 40


def band() -> Iterator[str]:
    """the share of points, on the samples and between them, at which it holds the truth (target: 92 to 98%)"""
    for ports in (1, 3):
        for kind in NOISES:
            share = np.mean([held_share(seed, kind, ports) for seed in range(_SEEDS // ports)])
            yield f"{ports} × {ports}, {kind}: {share:.1%}; {verdict(0.92 <= share <= 0.98)}"
    share = np.mean([held_share(seed, "relative", method="vf") for seed in range(_SEEDS)])
    yield f"vf with equal weights, relative: {share:.1%}"


def at_zero() -> Iterator[str]:
    """files with a sample at 0 Hz, without their lowest 1% of the band (target: nine of ten held, a median of 0.03)"""
    paths = public_files("networks", "touchstone", "field", "components", "lines", "channels", "admittances")
    data_sets = [data for data in (read_data(path, ReadOptions()) for path in paths) if data.omega[0] == 0]
    for delay in ("off", "auto"):
        errors, radii = [], []
        for data in data_sets:
            kept = data.omega >= 0.01 * data.omega[-1]
            samples = data.omega[kept] / (2 * np.pi), data.response[kept]
            result = sweep.fit(samples, parameter=data.parameter or None, delay=delay)
            errors.append(np.abs(result.model(0)[0] - data.response[0].real).max() / np.abs(samples[1]).max())
            radii.append(result.row["dc_uncertainty"] or np.nan)
            yield f"  {data.name}: off by {errors[-1]:.2g}, radius {radii[-1]:.2g}, {result.row['verdict']}"
        held, median = np.count_nonzero(np.less_equal(errors, radii)), np.nanmedian(radii)
        yield (
            f"--delay {delay}: held on {held} of {len(errors)}; median radius {median:.2g}, median error "
            f"{np.median(errors):.2g}; {verdict(held >= 0.9 * len(errors) and median < 0.03)}"
        )
