"""`sweep fit` of many data sets."""

from collections.abc import Mapping

from sweep._base.wording import counted, one_line
from sweep._cli.fit_outputs import Outputs
from sweep._cli.printing import print_json
from sweep._driver.family import Steps, fit_family
from sweep._explain.members import aligned, badness, member_table, tally
from sweep._study.spec import Study
from sweep._trial.progress import Console


def fit_all(study: Study, outputs: Mapping[str, Outputs], workers: int | None, as_json: bool) -> int:
    """Fit them, write their files and print the table. Returns the exit code."""
    console = Console()
    members = fit_family(
        study, console, workers, lambda name: Steps(outputs[name].check, outputs[name].write)
    )
    rows = []
    for member in members:
        paths = outputs[member.row["data"]].paths
        is_done = member.row["status"] == "ok" and not member.result
        rows.append(
            member.row | {"unmet": member.result or [], "files": list(map(str, paths)) if is_done else []}
        )
        if not is_done and (older := [str(path) for path in paths if path.exists()]):
            console.warn(
                one_line(f"{' and '.join(older)} may be from an earlier fit of {member.row['data']}.")
            )
    rows.sort(key=badness)
    if as_json:
        print_json(rows)
    else:
        written = [file for row in rows for file in row["files"]]
        unmet = sum(bool(row["unmet"]) for row in rows)
        summary = f"{tally(rows)}."
        if unmet:
            summary += f" Nothing was written for the {unmet:,} that missed --require."
        if written:
            summary += f" Wrote {counted(len(written), 'file')}, such as {min(written)}."
        elif not any(each.paths for each in outputs.values()):
            summary += " No file was written: name them with --out 'models/{name}.cir'."
        print(one_line(summary))
        labels = dict.fromkeys(label for source in study.members for label in source.labels)
        table = member_table(rows, list(labels), [metric.name for metric in study.metrics])
        print("\n".join(aligned(table)))
    is_whole = all(row["status"] == "ok" and not row["unmet"] for row in rows)
    return 0 if is_whole and not any(member.has_ended_early for member in members) else 1
