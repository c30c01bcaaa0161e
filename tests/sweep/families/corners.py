"""Small families with known poles."""

from pathlib import Path

import numpy as np

HERTZ = np.linspace(1e7, 4e9, 60)


def pole_of(scale):
    return -2 * np.pi * 1e9 * scale


def response(scale):
    return 0.5 * pole_of(scale) / (2j * np.pi * HERTZ - pole_of(scale))


def rows(values):
    return "".join(f"{f:.17g} {v.real:.17g} {v.imag:.17g}\n" for f, v in zip(HERTZ, values, strict=True))


def write(path, scale=1.0, values=None):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("# Hz S RI R 50\n" + rows(response(scale) if values is None else values))
    return path


def truncate(path):
    text = Path(path).read_text()
    Path(path).write_text(text[: text.rindex(" ")] + "\n")


def write_corners():
    """Returns each file's scale, by its name in a store."""
    scales = {"ff/lpf_-40C.s1p": 1.2, "ff/lpf_25C.s1p": 1.1, "ss/lpf_25C.s1p": 0.9, "tt/lpf_25C.s1p": 1.0}
    for name, scale in scales.items():
        write(f"corners/{name}", scale)
    return scales
