"""The figures of a family: its members' responses over each other, and their errors against each label."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sweep._base.rows import Cell, number_in
from sweep._math.arrays import Array
from sweep._math.regions.region import Region
from sweep._report.family import Family, Member
from sweep._report.figures.chart import (
    COLORS,
    GREY,
    RED,
    Axis,
    Chart,
    Panel,
    Style,
    Trace,
    axis_for,
    category_axis,
    guide,
    loggable,
    short_names,
)
from sweep._report.figures.fit import Entry, Fit
from sweep._report.metric import MEANINGS
from sweep._statistics.groups import levels
from sweep._statistics.ranks import evenly

_MOST_OVERLAID = 60
_MOST_SAMPLES = 400
_MOST_ENTRIES = 3
_RECIPROCAL = 0.02  # of the peak
_MOST_LABELS = 4
_MOST_CATEGORIES = 30
_NAME_WIDTH = 36
_VERDICT_STYLES = {
    "good": Style("#009E73", marker="circle", size=6),
    "limited": Style("#E69F00", marker="diamond", size=6),
    "poor": Style(RED, marker="square", size=6),
    "model": Style(GREY, marker="circle", size=6),
}
_RAMP = ("#440154", "#3B528B", "#21918C", "#5EC962", "#D8C81A")  # after viridis


def family_charts(family: Family) -> Iterator[Chart]:
    if members := [member for member in family.members if member.findings]:
        yield _overlay(family, members)
    measured = [member for member in members if np.isfinite(number_in(member.cells, family.metric))]
    if not measured:
        return
    for label in _varying_labels(family, measured)[:_MOST_LABELS]:
        yield _errors_against(family, measured, label)
    yield _errors_against(family, measured, "data")


def _varying_labels(family: Family, members: list[Member]) -> list[str]:
    return [label for label in family.labels if len({each.cells[label] for each in members} - {None}) > 1]


def _overlay(family: Family, members: list[Member]) -> Chart:
    """`members` come with the worst first."""
    alike = _of_commonest_kind(family, members)
    shown = [alike[k] for k in evenly(np.arange(len(alike)), _MOST_OVERLAID)]
    fits = [_fit(member) for member in shown]
    worst = fits[0]
    unit, frequency = worst.frequency_unit
    entries = [entry for entry in worst.shown if not _is_mirror(worst, entry)][:_MOST_ENTRIES]
    x = Axis(frequency, "log" if worst.is_logarithmic else "linear")
    names = [worst.name(entry) if worst.size > 1 else "response" for entry in entries]
    panels = [Panel(x, Axis(f"|{name}| (dB)"), height=2.4) for name in names]
    errors = Panel(x, Axis("largest error / peak", "log"), height=2.4)
    styles = _styles(family, shown)
    # The worst is drawn last, on top.
    for member, fit, (style, label) in list(zip(shown, fits, styles, strict=True))[::-1]:
        samples = fit.samples[fit.data.omega[fit.samples] > 0] if worst.is_logarithmic else fit.samples
        hertz = fit.data.omega[samples] / unit
        rows = np.full(len(samples), member.row)
        for panel, entry in zip(panels, entries, strict=True):
            panel.traces.append(Trace(hertz, _decibels(fit, samples, entry), style, label, rows=rows))
        if fit.model is not None:
            # The largest up to the next drawn sample, so that thinning hides no peak.
            largest = np.maximum.reduceat(fit.errors.max(axis=(1, 2)), samples)
            errors.traces.append(Trace(hertz, loggable(largest), style, label, rows=rows))
    panels[0].traces[:0] = _legend_in_order(styles)
    caption = "The lines above are the data, and those below the error of each data set's recommended model. "
    caption += f"The worst is the first of these in the table, by verdict and then {family.metric}."
    if len(shown) < len(alike):
        caption += f" These are {len(shown)} of {len(alike):,}, evenly from the worst to the best."
    if len(alike) < len(members):
        caption += f" Left out for another size or parameter: {len(members) - len(alike):,}."
    return Chart(
        "family-responses", "All responses", caption, panels + [errors] * bool(errors.traces), shares_x=True
    )


def _of_commonest_kind(family: Family, members: list[Member]) -> list[Member]:
    entries = [family.selection.trials.reader.manifest.data[member.name] for member in members]
    kinds = [(entry["parameter"], *entry["shapes"]["values"][1:]) for entry in entries]
    [(commonest, _)] = Counter(kinds).most_common(1)
    return [member for member, kind in zip(members, kinds, strict=True) if kind == commonest]


def _is_mirror(fit: Fit, entry: Entry) -> bool:
    """As S12 is of S21, in a reciprocal network."""
    row, column = entry
    if row >= column or (column, row) not in fit.shown:
        return False
    values = fit.data.response
    return bool(np.abs(values[:, row, column] - values[:, column, row]).max() < _RECIPROCAL * fit.data.peak)


def _fit(member: Member) -> Fit:
    assert member.findings is not None
    trials = member.findings.ranking.trials
    model = trials.model(trials.position_of(member.row))
    return Fit(trials.reader.data(member.name), model, Region(), most_samples=_MOST_SAMPLES)


def _decibels(fit: Fit, samples: Array, entry: Entry) -> Array:
    size = np.abs(fit.data.response[samples, *entry])
    return 20 * np.log10(np.where(size > 0, size, np.nan))


def _styles(family: Family, members: list[Member]) -> list[tuple[Style, str]]:
    """Each line's look and its name in the legend. The colour tells the first label that fits a legend."""
    line = Style(COLORS[0], "solid", width=1, opacity=0.8)
    worst = _texts([member.name for member in members])[members[0].name]
    styles = [(replace(line, opacity=0.5), "the others")] * len(members)
    for label in (*_varying_labels(family, members), "data"):
        values = [member.cells[label] for member in members]
        distinct = levels(np.array(values, object))
        is_text = isinstance(distinct[0], str)
        if is_text and len(distinct) > len(COLORS):
            continue
        classes = np.array_split(distinct, len(distinct) if is_text else min(len(distinct), len(_RAMP)))
        texts = _texts(list(distinct))
        ramp = evenly(np.array(_RAMP), len(classes)).tolist()
        looks: dict[Cell, tuple[Style, str]] = {None: (replace(line, color=GREY), f"no {label}")}
        for own, color in zip(classes, COLORS if is_text else ramp, strict=False):
            span = " to ".join(dict.fromkeys(texts[each] for each in (own[0], own[-1])))
            looks |= dict.fromkeys(
                own, (replace(line, color=color), span if label == "data" else f"{label} = {span}")
            )
        styles = [looks[value] for value in values]
        break
    return [(Style("#000000", "dash", width=1.6), f"worst: {worst}"), *styles[1:]]


def _legend_in_order(styles: list[tuple[Style, str]]) -> list[Trace]:
    def place(pair: tuple[Style, str]) -> int:
        palette = (*_RAMP, *COLORS)
        return palette.index(pair[0].color) if pair[0].color in palette else len(palette)

    return [guide([np.nan], [np.nan], style, label) for style, label in sorted(set(styles), key=place)]


def _texts(values: list[Cell]) -> dict[Cell, str]:
    texts = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return dict(zip(values, short_names(texts, _NAME_WIDTH), strict=True))


def _errors_against(family: Family, members: list[Member], label: str) -> Chart:
    """A label of numbers runs along x, and one of text down y, in the order of the table."""
    points = pd.DataFrame(
        [
            (
                each.name,
                each.cells[label],
                each.cells[family.metric],
                each.cells.get("verdict") or "model",
                each.row,
            )
            for each in members
            if each.cells[label] is not None
        ],
        columns=["name", "place", "error", "verdict", "row"],
    )
    absent = len(family.members) - len(points)
    caption = "Each point is a data set's recommended model or, if it has none, the nearest."
    if is_text := isinstance(points.place.iloc[0], str):
        points["place"], names = pd.factorize(points.place)
        caption += f" The worst come first, by verdict and then {family.metric}."
        if len(names) > _MOST_CATEGORIES:
            caption += f" These are the worst {_MOST_CATEGORIES} of {len(names):,}."
        points = points[points.place < _MOST_CATEGORIES]
        axis = category_axis(short_names(list(names[:_MOST_CATEGORIES]), _NAME_WIDTH))
    else:
        axis = axis_for(label, points.place.to_numpy(float))
    if absent:
        caption += f" Left out for lack of a model or of this label: {absent:,}."
    traces = list(_error_traces(family, points))
    is_signed = any((trace.y < 0).any() for trace in traces)
    meaning = f"{MEANINGS[family.metric]} ({family.metric})" if family.metric in MEANINGS else family.metric
    error_axis = Axis(meaning, "linear" if is_signed else "log")
    traces = traces if is_signed else [replace(trace, y=loggable(trace.y)) for trace in traces]
    if is_text:
        traces = [replace(trace, x=trace.y, y=trace.x) for trace in traces]
        panel = Panel(error_axis, axis, traces, height=1.2 + 0.22 * len(axis.ticks or ()))
    else:
        panel = Panel(axis, error_axis, traces, height=4)
    title = "Error by data set" if label == "data" else f"Error against {label}"
    return Chart(f"family-error-{label}", title, caption, [panel])


def _error_traces(family: Family, points: pd.DataFrame) -> Iterator[Trace]:
    """One for each verdict, and one for the common setting where its models are others."""
    for verdict, style in _VERDICT_STYLES.items():
        own = points[points.verdict == verdict]
        yield Trace(own.place.to_numpy(float), own.error.to_numpy(), style, verdict, rows=own.row.to_numpy())
    best = family.best
    numbers = pd.Index(family.names).get_indexer(points.name)
    if best.is_usable.all() and (best.rows[numbers] != points.row).any():
        ring = Style(COLORS[0], marker="circle", size=9, hollow=True)
        label = f"one setting: {best.text}"
        yield Trace(
            points.place.to_numpy(float),
            best.errors[numbers],
            ring,
            label,
            rows=best.rows[numbers],
            of_settings=True,
        )
