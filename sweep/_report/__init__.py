"""Reports: from a store's rows to statistics, a recommendation, tables and figures."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import Model
from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._export.files import check_not_input_of, check_outside_stores, check_writable, replacing
from sweep._report.formats import FIGURE_FORMATS, TABLE, Format
from sweep._report.recommend import Recommendation
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._report.shortfall import UnmetRequirements
from sweep._store.reader import StoreReader
from sweep._store.shards import shard_warnings


def check_output(reader: StoreReader, out: Path) -> None:
    """Raise InputError unless what is made from this store may be written to `out`."""
    check_writable(out)
    check_not_input_of(out, reader.manifest)


def save(report: Report, out: Path, format: Format) -> None:
    check_output(report.reader, out)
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

    all_findings, paths = report.findings, []
    folder.mkdir(parents=True, exist_ok=True)
    for number, findings in enumerate(all_findings, 1):
        prefix = f"data{number}-" if len(all_findings) > 1 else ""
        for picture in pictures(findings, format):
            paths.append(path := folder / f"{prefix}{picture.name}.{format}")
            check_output(report.reader, path)
            with replacing(path) as file:
                file.write(picture.content)
    return paths


def text_report(reader: StoreReader, by: Sequence[str] = ()) -> str:
    """The table, without a final newline."""
    return "".join(TABLE.render(Report(reader, Question(by=by)))).rstrip("\n")


def recommendation(reader: StoreReader, question: Question) -> Recommendation:
    """The one model to take. Its reasons and warnings include those that hold for the whole store."""
    report = Report(reader, question)
    findings, *others = report.findings
    if others:
        names = ", ".join(each.ranking.data for each in report.findings)
        raise InputError(
            f"{reader.path} holds several data sets, whose errors cannot be compared. "
            f"Add --where data=NAME, with one of: {names}."
        )
    verdict = findings.main
    if verdict.choice is None:
        refusal = UnmetRequirements if question.require else InputError
        raise refusal("\n  ".join([f"{reader.path} has no best model.", *verdict.reasons]))
    warnings = [*verdict.choice.warnings, *report.mixed_revisions, *shard_warnings(reader.manifest.runs)]
    if verdict.level:
        warnings.append(
            f"The study has several noise levels, and this is the best model at {verdict.level}. "
            "Choose another level with --where noise=X."
        )
    reasons = list(verdict.choice.reasons)
    if pending := reader.counts()["pending"]:
        reasons.append(f"The store is partial: {pending:,} trials are pending, so the choice may change.")
    return replace(verdict.choice, warnings=warnings, reasons=reasons)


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
