"""Which of a study's drawn axes matter."""

from collections.abc import Iterator

import numpy as np

from sweep._report.figures.chart import Axis, Chart, Panel, Style, Trace, category_axis
from sweep._report.figures.series import method_style
from sweep._report.findings import Findings


def axis_influences(findings: Findings) -> Iterator[Chart]:
    effects = findings.influences
    if len({effect.axis for effect in effects}) < 2:
        return
    names: list[str] = []
    traces = []
    for effect in effects:
        subject = f"{effect.method}: {effect.axis}"
        bars = (
            [(f"{subject}, ×{effect.factor:.3g}", effect.share)] if effect.is_clear and effect.share else []
        )
        if effect.share_in_good_range is not None:
            name = f"{subject}, ×{effect.factor_in_good_range:.3g}\nwhere {effect.good_range}"
            bars.append((name, effect.share_in_good_range))
        style = Style(method_style(findings.ranking.trials, effect.method).color, "solid", width=12)
        nothing = "not judged" if effect.good_range else "no clear effect"
        if effect.axis in findings.unused_axes:
            nothing, bars = "not really used", [(f"{name}, not always used", share) for name, share in bars]
        for name, share in bars or [(f"{subject}, {nothing}", 0.0)]:
            traces.append(Trace(np.array([0, 100 * share]), np.full(2, len(names)), style))
            names.append(name)
    caption = (
        "What each axis explains alone, and the factor between the typical errors where it is worst and best. "
        "What the bars leave over comes from axes acting together, or from the seeds. "
        "A setting without a model counts as the largest error."
    )
    x = Axis(f"% of the variance of log {findings.ranking.metric}", limits=(0, 100))
    panel = Panel(x, category_axis(names), traces, height=0.8 + 0.4 * len(names))
    yield Chart("influence", "Which axes matter", caption, [panel])
