"""One act of reading: the user's options, parsed on demand, and the notes made on the way."""

import difflib
import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace

from sweep._base.limits import MAX_SAMPLES
from sweep._base.units import RADIANS_PER_SECOND, UNIT_CHOICES, frequency_unit, parse_frequency
from sweep._data.data_set import Data
from sweep._data.on_demand import ADAPTIVE
from sweep._math.errors import InputError, suggest
from sweep._options.reading import ReadOptions
from sweep._options.spelling import option, quoted


class Request:
    """Remembers which options were consulted, so that none is silently ignored."""

    def __init__(self, name: str, options: ReadOptions, wants_signals: bool = False) -> None:
        self.name = name
        self.options = options
        self.wants_signals = wants_signals  # of a time record, without an estimate of its response
        self._notes: list[str] = []
        self._assumptions: list[str] = []
        # One study may hold systems beside samples, and switch off the uncertainties of all.
        self._consulted: set[str] = {"std"} if str(options.std).lower() == "off" else set()

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    def assume(self, text: str) -> None:
        """A note on a guess, or on data left out, which the user should see even without asking."""
        self.note(text)
        if text not in self._assumptions:
            self._assumptions.append(text)

    def take_notes_of(self, other: "Request") -> None:
        for text in other._notes:
            (self.assume if text in other._assumptions else self.note)(text)

    def only(self, *names: str) -> "Request":
        """For a step to which only these options apply."""
        return Request(self.name, ReadOptions(**{name: self.take(name) for name in names}))

    def error(self, text: str) -> InputError:
        return InputError(f"{self.name}: {text}")

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Guards a call to a library, whose parser may raise anything on a damaged file."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = str(error) or type(error).__name__
            raise self.error(f"cannot be read as {kind} ({cause}). Export or copy it again.") from error

    def finish(self, data: Data) -> Data:
        for name in (field.name for field in fields(self.options) if not self.wants_signals):
            if getattr(self.options, name) is not None and name not in self._consulted:
                raise self.error(
                    f"{option(name)} has no effect here: it applies to "
                    f"{_applies_to().get(name, 'other data')}. Leave it out."
                )
        return replace(data, notes=tuple(self._notes), assumptions=tuple(self._assumptions))

    def take(self, name: str) -> str | None:
        self._consulted.add(name)
        text = getattr(self.options, name)
        return None if text is None else str(text).strip()

    def choice(self, name: str, known: Collection[str]) -> str | None:
        text = self.take(name)
        if text is not None and text.lower() not in known:
            raise InputError(f"{option(name, quoted(text))} is not known. {suggest(text, known)}")
        return text and text.lower()

    def parameter(self) -> str | None:
        return self.choice("parameter", ("s", "y", "z"))

    def frequency_factor(self, stated: str | None, assumed: str = "Hz") -> float:
        """What takes the file's frequencies to rad/s. `stated` is the unit that the file gives, if any."""
        text = self.take("freq_unit")
        if text is not None:
            unit = frequency_unit(text)
            if unit is None:
                raise InputError(f"{option('freq_unit', quoted(text))} is not known. Choose {UNIT_CHOICES}.")
            overruled = f", not in {stated}" if stated not in (None, unit) else ""
            self.note(f"frequencies in {unit} by {option('freq_unit')}{overruled}")
        elif stated:
            unit = stated
            self.note(f"frequencies in {unit}")
        else:
            unit = assumed
            self.assume(f"frequencies assumed to be in {unit} ({option('freq_unit')} changes this)")
        return RADIANS_PER_SECOND[unit]

    def band(self) -> tuple[float, float] | None:
        """The ends of --band or --omega in rad/s. An end that was left out is infinite."""
        band, omega = self.take("band"), self.take("omega")
        if band is not None and omega is not None:
            raise InputError(
                f"{option('band')} (Hz) and {option('omega')} (rad/s) say the same thing. Give one of them."
            )
        name, text, bare = ("band", band, 2 * math.pi) if omega is None else ("omega", omega, 1.0)
        if text is None:
            return None
        ends = [end.strip() for end in text.split(":")]
        if len(ends) != 2 or not any(ends):
            raise InputError(
                f"{option(name, quoted(text))} is not a range. Write LO:HI, like 10:1e4 or 5MHz:2GHz."
            )
        try:
            low = parse_frequency(ends[0]) if ends[0] else (-math.inf, False)
            high = parse_frequency(ends[1]) if ends[1] else (math.inf, False)
        except InputError as error:
            raise InputError(f"{option(name)}: {error}") from None
        if high[1] and not low[1] and low[0] not in (0, -math.inf):
            # "1:5GHz" means 1 GHz to most people, and 1 Hz by the rule for bare numbers.
            raise InputError(
                f"{option(name, quoted(text))} has a unit on its upper end only. Give {ends[0]} a unit too."
            )
        lowest, highest = (value if has_unit else value * bare for value, has_unit in (low, high))
        if lowest >= highest:
            raise InputError(f"{option(name, quoted(text))} is empty or reversed. LO must be below HI.")
        return lowest, highest

    def sample_count(self) -> int | None:
        text = self.take("samples")
        if text is None:
            return None
        try:
            count = float(text)
        except ValueError:
            count = math.nan
        if text.lower() == ADAPTIVE:
            raise self.error(
                f"{option('samples', ADAPTIVE)} is for a system or a solver, and these are samples."
            )
        if not (count.is_integer() and 2 <= count <= MAX_SAMPLES):
            raise InputError(
                f"{option('samples', quoted(text))} must be a whole number from 2 to {MAX_SAMPLES:,}."
            )
        return int(count)

    def entry(self, outputs: int, inputs: int) -> tuple[slice, slice]:
        """The rows and the columns of the response that are kept."""
        text = self.take("entry")
        if text is None:
            return slice(0, outputs), slice(0, inputs)
        try:
            row, column = (int(part) for part in text.strip("()[]").split(","))
        except ValueError:
            raise InputError(
                f"{option('entry', quoted(text))} must be I,J, counted from 1, like 2,1."
            ) from None
        if not (1 <= row <= outputs and 1 <= column <= inputs):
            raise self.error(
                f"{option('entry', text)} is outside the {outputs}×{inputs} response. Entries count from 1."
            )
        self.note(f"entry {row},{column} of the {outputs}×{inputs} response")
        return slice(row - 1, row), slice(column - 1, column)

    def z0(self, ports: int) -> tuple[float, ...]:
        """--z0 for each port, or () if it was not given."""
        text = self.take("z0")
        if text is None:
            return ()
        try:
            ohms = tuple(float(part) for part in text.split(","))
        except ValueError:
            ohms = (math.nan,)
        if not all(0 < value < math.inf for value in ohms):
            raise InputError(f"{option('z0', quoted(text))} must be positive ohms, like 50 or 50,75.")
        if len(ohms) not in (1, ports):
            raise self.error(
                f"{option('z0')} gives {len(ohms)} impedances for {ports} port(s). Give one, or one each."
            )
        return ohms * (ports // len(ohms))


def nearest_name(name: str, known: Iterable[str]) -> str | None:
    """The name that a user probably meant, whatever its letter case."""
    by_lower_case = {other.lower(): other for other in known}
    return next((by_lower_case[m] for m in difflib.get_close_matches(name.lower(), by_lower_case, n=1)), None)


def suggest_name(name: str, known: Collection[str]) -> str:
    nearest = nearest_name(name, known)
    return (
        f"Did you mean '{nearest}'?" if nearest else f"There are: {', '.join(filter(None, known)) or 'none'}."
    )


def _applies_to() -> dict[str, str]:
    return {
        "var": "tables and files of named variables",
        "freq_unit": f"files with frequencies whose unit may be unstated (use {option('band')} or {option('omega')} to "
        "choose a band)",
        "columns": "tables",
        **dict.fromkeys(("inputs", "outputs", "sample_rate", "period", "hold"), "time records"),
        "decimal": "numbers written as text in a table",
        "sheet": "xlsx workbooks",
        "phase_sign": "sampled responses, and a system's matrices have no sign of phase",
        "std": "sampled responses, and a system's matrices are exact",
        "added_mass_inf": "added mass and radiation damping, under names like A33 and B33",
        "dc_value": "sampled responses, and a system has a value of its own",
        "density": "WAMIT's .1 files",
        "ulen": "WAMIT's .1 files",
        "max_calls": f"a solver, and a system with {option('samples', ADAPTIVE)}",
        "calls": "a solver",
        "averages": f"a file with a coherence for each response, and not together with {option('std')}",
    }
