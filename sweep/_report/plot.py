"""One model over its data, as a picture or a page."""

from pathlib import Path

from sweep._base.rows import Row
from sweep._data.data_set import Data
from sweep._export.files import check_writable, replacing
from sweep._math.errors import InputError
from sweep._math.models.model import Model
from sweep._math.regions.region import Region
from sweep._options.report_formats import FIGURE_FORMATS, HTML, PLOT_EXTENSIONS


def check_plot_target(out: Path) -> None:
    """Raise InputError unless `plot_fit` can write to `out`."""
    check_writable(out)
    if out.suffix.lower() not in HTML.extensions and out.suffix.lower()[1:] not in FIGURE_FORMATS:
        raise InputError(f"'{out.name}' does not name a figure format. End it in {PLOT_EXTENSIONS}.")


def plot_fit(data: Data, model: Model | None, region: Region, out: Path, row: Row | None = None) -> None:
    """Draw one model over its data, or the data alone. A page also shows the fit's columns, from `row`."""
    check_plot_target(out)
    from sweep._report.figures.fit import Fit
    from sweep._report.figures.views import overview

    fit = Fit(data.sampled(), model, region)
    if out.suffix.lower() in HTML.extensions:
        from sweep._report.page import render_fit_page

        content = render_fit_page(fit, row).encode("utf-8", "backslashreplace")
    else:
        from sweep._report.figures.static import picture

        content = picture(overview(fit), out.suffix.lower()[1:])
    with replacing(out) as file:
        file.write(content)
