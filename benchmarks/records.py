"""Time records: the mirror beside other packages, seeded plants, and long records."""

import json
import os
import resource
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
from scipy import signal

import sweep
from benchmarks.measure import ROOT, command, public, timed, verdict
from sweep._options.reading import ReadOptions
from sweep._readers import data_from_object
from tests.records import EXCITATIONS, FS, deviations, excitation, experiment, random_system

_STATES = "28"


def _run(*arguments: object) -> tuple[float, float, str]:
    """The seconds, the processor's seconds and the output of a command, on one core."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    core = str(max(os.sched_getaffinity(0)))
    seconds, done = timed(
        lambda: subprocess.run(
            ["taskset", "-c", core, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            capture_output=True,
            text=True,
        )
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, done.stdout


def mirror() -> Iterator[str]:
    """The fine steering mirror at 28 states. RECORD_PEERS names a Python with freq-statespace and nfoursid."""
    train, test = public("records/mirror_train.npz"), public("records/mirror_test.npz")
    seconds, ours, text = _run(
        sys.executable, "-m", "sweep", "fit", train, "--states", _STATES, "--validate", test, "--json"
    )
    error = json.loads(text)["err_simulation"]
    yield f"polesweep: {error:.2%} in {seconds:.1f} s, {ours:.1f} s of CPU; at most 5.8%: {verdict(error <= 0.058)}"
    if not (python := os.environ.get("RECORD_PEERS")):
        yield "peers skipped: set RECORD_PEERS"
        return
    for peer in ("nfoursid", "freq-statespace"):
        seconds, theirs, text = _run(python, ROOT / "benchmarks/peer_records.py", peer, train, test, _STATES)
        error = float(text.split()[-1])
        yield f"{peer}: {error:.2%} in {seconds:.1f} s, {theirs:.1f} s of CPU, {theirs / ours:.1f} times ours"


def plants() -> Iterator[str]:
    """60 seeded plants for each input, from a non-zero state, with 1% noise: coverage, and the error beside Welch's."""
    for kind in (*EXCITATIONS, "periodic"):
        scores, ours, welch, exact = [], [], [], 0
        for seed in range(60):
            record, truth = experiment(seed, kind)
            result = sweep.fit(record, hold="zero-order")
            scores.append(deviations(result, truth))
            exact += len(result.model.poles) == len(truth.poles)
            data = data_from_object(record, ReadOptions(hold="zero-order"), "")
            ours.append(
                _error(data.response.ravel(), truth(1j * data.omega).ravel(), data.omega / (2 * np.pi))
            )
            welch.append(min(_welch_error(record, truth, length) for length in (250, 500, 1000)))
        covered = np.mean(np.abs(np.vstack(scores)) <= 1.96, axis=0)
        yield (
            f"{kind}: 95% intervals hold {covered[0]:.0%} of {len(np.vstack(scores))} frequencies and "
            f"{covered[1]:.0%} of the damping ratios; true order in {exact} of 60; median error of the estimated "
            f"response {np.median(ours):.2%}, Welch's {np.median(welch):.2%}"
        )


def _error(values: np.ndarray, true: np.ndarray, hertz: np.ndarray) -> float:
    band = (hertz > 1) & (hertz < 60)
    return float(np.linalg.norm((values - true)[band]) / np.linalg.norm(true[band]))


def _welch_error(record: sweep.TimeRecord, truth: sweep.Model, length: int) -> float:
    """Against the discrete response, so that the hold does not count."""
    u, y = np.ravel(record.u), np.ravel(record.y)
    hertz, cross = signal.csd(u, y, FS, nperseg=length)
    num, den = signal.ss2tf(*signal.cont2discrete(truth.state_space(), 1 / FS)[:4])
    true = signal.freqz(num[0], den, hertz, fs=FS)[1]
    return _error(cross / signal.welch(u, FS, nperseg=length)[1], true, hertz)


def long_records() -> Iterator[str]:
    """The whole command on random records of three inputs and three outputs, validated on themselves."""
    rng = np.random.default_rng(0)
    matrices = random_system(rng, 3, 3)
    u = excitation("random", rng, 3_000_000, 3)
    y = sweep.StateSpaceModel(*matrices).simulate(u, FS) + 0.003 * rng.standard_normal(u.shape)
    for samples in (100_000, 1_000_000, 3_000_000):
        np.savez("record.npz", u=u[:samples], y=y[:samples], fs=FS)
        usage = command("fit record.npz --validate record.npz", watch=True)
        seconds = f"{usage.seconds:.1f} s, {usage.driver_cpu:.1f} s of CPU"
        yield f"{samples:,} samples: {seconds}, {usage.total_bytes / 1e6:.0f} MB"
