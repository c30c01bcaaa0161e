"""A study's data sets before they are read: where each comes from, its name and its labels."""

import inspect
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._data.labels import LabelPattern, Labels
from sweep._math.errors import InputError
from sweep._options.flags import FLAGS
from sweep._options.reading import ArrayOption, ReadOptions
from sweep._options.spelling import option, quoted
from sweep._readers import data_from_object, read_data, sweeps_in
from sweep._request.folders import find_data
from sweep._request.methods import load_function, users_entry_point
from sweep._request.user_code import UserCode
from sweep._store.columns import KEYS, RESULTS

ALL_SWEEPS = "all"
_SOLVER = re.compile(r"[\w.]+:\w+")
_TAKEN_NAMES = {
    "name",
    "trial",
    "files",
    *(each.name for each in (*KEYS, *RESULTS)),
    *(flag.name for flag in FLAGS),
}


@dataclass(frozen=True)
class Entry:
    """One item of a study's `data`, as it was written."""

    origin: object  # a file, a folder or a glob; or arrays or an object given from Python
    options: ReadOptions
    name: str = ""
    labels: Sequence[str | Mapping[str, object]] = ()  # patterns, and tables of values


@dataclass(frozen=True)
class Source:
    origin: object  # a path, or arrays or an object given from Python
    options: ReadOptions
    name: str = ""  # in the store. It includes the options, so one file can give several data sets
    labels: Labels = field(default_factory=dict)
    entry_name: str = ""  # the name that the study gives to its entry
    is_found: bool = False  # in a folder, by a glob or among a file's sweeps

    @property
    def origins(self) -> tuple[object, ...]:
        """With the file of the validation record, if there is one."""
        return (self.origin, Path(text)) if (text := _validation_path(self.options)) else (self.origin,)

    def read(self) -> Data:
        if isinstance(self.origin, Data):
            return self.origin
        if isinstance(self.origin, Path):
            return replace(read_data(self.origin, self.options), name=self.name)
        data = data_from_object(self.origin, self.options, self.name)
        if data.on_demand and data.on_demand.solver:
            from sweep._readers.solver import with_fingerprint  # slow to import

            return with_fingerprint(data, UserCode(data.on_demand.solver).fingerprint)
        return data


def _validation_path(options: ReadOptions) -> str | None:
    return None if isinstance(options.validate, ArrayOption) else options.validate


def _located(entry: Entry, folder: Path) -> Entry:
    if not (text := _validation_path(entry.options)):
        return entry
    return replace(entry, options=replace(entry.options, validate=str(folder / Path(text).expanduser())))


def make_sources(entries: Sequence[Entry], folder: Path, warn: Callable[[str], None]) -> tuple[Source, ...]:
    """Paths are relative to `folder`."""
    entries = [_located(_with_loaded_solver(entry, folder), folder) for entry in entries]
    sources = []
    seen = set()
    unmatched: dict[str, list[Path]] = {}
    matched: set[str] = set()
    paths = [
        find_data(folder, each.origin, warn) if isinstance(each.origin, Path) else [] for each in entries
    ]
    asked = (
        path for entry, own in zip(entries, paths, strict=True) if _takes_all_sweeps(entry) for path in own
    )
    sweeps = {path: each for path in asked if (each := sweeps_in(path)) is not None}
    for entry, own in zip(entries, paths, strict=True):
        patterns = [LabelPattern(label) for label in entry.labels if isinstance(label, str)]
        tables = [label for label in entry.labels if not isinstance(label, str)]
        given = {str(name): str(value) for table in tables for name, value in table.items()}
        _require_free_names([*given, *(name for pattern in patterns for name in pattern.names)])
        for source in _members(entry, folder, own, sweeps):
            labels = dict(source.labels)
            if isinstance(source.origin, Path):
                path = _absolute(source.origin)
                if (identity := (path, source.options, entry.name)) in seen:
                    continue
                seen.add(identity)
                for pattern in patterns:
                    if (found := pattern.labels_of(path)) is None:
                        unmatched.setdefault(pattern.text, []).append(source.origin)
                    else:
                        labels |= found
                        matched.add(pattern.text)
            sources.append(
                replace(source, labels={key: _text(value) for key, value in (labels | given).items()})
            )
    _check_patterns(entries, matched, unmatched, warn)
    return _named(sources)


def names_a_solver(text: str, folder: Path) -> bool:
    """module:function does, unless a file has that name."""
    return bool(_SOLVER.fullmatch(text)) and not os.path.lexists(folder / text)


def _with_loaded_solver(entry: Entry, folder: Path) -> Entry:
    text = str(entry.origin) if isinstance(entry.origin, Path) else ""
    if not names_a_solver(text, folder):
        return entry
    return replace(entry, origin=load_function(users_entry_point(text, folder), "solver"))


def _takes_all_sweeps(entry: Entry) -> bool:
    return ALL_SWEEPS in (word.strip().lower() for word in (entry.options.var or "").split(","))


def _members(
    entry: Entry, folder: Path, paths: list[Path], sweeps: Mapping[Path, list[dict[str, str]]]
) -> Iterator[Source]:
    """If the study has no file of `sweeps`, "all" is the name of a variable."""
    if not paths:
        yield Source(entry.origin, entry.options, entry_name=entry.name)
    takes_all = bool(sweeps) and _takes_all_sweeps(entry)
    others = [word for word in (entry.options.var or "").split(",") if word.strip().lower() != ALL_SWEEPS]
    options = replace(entry.options, var=",".join(others) or None) if takes_all else entry.options
    for path in paths:
        source = Source(path, options, entry_name=entry.name, is_found=path != folder / str(entry.origin))
        own = sweeps.get(path, []) if takes_all else []
        if not own:
            yield source
        for number, variables in enumerate(own, 1):
            yield replace(
                source,
                options=replace(options, var=",".join([str(number), *others])),
                labels={_label_name(name): value for name, value in variables.items()},
                is_found=True,
            )


def _label_name(variable: str) -> str:
    name = "".join(character if character.isalnum() else "_" for character in variable)
    return name if name.isidentifier() and name not in _TAKEN_NAMES else f"var_{name}"


def _require_free_names(names: Sequence[str]) -> None:
    for name in names:
        if name in _TAKEN_NAMES or not name.isidentifier():
            why = "polesweep uses that name" if name in _TAKEN_NAMES else "it takes letters, digits and _"
            raise InputError(f"A label cannot be called '{name}': {why}. Choose another name.")


def _check_patterns(
    entries: Sequence[Entry],
    matched: set[str],
    unmatched: Mapping[str, list[Path]],
    warn: Callable[[str], None],
) -> None:
    for pattern in dict.fromkeys(
        label for entry in entries for label in entry.labels if isinstance(label, str)
    ):
        paths = shortened(list(dict.fromkeys(map(str, unmatched.get(pattern, [])))), 3)
        if pattern not in matched:
            raise InputError(
                f"{option('label', quoted(pattern))} matches none of the files ({paths or 'the data are in memory'}). "
                "It must match the end of a path, in whole folder and file names; * stands for any text."
            )
        if paths:
            warn(f"{option('label', quoted(pattern))} does not match {paths}, whose labels stay empty.")


def _named(sources: Sequence[Source]) -> tuple[Source, ...]:
    """Names have as many folders as it takes to tell all files apart: none, unless two files have one name."""
    depth = 1
    deepest = max(
        len(_absolute(each.origin).parts) if isinstance(each.origin, Path) else 1 for each in sources
    )
    while True:
        names = [_name(source, depth) for source in sources]
        twice = [name for name, count in Counter(names).items() if count > 1]
        if not twice:
            return tuple(replace(source, name=name) for source, name in zip(sources, names, strict=True))
        if depth == deepest:
            raise InputError(
                f"Two data sets are called '{twice[0]}'. Give each a `name` in its [[data]] table."
            )
        depth += 1


def _name(source: Source, depth: int) -> str:
    if source.entry_name and not source.is_found:
        return _text(source.entry_name)
    name = "data"
    if isinstance(source.origin, Path):
        name = source.origin.name if depth == 1 else "/".join(_absolute(source.origin).parts[1:][-depth:])
    elif inspect.isroutine(source.origin):
        name = f"{source.origin.__module__}:{source.origin.__name__}"
    if source.entry_name:
        name = f"{source.entry_name}/{name}"
    options = ((each.name, getattr(source.options, each.name)) for each in fields(ReadOptions))
    chosen = [
        f"{key}={Path(value).name if key == 'validate' else value}"
        for key, value in options
        if value is not None and key != "calls"
    ]
    return _text(f"{name} [{' '.join(chosen)}]" if chosen else name)


def _absolute(path: Path) -> Path:
    """Links are not followed: a link's own name is what its user sees."""
    return Path(os.path.abspath(path))


def _text(text: str) -> str:
    return text.encode(errors="replace").decode()
