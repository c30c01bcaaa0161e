"""Stores with chosen contents, and the two commands to run on them."""

import json
from pathlib import Path

import numpy as np
import typer
from typer.testing import CliRunner

from sweep._cli.export import export
from sweep._cli.report import report
from sweep._data.data_set import Data
from sweep._math.models.model import PoleResidueModel
from sweep._options.spelling import naming_flags
from sweep._store import records
from sweep._store.columns import RESULTS, REVISION, Column, Result
from sweep._store.writer import Stamps, StoreWriter

MODEL = PoleResidueModel([-2e8 + 4e9j, -2e8 - 4e9j, -3e9], [5e7 + 1e7j, 5e7 - 1e7j, 6e8], [[0.1]])
_OMEGA = np.linspace(1e7, 2e9 * np.pi, 101)
_KINDS = {bool: "bool", int: "int", float: "float", str: "str"}
_DEFAULTS = {
    "status": "ok",
    "n_poles": 3,
    "stable": True,
    "in_region": True,
    "err_max": 0.3,
    "err_rms": 0.1,
    "err_l2": 1.0,
    "seconds": 0.5,
}


def one_port(name="line.s1p"):
    return Data(name, _OMEGA, MODEL(1j * _OMEGA), parameter="s", z0=(50.0,))


def make_store(path, trials, *, runs=()):
    """Each trial is a dict of columns, and may hold a `model` and a `history`. Other keys are parameters."""
    trials = [
        {"trial_id": f"{k:06x}ab", "data": "line.s1p", "method": "vf", **trial}
        for k, trial in enumerate(trials)
    ]
    reserved = {"trial_id", "data", "method", "model", "history", *(column.name for column in RESULTS)}
    kinds = {name: _KINDS[type(value)] for t in trials for name, value in t.items() if name not in reserved}

    def planned(column):
        values = [trial.get(column.name, column.missing) for trial in trials]
        return np.array(values, object if column.kind == "str" else float)

    results = {}
    for row, trial in enumerate(trials):
        ok = trial.get("status", "ok") == "ok"
        if ok or trial["status"] != "pending":
            values = _DEFAULTS | trial if ok else trial
            record = records.pack(trial.get("model", MODEL), trial.get("history", {})) if ok else b""
            results[row] = Result(values["status"], values.get("message", ""), values, record)
    with StoreWriter(Path(path), print) as writer:
        for name in dict.fromkeys(trial["data"] for trial in trials):
            writer.add_data(one_port(name), one_port(name).digest())
        writer.add_trials(
            len(trials), [Column(name, "parameter", kind) for name, kind in kinds.items()], planned
        )
        writer.manifest.runs.extend(runs)
        writer.commit()
        if results:
            writer.write_results(results, Stamps(records.MODEL, {REVISION: planned(REVISION)}))
    return Path(path)


def make_cases(path, cases):
    """Many small studies as the data sets of one store, which is quicker than a store for each."""
    return make_store(path, [trial | {"data": name} for name, trials in cases.items() for trial in trials])


def ragged_trials(seed=0):
    """Two methods with different axes, and some trials of every status."""
    rng = np.random.default_rng(seed)
    settings = [{"method": "vf", "order": order} for order in (4, 8, 12)]
    settings += [
        {"method": "dvf", "order": order, "alpha": alpha} for order in (4, 8) for alpha in (0.0, 0.1 + 0.2)
    ]
    trials = []
    for setting in settings:
        for noise_seed in range(int(rng.integers(6, 14))):
            trial = setting | {"noise": 0.01, "noise_seed": noise_seed}
            trial["status"] = str(
                rng.choice(["ok", "failed", "timeout", "pending"], p=[0.8, 0.08, 0.06, 0.06])
            )
            if trial["status"] == "ok":
                errors = ("err_max", "err_rms", "err_l2", "err_rms_clean", "err_max_clean")
                trial |= {name: float(rng.lognormal(-setting["order"] / 2)) for name in errors}
                stable = setting["method"] == "dvf" or bool(rng.random() < 0.7)
                trial |= {
                    "stable": stable,
                    "in_region": stable,
                    "passive": stable and bool(rng.random() < 0.5),
                }
                trial |= {"n_poles": setting["order"], "seconds": float(rng.uniform(0.1, 2))}
                trial["history"] = {"error": np.geomspace(1, trial["err_rms"], 6)}
            elif trial["status"] != "pending":
                trial["message"] = f"Stopped after {rng.integers(100)} steps at {rng.random():.2e}"
            trials.append(trial)
    return [trials[k] for k in rng.permutation(len(trials))]


def sweep(*arguments):
    """Run `sweep report` or `sweep export` in this process. InputError reaches the caller."""
    app = typer.Typer()
    app.command()(report)
    app.command()(export)
    with naming_flags():
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def json_report(store, *flags):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(sweep("report", store, "--format", "json", *flags).stdout, parse_constant=refuse)
