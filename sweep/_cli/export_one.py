"""`sweep export` of one model."""

from pathlib import Path

import typer

from sweep._base.rows import text_in
from sweep._base.wording import one_line
from sweep._explain.cautions import fit_warnings
from sweep._explain.verdict import is_poor
from sweep._export.formats import ExportOptions
from sweep._export.models import check_target, listing
from sweep._export.stored import Exported, as_written, write_exported
from sweep._report.enforced import EnforcedChoice
from sweep._report.output import check_output, recommendation
from sweep._report.selection import Question
from sweep._report.shortfall import UnmetRequirements
from sweep._store.reader import StoreReader


def export_one(
    reader: StoreReader, wanted: str | Question, out: Path, passivity: str, options: ExportOptions
) -> None:
    """`wanted` is the start of a trial's id, or the question whose answer to take."""
    check_output(reader, out)
    if passivity != "off" and len(reader.manifest.data) == 1:  # before an enforcement, which may take long
        check_target(out, reader.data(next(iter(reader.manifest.data))), options)
    if isinstance(wanted, Question):
        exported, reasons, warnings = _chosen(reader, wanted, passivity)
    else:
        exported, reasons, warnings = as_written(reader, reader.find(wanted), passivity), [], []
    exported = write_exported(reader, exported, out, options)
    for message in (*reasons, *exported.notes):
        _tell(message)
    for warning in (*warnings, *exported.warnings):
        _tell(f"Warning: {warning}")
    row = exported.row
    typer.echo(
        one_line(f"Wrote {out}: trial {row['trial_id']}, {row['method']}, {len(exported.model.poles)} poles.")
    )
    for line in listing(exported.model, reader.data(text_in(row, "data")), out, options):
        typer.echo(line)


def _chosen(reader: StoreReader, question: Question, passivity: str) -> tuple[Exported, list[str], list[str]]:
    """The model, the reasons for it, and the warnings about it."""
    try:
        if passivity == "off":
            choice = recommendation(reader, question)
            exported = as_written(reader, choice.row, passivity)
        else:
            choice, exported = EnforcedChoice(reader, passivity, _tell).choose(question)
    except UnmetRequirements as answer:
        judged = (
            "" if passivity == "off" else f"The models were judged as --passivity {passivity} leaves them. "
        )
        typer.echo(f"{answer}\n{judged}Nothing was written.", err=True)
        raise SystemExit(1) from None
    # The export has a fuller warning of its own for a poor model.
    repeated = list(fit_warnings(choice.trial)) if is_poor(exported.row) else []
    warnings = [warning for warning in choice.warnings if warning not in repeated]
    return exported, [f"Chose {choice.setting}.", *choice.reasons, *choice.advice], warnings


def _tell(message: str) -> None:
    typer.echo(one_line(message), err=True)
