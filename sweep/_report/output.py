"""A report, or its figures, in the format and at the place that the user asks for."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from sweep._export.files import check_none_is_input_of, check_outside_stores, check_writable, replacing
from sweep._math.errors import InputError
from sweep._options.report_formats import FIGURE_FORMATS, Format
from sweep._report.document import Document
from sweep._report.recommend import Recommendation
from sweep._report.report import MOST_DRAWN_DATA_SETS, Report
from sweep._report.selection import Question
from sweep._store.reader import StoreReader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sweep._report.figures.chart import Chart
    from sweep._report.figures.paper import Size


def check_output(reader: StoreReader, out: Path) -> None:
    """Raise InputError unless what is made from this store may be written to `out`."""
    check_writable(out)
    check_none_is_input_of([out], reader.manifest)


def render(report: Report, format: Format) -> Iterator[str]:
    return resolve_name(format.renderer)(report)


def messages(report: Report, format: Format) -> list[str]:
    """What to tell the user beside the report: its warnings, and what the format has no place for."""
    told = list(report.warnings)
    if format.holds_prose or report.question.rows:
        return told
    for passage in Document(report).conclusions:
        told += passage.texts
    return told + report.notes


def save(report: Report, out: Path, format: Format) -> None:
    check_output(report.reader, out)
    with replacing(out) as file:
        file.writelines(piece.encode("utf-8", "backslashreplace") for piece in render(report, format))


def _named_charts(report: Report) -> Iterator[tuple[str, "Chart"]]:
    """Each by the stem of its file. That numbers the data sets, so the figure names its own."""
    from sweep._report.figures.family import family_charts
    from sweep._report.figures.profile import standings_charts
    from sweep._report.figures.registry import charts

    for chart in standings_charts(report.standings) if report.standings else ():
        yield chart.file_stem, chart
    for chart in family_charts(report.family) if report.family else ():
        yield chart.file_stem, chart
    for number, findings in enumerate(report.findings, 1):
        if len(report.findings) == 1:
            yield from ((chart.file_stem, chart) for chart in charts(findings))
        elif len(report.findings) <= MOST_DRAWN_DATA_SETS or findings in report.detailed:
            for chart in charts(findings):
                yield f"data{number}-{chart.file_stem}", replace(chart, heading=findings.ranking.data)


def named_figure(report: Report, name: str, size: "Size | None") -> "Figure":
    from sweep._report.figures.static import figure_of

    names = []
    for stem, chart in _named_charts(report):
        if stem == name:
            return figure_of(chart, size)
        names.append(stem)
    raise InputError(f"This report has no figure '{name}'. It has: {', '.join(names) or 'none'}.")


def save_figures(
    report: Report, folder: Path, format: str, size: "Size | None" = None, ending: str = ""
) -> list[Path]:
    """Only those whose names have the `ending`."""
    format = format.lower()
    if format not in FIGURE_FORMATS:
        raise InputError(f"'{format}' is not a figure format. Choose from: {', '.join(FIGURE_FORMATS)}.")
    check_outside_stores(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the figures.")
    from sweep._report.figures.static import picture

    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for stem, chart in _named_charts(report):
        if stem.endswith(ending):
            paths.append(path := folder / f"{stem}.{format}")
            check_output(report.reader, path)
            with replacing(path) as file:
                file.write(picture(chart, format, size))
    return paths


def recommendation(reader: StoreReader, question: Question) -> Recommendation:
    return Report(reader, question).recommendation()
