"""Whole commands, ours and the peers', in a process of their own."""

import json
import os
import subprocess
import sys
import tempfile
from typing import Any, NamedTuple

from benchmarks.measure import ROOT, timed

SWEEP_FIT = (sys.executable, "-m", "sweep", "fit", "--json")
SCIKIT_RF = (sys.executable, str(ROOT / "benchmarks" / "peer_script.py"))


class Finished(NamedTuple):
    printed: dict[str, Any]
    seconds: float
    megabytes: float


def whole_command(*words: object, threads: int = 1) -> Finished:
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": str(threads)}
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            list(map(str, words)), stdout=output, stderr=subprocess.DEVNULL, env=environment
        )
        seconds, (_, process.returncode, usage) = timed(lambda: os.wait4(process.pid, 0))
        output.seek(0)
        return Finished(json.load(output) if not process.returncode else {}, seconds, usage.ru_maxrss / 1024)
