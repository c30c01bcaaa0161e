"""`sweep fit` of many data sets."""

from collections.abc import Mapping, Sequence

from sweep._api.fit_specs import fit_specs
from sweep._base.signals import sigterm_as_ctrl_c
from sweep._base.wording import counted, one_line
from sweep._cli.fit_outputs import Outputs
from sweep._cli.printing import Record, print_json
from sweep._driver.family import Member, Steps, fit_family
from sweep._explain.members import aligned, badness, member_table, tally
from sweep._export.files import remove_parts
from sweep._request.request import Request
from sweep._trial.progress import Console


def fit_all(request: Request, outputs: Mapping[str, Outputs], workers: int | None, as_json: bool) -> int:
    """Fit them, write their files and print the table. Returns the exit code."""
    console = Console()
    specs = fit_specs(request, console)
    with sigterm_as_ctrl_c():
        members = fit_family(
            specs, console, workers, lambda name: Steps(outputs[name].check, outputs[name].write)
        )
    remove_parts(path for each in members if each.row["status"] != "ok" for path in outputs[each.name].paths)
    written = [member for member in members if member.row["status"] == "ok" and not member.result]
    files = {member.name: list(map(str, outputs[member.name].paths)) for member in written}
    _warn_of_older_files({name: own for name, own in outputs.items() if name not in files}, console)
    rows = [{**each.row, "unmet": each.result or [], "files": files.get(each.name, [])} for each in members]
    rows.sort(key=badness)
    if as_json:
        print_json(rows)
    else:
        print(one_line(f"{tally(rows)}.{_on_files(members, files, outputs)}"))
        _print_table(request, rows)
        console.tell("The worst come first, by verdict and then err_max.")
    return 0 if len(written) == len(members) and not any(each.has_ended_early for each in members) else 1


def _warn_of_older_files(unwritten: Mapping[str, Outputs], console: Console) -> None:
    for name, own in unwritten.items():
        if older := [str(path) for path in own.paths if path.exists()]:
            console.warn(one_line(f"{' and '.join(older)} may be from an earlier fit of {name}."))


def _on_files(
    members: Sequence[Member[list[str]]], files: Mapping[str, list[str]], outputs: Mapping[str, Outputs]
) -> str:
    text = ""
    if unmet := sum(bool(member.result) for member in members):
        text += f" Nothing was written for the {unmet:,} that missed --require."
    if written := [file for own in files.values() for file in own]:
        text += f" Wrote {counted(len(written), 'file')}, such as {min(written)}."
    elif not any(each.paths for each in outputs.values()):
        text += " No file was written: name them with --out 'models/{name}.cir'."
    return text


def _print_table(request: Request, rows: Sequence[Record]) -> None:
    labels = dict.fromkeys(label for source in request.members for label in source.labels)
    print("\n".join(aligned(member_table(rows, list(labels), [metric.name for metric in request.metrics]))))
