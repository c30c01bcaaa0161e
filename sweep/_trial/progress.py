"""Progress on stderr: a bar on a terminal, and an occasional line in a log."""

import contextlib
import sys
import time
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

_LINE_SECONDS = 15
_FORMAT = "{n_fmt}/{total_fmt} done{postfix}, {elapsed} elapsed, {remaining} left"


class Console:
    def __init__(self, quiet: bool = False) -> None:
        self.is_quiet = quiet or sys.stderr is None
        self._bar: tqdm | None = None

    def tell(self, message: str) -> None:
        if not self.is_quiet:
            with contextlib.suppress(OSError):  # a log that nobody reads any more must not end the run
                write = print if self._bar is None else self._bar.write
                write(message, file=sys.stderr)

    def warn(self, message: str) -> None:
        self.tell(f"Warning: {message}")

    def note_assumption(self, message: str) -> None:
        """On a terminal it is told with the rest of how the data was read."""

    def start(self, total: int) -> None:
        self._total = total
        self._has_told_end = False
        self._start = self._last_line = time.monotonic()
        if not self.is_quiet and sys.stderr.isatty():
            from tqdm import tqdm  # slow to import, and a single fit needs none

            self._bar = tqdm(total=total, bar_format="{bar:25} " + _FORMAT, postfix="0 failed", smoothing=0)

    def update(self, done: int, failed: int) -> None:
        now = time.monotonic()
        if self._bar is not None:
            self._bar.set_postfix_str(f"{failed} failed", refresh=False)
            self._bar.update(done - self._bar.n)
        elif not self._has_told_end and (done == self._total or now - self._last_line > _LINE_SECONDS):
            from tqdm import tqdm

            self._last_line = now
            self._has_told_end = done == self._total
            elapsed = now - self._start
            postfix = f"{failed} failed"
            self.tell(tqdm.format_meter(done, self._total, elapsed, bar_format=_FORMAT, postfix=postfix))

    def finish(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


class PythonConsole(Console):
    """What a program must not miss is a Python warning, however quiet the run is."""

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=_callers_level())

    note_assumption = warn


def _callers_level() -> int:
    """The stack level, seen from the caller, of the first frame outside this package."""
    level = 1
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sweep."):
        level = level + 1
        frame = frame.f_back
    return level
