"""The stabilization diagram: the poles of each order, over the response."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._math.arrays import RealArray
from sweep._math.modes.matching import STABLE_DAMPING, STABLE_FREQUENCY, STABLE_SHAPE, stability_levels
from sweep._math.modes.modal_parameters import modal_terms
from sweep._math.modes.poles import Poles
from sweep._math.modes.shapes import mode_shapes
from sweep._math.regions.region import Region
from sweep._report.figures.chart import COLORS, Axis, Chart, Panel, Style, Trace, guide
from sweep._report.figures.fit import Fit, peaks_of
from sweep._report.figures.response import magnitude
from sweep._report.figures.series import MOST_POINTS
from sweep._report.findings import Findings
from sweep._report.modes import ORDER, Series
from sweep._statistics.ranks import evenly

_MOST_ORDERS = 100
_LEVELS = {
    "new pole": Style("#8A8A8A", marker="x-thin", size=3.5),
    "stable in frequency and shape": Style(COLORS[0], marker="circle", size=4.5, hollow=True),
    "stable in damping too": Style(COLORS[2], marker="circle", size=5),
}


def stabilization_diagram(findings: Findings) -> Iterator[Chart]:
    for series, analysed in findings.mode_overviews:
        if series.over != ORDER:
            continue
        fit = Fit(replace(series.ranking.data_set, system=None), None, Region())  # in Hz, like the table
        unit = fit.frequency_unit[0]
        lowest, highest = series.values[[0, -1]]
        margin = 0.04 * (highest - lowest)
        limits = (lowest - margin, highest + margin)
        hertz = [mode.frequency_hz for mode in analysed.modes if mode.persistent] if analysed else []
        lines = np.repeat(hertz, 3) * 2 * np.pi / unit
        omega, damping, order, level, rows = _poles(series).T
        traces = [
            _response(fit, limits),
            guide(
                lines,
                [*limits, np.nan] * len(hertz),
                Style(COLORS[1], "dash", width=0.7),
                "mode that persists",
            ),
        ]
        for number, (label, style) in enumerate(_LEVELS.items()):
            chosen = level == number
            details = {"frequency (Hz)": omega[chosen] / (2 * np.pi), "damping ratio": damping[chosen]}
            traces.append(
                Trace(
                    omega[chosen] / unit,
                    order[chosen],
                    style,
                    label,
                    rows=rows[chosen].astype(int),
                    details=details,
                )
            )
        caption = (
            f"A pole is stable if the order below has one within {STABLE_FREQUENCY:.0%} in frequency, with a MAC of "
            f"{STABLE_SHAPE:g} or more, and within {STABLE_DAMPING:.0%} in damping. A pole that fits noise "
            "can be stable too; a mode that persists is also significant. The response is the RMS of all entries "
            "in dB, scaled to the plot."
        )
        panel = Panel(magnitude(fit).x, Axis("order", limits=limits, integer=True), traces, height=4.6)
        yield Chart("stabilization", f"Stabilization diagram ({series.name})", caption, [panel])


def _response(fit: Fit, limits: tuple[float, float]) -> Trace:
    power = np.mean(np.abs(fit.data.response[fit.on_axis] / fit.data.peak) ** 2, axis=(1, 2))
    level = np.log10(np.maximum(power, 1e-16))
    height = (level - level.min()) / (np.ptp(level) or 1)
    kept = peaks_of(height, fit.most_samples)
    x = fit.data.omega[fit.on_axis][kept] / fit.frequency_unit[0]
    y = limits[0] + (0.02 + 0.96 * height[kept]) * (limits[1] - limits[0])
    return guide(x, y, Style("#B4BAC2", "solid", width=1), "response")


def _poles(series: Series) -> RealArray:
    """For each pole in the band: its frequency in rad/s, its damping, the order, how stable it is, and its row."""
    trials = series.ranking.trials
    omega = series.ranking.data_set.omega
    poles_per_order = np.nanmean(trials["n_poles"][series.positions]) / 2 + 1
    count = int(min(_MOST_ORDERS, max(3, MOST_POINTS / poles_per_order)))
    points = [np.empty((0, 5))]
    before = None
    for position in evenly(series.positions, count):
        if (model := series.model(position)) is None:
            continue
        values, residues = modal_terms(model, model.is_real)
        poles = Poles(values, model.is_real)
        shapes = mode_shapes(
            np.ones((len(values), *model.D.shape), complex) if residues is None else residues
        )
        levels = stability_levels(poles, shapes, *before) if before else np.zeros(len(values))
        before = (poles, shapes)
        columns = np.broadcast_arrays(
            poles.omega, poles.damping_ratio, trials[ORDER][position], levels, trials.rows[position]
        )
        points.append(np.column_stack(columns)[poles.are_within(omega)])
    return np.vstack(points)
