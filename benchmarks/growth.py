"""How time and memory grow with the job."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sweep
from benchmarks.measure import command, public, verdict


def _write_network(samples: int, ports: int) -> Path:
    """A noisy Touchstone file with 15 pairs of poles."""
    rng = np.random.default_rng(0)
    hertz, poles = np.linspace(0.01, 1, samples), np.linspace(0.3, 6, 15) * (-0.03 + 1j)
    residues = rng.standard_normal((15, ports**2, 2)) @ [0.002, 0.002j]
    s = 2j * np.pi * hertz[:, None]
    values = 1 / (s - poles) @ residues + 1 / (s - poles.conj()) @ residues.conj()
    numbers = values.view(float) + 1e-5 * rng.standard_normal((samples, 2 * ports**2))
    path = Path(f"{samples}.s{ports}p")
    line = " ".join(["%.7e"] * 2 * ports)
    np.savetxt(
        path, np.column_stack([hertz, numbers]), "%.9f " + "\n".join([line] * ports), header="GHz S RI R 50"
    )
    return path


def ten_times_the_size() -> Iterator[str]:
    """`sweep inspect` and `sweep fit` at order 30, whole commands (target: growth no faster than the data's)"""
    sizes = [(1000, 4), (10_000, 4), (1000, 32), (10_000, 32)]
    files = [_write_network(*size) for size in sizes]
    for words in ("inspect", "fit --method vf --order 30", "fit --method stabaaa --order 31"):
        base, *others = (command(f"{words} {file}", watch=True) for file in files)
        yield f"{words}, 1000 samples and 4 ports: {base.seconds:.1f} s, {base.total_bytes / 1e6:.0f} MB"
        for (samples, ports), usage in zip(sizes[1:], others, strict=True):
            job = samples * ports**2 / (1000 * 4**2)
            time, memory = usage.seconds / base.seconds, usage.total_bytes / base.total_bytes
            yield (
                f"  {samples} samples, {ports} ports ({job:.0f}× the data): {time:.1f}× the time, {memory:.1f}× the "
                f"memory; {verdict(max(time, memory) <= job)}"
            )


def large_sparse_system() -> Iterator[str]:
    """an order sweep on mna5.mat, 10,913 states, on 2 workers (target: under 2 GB)"""
    usage = command(
        f"run {public('systems/mna5.mat')} --method vf,stabaaa --order 20:100:20 --workers 2 --out m.zarr",
        watch=True,
    )
    rows = sweep.open_store("m.zarr").to_dataframe()
    yield (
        f"{usage.total_bytes / 1e6:.0f} MB in all processes, {usage.seconds:.0f} s; {int(rows.stable.sum())} of "
        f"{len(rows)} stable, best RMS {rows.err_rms.min():.3g}; {verdict(usage.total_bytes < 2e9)}"
    )
