"""The commands that only look: `inspect`, `status` and `methods`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from algorithms._errors import InputError
from sweep._cli.flags import with_read_options
from sweep._cli.printing import print_fields, print_json
from sweep._wording import counted, one_line

_Json = Annotated[bool, Option("--json", help="Print JSON.")]
_CAUSES_SHOWN = 5


@with_read_options
def inspect(data: Annotated[Path, Argument(metavar="DATA")], json: _Json = False, **options: Any) -> None:
    """Show how a data file is read."""
    from sweep._read_options import ReadOptions
    from sweep._readers import describe, read_data

    description = describe(read_data(data, ReadOptions(**options)).sampled())
    if json:
        print_json(description)
        return
    notes = description.pop("notes")
    print_fields(description)
    for note in notes:
        print(f"- {note}")


def status(store: Annotated[Path, Argument(metavar="STORE")], json: _Json = False) -> None:
    """Count a store's trials, also while it is being written, and check it for damage."""
    from sweep._store.lock import is_busy
    from sweep._store.reader import StoreReader

    reader = StoreReader(store)
    counts, running = reader.counts(), is_busy(store)
    reader.verify()
    failed = (reader.status == "failed") | (reader.status == "timeout")
    causes = Counter(reader.column("message")[failed].tolist() if failed.any() else []).most_common(
        _CAUSES_SHOWN
    )
    if json:
        failures = [{"message": message, "count": count} for message, count in causes]
        state = {"partial": counts["pending"] > 0, "running": running, "failures": failures}
        print_json({"total": reader.manifest.trials, **counts, **state})
        return
    print(
        f"{store}: {counted(reader.manifest.trials, 'trial')}, "
        + ", ".join(f"{n:,} {name}" for name, n in counts.items())
    )
    if running:
        print("Partial: a run is writing to it." if counts["pending"] else "A run is writing to it.")
    elif counts["pending"]:
        print(
            f"Partial: the run was interrupted. "
            f"To resume, run: {one_line(reader.manifest.runs[-1]['command'])}"
        )
    for message, count in causes:
        print(f"{count:>6} × {one_line(message)}")


def methods(
    name: Annotated[str | None, Argument(metavar="[METHOD]", help="Explain its parameters.")] = None,
) -> None:
    """List the methods and their parameters."""
    import textwrap

    from sweep._study.methods import axes_of, find_method, method_names

    for each in [name] if name else method_names():
        try:
            method = find_method(each)
        except InputError as error:
            if name:
                raise
            print(f"{each}: {error}\n")  # one broken plug-in must not hide the rest
            continue
        print(f"{method.name}: {method.summary}")
        shown = {
            f"{axis.name}={str(axis.default).lower()}" if axis.default is not None else axis.name: axis
            for axis in axes_of(method).values()
        }
        if name:
            for setting, axis in shown.items():
                print(f"  {setting:<20} {'|'.join(axis.choices) or axis.type.__name__}. {axis.help}")
        else:
            print(
                textwrap.fill(" ".join(shown), 100, initial_indent="    ", subsequent_indent="    "),
                end="\n\n",
            )
