"""How static figures look: as the user's matplotlibrc says and, where that says nothing, fit for a paper."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._report.figures.chart import COLORS

Size = tuple[float, float | None]  # in inches; without a height, the figure takes what its panels need

WIDTH = 9.0
_STYLE: dict[str, Any] = {
    "font.size": 9.5,
    "axes.titlesize": "medium",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#E4E7EB",
    "legend.frameon": False,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "ps.fonttype": 42,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "polesweep",
}
_NUMBER = r"\d{1,4}(?:\.\d*)?"
_SIZE = re.compile(rf"({_NUMBER})(?: *[x×,] *({_NUMBER}))? *(in|cm|mm)?")
_PER_INCH = {"in": 1, "cm": 2.54, "mm": 25.4}
_INCHES = (1, 50)


def parse_size(given: str | Sequence[float] | float, keyword: str) -> Size:
    text = "x".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = _SIZE.fullmatch(text.strip().lower())
    sides = (
        [float(side) / _PER_INCH[match[3] or "in"] for side in match.groups()[:2] if side] if match else []
    )
    if not sides or not all(_INCHES[0] <= side <= _INCHES[1] for side in sides):
        raise InputError(
            f"{option(keyword, quoted(text))} is not a size of {_INCHES[0]} to {_INCHES[1]} inches. Write the width "
            "and the height, as in 3.5x2.5 or 88x60mm, or the width alone."
        )
    return sides[0], sides[1] if len(sides) > 1 else None


def _is_users(key: Any) -> bool:
    return bool(mpl.rcParams[key] != mpl.rcParamsDefault[key])


def default_size() -> Size:
    return tuple(mpl.rcParams["figure.figsize"]) if _is_users("figure.figsize") else (WIDTH, None)


def users_scale(key: Any) -> float:
    return float(mpl.rcParams[key] / mpl.rcParamsDefault[key])


def users_color(color: str) -> Any:
    """The colour at the same place of the user's cycle, if there is one."""
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", []) if _is_users("axes.prop_cycle") else []
    return dict(zip(COLORS, cycle, strict=False)).get(color, color)


@contextmanager
def styled() -> Iterator[None]:
    # A file may also ask for one of Matplotlib's own defaults.
    written = mpl.rc_params_from_file(mpl.matplotlib_fname(), use_default_template=False)
    ours: Any = {key: value for key, value in _STYLE.items() if not (_is_users(key) or key in written)}
    # Labels hold Greek letters and the names of files, which LaTeX would refuse.
    with mpl.rc_context(ours | {"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Attempting to set identical")  # Matplotlib then widens the axis
        warnings.filterwarnings("ignore", "Data has no positive values")
        warnings.filterwarnings("ignore", "constrained_layout not applied")  # the size is the user's choice
        yield


class PaperFigure(Figure):
    """Matplotlib reads the settings of fonts and ticks only when a figure is saved."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)
