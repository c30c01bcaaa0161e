"""A model's response at the data's frequencies, as a Touchstone file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sweep._data.data_set import Data
from sweep._export.formats import GENERAL_EXTENSIONS, Export, Writer
from sweep._export.ports import count_ports, heading, mode_voltages
from sweep._math.errors import InputError
from sweep._options.spelling import option

_DEFAULT_OHMS = 50.0
_PAIRS_PER_LINE = 4
_VERSION_2 = "[Version] 2.0"


def _check(data: Data, path: Path) -> None:
    ports = count_ports(data, "Touchstone")
    _references(data, ports)
    if ports != int(path.suffix[2:-1]):
        raise InputError(
            f"The model of {data.name} is {ports} by {ports}. End the file's name in .s{ports}p."
        )


def _references(data: Data, ports: int) -> list[float]:
    """Of the physical ports. The format derives those of the modes from them."""
    if len(data.z0) != ports:
        return [_DEFAULT_OHMS] * ports
    if not data.mixed_mode:
        return [float(ohms) for ohms in data.z0]
    modes = mode_voltages(data, ports)
    conductances = modes.T @ (modes / np.array(data.z0)[:, None])
    if not np.allclose(
        conductances, np.diag(conductances.diagonal()), rtol=0, atol=1e-12 * conductances.max()
    ):
        raise InputError(
            "Touchstone needs the reference of each differential mode to be four times that of its common mode. "
            f"Give such a {option('z0')}, or export to another format."
        )
    return [float(f"{1 / siemens:.14g}") for siemens in conductances.diagonal()]


def _as_read(omega: float) -> float:
    """The frequency in Hz, with the fewest digits, that gives this very omega when it is read."""
    hertz = omega / (2 * math.pi)
    candidates = (float(f"{hertz:.15g}"), hertz, math.nextafter(hertz, 0), math.nextafter(hertz, math.inf))
    return next((each for each in candidates if each * (2 * math.pi) == omega), candidates[0])


def _assumptions(data: Data) -> list[str]:
    if not data.parameter:
        return ["The data are not known to be network parameters. The file labels them S, at 50 ohms."]
    if not data.whole_network:
        return ["The model is one entry of a larger matrix. The file labels it as a one-port."]
    if data.parameter == "s" and not data.z0:
        return ["The data have no real, constant reference impedance. The file says 50 ohms."]
    return []


def _lines(export: Export) -> Iterator[str]:
    model, data = export.model, export.data
    with np.errstate(all="ignore"):
        response = model(1j * data.omega)
    if not np.isfinite(response).all():
        raise InputError(
            f"The model has a pole at one of the data's frequencies. Export to {GENERAL_EXTENSIONS}."
        )
    ports = response.shape[1]
    keywords = list(_keywords(data, ports))
    yield from (f"! {line}" for line in heading(export))
    yield from keywords
    for hertz, matrix in zip(map(_as_read, data.omega.tolist()), response, strict=True):
        # A two-port is one line in column order. Every other size goes row by row.
        lead = repr(hertz)
        for row in [matrix.T.ravel().tolist()] if ports == 2 else matrix.tolist():
            for start in range(0, len(row), _PAIRS_PER_LINE):
                pairs = (f"{z.real!r} {z.imag!r}" for z in row[start : start + _PAIRS_PER_LINE])
                yield f"{lead} {' '.join(pairs)}"
                lead = " "
    if _VERSION_2 in keywords:
        yield "[End]"


def _keywords(data: Data, ports: int) -> Iterator[str]:
    ohms = _references(data, ports)
    parameter = (data.parameter or "s").upper()
    options = f"# Hz {parameter} RI R {ohms[0]!r}"
    # More programs read version 1, but it has a single reference, and they disagree on how it scales Y.
    if parameter == "S" and len(set(ohms)) == 1 and not data.mixed_mode:
        yield options
        return
    yield from (_VERSION_2, options, f"[Number of Ports] {ports}")
    if ports == 2:
        yield "[Two-Port Data Order] 21_12"
    yield f"[Number of Frequencies] {len(data.omega)}"
    yield f"[Reference] {' '.join(map(repr, ohms))}"
    if data.mixed_mode:
        yield f"[Mixed-Mode Order] {' '.join(data.mixed_mode)}"
    yield "[Network Data]"


def _write(export: Export, file: BinaryIO) -> None:
    file.writelines(f"{line}\n".encode("ascii") for line in _lines(export))


TOUCHSTONE = Writer(_write, _check, lambda data, path, options: _assumptions(data))
