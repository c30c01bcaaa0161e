"""`sweep fit` and `sweep inspect` on networks, as commands."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from tests.networks import cable
from tests.sweep.commands import invoke


def test_ctrl_c_after_some_progress_writes_the_best_model_so_far(folder):
    hertz, values = cable(np.linspace(0, 1, 6000), 300)
    np.savez("cable.npz", frequency_hz=hertz, H=values)
    # Every step is shown, so that the signal comes during the search on a machine of any speed.
    script = (
        "import sweep._trial.monitor as m, sweep._cli as c; m._QUIET_SECONDS = m._LOG_SECONDS = 0; c.main()"
    )
    command = [sys.executable, "-c", script, "fit", "cable.npz", "--parameter", "s", "--z0", "50", "--json"]
    process = subprocess.Popen([*command, "--out", "m.cir"], text=True, stdout=-1, stderr=-1)
    line = next(line for line in process.stderr if "RMS error" in line)
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate(timeout=120)
    row = json.loads(output)
    assert (
        ": order " in line and line.endswith(" s\n") and process.returncode == 1 and "Traceback" not in errors
    )
    assert row["passive"] and "stopped early by Ctrl-C" in row["message"]
    assert "stopped early by Ctrl-C" in (folder / "m.cir").read_text()


def test_the_time_limit_ends_a_method_that_has_no_model_to_give(folder):
    result = invoke("fit line.csv --method trouble:mean --order 2 --set pause=60 --timeout 0.2")
    assert result.exit_code == 1 and "no model yet at the time limit of 0.2 s" in result.stderr


@pytest.mark.parametrize(
    ("gain", "verdict"), [(0.9, "passive"), (1.01, "passive to within"), (1.5, "active")]
)
def test_inspect_judges_a_network(folder, gain, verdict):
    hertz, values = np.arange(1.0, 41), np.tile([[0, 0.5], [0.4, 0j]], (40, 1, 1))
    values[9, 0, 1] = gain
    np.savez("a.npz", frequency_hz=hertz, H=values)
    found, over = json.loads(invoke("inspect a.npz --parameter s --json").stdout), max(gain - 1, 0) / gain
    assert (found["largest_gain"], found["largest_gain_hz"]) == approx((gain, 10))
    assert found["reciprocity_error"] == approx((gain - 0.4) / gain)
    assert found["least_passive_err_rms"] == approx(over / np.sqrt(160)) and found["passivity"].startswith(
        verdict
    )
