"""Transients of an exported netlist in ngspice."""

import subprocess
from pathlib import Path

import numpy as np

# On every port but the first. Z is the reference impedance, and L resonates with C in the middle of the band.
LOADS = {
    "matched": "R{k} n{k} 0 {Z}",
    "nearly open": "R{k} n{k} 0 1Meg\nC{k} n{k} 0 {small}",
    "reactive": "L{k} n{k} 0 {L}\nC{k} n{k} 0 {C}",
}


def largest_voltage(netlist: Path, load: str, ports: int, ohms: float, hertz: float) -> float:
    """After a step of 1 V through 0.4 Z into port 1, over 500 periods of the band's end; infinite if it fails."""
    middle, nodes = np.pi * hertz, [f"n{k}" for k in range(1, ports + 1)]
    values = {"Z": ohms, "L": ohms / middle, "C": 1 / (ohms * middle), "small": 0.01 / (ohms * middle)}
    lines = [
        "bench",
        f".include {netlist}",
        f"X1 {' '.join(nodes)} {netlist.stem}",
        f"V1 in 0 PWL(0 0 {0.2 / hertz} 1)",
        f"Rin in n1 {0.4 * ohms}",
        *(load.format(k=k, **values) for k in range(2, ports + 1)),
        f".control\nset wr_singlescale\ntran {0.05 / hertz} {500 / hertz}",
        f"wrdata out.txt {' '.join(nodes)}\nquit\n.endc",
        ".end\n",
    ]
    Path("bench.cir").write_text("\n".join(lines))
    Path("out.txt").unlink(missing_ok=True)
    subprocess.run(["ngspice", "-b", "bench.cir"], capture_output=True, check=False)
    table = np.loadtxt("out.txt", ndmin=2) if Path("out.txt").exists() else np.zeros((1, 2))
    return float(np.abs(table[:, 1:]).max()) if table[-1, 0] > 499 / hertz else np.inf
