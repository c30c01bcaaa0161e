"""How often the models are stable, in their region and passive, and how often there is none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._math.arrays import Array
from sweep._report.figures.chart import Axis, Chart, Panel, Style, Trace, band, category_axis, guide, interval
from sweep._report.figures.series import Series, levels_of, numeric_axes, others_than, parameter_axis, split
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._report.summary import PROPERTIES, REQUIRED, summarize, telling_properties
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
    all_series, pooled, along, points = _layout(findings)
    if (
        not names
        or ranking.finished.sum() < _FEWEST_TRIALS * len(all_series)
        or not (along or len(all_series) > 1)
    ):
        return
    panels = {name: _panel(ranking, name, all_series, along) for name in names}
    for line, series in enumerate(all_series):
        x, groups = _points(ranking, ranking.settings.take(series.settings).members, along, points)
        stats = summarize(ranking.selection, groups, [], properties)
        for name, panel in panels.items():
            shares = 100 * np.array([stats[f"{name}_{part}"] for part in ("rate", "low", "high")])
            if along:
                panel.traces += _curve(series, levels_of(ranking, along)[[0, -1]], x, shares)
            else:
                panel.traces += _whisker(series, line, shares)
    title = f"Rate{'s' * (len(names) > 1)} of {', '.join(_NOUNS[name] for name in names)}"
    caption = " ".join(_caption(ranking, outcomes, pooled, along, points))
    yield Chart("rates", title, caption, list(panels.values()), 2 if len(names) == 4 else 3)


def _layout(findings: Findings) -> tuple[list[Series], list[str], str | None, int]:
    """The series, the axes that they pool, the one that they run along, and as many points as have enough trials."""
    ranking = findings.ranking
    along = next(iter(numeric_axes(findings)), None)
    all_series, pooled = split(ranking, others_than(ranking, [along] if along else []))
    count = ranking.finished.sum()
    points = min(len(levels_of(ranking, along)), _MOST_POINTS) if along else 1
    if count >= _FEWEST_TRIALS * points * len(all_series):
        return all_series, pooled, along, points
    # Neighbouring values are pooled, or else all of a method's.
    points = count // (_POOLED_TRIALS * len(all_series))
    if along and points >= 3:
        return all_series, pooled, along, points
    return split(ranking, [])[0], ranking.axes, None, 1


def _panel(ranking: Ranking, name: str, all_series: list[Series], along: str | None) -> Panel:
    share = Axis(f"{_TITLES[name]} (%)", limits=(-4, 104))
    if along:
        return Panel(parameter_axis(ranking, along), share, height=3)
    return Panel(
        share, category_axis([series.label for series in all_series]), height=0.9 + 0.3 * len(all_series)
    )


def _caption(
    ranking: Ranking, outcomes: dict[str, Array], pooled: list[str], along: str | None, points: int
) -> Iterator[str]:
    yield f"Shares of the finished trials{', pooled over ' * bool(pooled)}{', '.join(pooled)}."
    if ranking.is_random.any():
        yield "Those of random trials have 95% Wilson intervals."
    if ranking.trials.failed.any():
        yield "A failed trial counts against every property."
    yield from _constant_rates(outcomes)
    if along and points < len(levels_of(ranking, along)):
        yield f"Neighbouring values of {along} share a point."


def _outcomes(ranking: Ranking, properties: list[str]) -> dict[str, Array]:
    """Each trial's 1 or 0, for the rates that say something which no other does."""
    trials = ranking.trials
    outcomes = {name: trials[name][trials.ok] for name in telling_properties(trials, properties)}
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


def _whisker(series: Series, line: int, shares: Array) -> list[Trace]:
    rate, low, high = shares
    whisker = guide([*low, *high], [line, line], Style(series.style.color, "solid"))
    return [
        whisker,
        Trace(rate, np.array([line]), replace(series.style, line="", size=6), details=interval(low, high)),
    ]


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
        traces += [
            Trace(places, rate, style, series.label, details=interval(low, high)),
            *band(places, low, high, color, series.label),
        ]
    return traces
