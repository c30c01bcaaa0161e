"""The `sweep` command. Its modules import slow libraries only inside the commands."""

import errno
import functools
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from sweep._base.location import BucketError
from sweep._base.signals import sigterm_as_ctrl_c
from sweep._base.streams import outlive_readers
from sweep._cli.flags import Command
from sweep._cli.help import GuidingCommand
from sweep._math.errors import FitError, InputError
from sweep._options.spelling import naming_flags
from sweep._version import __version__

# Each is a function in the module of its name.
COMMANDS = ("run", "fit", "inspect", "status", "report", "export", "merge", "forget", "example", "methods")
_CURES = {
    errno.ENOSPC: "Free some space",
    errno.EDQUOT: "Free some space",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f), or write to another file system",
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"polesweep {__version__}")
        raise SystemExit(0)


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Parameter studies for stable rational fitting and model order reduction.

    Exit codes: 0 done, 1 some trials failed or the run stopped early, 2 bad input.
    """


def _with_plain_errors(command: Command) -> Command:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            try:
                with naming_flags():
                    return command(**arguments)
            finally:
                sys.stdout.flush()  # here, where a full disk is still told in plain words
        except (InputError, BucketError) as error:
            message, code = f"Error: {error}", 2
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            cure = _CURES.get(error.errno or 0, "Check the path and its permissions")
            message, code = f"Error: {place}{error.strerror or error}. {cure}.", 2
        except FitError as error:
            message, code = str(error), 1
        except MemoryError:
            message, code = "Error: out of memory. Use fewer samples, or one --entry.", 1
        except KeyboardInterrupt:
            message, code = "Interrupted. The same command starts again from what is stored.", 1
        print(message, file=sys.stderr)
        raise SystemExit(code)

    return guarded


def _command(name: str) -> Command:
    command = getattr(importlib.import_module(f"{__name__}.{name}"), name)
    # These have their own ways to stop. The others would leave a partial file or a lease.
    return _with_plain_errors(command if name in ("run", "fit", "example") else sigterm_as_ctrl_c()(command))


def make_app(words: Sequence[str] = ()) -> typer.Typer:
    """With only the command that `words` start with, if any, because Typer builds every flag that it knows."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in [word for word in words[:1] if word in COMMANDS] or COMMANDS:
        app.command(cls=GuidingCommand)(_command(name))
    return app


def main() -> None:
    outlive_readers()
    # The driver's own arithmetic is small, and idle BLAS threads slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    make_app(sys.argv[1:])(prog_name="sweep")
