"""`sweep inspect`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from sweep._cli.flags import JsonFlag, with_read_options
from sweep._cli.printing import print_fields, print_json


@with_read_options
def inspect(data: Annotated[Path, Argument(metavar="DATA")], json: JsonFlag = False, **options: Any) -> None:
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
