"""The finished calls of a solver, in a file with one line of JSON for each, which is written as the call ends."""

import contextlib
import json
import os
import re
from pathlib import Path

import numpy as np

from sweep._base.wording import counted
from sweep._data.on_demand import OnDemand
from sweep._math.arrays import ComplexArray
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._trial.progress import Console

_FOLDER = Path("sweep-calls")
_UNFINISHED = ".unfinished.jsonl"


class CallLog:
    """Without `calls`, only an unfinished sweep is resumed: the files that a solver reads may have changed since.

    Attributes
    ----------
    values : dict
        By the frequency in Hz.
    path : Path or None
        None if the calls are not kept.
    """

    def __init__(self, name: str, demand: OnDemand, console: Console) -> None:
        self.values: dict[float, ComplexArray] = {}
        self._fingerprint = demand.fingerprint
        given = demand.options.calls
        stem = re.sub(r"\W+", "_", name.partition(" [")[0]).strip("_")[:80]
        own = _FOLDER / f"{stem}-{demand.fingerprint[:8]}{_UNFINISHED}"
        self.path = None if given == "off" or not demand.solver else Path(given or own).expanduser()
        self._is_own = given is None
        if self.path:
            codes = self._read(self.path)
            self._append("")  # a file that cannot be written must not cost a call
            self._tell_of_earlier_calls(codes, console)

    def add(self, hertz: float, values: ComplexArray) -> None:
        self.values[hertz] = values
        line = {"frequency_hz": hertz, "real": values.real.tolist(), "imag": values.imag.tolist()}
        self._append(json.dumps(line | {"code": self._fingerprint}) + "\n")

    def finish(self) -> None:
        if self.path and self._is_own:
            unfinished, self.path = self.path, Path(str(self.path).removesuffix(_UNFINISHED) + ".jsonl")
            with contextlib.suppress(FileNotFoundError):  # another shard was first
                unfinished.replace(self.path)

    @property
    def whereabouts(self) -> str:
        """A sentence, or ""."""
        if not (self.path and self.values):
            return ""
        return (
            f"{option('calls', quoted(self.path))} reuses the {counted(len(self.values), 'finished call')}."
        )

    def _read(self, path: Path) -> set[str]:
        """Returns the fingerprints of the code that made the calls."""
        codes = set()
        text = path.read_text(errors="replace") if path.is_file() else ""
        for number, line in enumerate(text.splitlines(), 1):
            try:
                call = json.loads(line)
                values = np.array(call["real"], float, ndmin=2) + 1j * np.array(call["imag"], float, ndmin=2)
                self.values[float(call["frequency_hz"])] = values
                codes.add(call["code"])
            except (ValueError, KeyError, TypeError):
                if not (
                    line.startswith('{"frequency_hz"'[: len(line)]) and not line.endswith("}")
                ):  # cut short
                    raise InputError(
                        f"Line {number} of {path} is no call of a solver. Give {option('calls')} another file."
                    ) from None
        if text and not text.endswith("\n"):
            self._append("\n")
        return codes

    def _tell_of_earlier_calls(self, codes: set[str], console: Console) -> None:
        earlier = f"{counted(len(self.values), 'earlier call')} from {self.path}"
        if codes - {self._fingerprint}:
            console.warn(f"Reusing {earlier}, though the solver's code has changed since.")
        elif self.values and self._is_own:
            console.warn(
                f"Resuming with {earlier}. Delete that file if the solver's inputs have changed since."
            )
        elif self.values:
            console.tell(f"Reusing {earlier}.")

    def _append(self, text: str) -> None:
        if self.path is None:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"The solver's calls cannot be kept in {self.path} ({error.strerror}). Give {option('calls')} "
                f"another file, or {option('calls', 'off')}."
            ) from None
