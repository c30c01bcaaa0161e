"""Which columns make a response together: by their headings, by --columns, or by --var."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.table.columns import Column, find_column, listed, named_column
from sweep._readers.table.headings import PARTS, Heading
from sweep._readers.variable_names import Part

KINDS = {"ri": ("re", "im"), "db": ("db", "phase"), "ma": ("mag", "phase")}  # in order of preference


@dataclass(frozen=True)
class Pair:
    form: str  # one of KINDS, or "complex"
    columns: tuple[Column, ...]  # a complex response has only one

    @property
    def heading(self) -> Heading:
        return self.columns[0].heading

    @property
    def flag(self) -> str:
        """The flag that reads this response alone."""
        if self.form == "complex":
            return option("var", self.columns[0].key)
        roles = zip(KINDS[self.form], self.columns, strict=True)
        return option("var", ",".join(f"{role}={column.key}" for role, column in roles))

    def reversing_flag(self, column: Column) -> str:
        role = KINDS[self.form][self.columns.index(column)]
        return self.flag.replace(f"{role}=", f"{role}=-")

    @property
    def title(self) -> str:
        entry = self.heading.entry
        if entry is None:
            return self.heading.stem or self.heading.label or self.columns[0].title
        ports = entry.row + entry.column
        return entry.letter.upper() + (ports if len(ports) == 2 else f"({entry.row},{entry.column})")


def find_pairs(request: Request, columns: Sequence[Column], form: str | None) -> list[Pair]:
    """`form` is what --columns says."""
    if form == "complex" or any(column.is_complex for column in columns):
        return _complex_columns(request, columns, form)
    pairs = _by_heading(columns, form and form[:2])
    if pairs:
        return pairs
    if form is None or not _fall_into_pairs(columns):
        raise request.error(_why_unclear(columns))
    return [Pair(form[:2], both) for both in zip(columns[::2], columns[1::2], strict=True)]


def named_pairs(request: Request, columns: Sequence[Column], parts: Sequence[Part]) -> list[Pair]:
    """The k-th re=, mag= or db= goes with the k-th im= or phase=."""
    firsts = [part for part in parts if part.kind in ("re", "mag", "db")]
    seconds = [part for part in parts if part not in firsts]
    forms = {kinds: form for form, kinds in KINDS.items()}
    both = list(zip(firsts, seconds, strict=False))
    if len(firsts) != len(seconds) or any((first.kind, second.kind) not in forms for first, second in both):
        raise request.error(f"{option('var')} does not name whole responses. {_name_them()}")
    as_column = partial(_as_part, request, columns)
    return [Pair(forms[one.kind, two.kind], (as_column(one), as_column(two))) for one, two in both]


def _as_part(request: Request, columns: Sequence[Column], part: Part) -> Column:
    """The user's word settles what a heading leaves open. Its unit and its sign still apply."""
    is_reversed = part.name.startswith("-") and find_column(columns, part.name) is None
    column = named_column(request, columns, part.name[1:] if is_reversed else part.name)
    if column.is_complex:
        raise request.error(
            f"{column.title} is complex, so it is no part of a response. Use {option('var', column.key)}."
        )
    sign = -column.heading.sign if is_reversed else column.heading.sign
    return replace(column, heading=replace(column.heading, sign=sign, ambiguity=""))


def _complex_columns(request: Request, columns: Sequence[Column], form: str | None) -> list[Pair]:
    if form not in (None, "ri", "complex"):
        raise request.error(
            f"holds complex numbers, which {option('columns', form)} cannot pair. Leave the flag out."
        )
    if form == "complex":
        return [Pair("complex", (column,)) for column in columns]
    for before, column in pairwise(columns):
        if column.is_complex and not before.is_complex and not column.values.real.any():
            raise request.error("a space seems to split its complex numbers. Write them like 1.5-2j.")
    return [Pair("complex", (column,)) for column in columns if column.is_complex]


def _by_heading(columns: Sequence[Column], form: str | None) -> list[Pair]:
    """A response that is listed in several forms is taken once, in the first of KINDS."""
    # --columns may correct what a header says of the magnitude, but the header still says where it is.
    forms = {None: list(KINDS), "ri": ["ri"], "ma": ["ma", "db"], "db": ["db", "ma"]}[form]
    pairs: list[Pair] = []
    for own in forms:
        taken = {column for pair in pairs for column in pair.columns}
        free = [column for column in columns if column not in taken]
        found = [Pair(form or own, both) for both in _matched(free, own)]
        pairs += [pair for pair in found if not pairs or _is_another(pair, pairs)]
    places = {column: place for place, column in enumerate(columns)}
    return sorted(pairs, key=lambda pair: places[pair.columns[0]])


def _is_another(pair: Pair, earlier: Sequence[Pair]) -> bool:
    first, second = (column.heading for column in pair.columns)
    is_named = first.entry or (first.label and first.label == second.label and not first.ambiguity)
    return bool(is_named) and all(
        other.heading.label and not same_name(first, other.heading) for other in earlier
    )


def same_name(first: Heading, second: Heading) -> bool:
    return first.label == second.label or (first.entry is not None and first.entry == second.entry)


def _matched(columns: Sequence[Column], form: str) -> list[tuple[Column, Column]]:
    """Pairs by name, and what is left by order."""
    firsts, seconds = ([column for column in columns if column.heading.kind == kind] for kind in KINDS[form])
    names: list[Callable[[Heading], object]] = [lambda heading: heading.label, lambda heading: heading.entry]
    if form != "ri":  # a magnitude and its phase have different units, which may not be known as such
        names.append(lambda heading: heading.stem)
    matched = []
    for name_of in names:
        waiting: dict[object, list[Column]] = {}
        for first in firsts:
            waiting.setdefault(name_of(first.heading), []).append(first)
        for second in list(seconds):
            if (name := name_of(second.heading)) and waiting.get(name):
                matched.append((waiting[name].pop(0), second))
                firsts.remove(matched[-1][0])
                seconds.remove(second)
    if matched:  # then a column that never changes is a setting, such as the phase of a source
        seconds = [column for column in seconds if not column.is_constant]
    # A phase that is named like a magnitude of the other kind is not up for pairing by order.
    other_kind = {"ma": "db", "db": "mag"}.get(form)
    others = [c.heading for c in columns if c.heading.kind == other_kind and c.heading.label]
    seconds = [c for c in seconds if not any(same_name(other, c.heading) for other in others)]
    return matched + _in_order(columns, firsts, seconds, form)


def _in_order(
    columns: Sequence[Column], firsts: list[Column], seconds: list[Column], form: str
) -> list[tuple[Column, Column]]:
    unknown = [column for column in columns if column.heading.kind == "other" and not column.is_constant]
    if len(firsts) > len(seconds) or (unknown and form != "ri"):
        firsts = [column for column in firsts if not column.is_constant]
    if len(firsts) > len(seconds):  # an amplitude beside a gain is that of the source
        firsts = [column for column in firsts if "gain" in column.heading.label]
    if len(seconds) > len(firsts):
        seconds = [column for column in seconds if not column.is_constant]
    if len(firsts) != len(seconds):
        return []
    pairs = list(zip(firsts, seconds, strict=True))
    for first, second in pairs:
        are_apart = len(pairs) > 1 and abs(columns.index(first) - columns.index(second)) > 1
        if (
            (first.heading.entry and second.heading.entry)
            or (form == "ri" and first.heading.label and second.heading.label)
            or (are_apart and second.heading.label)
        ):
            return []
    return pairs


def _fall_into_pairs(columns: Sequence[Column]) -> bool:
    """Whether neighbours can be paired: not if some pairs are named as parts and others are not."""
    if len(columns) % 2:
        return False
    is_part = [column.heading.kind in PARTS for column in columns]
    return len(set(zip(is_part[::2], is_part[1::2], strict=True))) == 1


def _why_unclear(columns: Sequence[Column]) -> str:
    kinds = {column.heading.kind for column in columns}
    titles = ", ".join(column.title for column in columns[:8])
    if len(columns) == 1 or kinds <= {"mag", "db"}:
        is_plain = kinds <= {"other", "re"}
        real = (
            f", or add {option('columns', 'complex')} if it truly has no imaginary part" if is_plain else ""
        )
        return f"the response ({titles}) is real, and a fit needs its phase too. Export both parts{real}."
    is_headed = any(column.heading.text for column in columns)
    cause = f"the names {titles} do not say" if is_headed else "no header says"
    cause += f" what the {len(columns)} columns beside the frequency are."
    if len(columns) == 2:
        return f"{cause} Add {_form_choices()}."
    if _fall_into_pairs(columns):
        cause += f" If they are all pairs, one for each output, add {_form_choices()}."
    return f"{cause} {_name_them()} {listed(columns)}"


def _form_choices() -> str:
    return (
        f"{option('columns', 'ri')} (real, imaginary), ma (magnitude, degrees), db (dB, degrees), ma-rad or db-rad "
        "(radians)"
    )


def _name_them() -> str:
    return f"Name the two parts with {option('var', 're=N,im=N')}, or mag=N,phase=N, or db=N,phase=N."
