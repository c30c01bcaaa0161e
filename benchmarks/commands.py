"""Whole commands, ours and the peers', in a process of their own."""

import json
import os
import subprocess
import sys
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


class Finished(NamedTuple):
    printed: dict[str, Any]
    seconds: float
    megabytes: float


def whole_command(*words: object, threads: int = 1) -> Finished:
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": str(threads)}
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *map(str, words)], capture_output=True, text=True, env=environment
    )
    seconds, kilobytes = map(float, done.stderr.split())
    return Finished({} if done.returncode else json.loads(done.stdout), seconds, kilobytes / 1024)
