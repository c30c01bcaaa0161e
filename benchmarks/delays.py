"""Models with delays."""

import resource
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import skrf
from scipy.optimize import minimize_scalar

import sweep
from benchmarks.measure import public, timed, verdict
from benchmarks.simulation import LOADS, largest_voltage
from tests.lines import coaxial_cable

RMS_TARGETS = {"rf_cable.s4p": 5e-3, "line2p3mm.s2p": 1e-2, "lossy_line.s2p": 3e-4}
MOST_POLES = 150
MOST_SECONDS = 30
START = 0.5e-9  # of the step
SOURCE_OHMS = 30
LOAD_OHMS = 100


def _figures(result: sweep.FitResult) -> str:
    row = result.row
    return (
        f"{row['n_poles']} poles and {row['n_delays']} delays, RMS error {row['err_rms']:.2g}, withheld "
        f"{row['err_holdout']:.2g}, {'passive' if row['passive'] else 'not passive'}"
    )


def _is_met(result: sweep.FitResult, seconds: float, target: float) -> bool:
    row = result.row
    return (
        row["passive"]
        and row["n_poles"] <= MOST_POLES
        and row["err_rms"] <= target
        and seconds < MOST_SECONDS
    )


def lines() -> Iterator[str]:
    """--delay auto beside off, and the largest voltage of each netlist's transients after a step of 1 V."""
    for name, target in RMS_TARGETS.items():
        path = public(f"lines/{name}")
        seconds, delayed = timed(partial(sweep.fit, path, delay="auto"))
        plain_seconds, plain = timed(partial(sweep.fit, path))
        yield f"{name}: {_figures(delayed)}, {seconds:.1f} s: {verdict(_is_met(delayed, seconds, target))}"
        yield f"  off: {_figures(plain)}, {plain_seconds:.1f} s"
        delayed.export("line.cir")
        end = _network(path).f[-1]
        peaks = (
            largest_voltage(Path("line.cir"), load, len(delayed.model.D), 50, end) for load in LOADS.values()
        )
        yield "  " + ", ".join(f"{load} {peak:.2f} V" for load, peak in zip(LOADS, peaks, strict=True))
    hertz = np.linspace(0, 25e9, 6001)
    cable = partial(coaxial_cable, delay=50e-9, top=hertz[-1])
    seconds, delayed = timed(partial(sweep.fit, (hertz, cable(hertz)), delay="auto", parameter="s"))
    between = (hertz[1:] + hertz[:-1]) / 2
    error = np.sqrt(np.mean(np.abs(delayed.model(2j * np.pi * between) - cable(between)) ** 2))
    met = verdict(_is_met(delayed, seconds, 1e-2))
    yield f"50 ns cable: {_figures(delayed)}, {error:.2g} between the samples, {seconds:.1f} s: {met}"


def _network(path: Path) -> skrf.Network:
    network = skrf.Network()
    network.read_touchstone(path)
    return network


def _transient(name: str, rise: float, step: float) -> tuple[float, np.ndarray]:
    """The simulator's processor time, and the times and the voltages at both ends of a mismatched line."""
    Path("bench.cir").write_text(
        f"bench\n.include {name}.cir\nX1 near far {name}\nV1 in 0 PWL(0 0 {START} 0 {START + rise} 1)\n"
        f"Rin in near {SOURCE_OHMS}\nRload far 0 {LOAD_OHMS}\n.control\nset wr_singlescale\ntran {step} 30n\n"
        "linearize\nwrdata out.txt near far\nquit\n.endc\n.end\n"
    )
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    subprocess.run(["ngspice", "-b", "bench.cir"], capture_output=True, check=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before, np.loadtxt("out.txt")


def _from_the_data(network: skrf.Network, rise: float, times: np.ndarray) -> np.ndarray:
    """The same voltages by an inverse FFT, with no model. The data start at 0 Hz and have an even step."""
    admittance = network.y + np.diag([1 / SOURCE_OHMS, 1 / LOAD_OHMS])
    gains = np.linalg.inv(admittance)[:, :, 0] / SOURCE_OHMS
    slope = np.sinc(network.f * rise) * np.exp(-2j * np.pi * network.f * (START + rise / 2))
    size = 1 << 18
    volts = np.cumsum(np.fft.irfft(gains * slope[:, None], size, axis=0), axis=0)
    grid = (np.arange(size) + 0.5) / (size * network.f[1])
    return np.column_stack([np.interp(times, grid, each) for each in volts.T])


def transient() -> Iterator[str]:
    """lossy_line in ngspice, with delays and without: 30 ns of a step from 30 ohms into 100."""
    path = public("lines/lossy_line.s2p")
    for name, delay in (("delayed", "auto"), ("plain", "off")):
        sweep.fit(path, delay=delay, holdout=0).export(f"{name}.cir")
    # The integration detunes the plain netlist's many resonators, so it follows a fast edge only with tiny steps.
    for rise, step in ((200e-12, 1e-12), (30e-12, 2e-12)):
        seconds, delayed = _transient("delayed", rise, step)
        plain_seconds, plain = _transient("plain", rise, step)
        truth = _from_the_data(_network(path), rise, plain[:, 0])
        peak = np.abs(truth).max()
        difference = np.abs(delayed - plain)[:, 1:].max() / peak
        ratio = plain_seconds / seconds
        yield (
            f"rise {rise * 1e12:.0f} ps, step {step * 1e12:.0f} ps: {seconds:.2f} s and {plain_seconds:.1f} s, "
            f"{ratio:.0f} times faster; the waveforms differ by at most {difference:.2%}: "
            f"{verdict(ratio >= 5 and difference <= 0.01)}"
        )
        errors = [np.abs(each[:, 1:] - truth).max() / peak for each in (delayed, plain)]
        yield f"  from the data's own waveform: {errors[0]:.2%} with delays, {errors[1]:.2%} without"


def beside_pyvectorfit() -> Iterator[str]:
    """S21 at equal orders. pyvectorfit takes one delay from its caller, so a search near the group delay finds it."""
    try:
        import pyvectorfit
    except ImportError:
        yield "skipped: pip install pyvectorfit"
        return

    def peer_error(hertz: np.ndarray, values: np.ndarray, order: int, delay: float) -> float:
        model, _ = pyvectorfit.fit(hertz, values, poles=order, weights=None, delay=delay)
        return float(np.sqrt(np.mean(np.abs(model.response(hertz) - values) ** 2)) / np.abs(values).max())

    for name in RMS_TARGETS:
        network = _network(public(f"lines/{name}"))
        hertz = network.f
        values = network.s[:, 1, 0]
        turns = -np.diff(np.angle(values)) / (2 * np.pi) % 1
        slope = float(np.median(turns / np.diff(hertz)))
        bounds = (slope - 4 / hertz[-1], slope + 1 / hertz[-1])
        for order in (10, 20):
            seconds, model = timed(
                partial(sweep.algorithms.vector_fit, hertz, values, order=order, delay="auto")
            )
            error = (
                np.sqrt(np.mean(np.abs(model(2j * np.pi * hertz).ravel() - values) ** 2))
                / np.abs(values).max()
            )
            search = partial(minimize_scalar, bounds=bounds, options={"xatol": 1e-3 / hertz[-1]})
            peer_seconds, peer = timed(partial(search, partial(peer_error, hertz, values, order)))
            yield (
                f"{name}, {order} poles: RMS error {error:.2g} with {len(model.delays)} delays in {seconds:.2f} s; "
                f"pyvectorfit {peer.fun:.2g} with 1 in {peer_seconds:.2f} s ({peer.nfev} fits)"
            )
