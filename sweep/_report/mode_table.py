"""The modes of a study as a table for people, and the sentences that go with it."""

import math

import numpy as np

from sweep._base.wording import counted
from sweep._options.spelling import as_flag
from sweep._report.blocks import Passage, Table, TableColumn
from sweep._report.modes import ORDER, Overview, Series, StudyMode
from sweep._report.table import MAX_LINES
from sweep._report.wording import MISSING, number_text

_MOST_LINES = 20
_SELDOM = 0.2  # of the seeds
LEGEND = (
    "Found counts the trials in which a mode is significant. Scatter is its standard deviation over those, and "
    "std error is what one fit predicts from its own residual."
)


def overview_passage(overview: Overview) -> Passage:
    """With a table if it is short."""
    is_over_orders = overview.whole.over == ORDER
    subject = "Modes that persist over the orders" if is_over_orders else "Modes over the noise seeds"
    heading = f"{subject} ({overview.whole.name})"
    series = overview.analysed
    noun = "order" if is_over_orders else "seed"
    if series is None:
        return Passage(
            heading,
            [f"These models are large, so their modes are matched only on request: add {as_flag('modes')}."],
        )
    shown = [
        mode for mode in series.modes if (mode.persistent if is_over_orders else mode.found_rate >= _SELDOM)
    ]
    judged = counted(len(series.positions), noun)
    if series.left_out:
        judged += f" out of {len(overview.whole.positions):,}"
    text = f"{counted(len(shown), 'mode')} over {judged}"
    if others := len(series.modes) - len(shown):
        text += f", and {others} more that few {noun}s find"
    is_short = 0 < len(shown) <= _MOST_LINES
    sentences = [
        f"{text}. {as_flag('modes')} lists them all, for every setting and {noun}.",
        *([LEGEND] if is_short else []),
    ]
    return Passage(heading, sentences, Table(_columns(shown), [False] * len(shown)) if is_short else None)


def table_of_all(all_series: list[Series]) -> Table:
    lines = [(series, mode) for series in all_series for mode in series.modes]
    notes = []
    if len(lines) > MAX_LINES:
        notes.append(
            f"These are the first {MAX_LINES:,} of {len(lines):,} lines. CSV and JSON hold them all."
        )
    lines = lines[:MAX_LINES]
    labels = {
        "setting": [series.name for series, _ in lines],
        "over": [series.over for series, _ in lines],
        "persists": ["yes" if mode.persistent else "no" for _, mode in lines],
    }
    columns = [TableColumn(title, cells, is_text=True) for title, cells in labels.items()]
    return Table([*columns, *_columns([mode for _, mode in lines])], [False] * len(lines), notes)


def _columns(modes: list[StudyMode]) -> list[TableColumn]:
    def errors(title: str, name: str) -> TableColumn:
        return TableColumn(title, [number_text(getattr(mode, name), 2) for mode in modes])

    columns = [
        TableColumn(
            "frequency (Hz)", [_to_its_error(mode.frequency_hz, mode.frequency_std) for mode in modes]
        ),
        errors("scatter", "frequency_scatter"),
        errors("std error", "frequency_std"),
        TableColumn("damping ratio", [number_text(mode.damping_ratio) for mode in modes]),
        errors("scatter", "damping_scatter"),
        errors("std error", "damping_std"),
        TableColumn("found", [f"{mode.found}/{mode.trials}" for mode in modes]),
    ]
    orders = [number_text(mode.from_order, 6) for mode in modes]
    return [*columns, TableColumn("from order", orders, spare=1)] if set(orders) - {MISSING} else columns


def _to_its_error(value: float, error: float) -> str:
    digits = math.log10(abs(value) / error) + 2 if value and 0 < error < np.inf else 4
    return f"{value:#.{int(np.clip(digits, 3, 9))}g}".removesuffix(".")
