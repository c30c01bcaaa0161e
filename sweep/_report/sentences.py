"""A report's conclusions as sentences, the same in each format that has prose.

Adding a section to all of them is a function from `Findings` to a `Passage`, and a line in `SECTIONS`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from sweep._base.wording import counted, one_line
from sweep._report.blocks import Passage
from sweep._report.failures import Cause
from sweep._report.findings import Findings
from sweep._report.influence import Influence
from sweep._report.mode_table import LEGEND, overview_passage, table_of_all
from sweep._report.modes import NOISE_SEED, ORDER
from sweep._report.paired import Comparison
from sweep._report.report import Report
from sweep._report.wording import number_text
from sweep._statistics.ranks import TIE

_ENOUGH_PAIRS = 10  # with fewer, a percentile bootstrap interval is much too narrow


def cause_text(cause: Cause) -> str:
    return one_line(f"{cause.count:,} {cause.status} ({', '.join(cause.methods)}): {cause.message}", 400)


def comparison_text(comparison: Comparison) -> str:
    """How the rival did, without its name."""
    if not comparison.pairs:
        return "no seed on which both gave a model."
    text = f"error ratio {number_text(comparison.ratio)}"
    if comparison.pairs > 1:
        level = "95%" if comparison.pairs >= _ENOUGH_PAIRS else "rough 95%"
        interval = f"{number_text(comparison.low)} to {number_text(comparison.high)}"
        text += f" ({level}: {interval}), lower on {comparison.rival_wins:,} of {comparison.pairs:,} seeds"
    elif comparison.is_random:
        text += " on a single seed"
    if comparison.unpaired:
        text += f"; {counted(comparison.unpaired, 'seed')} left out for lack of a model"
    return f"{'; '.join([text, *comparison.remarks])}. {_outcome_text(comparison)}"


def _outcome_text(comparison: Comparison) -> str:
    if comparison.better is None:
        ends = (comparison.low, comparison.high) if comparison.pairs > 1 else (1.0,)
        leaves_out_one = not min(ends) <= 1 <= max(ends)
        if all(
            1 / (1 + TIE) <= each <= 1 + TIE for each in ((comparison.ratio,) if leaves_out_one else ends)
        ):
            return "The errors are practically equal."
        return f"The seeds cannot tell which is better{': so few make that interval too narrow' * leaves_out_one}."
    if comparison.is_better_flawed:
        return f"So {comparison.better} has the lower error, but not always a usable model."
    return f"So {comparison.better} is better{' on that seed' * (comparison.is_random and comparison.pairs == 1)}."


def rival_texts(comparisons: list[Comparison]) -> list[str]:
    return [f"Best of {each.rival}: {comparison_text(each)}" for each in comparisons]


def passages(report: Report) -> list[Passage]:
    """What the report finds besides its recommendations and its modes."""
    return _passages(report, SECTIONS)


def mode_passages(report: Report) -> list[Passage]:
    """These take time, and say little without their tables."""
    return _passages(report, (_all_modes, partial(_modes, ORDER), partial(_modes, NOISE_SEED)))


def _passages(report: Report, sections: Sequence[Callable[[Findings], Passage]]) -> list[Passage]:
    detailed, several = report.detailed, len(report.findings) > 1
    return [
        replace(
            passage, heading=one_line(passage.heading + (f" on {findings.ranking.data}" if several else ""))
        )
        for findings in report.findings
        for section in sections
        if (findings in detailed or section in _ASKED_FOR) and (passage := section(findings)).sentences
    ]


def _compared(findings: Findings) -> Passage:
    sentences = [
        f"{each.rival} against {each.reference}: {comparison_text(each)}" for each in findings.compared
    ]
    return Passage(f"Comparison of {findings.ranking.metric}", sentences)


def _effect_text(effect: Influence, unused: str | None) -> str:
    parts = []
    if effect.is_clear and effect.share:
        parts.append(
            f"explains {_share(effect.share)} of its variation (a factor of {number_text(effect.factor)})"
        )
    if effect.share_in_good_range is not None and effect.factor_in_good_range is not None:
        parts.append(
            f"explains {_share(effect.share_in_good_range)} (a factor of {number_text(effect.factor_in_good_range)}) "
            f"where {effect.good_range}"
        )
    elif effect.good_range:
        parts.append(
            f"cannot be judged, since few settings lie where {effect.good_range}, so draw more there"
        )
    effects = filter(None, (", and ".join(parts), unused))
    return f"{effect.axis} {', but '.join(effects) or 'has no clear effect'}"


def _share(share: float) -> str:
    """Neither 0% nor 100% by rounding alone."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _influences(findings: Findings) -> Passage:
    texts: dict[str, list[str]] = {}
    for each in findings.influences:
        texts.setdefault(each.method, []).append(_effect_text(each, findings.unused_axes.get(each.axis)))
    sentences = [one_line(f"{method}: {'; '.join(own)}.") for method, own in texts.items()]
    return Passage(f"Which axes matter to {findings.ranking.metric}", sentences)


def _modes(over: str, findings: Findings) -> Passage:
    for overview in () if findings.ranking.question.modes else findings.mode_overviews:
        if overview.whole.over == over:
            return overview_passage(overview)
    return Passage("", [])


def _all_modes(findings: Findings) -> Passage:
    if not (findings.ranking.question.modes and findings.mode_series):
        return Passage("", [])
    return Passage("Modes", [LEGEND], table_of_all(findings.mode_series))


SECTIONS: tuple[Callable[[Findings], Passage], ...] = (_compared, _influences)
# These are given for every member of a large family.
_ASKED_FOR = (_compared, _all_modes)
