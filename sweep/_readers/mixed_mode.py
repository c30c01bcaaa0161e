"""Which mode of which physical ports each row of a mixed-mode network is: "D1,2", "C1,2" or "S3"."""

import re
from collections.abc import Sequence

from sweep._readers.request import Request


def ports_of(mode: str) -> list[int]:
    return [int(port) for port in mode[1:].split(",")]


def parse_modes(request: Request, order: str | None, ports: int) -> tuple[str, ...]:
    """From the text of Touchstone's [Mixed-Mode Order]. Single-ended data has no such text, and no modes."""
    if order is None:
        return ()
    modes = tuple(re.findall(r"S\d{1,9}|[DC]\d{1,9},\d{1,9}", "".join(order.upper().split())))
    singles = [port for mode in modes if mode[0] == "S" for port in ports_of(mode)]
    differential, common = (sorted(sorted(ports_of(m)) for m in modes if m[0] == kind) for kind in "DC")
    named = singles + [port for pair in differential for port in pair]
    if differential != common or sorted(named) != list(range(1, ports + 1)):
        raise request.error(
            f"[Mixed-Mode Order] '{order}' does not describe {ports} ports. Write it like D1,2 C1,2 S3."
        )
    request.note(f"mixed-mode: rows and columns are {order}")
    return modes


def modes_from_letters(request: Request, letters: Sequence[str]) -> tuple[str, ...]:
    """From scikit-rf's `port_modes`, which keeps each row's letter but not its ports.

    `Network.se2gmm` pairs the ports (1, 2), (3, 4), ... and lists all D, then all C, then the rest. The
    Touchstone reader puts each pair's D in the row of its lower port, and its C in that of the higher.
    """
    differential, common = ([row for row, own in enumerate(letters, 1) if own == kind] for kind in "DC")
    count = len(differential)
    if count != len(common):
        request.assume("its differential and common modes do not pair up: each mode is taken as one port")
        return ()
    if not count:
        return ()
    pairs = list(zip(differential, common, strict=True))
    if "".join(letters).startswith("D" * count + "C" * count):
        ports = [(2 * pair + 1, 2 * pair + 2) for pair in range(count)]
    else:
        ports = [(min(rows), max(rows)) for rows in pairs]
    modes = {row: f"S{row}" for row in range(1, len(letters) + 1)}
    for rows, (positive, negative) in zip(pairs, ports, strict=True):
        modes.update({row: f"{kind}{positive},{negative}" for kind, row in zip("DC", rows, strict=True)})
    # Where D and C alternate, only one pairing gives these letters.
    tell = request.assume if "DD" in "".join(letters).replace("S", "") else request.note
    tell(
        f"mixed-mode: rows and columns taken as {' '.join(modes.values())}, because a Network does not "
        "record the ports of a pair (a Touchstone file's path gives its own order)"
    )
    return tuple(modes.values())
