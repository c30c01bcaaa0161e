"""Touchstone 1 and 2.

scikit-rf's parser is not used. It takes a descending 2-port sweep for noise, reads the option line by position,
scales version 1 Y, H and G like Z, loses half of a triangular 2-port, and acts on comments that start with
"Port" or "Gamma". NumPy decodes the numbers in about half its time, and to the same bits.
"""

import contextlib
import re
from itertools import chain

import numpy as np

from sweep._base.units import RADIANS_PER_SECOND, frequency_unit
from sweep._data.data_set import Data
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._readers.checks import check_last_number
from sweep._readers.file import File
from sweep._readers.mixed_mode import parse_modes, ports_of
from sweep._readers.network import network_data
from sweep._readers.request import Request
from sweep._readers.response import RawSamples
from sweep._readers.text_lines import Lines, each_line
from sweep._readers.touchstone_layout import Layout, records, scan, whole_number

# Version 1 divides each port's row and column by √R to this power.
_NORMALISATION = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}
_MODE_IMPEDANCE = {"S": 1, "D": 2, "C": 0.5}  # in units of the reference of the mode's ports
_SPELLINGS = str.maketrans("dD−", "ee-")


def read(file: File, request: Request) -> Data:
    text = file.text
    layout = scan(text, request)
    ports = _ports(request, layout, file.suffix)
    held, form = layout.options["parameter"], layout.options["format"]
    unit = frequency_unit(layout.options["unit"]) or ""
    request.note(f"Touchstone {2 if layout.is_version_2 else 1}, {ports}-port, {form.upper()}, in {unit}")
    if held in "hg" and ports != 2:
        raise request.error(f"{held.upper()} parameters exist only for 2-ports, and this is a {ports}-port.")
    found = records(request, layout, ports)
    announced = whole_number(request, layout, "number of frequencies")
    if announced not in (None, len(found)):
        raise request.error(
            f"[Number of Frequencies] says {announced}, but {len(found)} follow. The file is cut short, "
            "or the count needs correcting."
        )
    check_last_number(request.name, text)
    frequency, values = _parse(request, layout, ports, found)
    z0 = _reference(request, layout, ports)
    if held != "s" and not layout.is_version_2:
        scale = np.sqrt(z0) ** np.array(_NORMALISATION[held])
        values = values * np.outer(scale, scale)
        request.note(f"version 1 normalises {held.upper()} to the option line's R: this was undone")
    modes = parse_modes(request, layout.keywords.get("mixed-mode order"), ports)
    if modes:
        z0 = np.array([z0[ports_of(mode)[0] - 1] * _MODE_IMPEDANCE[mode[0]] for mode in modes])
    z0 = _port_impedances(request, layout, z0, len(found))
    definition = re.search(r"S-parameter uses the (power|pseudo|traveling) definition", text)
    waves = definition[1] if definition else "traveling" if layout.port_impedances else "power"
    lines = np.array([number for number, _ in found])
    raw = RawSamples(frequency * RADIANS_PER_SECOND[unit], values, lines, "line")
    return network_data(request, raw, held, z0, waves, modes)


def _ports(request: Request, layout: Layout, suffix: str) -> int:
    if not re.fullmatch(r"[12](\.\d+)?", layout.keywords.get("version", "1")):
        raise request.error(f"Touchstone version '{layout.keywords['version']}' is not read. Export 1 or 2.")
    if layout.keywords and "version" not in layout.keywords:
        raise request.error("has keywords of Touchstone 2 but no [Version]. Add '[Version] 2.0' at the top.")
    if layout.matrix_format not in ("full", "lower", "upper"):
        raise request.error(f"[Matrix Format] must be Full, Lower or Upper, not '{layout.matrix_format}'.")
    named = re.fullmatch(r"\.[syzhg]0*([1-9]\d*)p", suffix)
    ports = whole_number(request, layout, "number of ports") or (int(named[1]) if named else None)
    if ports is None:
        raise request.error(
            "is Touchstone, but does not say how many ports it has. Rename it to end in .s1p, .s2p, ..."
        )
    return ports


def _parse(
    request: Request, layout: Layout, ports: int, found: list[Lines]
) -> tuple[RealArray, ComplexArray]:
    is_by_columns = _two_port_order(request, layout, ports) == "21_12"
    table = _numbers(request, layout, [record for _, record in found])
    entries = _complex_values(table[:, 1:], layout.options["format"])
    if layout.matrix_format == "full":
        values = entries.reshape(-1, ports, ports)
        return table[:, 0], np.ascontiguousarray(values.mT if is_by_columns else values)
    rows, columns = np.tril_indices(ports) if layout.matrix_format == "lower" else np.triu_indices(ports)
    values = np.empty((len(found), ports, ports), dtype=complex)
    values[:, rows, columns] = values[:, columns, rows] = entries
    return table[:, 0], values


def _numbers(request: Request, layout: Layout, texts: list[str]) -> RealArray:
    """One row for each record."""
    with contextlib.suppress(ValueError):  # nearly all files are spelled plainly, which is read fastest
        return np.loadtxt(texts, comments=None, ndmin=2)
    decimal_commas = any("," in text for text in texts) and not any("." in text for text in texts)
    if decimal_commas:
        request.note("decimal commas")
    spellings = _SPELLINGS | str.maketrans(",", ".") if decimal_commas else _SPELLINGS
    try:
        return np.array([np.array(text.translate(spellings).split(), dtype=float) for text in texts])
    except ValueError:
        _name_bad_number(request, layout, spellings)
        raise


def _complex_values(pairs: RealArray, form: str) -> ComplexArray:
    if form == "ri":
        return pairs.view(np.complex128)
    sizes, degrees = pairs[:, 0::2], pairs[:, 1::2]
    # Trial ids depend on the data's last bits, and so on the order of these operations.
    magnitudes: Array = 10 ** (sizes / 20) if form == "db" else sizes
    phasors: ComplexArray = np.exp(1j * degrees * np.pi / 180)
    return magnitudes * phasors


def _name_bad_number(request: Request, layout: Layout, spellings: dict[int, int]) -> None:
    for number, content in chain.from_iterable(map(each_line, layout.lines)):
        for word in content.split():
            try:
                float(word.translate(spellings))
            except ValueError:
                raise request.error(
                    f"line {number}: '{word}' is not a number. Correct it; comments start with '!'."
                ) from None


def _two_port_order(request: Request, layout: Layout, ports: int) -> str:
    if ports != 2 or layout.matrix_format != "full":
        return "12_21"
    order = layout.keywords.get("two-port data order")
    if order is None and layout.is_version_2:
        request.assume("no [Two-Port Data Order]: assumed 21_12, as in version 1")
    if order not in (None, "12_21", "21_12"):
        raise request.error(f"[Two-Port Data Order] must be 12_21 or 21_12, not '{order}'.")
    return order or "21_12"


def _reference(request: Request, layout: Layout, ports: int) -> ComplexArray:
    text = layout.keywords.get("reference", layout.options["resistance"])
    if not text and "reference" not in layout.keywords:  # scikit-rf then gives the impedances in comments
        text = "50"
        if not layout.port_impedances:
            request.assume("the option line has no value for R: assumed Touchstone's default of 50 Ω")
    try:
        z0 = np.array([complex(word.replace(",", ".")) for word in text.split()])
    except ValueError:
        z0 = np.empty(0, dtype=complex)
    if len(z0) not in (1, ports) or not (np.isfinite(z0) & (z0.real > 0)).all():
        raise request.error(f"the reference impedance '{text}' must be positive ohms: one, or one a port.")
    return np.broadcast_to(z0, ports)


def _port_impedances(request: Request, layout: Layout, z0: ComplexArray, samples: int) -> ComplexArray:
    """HFSS gives the true reference impedances in a comment after each record."""
    ports, comments = len(z0), layout.port_impedances
    widths = {len(comment.split()) for comment in comments}
    if not comments or (len(comments) == 1 and widths != {2 * ports}):  # a remark that a person wrote
        comments.clear()
        return np.broadcast_to(z0, (samples, ports))
    if len(comments) not in (1, samples) or widths not in ({2 * ports}, {2 * ports**2}):
        raise request.error(
            f"its {len(comments)} '! Port Impedance' comments do not match {samples} frequencies of a "
            f"{ports}-port. The file is cut short or was edited: export it again."
        )
    with request.parsing("Touchstone"):
        table = np.array([comment.split() for comment in comments], dtype=float).view(complex)
    request.note("reference impedances from the '! Port Impedance' comments")
    # Terminal exports list a full matrix, whose diagonal is the ports' own.
    return np.broadcast_to(table if table.shape[1] == ports else table[:, :: ports + 1], (samples, ports))
