"""Text for people."""

import math
from collections.abc import Mapping, Sequence

NO_CONDITION = "none"  # as --require or --compare, it switches off what a study file asks
_PREFIXES = dict(enumerate(("f", "p", "n", "u", "m", "", "k", "M", "G", "T"), -5))  # by the power of 1000


def one_line(text: str, limit: int | None = None) -> str:
    """Text with its line breaks and control characters spelt out, so that it cannot act on a terminal."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return text if limit is None or len(text) <= limit else text[: limit - 3] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def for_each_of(remarks: Mapping[str, Sequence[str]], most: int) -> list[str]:
    """Lines for the remarks on named things. A remark that more than `most` of them share is given once."""
    names: dict[str, list[str]] = {}
    for name, own in remarks.items():
        for remark in own:
            names.setdefault(remark, []).append(name)
    lines = []
    for remark, holders in names.items():
        subjects = holders if len(holders) <= most else [f"{holders[0]} and {len(holders) - 1:,} more"]
        lines += [f"{subject}: {remark}" for subject in subjects]
    return lines


def shortened(items: Sequence[str], most: int = 8) -> str:
    return ", ".join([*items[:most], "..."] if len(items) > most else items)


def with_prefix(value: float, unit: str, lowest: int = -5, highest: int = 4, digits: int = 3) -> str:
    """As in "4.7 nH". `lowest` and `highest` limit the power of 1000."""
    power = min(max(math.floor(math.log10(value or 1) / 3), lowest), highest)
    return f"{float(f'{value / 1000**power:.{digits}g}'):g} {_PREFIXES[power]}{unit}"
