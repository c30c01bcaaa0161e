"""The default `sweep fit` beside that of earlier releases, as whole commands on one thread."""

from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from benchmarks import synthetic
from benchmarks.commands import SWEEP_FIT, Command, Finished, in_turns
from benchmarks.measure import checkout, public, public_files, verdict
from sweep._math.measures.verdict import VERDICTS
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.networks import cavity

_RELEASE = "58c9585"
_LAST_RELEASE = "87797d9"
_CLEARLY_LARGER = 1.25
_PORT_TARGETS = {16: None, 64: None, 100: 0.25, 160: 0.25}
_CHANNEL_TARGET = _FIELD_TARGET = 0.5
_SLOWEST = 5


class _Comparison(NamedTuple):
    path: Path
    ours: Finished
    before: Finished | None

    def ratio(self, column: str) -> float | None:
        """None unless both sides have a value above zero."""
        own, old = self.ours.printed.get(column), self.before and self.before.printed.get(column)
        return own / old if own and old else None

    def losses(self) -> list[str]:
        """What is clearly worse than before."""
        if not self.ours.printed:
            return ["NO MODEL"]
        found = [
            f"LARGER {name} ({ratio:.2f}×)"
            for name, column in (("ORDER", "n_poles"), ("RMS ERROR", "err_rms"))
            if (ratio := self.ratio(column)) and ratio > _CLEARLY_LARGER
        ]
        if (ratio := self.ratio("err_rel")) and ratio > 2 and self.ours.printed["err_rel"] > 0.02:
            found.append(f"LARGER RELATIVE ERROR ({ratio:.1f}×)")
        if self.before and self.before.printed.get("passive") and not self.ours.printed["passive"]:
            found.append("NO LONGER PASSIVE")
        before = self.before and self.before.printed.get("verdict")
        if before and VERDICTS.index(self.ours.printed["verdict"]) > VERDICTS.index(before):
            found.append("WORSE VERDICT")
        return found

    def lines(self, target: float | None) -> Iterator[str]:
        if self.before is None:
            yield f"{self.path.name}:"
        else:
            ratio, losses = self.ours.seconds / self.before.seconds, self.losses()
            judged = [] if target is None else [f"target {target}× {verdict(ratio <= target and not losses)}"]
            yield "; ".join([f"{self.path.name}: {ratio:.2f}× the time", *losses, *judged])
        peak = read_data(self.path, ReadOptions()).peak
        yield f"  ours:   {_described(self.ours, peak)}"
        if self.before is not None:
            yield f"  before: {_described(self.before, peak)}"


def _described(run: Finished, peak: float) -> str:
    row, cost = run.printed, f"{run.seconds:.2f} s, {run.megabytes:.0f} MB"
    if not row:
        return f"{cost}, FAILED"
    parts = [
        cost,
        f"{row['n_poles']} poles",
        f"RMS {row['err_rms'] * peak:.2e}",
        f"largest error {row['err_max'] * peak:.1e}",
        {True: "passive", False: "not passive", None: "passivity not judged"}[row["passive"]],
    ]
    if row.get("err_rel") is not None:
        parts.append(f"relative error {row['err_rel']:.1e}")
    if "verdict" in row:
        parts.append(row["verdict"])
    return ", ".join(parts)


def _compare(path: Path, release: Path | None, *flags: str) -> _Comparison:
    words = (*SWEEP_FIT, path, *flags)
    if release is None:
        return _Comparison(path, in_turns(Command(words))[0], None)
    return _Comparison(path, *in_turns(Command(words), Command(words, root=release)))


def _heading(release: Path | None) -> str:
    return f"before is {_RELEASE}" if release else f"ours alone, because {_RELEASE} needs a git clone"


def many_ports() -> Iterator[str]:
    """a power plane with 16 to 160 ports (target: 0.25 of version 0.2's time, with 100 and 160)"""
    release = checkout(_RELEASE)
    yield _heading(release)
    for ports, target in _PORT_TARGETS.items():
        comparison = _compare(synthetic.power_plane_file(ports), release)
        yield from comparison.lines(target)
        if target:
            yield "with --rtol off, since the release has no relative tolerance to meet:"
            (ours,) = in_turns(Command((*SWEEP_FIT, comparison.path, "--rtol", "off")))
            yield from comparison._replace(ours=ours).lines(target)


def long_channels() -> Iterator[str]:
    """the long channels (target: 0.5 of version 0.2's time), and a computed cable"""
    targets: dict[Path, float | None] = dict.fromkeys(sorted(public("channels").iterdir()), _CHANNEL_TARGET)
    cable = synthetic.write_touchstone(Path("cable.s2p"), *synthetic.noisy_cable(delay=1e-8, noise=1e-3))
    release = checkout(_RELEASE)
    yield _heading(release)
    for path, target in (targets | {cable: None}).items():
        yield from _compare(path, release, "--out", "model.npz").lines(target)


def field_files() -> Iterator[str]:
    """every file of field (target: 0.5 of version 0.2's time, on the slowest)"""
    paths = public_files("field")
    release = checkout(_RELEASE)
    yield _heading(release)
    comparisons = [_compare(path, release) for path in paths]
    ours = {each.path: each.ours.seconds for each in comparisons}
    before = {each.path: each.before.seconds for each in comparisons if each.before}
    by_path = {each.path: each for each in comparisons}
    for path in dict.fromkeys(_slowest(before) + _slowest(ours)):
        yield from by_path.pop(path).lines(_FIELD_TARGET)
    for path, each in by_path.items():
        if losses := each.losses():
            yield f"{path.name}: {'; '.join(losses)}"
    own_total, old_total = sum(ours.values()), sum(before.values())
    if not before:
        yield f"{len(paths)} files: {own_total:.1f} s"
        return
    yield f"{len(paths)} files: {own_total / old_total:.2f}× the time ({own_total:.1f} s, {old_total:.1f} s)"
    slower = [f"{path.name} {ours[path] / before[path]:.2f}×" for path in paths if ours[path] > before[path]]
    yield f"slower than before: {len(slower)}" + (f" ({', '.join(slower)})" if slower else "")
    for name, column in (("order", "n_poles"), ("RMS error", "err_rms")):
        if ratios := [ratio for each in comparisons if (ratio := each.ratio(column))]:
            yield f"{name}: {geometric_mean(ratios):.2f}× in the geometric mean of {len(ratios)} files"


def cavities() -> Iterator[str]:
    """nearly lossless cavities of 48 to 128 ports (target: 0.3 of version 0.2's time with 100, and no cliff)"""
    release = checkout(_RELEASE)
    yield _heading(release)
    for ports, seed in ((100, 0), (48, 1), (64, 0), (80, 2), (100, 1), (100, 2), (128, 0)):
        hertz, values = cavity(seed, ports)
        np.savez(path := Path(f"{ports}-ports-seed-{seed}.npz"), freq_hz=hertz, S=values)
        is_target = (ports, seed) == (100, 0)
        yield from _compare(path, release if is_target else None, "--parameter", "s").lines(
            0.3 if is_target else None
        )


def all_files() -> Iterator[str]:
    """all public samples beside version 0.3 (target: no worse verdict, 1.05 times the poles, 1.25 times the time)"""
    if (release := checkout(_LAST_RELEASE)) is None:
        yield f"skipped, because {_LAST_RELEASE} needs a git clone"
        return
    folders = (
        "admittances",
        "channels",
        "components",
        "field",
        "lines",
        "measured",
        "networks",
        "samples",
        "touchstone",
    )
    comparisons = []
    for path in public_files(*folders):
        words = (*SWEEP_FIT, path, *["--parameter", "y"] * (path.parent.name == "admittances"))
        comparisons.append(
            each := _Comparison(path, *in_turns(Command(words), Command(words, root=release), repeats=1))
        )
        if each.losses():
            yield from each.lines(None)
    runs = [(each.ours, each.before) for each in comparisons if each.before]
    poles = np.sum([[run.printed["n_poles"] for run in pair] for pair in runs], axis=0)
    seconds = np.sum([[run.seconds for run in pair] for pair in runs], axis=0)
    for name, target, (ours, before) in (("poles", 1.05, poles), ("seconds", 1.25, seconds)):
        ratio = ours / before
        yield f"{len(runs)} files: {ours:.0f} {name}, {ratio:.2f}× those before; {verdict(ratio <= target)}"


def _slowest(seconds: dict[Path, float]) -> list[Path]:
    return sorted(seconds, key=seconds.__getitem__, reverse=True)[:_SLOWEST]
