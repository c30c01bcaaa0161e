"""The views of one fit. Adding one to the pages is a function from a `Fit` to a `Panel`, and a line in `VIEWS`."""

from collections.abc import Callable, Iterator

import numpy as np

from sweep._report.figures.behaviour import gain, step
from sweep._report.figures.chart import Chart, Panel
from sweep._report.figures.fit import Fit
from sweep._report.figures.impedance import impedance, nyquist, quality, resistance
from sweep._report.figures.poles import poles
from sweep._report.figures.response import error, group_delay, magnitude, phase, smith, unwrapped_phase
from sweep._report.figures.simulation import simulated
from sweep._report.figures.time_domain import edge_response, tdr

_MOST_NAMED = 5

# Each view's panels, from the top. A view is left out where its first panel is None.
VIEWS: dict[str, tuple[Callable[[Fit], Panel | None], ...]] = {
    "dB": (magnitude, error),
    "Phase": (phase, unwrapped_phase),
    "Group delay": (group_delay,),
    "Smith": (smith,),
    "|Z|": (impedance,),
    "ESR, Q": (resistance, quality),
    "Nyquist": (nyquist,),
    "Poles": (poles,),
    "Gain": (gain,),
    "Step": (step,),
    "TDR": (edge_response, tdr),
}


def views(fit: Fit) -> Iterator[Chart]:
    for name, (first, *others) in VIEWS.items():
        if panel := first(fit):
            yield Chart(name, name, "", [panel, *filter(None, (draw(fit) for draw in others))], shares_x=True)
    if panels := simulated(fit):
        yield Chart("Simulation", "Simulation", "", panels)


def bode(fit: Fit) -> list[Panel]:
    """Its title names what is left out, since a figure may be saved without its caption."""
    top = magnitude(fit)
    top.title = omissions(fit)
    return [top, *filter(None, (phase(fit), error(fit)))]


def overview(fit: Fit) -> Chart:
    """What `--plot` saves as a picture."""
    left = bode(fit)
    left[0].title = "\n".join(filter(None, (fit.data.name, left[0].title)))
    if fit.model is None:
        return Chart("data", fit.data.name, "", left, shares_x=True)
    right = filter(None, (poles(fit), gain(fit), step(fit)))
    panels = [panel for pair in zip(left, right, strict=True) for panel in pair] + simulated(fit)
    for panel in panels:
        panel.height = 2.7
    return Chart("fit", fit.data.name, "", panels, columns=2)


def omissions(fit: Fit) -> str:
    parts = []
    count = fit.size - len(fit.entries)
    if count > _MOST_NAMED:
        parts.append(f"{count:,} of the {fit.size:,} entries")
    elif count:
        parts += [
            fit.name((i, j)) for i, j in np.ndindex(fit.data.response[0].shape) if (i, j) not in fit.entries
        ]
    if len(fit.on_axis) < len(fit.data.omega):
        parts.append("0 Hz")
    if len(fit.on_axis) > min(map(fit.points_of, fit.entries)):
        parts.append("some samples between the peaks and notches")
    return f"Not shown: {', '.join(parts)}" if parts else ""
