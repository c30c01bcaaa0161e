"""Names that mark a column or a variable as an uncertainty, and what else they say."""

import re
from dataclasses import dataclass, replace

from sweep._readers.table.headings import Heading, parse_heading
from sweep._readers.value_units import split_unit

_MARK = re.compile(
    r"(?:(?<![^\W_])|(?<=[A-Z])(?=[a-z]{3}))"
    r"(?:(?P<variance>(?i:variances?|var)|(?i:sigma|σ)(?:\^?2|²))"
    r"|(?P<coherence>(?i:coherence|coh)|(?i:gamma|γ)(?:\^?2|²))"
    r"|(?i:(?:standard|std?)[ _.]*(?:dev(?:iation)?|err(?:or)?|uncertainty)|stds?|uncert\w*?|unc|sigma|σ|sd)|u)"
    r"(?:(?![^\W_])|(?<=[a-z]{3})(?=[A-Z]|re\b|im\b))"
)
# These also name data: a conductivity, the real part of s, a voltage or a reactive power.
_ALSO_DATA = re.compile(r"(?i)sigma.*|σ.*|gamma.*|γ.*|sd|u|var")
_RELATIVE = re.compile(r"(?i)(?<![^\W_])rel(ative)?(?![^\W_])")
_SQUARE = re.compile(r"(\^ ?2|²)(?=\s*[)\]]?\s*$)")


@dataclass(frozen=True)
class ErrorHeading:
    measure: str  # std, variance or coherence
    of: Heading  # the rest of the name: the response, its part and the unit
    is_certain: bool  # that the name is not that of data
    is_relative: bool
    names_part: bool  # by a word; "Z (ohm)" is a magnitude only beside a phase

    @property
    def may_be_output(self) -> bool:
        return self.names_part and not (self.is_certain or parse_heading(self.of.text).is_auxiliary)


def parse_error_heading(text: str) -> ErrorHeading | None:
    """`u(re)`, `S21 std`, `var_im` and `Coherence` have one. Any other name gives None."""
    marks = list(_MARK.finditer(text))
    if not marks:
        return None
    mark = max(marks, key=lambda each: len(each[0]))  # in "u std", u is the response
    measure = mark.lastgroup or "std"
    rest = f"{text[: mark.start()]} {text[mark.end() :]}".strip(" _.")
    rest, relative = _RELATIVE.subn(" ", _SQUARE.sub("", rest) if measure == "variance" else rest)
    of = parse_heading(rest)
    names_part = parse_heading(split_unit(rest)[0]).kind != "other"
    is_certain = (
        not _ALSO_DATA.fullmatch(mark[0])
        or text.startswith("u(")
        or (mark[0].lower() == "var" and names_part)
    )
    is_relative = bool(relative) or of.unit in ("%", "ppm")
    return ErrorHeading(measure, replace(of, text=text), is_certain, is_relative, names_part)
