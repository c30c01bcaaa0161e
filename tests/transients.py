"""A netlist of S-parameters in ngspice, driven by a ramp, beside its model's exact response."""

import re
import subprocess

import numpy as np

from sweep._base.units import parse_seconds


def stated_limits(netlist):
    """The pairs of an edge and a time step in its header, in seconds."""
    header = " ".join(line[2:] for line in netlist.read_text().splitlines() if line.startswith("*"))
    edge = re.search(r"Fastest edge: (\S+ \w+),", header)[1]
    steps = re.search(
        r"Largest time step: (\S+ \w+) for that edge, and (\S+ \w+) for one of (\S+ \w+)\.", header
    )
    edge, step, slow_step, slow_edge = (parse_seconds(text) for text in (edge, *steps.groups()))
    return (edge, step), (slow_edge, slow_step)


def ramp_error(folder, model, edge, step, duration):
    """The largest error of a wave that leaves `folder`/model.cir, for a unit wave into port 1, with matched ports."""
    nodes = [f"n{k}" for k in range(len(model.D))]
    lines = [
        "bench\n.include model.cir",
        f"X1 {' '.join(nodes)} model\nV1 in 0 PWL(0 0 {edge} 2)",
        *(f"R{k} n{k} {0 if k else 'in'} {ohms}" for k, ohms in enumerate(model.z0)),
        f".control\nset wr_singlescale\nsave {' '.join(nodes)}\ntran {step} {duration}",
        f"wrdata out.txt {' '.join(nodes)}\nquit\n.endc\n.end\n",
    ]
    (folder / "bench.cir").write_text("\n".join(lines))
    subprocess.run(["ngspice", "-b", "bench.cir"], cwd=folder, capture_output=True, check=True)
    table = np.loadtxt(folder / "out.txt")
    table = table[:: len(table) // 3000 + 1]
    times, waves = table[:, 0], table[:, 1:]
    waves[:, 0] -= (times / edge).clip(0, 1)
    waves *= np.sqrt(model.z0[0] / np.array(model.z0))
    return float(np.abs(waves - (_after_ramp(model, times) - _after_ramp(model, times - edge)) / edge).max())


def _after_ramp(model, times):
    """The response to the input t at port 1: D t + Σ R (exp(p t) − 1 − p t) / p², for each delayed term."""
    total = 0
    for delay, term in getattr(model, "terms", [(0, model)]):
        elapsed = np.maximum(times - delay, 0)[:, None]
        shapes = (np.expm1(elapsed * term.poles) - elapsed * term.poles) / term.poles**2
        total += (shapes @ term.residues[:, :, 0]).real + elapsed * term.D[:, 0].real
    return total
