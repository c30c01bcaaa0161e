"""The same fit with other options, where that is quick, so that advice is tried before it is printed."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path

from sweep._base.blas import one_blas_thread
from sweep._base.rows import Row
from sweep._data.scaling import ScaledData
from sweep._math.errors import InputError
from sweep._math.methods.registry import built_in_method
from sweep._math.supervision import Progress, Supervisor, supervised
from sweep._options.reading import ReadOptions
from sweep._request.choice import Choice, parse_choice
from sweep._request.methods import axes_of
from sweep._request.settings import settings_of
from sweep._request.sources import Source
from sweep._trial.case import Case

_BUDGET = 1.5  # seconds of processor time, for all trials together
_READING = {field.name for field in fields(ReadOptions)}


@dataclass(eq=False)
class Retrial:
    """`seconds` is the processor time that the fit of `case` took."""

    case: Case
    source: Source
    choice: Choice
    seconds: float
    _spent: float = 0.0

    def __call__(self, changes: Mapping[str, object]) -> Row | None:
        """A `Refit`. A user's method or solver is never called again, nor is a pipe read again."""
        origin = self.source.origin
        is_repeatable = self.case.method.is_built_in and isinstance(origin, Path) and origin.is_file()
        if (
            not is_repeatable
            or self.case.scaled.truth.is_computed
            or self._spent + 2 * self.seconds > _BUDGET
        ):
            return None
        start = time.process_time()

        def watch(progress: Progress) -> None:
            supervisor.wants_stop = self._spent + time.process_time() - start > _BUDGET

        supervisor = Supervisor(watch)
        try:
            with one_blas_thread(), supervised(supervisor):
                row = self._changed(changes).evaluate().result.measured
        except InputError:  # the user would be told which other option to change
            return None
        except Exception:  # the model that the user asked for must still be written
            return {}
        finally:
            self._spent += time.process_time() - start
        return None if supervisor.has_stopped else row

    def _changed(self, changes: Mapping[str, object]) -> Case:
        case = self.case
        scaled = case.scaled
        if reading := {name: value for name, value in changes.items() if name in _READING}:
            options = replace(self.source.options, **reading)  # type: ignore[arg-type]
            scaled = ScaledData.of(replace(self.source, options=options).read())
        method = built_in_method(str(changes["method"])) if "method" in changes else case.method
        kept = {name: values for name, values in self.choice.values.items() if name not in changes}
        given = {name: value for name, value in changes.items() if value is not None}
        values = kept | dict(parse_choice(method, given, case.regions).values)
        point = [(name, each[0]) for name, each in values.items() if name in axes_of(method)]
        [setting] = settings_of(method, [point], scaled.frequency, case.regions)
        return Case(scaled, method, setting, case.regions, keep_model=False)
