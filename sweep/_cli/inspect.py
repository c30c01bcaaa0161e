"""`sweep inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sweep._base.wording import one_line
from sweep._cli.flags import JsonFlag, with_read_options
from sweep._cli.printing import print_fields, print_json
from sweep._math.errors import InputError
from sweep._options.report_formats import PLOT_EXTENSIONS

if TYPE_CHECKING:
    from sweep._data.data_set import Data

_SHOWN_ENTRIES = 4


@with_read_options
def inspect(
    data: Annotated[Path, Argument(metavar="DATA")],
    plot: Annotated[Path | None, Option(metavar="FILE", help=f"Draw the data: {PLOT_EXTENSIONS}.")] = None,
    json: JsonFlag = False,
    **options: str | None,
) -> None:
    """Show how a data file is read, and what in it would limit a fit."""
    from sweep._explain.diagnosis import inspected
    from sweep._options.reading import ReadOptions
    from sweep._readers import describe, read_data
    from sweep._request.sources import names_a_solver

    if names_a_solver(str(data), Path()):
        raise InputError(f"{data} names a solver, which has no samples until it is called. Use `sweep fit`.")
    if plot is not None:
        from sweep._export.files import check_not_input
        from sweep._report.plot import check_plot_target

        check_plot_target(plot)
        check_not_input(plot, [data])
    read = read_data(data, ReadOptions(**options))
    if plot is not None:
        read = _draw(read, plot)
    figures, diagnosis = inspected(read)
    description = {**describe(read), **figures}
    if json:
        print_json(description | {"diagnosis": diagnosis})
        return
    notes = description.pop("notes")
    assumptions = description.pop("assumptions")
    print_fields(
        description | {key: _sample_text(description[key]) for key in ("first_sample", "last_sample")}
    )
    for note in notes:
        print(f"{'!' if note in assumptions else '-'} {one_line(note)}")
    for finding in diagnosis:
        print(f"* {one_line(finding)}")


def _draw(data: "Data", out: Path) -> "Data":
    """Returns the data with the samples that were drawn."""
    from sweep._math.regions.region import Region
    from sweep._report.plot import plot_fit
    from sweep._trial.progress import Console
    from sweep._trial.reading import sampled_here

    data = sampled_here(data, Console())
    plot_fit(data, None, Region(), out)
    return data


def _sample_text(sample: dict[str, Any]) -> str:
    entries = {
        f"({row},{column})": f"{complex(real, imaginary):.6g}"
        for row, parts in enumerate(zip(sample["real"], sample["imag"], strict=True), 1)
        for column, (real, imaginary) in enumerate(zip(*parts, strict=True), 1)
    }
    shown = [f"{place} {value}" if len(entries) > 1 else value for place, value in entries.items()]
    more = ["..."] if len(shown) > _SHOWN_ENTRIES else []
    return f"{sample['frequency_hz']:.9g} Hz: {'  '.join(shown[:_SHOWN_ENTRIES] + more)}"
