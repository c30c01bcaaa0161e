"""How often the models are stable, in their region and passive, and how often there is none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._math.arrays import Array
from sweep._report.figures.chart import Axis, Chart, Panel, Style, Trace, band, category_axis, guide
from sweep._report.figures.series import Series, levels_of, numeric_axes, others_than, parameter_axis, split
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._report.summary import PROPERTIES, REQUIRED, summarize
from sweep._statistics.groups import Groups

_TITLES = {
    "stable": "stable",
    "in_region": "in the region",
    "passive": "passive",
    "first_solve_in_region": "in the region at the first solve",
    REQUIRED: "within the requirements",
    "failure": "failed or timed out",
}
_NOUNS = {
    "stable": "stability",
    "in_region": "poles in the region",
    "passive": "passivity",
    "first_solve_in_region": "first solves in the region",
    REQUIRED: "met requirements",
    "failure": "failure",
}
_MOST_POINTS = 60
_FEWEST_TRIALS = 3  # for a rate to say anything
_POOLED_TRIALS = 10


def rates(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    properties = [name for name in PROPERTIES if ranking.trials.has(name)]
    outcomes = _outcomes(ranking, properties)
    names = [name for name, values in outcomes.items() if (values == 0).any() and (values == 1).any()]
    along = next(iter(numeric_axes(findings)), None)
    all_series, _ = split(ranking, others_than(ranking, [along] if along else []))
    count = ranking.finished.sum()
    points = min(len(levels_of(ranking, along)), _MOST_POINTS) if along else 1
    if count < _FEWEST_TRIALS * points * len(all_series):
        # Neighbouring values are pooled, or else all of a method's.
        points = count // (_POOLED_TRIALS * len(all_series)) if along else 0
        if points < 3:
            all_series, _ = split(ranking, [])
            along = None
    if not names or count < _FEWEST_TRIALS * len(all_series) or not (along or len(all_series) > 1):
        return
    panels = {}
    for name in names:
        share = Axis(f"{_TITLES[name]} (%)", limits=(-4, 104))
        if along:
            panels[name] = Panel(parameter_axis(ranking, along), share, height=3)
        else:
            methods = category_axis([series.label for series in all_series])
            panels[name] = Panel(share, methods, height=0.9 + 0.3 * len(all_series))
    for line, series in enumerate(all_series):
        x, groups = _points(ranking, ranking.settings.take(series.settings).members, along, points)
        stats = summarize(ranking.selection, groups, [], properties)
        for name, panel in panels.items():
            rate, low, high = (100 * stats[f"{name}_{part}"] for part in ("rate", "low", "high"))
            if along:
                panel.traces += _curve(
                    series, levels_of(ranking, along)[[0, -1]], x, np.array([rate, low, high])
                )
            else:
                panel.traces.append(guide([*low, *high], [line, line], Style(series.style.color, "solid")))
                panel.traces.append(Trace(rate, np.array([line]), replace(series.style, line="", size=6)))
    caption = ["Shares of the finished trials, pooled over whatever is not shown."]
    if ranking.is_random.any():
        caption.append("Those of random trials have 95% Wilson intervals.")
    if ranking.trials.failed.any():
        caption.append("A failed trial counts against every property.")
    caption += _constant_rates(outcomes)
    if along and points < len(levels_of(ranking, along)):
        caption.append(f"Neighbouring values of {along} share a point.")
    title = f"Rate{'s' * (len(names) > 1)} of {', '.join(_NOUNS[name] for name in names)}"
    yield Chart("rates", title, " ".join(caption), list(panels.values()), 2 if len(names) == 4 else 3)


def _outcomes(ranking: Ranking, properties: list[str]) -> dict[str, Array]:
    """Each trial's 1 or 0, for the rates that say something which no other does."""
    trials = ranking.trials
    outcomes = {name: trials[name][trials.ok] for name in properties}
    if np.array_equal(trials["stable"], trials["in_region"], equal_nan=True):
        outcomes.pop("in_region", None)
    if ranking.selection.requirements:
        outcomes[REQUIRED] = ranking.selection.meets[trials.ok]
    outcomes["failure"] = trials.failed[trials.finished]
    return outcomes


def _constant_rates(outcomes: dict[str, Array]) -> Iterator[str]:
    """The rates that are not drawn."""
    for name, values in outcomes.items():
        if name == "failure":
            if not values.any():
                yield "No trial failed."
        elif (values == 1).all():
            yield f"Every model is {_TITLES[name]}."
        elif not (values == 1).any():
            yield f"No model is {_TITLES[name]}."


def _points(ranking: Ranking, rows: Array, along: str | None, points: int) -> tuple[Array, Groups]:
    """The rows pooled by their value, or by runs of neighbouring values, into so many points."""
    if along is None:
        return np.zeros(1), Groups(rows, np.array([len(rows)]))
    levels, values = levels_of(ranking, along), ranking.trials[along][rows]
    bins = np.searchsorted(levels, values) * points // len(levels)
    local = Groups.of(len(rows), [bins])
    return local.median(values[local.members]), Groups(rows[local.members], local.sizes)


def _curve(series: Series, ends: Array, x: Array, shares: Array) -> list[Trace]:
    """`shares` has a row each for the rate and its interval. A method without the axis is a level from end to end."""
    color = series.style.color
    on_axis = ~np.isnan(x)
    # Curves often coincide at 0% or 100%, and hollow markers let the lower ones show.
    style = replace(series.style, size=6 if len(x) <= 15 else 3, hollow=True)
    pieces = [(x[on_axis], shares[:, on_axis], style)]
    if not on_axis[-1]:
        pieces.append((ends, shares[:, [-1, -1]], Style(color, "dash")))
    traces = []
    for places, (rate, low, high), style in pieces:
        traces += [Trace(places, rate, style, series.label), *band(places, low, high, color, series.label)]
    return traces
