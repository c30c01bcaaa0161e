"""The impedances of a network, wherever its data determine them."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep._data.data_set import Data
from sweep._data.network_parameters import as_admittance, as_impedance
from sweep._data.scaling import scaled_samples
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._math.fitting.readings import readings_of
from sweep._report.figures.chart import Axis, Panel
from sweep._report.figures.fit import Entry, Fit
from sweep._report.figures.response import Curves, frequency_axis, is_whole_network, locus, over_the_data

_ROUGH = 0.1  # the largest relative RMS error of a value that is drawn


class _Impedances(NamedTuple):
    """Arrays have the shape of the response, or of a one-port for a two-terminal part."""

    part: str  # "series" or "shunt" for a part between two ports, "one-port", or "" for any other network
    values: ComplexArray
    is_determined: Array
    errors: RealArray  # what noise and rounding leave, in ohms


def _converted(data: Data, response: ComplexArray, part: str) -> ComplexArray:
    if part == "series":  # it has no impedance matrix
        with np.errstate(all="ignore"):
            return 1 / as_admittance(data, response)[:, :1, :1]
    impedances = as_impedance(data, response)
    return impedances[:, :1, :1] if part else impedances


@lru_cache(maxsize=1)  # a study draws many models of the same data
@np.errstate(all="ignore")
def _impedances(data: Data) -> _Impedances | None:
    ports = data.response.shape[1]
    if data.parameter == "z" or (data.parameter == "y" and data.whole_network and data.response[0].size == 1):
        # These are the data themselves, or their inverse.
        part = "one-port" if data.whole_network and data.response[0].size == 1 else ""
        values = as_impedance(data, data.response)
        return _Impedances(part, values, np.ones(values.shape, bool), np.zeros(values.shape))
    if not is_whole_network(data) or not (data.parameter == "y" or data.z0):
        return None
    readings = readings_of(scaled_samples(data), data.network)
    of_z, of_y = np.arange(2 * ports).reshape(2, ports)[:: -1 if data.parameter == "y" else 1]
    part, read = "one-port" * (ports == 1), of_z
    if ports == 2 and readings.is_two_terminal:
        typical = np.median(readings.uncertainty, axis=0)
        if typical[of_z].min() > typical[of_y].max():
            part, read = "series", of_y[:1]
        elif typical[of_y].min() > typical[of_z].max():
            part, read = "shunt", of_z[:1]
    values = _converted(data, data.response, part)
    of_ports = np.sqrt(readings.uncertainty[:, read] * np.abs(values.diagonal(axis1=1, axis2=2)))
    errors = of_ports[:, :, None] * of_ports[:, None, :]
    return _Impedances(part, values, errors < _ROUGH * np.abs(values), errors)


@lru_cache(maxsize=1)  # for the views of one fit
def _modelled(fit: Fit, part: str) -> ComplexArray:
    return _converted(fit.data, fit.curve, part)


def _curves(fit: Fit, known: _Impedances, is_drawn: Array) -> Curves:
    """The model is drawn only between samples that are."""
    places: dict[Entry | None, Entry] = {None: (0, 0)} if known.part else {each: each for each in fit.entries}
    gap = complex(np.nan, np.nan)
    curves = {}
    for entry, place in places.items():
        if (flags := is_drawn[fit.on_axis, *place]).any():
            is_between = np.interp(fit.omega, fit.data.omega[fit.on_axis], flags) == 1
            curves[entry] = (
                np.where(flags, known.values[fit.on_axis, *place], gap),
                np.where(is_between, _modelled(fit, known.part)[:, *place], gap),
            )
    return curves


def _panel(fit: Fit, x: Axis, y: Axis, curves: Curves, subject: str = "") -> Panel:
    """Of the impedances where they are known, which may be nowhere."""
    has_gaps = not curves or any(np.isnan(measured).any() for measured, _ in curves.values())
    has_gaps |= None not in curves and len(curves) < len(fit.entries)
    title = "\n".join(filter(None, (subject, "Left out where noise or rounding hides it" * has_gaps)))
    return Panel(x, y, over_the_data(fit, curves, "z"), title, height=4)


def _subject(fit: Fit, part: str) -> str:
    if part in ("series", "shunt"):
        return f"The impedance of the part, which is in {part} between the ports"
    return "With the other ports open" * (fit.size > 1)


def _mapped(curves: Curves, quantity: Callable[[ComplexArray], Array]) -> Curves:
    with np.errstate(all="ignore"):
        return {
            entry: (quantity(measured), quantity(modelled)) for entry, (measured, modelled) in curves.items()
        }


def impedance(fit: Fit) -> Panel | None:
    if (known := _impedances(fit.data)) is None:
        return None
    curves = _mapped(_curves(fit, known, known.is_determined), np.abs)
    return _panel(fit, frequency_axis(fit), Axis("|Z| (Ω)", "log"), curves, _subject(fit, known.part))


def _loss(fit: Fit, label: str, quantity: Callable[[ComplexArray], Array]) -> Panel | None:
    if (known := _impedances(fit.data)) is None or not known.part:
        return None
    curves = _curves(fit, known, known.is_determined & (known.errors < _ROUGH * known.values.real))
    panel = _panel(fit, frequency_axis(fit), Axis(label, "log"), _mapped(curves, quantity))
    panel.height = 2.5
    return panel if curves else None


def resistance(fit: Fit) -> Panel | None:
    return _loss(fit, "ESR, Re Z (Ω)", np.real)


def quality(fit: Fit) -> Panel | None:
    return _loss(fit, "Q, |Im Z| / Re Z", lambda values: np.abs(values.imag) / values.real)


def nyquist(fit: Fit) -> Panel | None:
    """An impedance is drawn with −Im Z upwards, as impedance spectroscopy does."""
    if (known := _impedances(fit.data)) is None:
        return locus(fit)
    curves = _mapped(_curves(fit, known, known.is_determined), lambda values: values.astype(complex).conj())
    panel = _panel(fit, Axis("Re Z (Ω)"), Axis("−Im Z (Ω)"), curves, _subject(fit, known.part))
    panel.is_square = True
    return panel
