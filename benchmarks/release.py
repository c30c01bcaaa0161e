"""The default `sweep fit` on large data, and beside earlier releases, as whole commands on one thread."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import synthetic
from benchmarks.commands import SWEEP_FIT, Command, Finished, in_turns
from benchmarks.measure import LAST_RELEASE, checkout, public, public_files, verdict
from sweep._math.measures.verdict import VERDICTS
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.networks import cavity

_RELEASE = "58c9585"
_CLEARLY_LARGER = 1.25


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


def many_ports() -> Iterator[str]:
    """a power plane with 16 to 160 ports"""
    for ports in (16, 64, 100, 160):
        yield from _compare(synthetic.power_plane_file(ports), None).lines(None)


def long_channels() -> Iterator[str]:
    """the long channels, and a computed cable"""
    cable = synthetic.write_touchstone(Path("cable.s2p"), *synthetic.noisy_cable(delay=1e-8, noise=1e-3))
    for path in (*sorted(public("channels").iterdir()), cable):
        yield from _compare(path, None, "--out", "model.npz").lines(None)


def cavities() -> Iterator[str]:
    """nearly lossless cavities of 48 to 128 ports (target: 0.3 of version 0.2's time with 100, and no cliff)"""
    release = checkout(_RELEASE)
    for ports, seed in ((100, 0), (48, 1), (64, 0), (80, 2), (100, 1), (100, 2), (128, 0)):
        hertz, values = cavity(seed, ports)
        np.savez(path := Path(f"{ports}-ports-seed-{seed}.npz"), freq_hz=hertz, S=values)
        is_target = (ports, seed) == (100, 0)
        yield from _compare(path, release if is_target else None, "--parameter", "s").lines(
            0.3 if is_target else None
        )


def all_files() -> Iterator[str]:
    """all public samples beside version 0.3 (target: no worse verdict, 1.05 times the poles, 1.25 times the time)"""
    if (release := checkout(LAST_RELEASE)) is None:
        yield f"skipped, because {LAST_RELEASE} needs a git clone"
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
