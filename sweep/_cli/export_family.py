"""`sweep export` with `{name}` in --out: the chosen model of each data set."""

from dataclasses import replace
from pathlib import Path

from sweep._api.fit_result import planned_paths
from sweep._base.wording import counted, for_each_of, one_line
from sweep._data.labels import Labels
from sweep._explain.members import aligned, badness, member_table, tally
from sweep._export.files import check_none_is_input_of
from sweep._export.formats import ExportOptions, writer_of
from sweep._export.stored import Exported, as_written, write_exported
from sweep._math.errors import FitError, InputError
from sweep._report.enforced import EnforcedChoice
from sweep._report.family import Member
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._report.shortfall import UnmetRequirements
from sweep._store.folder import DamagedStoreError
from sweep._store.reader import StoreReader
from sweep._trial.progress import Console

_MOST_REPEATS = 3  # of one warning


def labels_of_all(reader: StoreReader) -> dict[str, Labels]:
    """Of every data set, so that a file's name does not depend on --where."""
    return {
        name: reader.manifest.labels.get(name, {}) for name in (*reader.manifest.data, *reader.unreadable)
    }


def paths_for(reader: StoreReader, names: list[str], out: Path, options: ExportOptions) -> dict[str, Path]:
    paths = planned_paths(
        out, labels_of_all(reader), [], "--out", lambda path: writer_of(path, options), names
    )
    check_none_is_input_of(paths.values(), reader.manifest)
    return paths


def export_all(
    reader: StoreReader, question: Question, out: Path, passivity: str, options: ExportOptions
) -> int:
    """Write them and print the table. Returns the exit code."""
    report = Report(reader, question)
    family = report.as_family
    paths = paths_for(reader, family.names, out, options)
    console = Console()
    for warning in report.warnings:
        console.warn(warning)
    if family.lowest_noise is not None:
        console.warn(
            "The study has several noise levels, and the lowest is taken. Choose with --where noise=X."
        )
    rows = []
    warnings = {}
    console.start(len(family.members))
    failed = 0
    for member in family.members:
        row: dict[str, object] = dict(member.line)
        try:
            if exported := _chosen(member, report, passivity):
                exported = write_exported(reader, exported, paths[member.name], options)
                row = {**exported.row, "file": str(paths[member.name])}
                warnings[member.name] = exported.warnings
        except UnmetRequirements:
            row["unmet"] = [f"{' and '.join(report.question.require)} once it is passive"]
        except DamagedStoreError:
            raise
        except (InputError, FitError) as error:
            row |= {"status": "failed", "verdict": None, "message": str(error)}
        rows.append(row)
        failed += "file" not in row
        console.update(len(rows), failed)
    console.finish()
    for line in for_each_of(warnings, _MOST_REPEATS):
        console.warn(one_line(line))
    rows.sort(key=badness)
    lacking = f" Nothing was written for {failed:,}." if failed else ""
    print(f"{tally(rows)}. Wrote {counted(len(rows) - failed, 'file')}.{lacking}")
    print("\n".join(aligned(member_table(rows, family.labels, ["file"]))))
    return 1 if failed else 0


def _chosen(member: Member, report: Report, passivity: str) -> Exported | None:
    if member.findings is None:
        return None
    trials = member.findings.ranking.trials
    if passivity != "off" and trials.has("passive") and (trials["passive"] == 0).any():
        question = replace(report.asked, where=[*report.asked.where, f"data={member.name}"])
        return EnforcedChoice(report.reader, passivity, lambda message: None).choose(question)[1]
    return as_written(report.reader, member.row, passivity) if member.is_recommended else None
