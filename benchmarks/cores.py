"""What the default `sweep fit` gains from more than one core."""

import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks import synthetic
from benchmarks.commands import SWEEP_FIT, Command, in_turns
from benchmarks.measure import public, verdict

_PORTS = (64, 100, 160)
_LONG_SECONDS = 5
_SAVING = 0.4


def one_beside_all() -> Iterator[str]:
    """sweep fit on one thread and on all cores (target: the same result, and 40% less time where it is over 5 s)"""
    yield from map(_compared, sorted(public("channels").iterdir()))
    yield from map(_compared, map(synthetic.power_plane_file, _PORTS))


def _compared(path: Path) -> str:
    words, cores = (*SWEEP_FIT, path), os.cpu_count() or 1
    one, more = in_turns(Command(words), Command(words, threads=cores))
    if not (one.printed and more.printed):
        raise RuntimeError(f"the fit of {path.name} failed")
    is_same = one.printed | {"seconds": 0} == more.printed | {"seconds": 0}
    saving, is_long = 1 - more.seconds / one.seconds, one.seconds > _LONG_SECONDS
    return (
        f"{path.name}: {cores} cores save {saving:.0%} ({one.seconds:.1f} s and {one.megabytes:.0f} MB, "
        f"{more.seconds:.1f} s and {more.megabytes:.0f} MB){'' if is_long else ', too short for a target'}; "
        f"{'same' if is_same else 'OTHER'} result; {verdict(is_same and (saving >= _SAVING or not is_long))}"
    )
