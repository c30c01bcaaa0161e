"""Models with few states: of plants, of networks, and beside other methods."""

import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import sweep
from benchmarks.measure import public_files, verdict
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.networks import cavity
from tests.plants import lqg_stabilizes, over_the_limit_of_states, random_state_plant, with_small_noise

_SEEDS = 40


def _timed(*source: Any, **options: Any) -> tuple[sweep.FitResult, float]:
    start = time.perf_counter()
    return sweep.fit(*source, **options), time.perf_counter() - start


def plants() -> Iterator[str]:
    """random plants with 0.1% noise (target: the true states in 95%, 1.25 times the limit, a stabilizing LQG)"""
    for kind in ("stable", "unstable", "integrator"):
        exact, stabilized, ratios, times = 0, 0, [], []
        for seed in range(_SEEDS):
            plant = random_state_plant(seed, kind)
            values, std = with_small_noise(plant, seed)
            options = {"strictly_proper": True, "alpha": 0 if kind == "stable" else "-2rad/s"}
            _, plain = _timed((plant.hertz, values), **options)
            result, seconds = _timed((plant.hertz, values), states="minimal", **options)
            exact += result.model.n_states == plant.states
            stabilized += lqg_stabilizes(result.model, plant.matrices)
            ratios.append(over_the_limit_of_states(result.model, plant, std))
            times.append(seconds / plain)
        is_met = exact >= 0.95 * _SEEDS and stabilized == _SEEDS and np.median(ratios) <= 1.25
        yield (
            f"{kind}: true states in {exact} of {_SEEDS}, stabilized {stabilized}; over the limit "
            f"{np.median(ratios):.2f}, worst {max(ratios):.2f}; {np.median(times):.1f}× the time; {verdict(is_met)}"
        )


def _networks_of_three_ports() -> list[Path]:
    paths = public_files("networks", "touchstone", "field", "components")
    return [path for path in paths if read_data(path, ReadOptions()).response.shape[1] >= 3]


def _transient_seconds(result: sweep.FitResult, top_hertz: float) -> float:
    """Of a step into the first port, for 500 periods of the band's end, with all ports matched."""
    result.export("model.cir")
    pins = [f"p{port}" for port in range(len(result.model.D))]
    period = 1 / top_hertz
    lines = ["bench", ".include model.cir", f"X1 {' '.join(pins)} model", f"V1 in 0 PWL(0 0 {period} 1)"]
    lines += [f"R{pin} {pin} {'in' if pin == 'p0' else 0} 50" for pin in pins]
    Path("bench.cir").write_text(
        "\n".join([*lines, f".tran {period / 10} {500 * period}", ".print tran v(p0)", ".end\n"])
    )
    start = time.perf_counter()
    done = subprocess.run(["ngspice", "-b", "bench.cir"], capture_output=True, text=True, check=True)
    assert re.search(r"No. of Data Rows", done.stdout), done.stdout
    return time.perf_counter() - start


def networks() -> Iterator[str]:
    """the public networks with three or more ports (target: 0.65 of the states, as accurate, 3 times the time)"""
    shares, times, speeds, kept = [], [], [], 0
    for path in _networks_of_three_ports():
        (full, plain), (few, seconds) = (_timed(path, states=states) for states in ("full", "minimal"))
        before, after = full.row, few.row
        shares.append(after["n_states"] / before["n_states"])
        times.append(seconds / plain)
        loss = after["err_rms"] / before["err_rms"]
        kept += (loss <= 1.25 or after["err_max"] <= 1e-3) and bool(after["passive"]) >= bool(
            before["passive"]
        )
        line = (
            f"{path.name}: {before['n_states']} to {after['n_states']} states, {before['verdict']} to "
            f"{after['verdict']}, {loss:.2f}× the RMS error, {times[-1]:.1f}× the time"
        )
        if shutil.which("ngspice") and shares[-1] < 1 and before["n_states"] < 1000:
            top = read_data(path, ReadOptions()).omega[-1] / (2 * np.pi)
            speeds.append(_transient_seconds(few, top) / _transient_seconds(full, top))
            line += f"; its transient {speeds[-1]:.2f}×"
        yield line
    yield f"as accurate and as passive on {kept} of {len(shares)}; {verdict(kept == len(shares))}"
    yield f"median {np.median(shares):.2f} of the states; {verdict(np.median(shares) <= 0.65)}"
    yield f"median {np.median(times):.1f}× the time; {verdict(np.median(times) <= 3)}"
    if speeds:
        yield f"median {np.median(speeds):.2f}× the transient's time; {verdict(np.median(speeds) < 1)}"


def planes() -> Iterator[str]:
    """a plane with twelve modes, which has 23 states and one for each port"""
    for ports in (64, 160):
        data = cavity(0, ports)
        (full, plain), (few, seconds) = (
            _timed(data, parameter="s", states=each) for each in ("full", "minimal")
        )
        for name, row, spent in (("full", full.row, plain), ("minimal", few.row, seconds)):
            yield (
                f"{ports} ports, {name}: {row['n_states']} states, RMS {row['err_rms']:.1e}, {row['verdict']}, "
                f"passive {row['passive']}, {spent:.0f} s"
            )


def _by_pymor(omega: Any, values: Any, full: sweep.Model, states: int) -> dict[str, Any]:
    """The responses of its Loewner model of at most 400 samples, and of its balanced truncation of our full fit."""
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.loewner import LoewnerReductor

    set_log_levels({"pymor": "ERROR"})
    s = 1j * omega / omega[-1]
    kept = slice(int(omega[0] == 0), None, 1 + len(s) // 400)
    models = {
        "pyMOR's Loewner": LoewnerReductor(s[kept], values[kept]).reduce(r=states, tol=0),
        "pyMOR's BT": BTReductor(
            LTIModel.from_matrices(*full.rescaled(1 / omega[-1], 1).state_space())
        ).reduce(states),
    }
    return {
        name + " (unstable)" * bool((model.poles().real >= 0).any()): model.transfer_function.freq_resp(
            s.imag
        )
        for name, model in models.items()
    }


def beside_others() -> Iterator[str]:
    """the RMS error at equal states, with equal weights and no passivity (target: the lowest on each file)"""
    names = ("Agilent", "cst_", "PowerSI", "hfss_three", "splitter", "Board1", "diff_dut", "WireBond")
    for path in (each for each in _networks_of_three_ports() if each.name.startswith(names)):
        data = read_data(path, ReadOptions())
        options: dict[str, Any] = {"weight": "plain", "passivity": "off", "holdout": 0}
        full = sweep.fit(path, **options).model
        states = 2 * round(full.n_states / 5)
        errors = {"ours": sweep.fit(path, states=states, **options).row["err_rms"]}
        for name in ("loewner", "taaa"):
            row = sweep.fit(path, name, order=states, holdout=0).row
            errors[name + " (unstable)" * (not row["stable"])] = row["err_rms"]
        for name, response in _by_pymor(data.omega, data.response, full, states).items():
            errors[name] = np.sqrt(np.mean(np.abs(response - data.response) ** 2)) / data.peak
        listed = ", ".join(f"{name} {error:.1e}" for name, error in errors.items())
        yield f"{path.name}, {states} states: {listed}; {verdict(errors['ours'] <= min(errors.values()))}"
