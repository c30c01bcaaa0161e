"""A model's response at the data's frequencies, as a Touchstone file."""

from collections.abc import Iterator, Sequence

import numpy as np

from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import Model
from sweep._data import Data
from sweep._export.ports import count_ports, heading

_DEFAULT_OHMS = 50.0
_PAIRS_PER_LINE = 4


def check(data: Data, named_ports: int) -> None:
    ports = count_ports(data, "Touchstone")
    if ports != named_ports:
        raise InputError(
            f"The model of {data.name} is {ports} by {ports}. End the file's name in .s{ports}p."
        )


def assumptions(data: Data) -> list[str]:
    if not data.parameter:
        return ["The data are not known to be network parameters. The file labels them S, at 50 ohms."]
    if not data.whole_network:
        return ["The model is one entry of a larger matrix. The file labels it as a one-port."]
    if data.parameter == "s" and not data.z0:
        return ["The data have no real, constant reference impedance. The file says 50 ohms."]
    return []


def lines(model: Model, data: Data, warnings: Sequence[str]) -> Iterator[str]:
    with np.errstate(all="ignore"):
        response = model(1j * data.omega)
    if not np.isfinite(response).all():
        raise InputError("The model has a pole at one of the data's frequencies. Export to .npz instead.")
    ports = response.shape[1]
    ohms = [float(z) for z in data.z0] if len(data.z0) == ports else [_DEFAULT_OHMS] * ports
    parameter = (data.parameter or "s").upper()
    # More programs read version 1, but it has a single reference, and they disagree on how it scales Y.
    version_2 = parameter != "S" or len(set(ohms)) > 1

    yield from (f"! {line}" for line in heading(model, data, warnings))
    if version_2:
        yield "[Version] 2.0"
    yield f"# Hz {parameter} RI R {ohms[0]!r}"
    if version_2:
        yield f"[Number of Ports] {ports}"
        if ports == 2:
            yield "[Two-Port Data Order] 21_12"
        yield f"[Number of Frequencies] {len(response)}"
        yield f"[Reference] {' '.join(map(repr, ohms))}"
        yield "[Network Data]"
    for hertz, matrix in zip((data.omega / (2 * np.pi)).tolist(), response, strict=True):
        # A two-port is one line in column order. Every other size goes row by row.
        lead = repr(hertz)
        for row in [matrix.T.ravel().tolist()] if ports == 2 else matrix.tolist():
            for start in range(0, len(row), _PAIRS_PER_LINE):
                pairs = (f"{z.real!r} {z.imag!r}" for z in row[start : start + _PAIRS_PER_LINE])
                yield f"{lead} {' '.join(pairs)}"
                lead = " "
    if version_2:
        yield "[End]"
