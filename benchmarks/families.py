"""Many data sets in one command."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sweep
from benchmarks.measure import command, public, verdict

_CAPACITORS = 53


def series_of_parts() -> Iterator[str]:
    """53 capacitors to netlists, in one command and in 53 (target: under a third of the time)"""
    file = public("families/capacitors.mdf")
    together = command(f"fit {file} --var all --out 'models/{{name}}.cir'").seconds
    written = len(list(Path("models").glob("*.cir")))
    apart = sum(command(f"fit {file} --var {k} --out {k}.cir").seconds for k in range(1, _CAPACITORS + 1))
    yield (
        f"{written} netlists in {together:.1f} s, against {apart:.1f} s: {together / apart:.2f} of the time; "
        f"{verdict(written == _CAPACITORS and together < apart / 3)}"
    )


def _write_filters(count: int) -> str:
    """Third-order low-pass filters of 101 samples, whose parts scatter by 10%."""
    rng = np.random.default_rng(0)
    hertz = np.linspace(1e7, 4e9, 101)
    s = 2j * np.pi * hertz
    folder = Path(f"filters{count}")
    folder.mkdir()
    for number in range(count):
        series = (0.5 + s * 8e-9 * rng.uniform(0.9, 1.1)) / 50
        shunt = (1e-4 + s * 1.6e-12 * rng.uniform(0.9, 1.1)) * 50
        across = shunt * (2 + series * shunt)
        total = 2 * (1 + series * shunt) + series + across
        entries = np.column_stack([series - across, 2 + 0 * s, 2 + 0 * s, series - across]) / total[:, None]
        table = np.column_stack([hertz, entries.view(float)])
        np.savetxt(folder / f"part{number}.s2p", table, header="Hz S RI R 50")
    return folder.name


def ten_times_the_files() -> Iterator[str]:
    """`sweep run` and the text and HTML reports of 1,000 files against 100 (target: at most 12 times)"""
    totals = []
    for count in (100, 1000):
        store = f"{count}.zarr"
        steps = {
            "run": command(f"run {_write_filters(count)} --label 'part{{part}}' --out {store}", watch=True),
            "text": command(f"report {store}", watch=True),
            "HTML": command(f"report {store} --out {count}.html", watch=True),
        }
        good = int((sweep.open_store(store).to_dataframe().verdict == "good").sum())
        parts = (
            f"{name} {each.seconds:.1f} s, {each.total_bytes / 1e6:.0f} MB" for name, each in steps.items()
        )
        yield f"{count:,} files, {good:,} good: {'; '.join(parts)}"
        totals.append(
            (sum(each.seconds for each in steps.values()), max(each.total_bytes for each in steps.values()))
        )
    time, memory = np.divide(totals[1], totals[0])
    yield f"{time:.1f}× the time, {memory:.1f}× the memory; {verdict(max(time, memory) <= 12)}"
