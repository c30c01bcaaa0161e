"""Whole commands, ours and the peers', in a process of their own."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measure import ROOT

SWEEP_FIT = (sys.executable, "-m", "sweep", "fit", "--json")
SCIKIT_RF = (sys.executable, str(ROOT / "benchmarks" / "peer_script.py"))
# A process inherits its parent's peak memory, so a small one starts the command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:], stderr=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(code)
"""
_REPEATED_SECONDS = 15


class Command(NamedTuple):
    words: tuple[object, ...]
    threads: int = 1
    root: Path = ROOT  # the checkout whose code runs


class Finished(NamedTuple):
    printed: dict[str, Any]
    seconds: float
    megabytes: float


def whole_command(*words: object, threads: int = 1, root: Path = ROOT) -> Finished:
    environment = os.environ | {"PYTHONPATH": str(root), "OMP_NUM_THREADS": str(threads)}
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *map(str, words)], capture_output=True, text=True, env=environment
    )
    seconds, kilobytes = map(float, done.stderr.split())
    return Finished({} if done.returncode else json.loads(done.stdout), seconds, kilobytes / 1024)


def in_turns(*commands: Command, repeats: int = 3) -> list[Finished]:
    """The fastest run of each command. If one of them takes long, all run only once.

    They take turns, so that a busy spell of the machine slows all alike, and they run equally often, because the best
    of more runs is shorter.
    """

    def run(command: Command) -> Finished:
        return whole_command(*command.words, threads=command.threads, root=command.root)

    best = [run(command) for command in commands]
    if max(each.seconds for each in best) > _REPEATED_SECONDS:
        return best
    for _ in range(repeats - 1):
        for k, command in enumerate(commands):
            if best[k].printed:
                # A failure must not pass for a quick run, nor be hidden by one.
                best[k] = min(best[k], run(command), key=lambda each: (bool(each.printed), each.seconds))
    return best
