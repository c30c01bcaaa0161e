"""Standard streams whose reader may leave, as `head` does, without ending the work."""

import errno
import io
import os
import sys
from typing import Any, TextIO

_STDERR = 2
_READER_IS_GONE = (errno.EPIPE, errno.ECONNRESET)


class _Outlet(io.FileIO):
    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._is_terminal = self.isatty()

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            is_gone = error.errno in _READER_IS_GONE or (error.errno == errno.EIO and self._is_terminal)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
            # Results that a full disk refused are an error. Messages have no other way out.
            if not is_gone and self.fileno() != _STDERR:
                raise
            return len(content)


def outlive_readers() -> None:
    """From now on, what this process prints for a reader that has left is dropped."""
    # A stream that was closed at the start would give its number to the next file that is opened.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    if sys.stdout is sys.__stdout__:
        sys.stdout = _reopened(sys.stdout, 1)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _reopened(sys.stderr, _STDERR)


def _reopened(stream: TextIO | None, descriptor: int) -> TextIO:
    is_prompt = stream is None or bool(stream.line_buffering) or getattr(stream, "write_through", False)
    return io.TextIOWrapper(
        io.BufferedWriter(_Outlet(descriptor)),
        encoding=stream.encoding if stream else "utf-8",
        errors="backslashreplace",
        line_buffering=is_prompt,
    )
