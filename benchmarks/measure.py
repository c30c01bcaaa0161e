"""Timing, memory and the public files."""

import compileall
import contextlib
import os
import platform
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import psutil

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[1]
LAST_RELEASE = "87797d9"
_DATA = Path(folder).resolve() if (folder := os.environ.get("POLESWEEP_DATA")) else None
LFCN = "touchstone/LFCN-2352+_Plus25degC.s2p"
TOUCHSTONE_ORDERS = {
    "touchstone/Agilent_E5071B.s4p": 54,
    LFCN: 46,
    "touchstone/190ghz_tx_measured.S2P": 12,
    "touchstone/cst_example_6ports.s6p": 22,
}


class NoPublicData(Exception):
    pass


def public(name: str) -> Path:
    if _DATA is None:
        raise NoPublicData
    return _DATA / name


def public_files(*folders: str) -> list[Path]:
    return [path for folder in folders for path in sorted(public(folder).iterdir()) if path.stem != "LICENSE"]


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-rf", "distributed"))
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}"


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def fastest(work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    return min((timed(work) for _ in range(repeats)), key=lambda pair: pair[0])


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


@dataclass(frozen=True)
class Usage:
    seconds: float
    driver_cpu: float
    driver_bytes: int
    total_bytes: int  # the driver, its workers and their fitting processes together


def warm_bytecode(root: Path = ROOT) -> None:
    """As an installation does; otherwise the first command, or every one, would pay for compiling."""
    for package in ("sweep", "algorithms", "benchmarks"):
        compileall.compile_dir(root / package, quiet=1)


def checkout(commit: str) -> Path | None:
    """The project as it was at this commit, compiled in the current folder; None without its git history."""
    try:
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    folder = Path(commit).resolve()
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    warm_bytecode(folder)
    return folder


def command(arguments: str, watch: bool = False, root: Path = ROOT) -> Usage:
    """Run `sweep` as a user does, and if asked watch its processes, which itself takes some processor time.

    `root` is the checkout whose code runs.
    """
    start, cpu, own, total = time.perf_counter(), 0.0, 0, 0
    process = psutil.Popen(
        [sys.executable, "-m", "sweep", *shlex.split(arguments)],
        env=os.environ | {"PYTHONPATH": str(root)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while watch and process.poll() is None:
        with contextlib.suppress(psutil.Error):
            sizes = [each.memory_info().rss for each in (process, *process.children(recursive=True))]
            cpu, own, total = sum(process.cpu_times()[:2]), max(own, sizes[0]), max(total, sum(sizes))
        time.sleep(min(0.2, 0.01 + (time.perf_counter() - start) / 100))
    if process.wait():
        raise RuntimeError(f"`sweep {arguments}` ended with code {process.returncode}")
    return Usage(time.perf_counter() - start, cpu, own, total)
