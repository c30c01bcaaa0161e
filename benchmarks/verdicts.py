"""What the default fit says of real files."""

from collections import Counter
from collections.abc import Iterator

import sweep
from benchmarks.measure import public_files, timed

_FOLDERS = ("field", "components", "lines", "measured")
_ERRORS = ("err_max", "err_rms", "err_holdout", "err_rel")


def _line(name: str, verdict: str, cause: str, poles: object, errors: list[str], seconds: str) -> str:
    return f"{name:<56} {verdict:<8} {cause:<11} {poles:>5} {' '.join(f'{each:>11}' for each in errors)} {seconds:>7}"


def default_fits() -> Iterator[str]:
    """sweep.fit with no options on every file of field, components, lines and measured"""
    paths = public_files(*_FOLDERS)
    yield _line("file", "verdict", "cause", "poles", list(_ERRORS), "seconds")
    counts: Counter[str] = Counter()
    total = 0.0
    for path in paths:
        name = f"{path.parent.name}/{path.name}"
        try:
            seconds, result = timed(lambda path=path: sweep.fit(path))  # type: ignore[misc]
        except (sweep.InputError, sweep.FitError) as error:
            counts["failed"] += 1
            yield f"{name:<56} failed: {error}"
            continue
        row = result.row
        counts[row["verdict"]] += 1
        total += seconds
        errors = ["" if row[column] is None else f"{row[column]:.1e}" for column in _ERRORS]
        yield _line(name, row["verdict"], row["cause"] or "", row["n_poles"], errors, f"{seconds:.1f}")
    yield f"{', '.join(f'{count} {verdict}' for verdict, count in sorted(counts.items()))}; {total:.0f} s in all"
