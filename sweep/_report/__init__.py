"""Reports: from a store's rows to statistics, a recommendation, tables and figures."""

from collections.abc import Sequence
from pathlib import Path

from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import Model
from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._export.files import check_outside_stores, check_writable, replacing
from sweep._report.formats import FIGURE_FORMATS, TABLE, Format, choose_format
from sweep._report.recommend import Recommendation
from sweep._report.report import Report
from sweep._store.reader import StoreReader


def save(report: Report, out: Path, format: Format) -> None:
    with replacing(out) as file:
        file.writelines(piece.encode("utf-8", "backslashreplace") for piece in format.render(report))


def save_figures(report: Report, folder: Path, format: str = "png") -> list[Path]:
    format = format.lower()
    if format not in FIGURE_FORMATS:
        raise InputError(f"'{format}' is not a figure format. Choose from: {', '.join(FIGURE_FORMATS)}.")
    check_outside_stores(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the figures.")
    from sweep._report.figures import pictures

    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for number, verdict in enumerate(report.verdicts, 1):
        prefix = f"data{number}-" if len(report.verdicts) > 1 else ""
        for picture in pictures(verdict, format):
            paths.append(folder / f"{prefix}{picture.name}.{format}")
            with replacing(paths[-1]) as file:
                file.write(picture.content)
    return paths


def text_report(reader: StoreReader, by: Sequence[str] = ()) -> str:
    """The table, without a final newline."""
    return "".join(TABLE.render(Report(reader, by=by))).rstrip("\n")


def write_report(reader: StoreReader, out: Path) -> None:
    """Write a report in the format of `out`'s extension."""
    check_writable(out)
    save(Report(reader), out, choose_format(None, out))


def recommendation(
    reader: StoreReader, metric: str | None = None, *, where: Sequence[str] = (), allow_unstable: bool = False
) -> Recommendation:
    verdict, *others = Report(reader, where=where, metric=metric, allow_unstable=allow_unstable).verdicts
    if others:
        names = ", ".join(each.ranking.data for each in (verdict, *others))
        raise InputError(
            f"{reader.path} holds several data sets, whose errors cannot be compared. "
            f"Add --where data=NAME, with one of: {names}."
        )
    if verdict.choice is None:
        raise InputError(f"{reader.path} has no best model. {verdict.reasons[0]}")
    return verdict.choice


def best_row(
    reader: StoreReader, metric: str | None = None, *, where: Sequence[str] = (), allow_unstable: bool = False
) -> int:
    """The row of the recommended trial."""
    return recommendation(reader, metric, where=where, allow_unstable=allow_unstable).row


def check_plot_target(out: Path) -> None:
    """Raise InputError unless `plot_fit` can write to `out`."""
    check_writable(out)
    if out.suffix.lower()[1:] not in FIGURE_FORMATS:
        raise InputError(f"'{out.name}' does not name a figure format. End it in .png, .svg or .pdf.")


def plot_fit(data: Data, model: Model, region: Region, out: Path) -> None:
    """Draw one model's magnitude, phase, error and poles."""
    check_plot_target(out)
    from sweep._report.figures import fit_picture

    with replacing(out) as file:
        file.write(fit_picture(data.sampled(), model, region, out.suffix.lower()[1:]))
