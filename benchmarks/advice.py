"""Doing what `sweep fit` and the header of a netlist say."""

import contextlib
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import sweep
from benchmarks.measure import public, public_files, verdict
from sweep._cli import make_app
from tests.transients import ramp_error, stated_limits

_FOLDERS = ("field", "components", "lines", "measured", "touchstone", "networks")
_ADVICE = re.compile(r"--(?:tol|rtol|band|alpha|phase-sign|parameter|passivity|delay) \S*\w")
_VERDICTS = ("good", "limited", "poor")
_SAME = 1.25  # a factor within which two errors or sizes count as equal


def _fit(*arguments: str) -> tuple[str, dict[str, str]]:
    """The sentences that the command prints, and its fields."""
    command = ["fit", *arguments]
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        make_app(command)(command)
    sentences, _, rest = printed.getvalue().partition("No file was written")
    return sentences, dict(re.findall(r"^(\w+)  +(\S+)$", rest, re.MULTILINE))


def _figures(fields: dict[str, str]) -> tuple[int, float, int]:
    """The verdict's rank, the larger RMS error, and the size, in which a delay counts as two poles."""
    error = max(float(fields.get(name, 0)) for name in ("err_rms", "err_holdout"))
    size = int(fields["n_poles"]) + 2 * int(fields.get("n_delays", 0))
    return _VERDICTS.index(fields["verdict"]), error, size


def _outcome(before: dict[str, str], after: dict[str, str]) -> str:
    """Errors below a quarter of the default tolerance are equal. A better verdict does not excuse a larger error."""
    if "verdict" not in after:
        return "worse"
    (rank, error, size), (new_rank, new_error, new_size) = _figures(before), _figures(after)
    error, new_error = max(error, 2.5e-4), max(new_error, 2.5e-4)
    if new_rank > rank or new_error > _SAME * error:
        return "worse"
    return "helped" if new_rank < rank or _SAME * new_error < error or _SAME * new_size < size else "the same"


def _described(fields: dict[str, str]) -> str:
    if "verdict" not in fields:
        return "no model"
    _, error, size = _figures(fields)
    return f"{fields['verdict']}, size {size}, RMS {error:.1e}"


def followed() -> Iterator[str]:
    """the default fit of the public files of samples, again with each option that it advises (target: none worse)"""
    counts: Counter[str] = Counter()
    for path in public_files(*_FOLDERS):
        sentences, before = _fit(str(path))
        for advice in dict.fromkeys(_ADVICE.findall(sentences)):
            _, after = _fit(str(path), *advice.split())
            counts[outcome := _outcome(before, after)] += 1
            yield f"{path.name} {advice}: {outcome}; from {_described(before)} to {_described(after)}"
    totals = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
    yield f"{counts.total()} pieces of advice: {totals}; {verdict(not counts['worse'])}"


def time_steps() -> Iterator[str]:
    """a netlist's error in ngspice at its header's edge and step, and at a fifth of the edge (target: 1%)"""
    names = (
        "lines/lossy_line.s2p",
        "field/RLGCFitFromFile.s2p",
        "field/CoupledMM.s4p",
        "field/BMYchebySParameters.s2p",
    )
    for name, delay in (*((name, "off") for name in names), *((name, "auto") for name in names[:2])):
        result = sweep.fit(public(name), delay=delay)
        result.export("model.cir")
        edge, step = stated_limits(Path("model.cir"))[0]
        duration = 400 * edge
        stated, coarse = (ramp_error(Path(), result.model, edge, each, duration) for each in (step, edge / 5))
        yield (
            f"{name}, delay {delay}: edge {edge:.2g} s; {stated:.2%} at {step:.2g} s, and {coarse:.2%} at "
            f"{edge / 5:.2g} s; {verdict(stated <= 0.01)}"
        )
