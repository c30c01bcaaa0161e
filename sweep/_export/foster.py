"""A one-port as a SPICE subcircuit of positive resistors, inductors and capacitors, and the list of their values."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sweep._base.wording import with_prefix
from sweep._data.data_set import Data, hertz
from sweep._explain.transient import netlist_notes
from sweep._export.fidelity import check_netlist
from sweep._export.formats import Export, Writer
from sweep._export.netlist import Pins, name_caveats, subcircuit, write_lines
from sweep._export.ports import count_ports
from sweep._export.spice import check_network
from sweep._math.arrays import ComplexArray
from sweep._math.circuits.foster import EXACT, FosterCircuit, Section, nearest_foster_circuit
from sweep._math.errors import InputError
from sweep._math.models.model import Model
from sweep._math.models.poles import PoleSet
from sweep._options.spelling import option

_LARGEST_DEVIATION = 0.01  # from the model, even if that is farther from its data
_ON_THE_AXIS = 1e-12  # a real part this small beside the pole, or beside the band's lower end, is rounding
_NOTCH = 1e-7  # of the response at the neighbouring frequencies
_UNITS = {"R": "ohm", "L": "H", "C": "F"}


def _check(data: Data, path: Path) -> None:
    if data.whole_network and (ports := count_ports(data, "SPICE")) > 1:
        raise InputError(
            f"A Foster circuit has one port, and {data.name} has {ports}. Fit the impedance of one port with "
            f"{option('parameter', 'z')} {option('entry', '1,1')}, {_other_form()}."
        )
    if data.parameter == "s":
        raise InputError(
            f"A Foster circuit is made from an impedance or an admittance, and {data.name} holds S-parameters. "
            f"Convert a Touchstone file with {option('parameter', 'z')} or {option('parameter', 'y')}, {_other_form()}."
        )
    # A diagonal entry of Z or Y is a one-port too: the other ports are open or shorted.
    if not data.parameter:
        check_network(data, path)
    count_ports(data, "SPICE")


def _other_form() -> str:
    return f"or leave out {option('circuit')} for a netlist of controlled sources"


def _refusal(reason: str, cure: str) -> InputError:
    return InputError(
        f"The model has no Foster circuit of positive parts: {reason}. {cure}, {_other_form()}."
    )


def foster_circuit(model: Model, data: Data) -> FosterCircuit:
    """The model's circuit, or one that is nearer to the model than that is to its data. Else raises InputError."""
    fractions = model.partial_fractions() if model.is_real else None
    if fractions is None:
        raise _refusal("it is complex, or has delays or repeated poles", f"Fit with {option('real_poles')}")
    poles, residues = fractions
    lowest = data.omega[data.omega > 0][0]
    is_lossless = np.abs(poles.real) <= _ON_THE_AXIS * np.maximum(np.abs(poles), lowest)
    poles = np.where(is_lossless, 1j * poles.imag, poles)
    if (poles.real > 0).any():
        raise _refusal("it is unstable", "Fit with the method auto")
    is_real = poles.imag == 0
    s, response = _in_band(model, data, poles)
    circuit = nearest_foster_circuit(
        PoleSet(poles[is_real].real, poles[poles.imag > 0]),
        residues[is_real, 0, 0].real,
        s,
        response,
        data.parameter == "y",
    )
    if circuit.deviation <= np.clip(_relative_error(model, data), EXACT, _LARGEST_DEVIATION):
        return circuit
    raise _explanation(model, data, s, response, circuit.deviation)


def _in_band(model: Model, data: Data, poles: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The points at which the circuit must agree with the model, and the model's response there."""
    omega = data.omega[data.omega > 0]
    damped = poles[poles.real < 0]
    near_poles = np.concatenate([np.abs(damped), np.abs(damped.imag + damped.real)]).clip(max=omega[-1])
    s = 1j * np.unique(np.concatenate([omega, near_poles[near_poles > data.omega[0]]]))
    with np.errstate(all="ignore"):
        response = model(s)[:, 0, 0]
    # At a zero on the axis, the response is mere rounding.
    sizes = np.abs(response)
    is_usable = np.isfinite(sizes) & (sizes > _NOTCH * np.minimum(np.roll(sizes, 1), np.roll(sizes, -1)))
    if not is_usable.any():
        raise _refusal("it is zero", "Fit again")
    return s[is_usable], response[is_usable]


def _relative_error(model: Model, data: Data) -> float:
    values = data.sampled().response[:, 0, 0]
    with np.errstate(all="ignore"):
        errors = np.abs(model(1j * data.omega)[:, 0, 0] / values - 1)
    return float(errors[np.isfinite(errors)].max(initial=0))


def _explanation(
    model: Model, data: Data, s: ComplexArray, response: ComplexArray, deviation: float
) -> InputError:
    nearest = f"The nearest such circuit is {100 * deviation:.2g}% off"
    cosines = response.real / np.abs(response)
    if cosines.min() < -deviation / 2:
        worst = cosines.argmin()
        quantity, unit = ("conductance", "S") if data.parameter == "y" else ("resistance", "ohms")
        return _refusal(
            f"it is not passive, as its {quantity} is {response[worst].real:.3g} {unit} at {hertz(s[worst].imag)}",
            f"If that is an error of the fit or of the measurement, fit with {option('passivity', 'enforce')}, and "
            f"with {option('real_poles')} if the part has no resonance",
        )
    other = "z" if data.parameter == "y" else "y"
    if model.poles.imag.any():
        return _refusal(
            f"the sections of its complex poles would need negative values. {nearest}",
            f"Fit with {option('real_poles')} if the part has no resonance, try fewer poles, or try the other form "
            f"({option('parameter', other)} converts a Touchstone file)",
        )
    return _refusal(
        f"its poles are real, but their residues would need negative values. {nearest}",
        f"Fit with {option('real_poles')} {option('passivity', 'enforce')}, which allows only positive ones",
    )


def _names(section: Section, number: int) -> list[list[str]]:
    """Such as R3 and C3. A section's second resistor is R3b."""
    seen: Counter[str] = Counter()
    names = []
    for branch in section.branches:
        names.append([f"{part.kind}{number}{'b' * seen[part.kind]}" for part in branch])
        seen.update(part.kind for part in branch)
    return names


def _series(ends: tuple[str, str], count: int, prefix: str) -> list[tuple[str, str]]:
    """The two nodes of each of `count` things in series."""
    return list(pairwise([ends[0], *(f"{prefix}_{k}" for k in range(1, count)), ends[1]]))


def _elements(circuit: FosterCircuit, port: tuple[str, str]) -> Iterator[str]:
    def connect(ends: tuple[str, str], count: int, prefix: str, in_series: bool) -> list[tuple[str, str]]:
        return _series(ends, count, prefix) if in_series else [ends] * count

    is_impedance = not circuit.is_admittance
    places = connect(port, len(circuit.sections), "n", is_impedance)
    for number, (section, place) in enumerate(zip(circuit.sections, places, strict=True), 1):
        inner = connect(place, len(section.branches), f"n{number}", not is_impedance)
        for branch, names, ends in zip(section.branches, _names(section, number), inner, strict=True):
            nodes = connect(ends, len(branch), f"n{number}", is_impedance)
            for part, name, (first, second) in zip(branch, names, nodes, strict=True):
                yield f"{name} {first} {second} {float(part.value)!r}"


def _value_text(value: float, unit: str) -> str:
    rounded = float(f"{value:.5g}")
    return with_prefix(rounded, unit, digits=5) if 1e-15 <= rounded < 1e15 else f"{rounded:.5g} {unit}"


def _table(circuit: FosterCircuit) -> list[str]:
    outer, inner = (" + ", " || ") if circuit.is_admittance else (" || ", " + ")
    connection = "parallel" if circuit.is_admittance else "series"
    lines = [f"Foster circuit, with these sections in {connection} (|| is parallel, + is series):"]
    for number, section in enumerate(circuit.sections, 1):
        groups = []
        for branch, names in zip(section.branches, _names(section, number), strict=True):
            values = (_value_text(part.value, _UNITS[part.kind]) for part in branch)
            text = inner.join(f"{name} = {value}" for name, value in zip(names, values, strict=True))
            groups.append(f"({text})" if len(branch) > 1 else text)
        remark = ""
        if section.is_second_order:
            remark = f"natural frequency {_value_text(section.rate / (2 * math.pi), 'Hz')}"
        elif section.rate:
            remark = f"time constant {_value_text(1 / section.rate, 's')}"
        lines.append(f"  {outer.join(groups):<44}  {remark}".rstrip())
    return lines


def _hazards(model: Model, data: Data) -> list[str]:
    """A circuit of positive parts is stable and passive, whatever its model is."""
    warnings = []
    if not data.whole_network:
        others = "shorted" if data.parameter == "y" else "open"
        warnings.append(
            f"The circuit has the response of one entry. On the diagonal, that is a port with the others {others}."
        )
    if (deviation := foster_circuit(model, data).deviation) > EXACT:
        warnings.append(
            "The model itself would need a negative part. The circuit is the nearest one without, and differs from "
            f"it by up to {100 * deviation:.2g}% in the band."
        )
    return warnings


def _write(export: Export, file: BinaryIO) -> None:
    circuit = foster_circuit(export.model, export.data)
    pins = Pins(1, export.options.reference_pins)
    notes = [
        f"{pins.description} The resistors give the thermal noise of a passive part with this response.",
        *netlist_notes(export.model, export.data),
        *_table(circuit),
    ]
    lines = list(subcircuit(export, pins, notes, _elements(circuit, pins.of_port(1))))
    check_netlist(lines, pins, export.model, export.data, circuit.deviation)
    write_lines(lines, file)


FOSTER = Writer(
    _write,
    _check,
    lambda data, path, options: name_caveats(path, options),
    listing=lambda model, data: _table(foster_circuit(model, data)),
    hazards=_hazards,
)
