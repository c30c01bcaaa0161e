"""The modes of a trial's model: as a table, as a CSV file, and as the lines that `sweep fit` prints."""

import csv
import io
import math
import re
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from sweep._base.blas import one_blas_thread
from sweep._base.wording import counted
from sweep._data.data_set import Data
from sweep._explain.members import aligned
from sweep._export.formats import Export, Writer
from sweep._export.origin import Origin
from sweep._math.arrays import Array
from sweep._math.models.model import Model
from sweep._math.modes.modal_parameters import Modes, modes_of
from sweep._math.parameters import WEIGHT
from sweep._request.folders import natural_order

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 20
# Nobody asked for the list, so it is made only where it takes little time beside the fit: the most poles, and the most
# poles × values. The poles of a large network are seldom read one by one.
_LIMITS_OF_THE_LIST = (150, 20_000_000)
_LIMITS_FOR_A_NETWORK = (24, 100_000)


@lru_cache(maxsize=1)  # `sweep fit` both writes and lists them
def trial_modes(model: Model, data: Data, origin: Origin) -> Modes:
    """In rad/s, judged by the samples that the trial fitted, with its noise."""
    samples = origin.samples_of(data)
    weights = None
    if origin.weight != WEIGHT.default:
        from sweep._math.contract import Problem

        target = Problem(samples, network=data.network).target(origin.weight)
        weights = target.value_weights if target.rotation is None else target.weights[:, None]
    scaled = model.rescaled(1 / data.frequency_scale, 1 / data.peak)
    with one_blas_thread():
        modes = modes_of(scaled, samples, weights, origin.region, origin.is_made_passive)
    if data.system is not None and not origin.added.noise:  # its errors are not random, so they have no σ
        modes = replace(modes, omega_std=modes.omega_std * np.nan, damping_std=modes.damping_std * np.nan)
    return modes.rescaled(data.frequency_scale)


def modes_frame(model: Model, data: Data, origin: Origin) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(_table(model, data, origin), copy=True)


def _table(model: Model, data: Data, origin: Origin) -> dict[str, Array]:
    modes = trial_modes(model, data, origin)
    return _columns(modes) | _shapes_by_node(modes, data)


def _shapes_by_node(modes: Modes, data: Data) -> dict[str, Array]:
    """Along the positive axes and in the order of the nodes, however the sensors were mounted and listed."""
    points = max(data.output_points, data.input_points, key=len)  # those that a shape runs over
    if not points:
        return {}
    names = [re.sub(r":[+-](?=\w*$)", ":", point) for point in points]
    signs = np.array([-1 if re.search(r":-\w*$", point) else 1 for point in points])
    if len(set(names)) < len(names):  # two sensors face each other, and keep their own directions
        names, signs = list(points), np.ones(len(points))
    largest = np.abs(modes.shapes).argmax(axis=1)
    shapes = modes.shapes * signs * signs[largest, None] + 0.0
    columns: dict[str, Array] = {}
    for place in sorted(range(len(names)), key=lambda place: natural_order(names[place])):
        name = f"node_{names[place].removesuffix(':').replace(':', '_')}"
        columns |= {f"{name}_re": shapes[:, place].real, f"{name}_im": shapes[:, place].imag}
    return columns


@np.errstate(all="ignore")
def _columns(modes: Modes) -> dict[str, Array]:
    damping = modes.damping_ratio
    quality = np.where(modes.poles.imag == 0, np.nan, 1 / (2 * damping))
    columns = {
        "frequency_hz": modes.omega / (2 * np.pi),
        "damping_ratio": damping,
        "frequency_std": modes.omega_std / (2 * np.pi),
        "damping_std": modes.damping_std,
        "significant": modes.is_significant,
        "q": quality,
        "q_std": 2 * quality**2 * modes.damping_std,
        "time_constant_s": 1 / (0 - modes.poles.real),
        "share": modes.share,
        "held": modes.held_by != "",
        "note": np.array([_note(modes, row) for row in range(len(modes))], dtype=object),
        "pole_re": modes.model_poles.real,
        "pole_im": modes.model_poles.imag,
    }
    for point, entries in enumerate(modes.shapes.T, 1):
        columns[f"shape_{point}_re"] = entries.real
        columns[f"shape_{point}_im"] = entries.imag
    return columns


def _note(modes: Modes, row: int) -> str:
    remarks = [modes.objection[row]]
    if (host := modes.host[row]) != row:
        remarks = [f"part of the mode at {modes.omega[host] / (2 * np.pi):.6g} Hz"]
    if modes.is_refitted[row]:
        count = np.count_nonzero(modes.host == row)
        remarks.append(f"refitted from {count} poles" if count > 1 else "refitted without redundant poles")
    if modes.held_by[row]:
        remarks.append("held by the region" if modes.held_by[row] == "region" else "held by passivity")
    return "; ".join(filter(None, remarks))


def _write(export: Export, file: BinaryIO) -> None:
    columns = _table(export.model, export.data, export.origin or Origin())
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(map(_cell, values.tolist()) for values in columns.values()), strict=True))
    file.write(text.getvalue().encode())


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, float) and math.isnan(value) else str(value)


MODES = Writer(_write)


def significant_mode_lines(model: Model, data: Data, origin: Origin) -> list[str]:
    caption, table = significant_modes(model, data, origin)
    return [f"{caption}:", *(f"  {line}" for line in aligned(table))] if table else []


def significant_modes(model: Model, data: Data, origin: Origin) -> tuple[str, list[tuple[str, ...]]]:
    """A caption, and a small table under its headings. Both are empty unless the significant modes are few."""
    most_poles, most_work = _LIMITS_FOR_A_NETWORK if data.parameter else _LIMITS_OF_THE_LIST
    poles = len(model.poles)
    if not model.is_rational or poles > most_poles or poles * data.response.size > most_work:
        return "", []
    modes = trial_modes(model, data, origin)
    rows = np.flatnonzero(modes.is_significant)
    if not 0 < len(rows) <= _MOST_LISTED:
        return "", []
    columns = _columns(modes)
    table: list[tuple[str, ...]] = [
        ("frequency (Hz)", "damping ratio", "Q", "time constant (s)", "share", "")
    ]
    for row in rows:
        mode = {name: values[row] for name, values in columns.items()}
        is_real_pole = np.isnan(mode["q"])
        table.append(
            (
                with_error(mode["frequency_hz"], mode["frequency_std"]),
                "real pole" if is_real_pole else with_error(mode["damping_ratio"], mode["damping_std"]),
                "-" if is_real_pole else with_error(mode["q"], mode["q_std"]),
                f"{mode['time_constant_s']:.3g}",
                f"{mode['share']:.1%}" if mode["share"] >= 0.001 else "<0.1%",
                mode["note"],
            )
        )
    errors = ", with standard errors" if np.isfinite(modes.omega_std[rows]).any() else ""
    return f"{counted(len(rows), 'significant mode')} of {len(modes)}{errors}", table


def with_error(value: float, error: float) -> str:
    """As in "51.5183 +/- 0.0056": the error has two digits, and the value ends where the error does."""
    if not (np.isfinite(error) and np.isfinite(value) and value):
        return f"{value:.6g}"
    if error < 1e-9 * abs(value):
        return f"{value:.9g}"
    last = math.floor(math.log10(error)) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    if -5 < first < 6:
        decimals = max(0, -last)
        return f"{round(value, -last):.{decimals}f} +/- {round(error, -last):.{decimals}f}"
    decimals = first - last
    return f"({value / 10.0**first:.{decimals}f} +/- {error / 10.0**first:.{decimals}f})e{first}"
