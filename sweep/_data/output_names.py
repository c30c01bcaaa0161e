"""One output file for each data set: `{name}` and labels in a path."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path

from sweep._data.labels import FIELD, Labels
from sweep._math.errors import InputError, suggest
from sweep._options.spelling import option

NAME = "name"
_DATA_NAME = re.compile(
    r"(?P<path>.*?)(?P<extension>\.[A-Za-z]\w{0,4})?( \[(?P<options>\w+=.*)\])?", re.DOTALL
)
_UNSAFE = re.compile(r"[^\w.+=@-]+")
_LONGEST_PART = 200  # file systems allow 255 bytes


def is_template(path: Path, labels: Mapping[str, Labels]) -> bool:
    """Without labels, braces around anything but `name` are part of a file's name."""
    fields = FIELD.findall(str(path))
    return NAME in fields or bool(fields and any(labels.values()))


def output_paths(
    template: Path,
    labels: Mapping[str, Labels],
    chosen: Collection[str] | None,
    flag: str,
) -> dict[str, Path]:
    """A path of its own for each chosen data set. `labels` has every data set of the study, by name."""
    names = list(labels if chosen is None else chosen)
    if not is_template(template, labels) and len(names) == 1:
        return {names[0]: template}
    known = [NAME, *dict.fromkeys(label for own in labels.values() for label in own)]
    fields = FIELD.findall(str(template))
    for field in fields:
        if field not in known:
            raise InputError(
                f"{flag} '{template}': {{{field}}} is neither {{name}} nor a label. {suggest(field, known)}"
            )
    if not fields:
        example = (
            f"{template.parent / '{name}'}{template.suffix}" if template.suffix else template / "{name}.cir"
        )
        raise InputError(
            f"{flag} '{template}' is one file, and there are {len(names):,} data sets. "
            f"Put {{name}} in it, as in {flag} '{example}'."
        )
    stems = _stems(list(labels))
    paths = {name: _filled(template, {**labels[name], NAME: stems[name]}, name, flag) for name in names}
    owners: dict[str, str] = {}
    for name, path in paths.items():
        if (owner := owners.setdefault(_folded(str(path.resolve())), name)) != name:
            cure = "Give each a `name` in its [[data]] table" if NAME in fields else "Add {name} to it"
            raise InputError(f"{flag} '{template}' would write both {owner} and {name} to {path}. {cure}.")
    return paths


def _filled(template: Path, values: Labels, data: str, flag: str) -> Path:
    def value(match: re.Match[str]) -> str:
        if match[1] not in values:
            raise InputError(
                f"{flag} '{template}': {data} has no label {match[1]}. Use {{name}}, or mend {option('label')}."
            )
        return _safe(values[match[1]])

    return Path(FIELD.sub(value, str(template)))


def _safe(text: str) -> str:
    """One plain part of a file's name, which cannot lead out of its folder or hide the file."""
    safe = _UNSAFE.sub("_", text).encode()[:_LONGEST_PART].decode(errors="ignore")
    return re.sub(r"^\.+", "_", safe) or "_"


def _folded(text: str) -> str:
    """Equal for names that some file systems cannot tell apart."""
    return unicodedata.normalize("NFC", text).casefold()


def _stems(names: list[str]) -> dict[str, str]:
    """Each name without its extension, and with only those reading options that tell it from a namesake."""
    parts = {name: match for name in names if (match := _DATA_NAME.fullmatch(name))}
    namesakes: dict[str, list[str]] = {}
    for name, match in parts.items():
        namesakes.setdefault(_folded(_safe(match["path"])), []).append(name)
    stems = {}
    for group in namesakes.values():
        words = {name: [(parts[name]["extension"] or "")[1:], *_options(parts[name])] for name in group}
        shared = set.intersection(*map(set, words.values()))
        for name in group:
            own = [word.rpartition("=")[2] for word in words[name] if word and word not in shared]
            stems[name] = "_".join([parts[name]["path"], *own])
    return stems


def _options(name: re.Match[str]) -> list[str]:
    return re.split(r" (?=\w+=)", name["options"] or "")
