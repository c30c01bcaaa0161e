"""One model over its data, as a picture or a page."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sweep._data.data_set import Data
from sweep._export.files import check_writable, replacing
from sweep._math.errors import InputError
from sweep._math.models.model import Model
from sweep._math.regions.region import Region
from sweep._options.report_formats import FIGURE_FORMATS, HTML, PLOT_EXTENSIONS
from sweep._options.spelling import option

if TYPE_CHECKING:
    from sweep._trial.single import SingleFit


def check_plot_target(out: Path) -> None:
    """Raise InputError unless `plot_fit` can write to `out`."""
    check_writable(out)
    if out.suffix.lower() not in HTML.extensions and out.suffix.lower()[1:] not in FIGURE_FORMATS:
        raise InputError(f"'{out.name}' does not name a figure format. End it in {PLOT_EXTENSIONS}.")


def entries_named(texts: Sequence[str], data: Data) -> tuple[tuple[int, int], ...]:
    """From texts such as "2,1", which count from 1."""
    outputs, inputs = data.response.shape[1:]
    entries = []
    for text in texts:
        match = re.fullmatch(r"\s*(\d{1,9})\s*,\s*(\d{1,9})\s*", str(text))
        if not (match and 1 <= int(match[1]) <= outputs and 1 <= int(match[2]) <= inputs):
            raise InputError(
                f"{option('plot_entry', text)} is not an entry of {data.name}. Give I,J, with an output I from 1 to "
                f"{outputs} and an input J from 1 to {inputs}."
            )
        entries.append((int(match[1]) - 1, int(match[2]) - 1))
    return tuple(entries)


def plot_fit(
    data: Data,
    model: Model | None,
    region: Region,
    out: Path,
    single: "SingleFit | None" = None,
    entries: Sequence[str] = (),
) -> None:
    """Draw one model over its data, or the data alone. A page also says what the terminal does of a `single` fit."""
    check_plot_target(out)
    from sweep._export.origin import Origin
    from sweep._export.uncertainty import uncertainty_of, why_no_uncertainty
    from sweep._report.figures.fit import Fit
    from sweep._report.figures.views import overview

    data = data.sampled()
    fit = Fit(data, model, region, asked=entries_named(entries, data))
    if (
        single
        and (fitted := single.judgement.task.problem.samples) is not single.judgement.scaled.truth.samples
    ):
        fit = replace(fit, data=replace(data, values=fitted.values * data.peak), clean=data.response)
    if single and model and not why_no_uncertainty(model, data, origin := Origin.fitted(single)):
        fit = replace(fit, radius_at=lambda omega: uncertainty_of(model, data, origin, omega / (2 * math.pi)))
    if out.suffix.lower() in HTML.extensions:
        from sweep._report.page import render_fit_page

        content = render_fit_page(fit, single).encode("utf-8", "backslashreplace")
    else:
        from sweep._report.figures.static import picture

        content = picture(overview(fit), out.suffix.lower()[1:])
    with replacing(out) as file:
        file.write(content)
