"""A solver as data: few calls, none lost, and a verdict that knows what they leave open."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

import sweep
from tests.sweep.commands import invoke, results
from tests.systems import Modal, dense_frequencies, largest_error, lightly_damped

OMEGA = (0.5, 200)
SOLVER = """
from pathlib import Path

def response(hertz):
    with open(Path(__file__).with_name("asked"), "a") as file:
        print(hertz, file=file)
    if 300 < hertz < 500 and (fault := Path(__file__).with_name("fault")).exists():
        return eval(fault.read_text())
    s = 1j * hertz
    return [[1 / (s * s + 2 * s + 1e4) + 1 / (s * s + s + 1.6e5), 1e-3 / (s + 3)]]
"""
HANG = "__import__('time').sleep(600)"
COMMAND = "solver:response --band 1:1000"


@pytest.fixture(autouse=True)
def solver(folder):
    Path("solver.py").write_text(SOLVER)
    yield
    sys.modules.pop("solver", None)


def asked():
    return Path("asked").read_text().split() if Path("asked").exists() else []


def counting(function):
    def solve(hertz):
        solve.calls.append(hertz)
        return function(hertz)

    solve.calls = []
    return solve


def true_error(plant, model, band=OMEGA):
    return largest_error(plant, model, dense_frequencies(*band, plant.poles, 2000))


@pytest.mark.parametrize("seed", range(8))
def test_sampling_does_not_stop_before_every_mode_is_found(seed):
    plant = lightly_damped(seed)
    band = (0, 200) if seed % 2 else OMEGA
    result = sweep.fit(solve := counting(plant.solver), omega=band)
    assert result.row["verdict"] == "good" and true_error(plant, result.model, band) < 2e-3
    # A real mode has four unknowns in one response, and a call gives two equations.
    assert len(set(solve.calls)) == len(solve.calls) <= 2 * len(plant.omega) + 36
    assert f"{len(solve.calls)} calls" in result.row["message"]


@pytest.mark.parametrize(
    ("name", "band", "most"),
    [("beam", (0.01, 100), 40), ("cdplayer", (10, 1e5), 25), ("iss", (0.1, 100), 200)],
)
def test_public_systems_take_few_calls(public_data, name, band, most):
    path = public_data / f"systems/{name}.mat"
    A, B, C = (
        np.array(M.todense() if hasattr(M, "todense") else M, float)
        for M in map(loadmat(path, spmatrix=False).get, "ABC")
    )
    poles, vectors = np.linalg.eig(A)
    left, right = C @ vectors, np.linalg.solve(vectors, B)

    def response(omega):
        return (left / (1j * np.atleast_1d(omega)[:, None, None] - poles)) @ right

    result = sweep.fit(solve := counting(lambda hertz: response(2 * np.pi * hertz)), omega=band)
    assert len(solve.calls) <= most
    assert largest_error(response, result.model, dense_frequencies(*band, poles, 2000)) < 2e-3


@pytest.mark.parametrize("method", ["auto", "bt"])
def test_a_system_is_sampled_adaptively_and_judged_by_itself(method):
    plant = lightly_damped(3)
    result = sweep.fit(plant.matrices, method, tol=1e-3, omega=OMEGA, samples="adaptive")
    assert result.row["verdict"] == "good" and "adaptive sweep" in result.row["message"]
    assert result.row["err_max"] == pytest.approx(true_error(plant, result.model), rel=0.1, abs=1e-10)
    assert not Path("sweep-calls").exists()


@pytest.mark.parametrize("poles", [[-0.01 + 3j, -0.01 - 3j, -2], [-0.01 + 3j, -0.1 - 5j, -1 + 0.2j]])
def test_adaptive_samples_suit_a_method_that_interpolates(poles):
    system = signal.tf2ss([1, 1, 1], np.poly(poles))
    model = sweep.fit(system, "loewner", order=3, omega=(1, 10), samples="adaptive").model
    assert np.sort_complex(model.poles.round(6)) == pytest.approx(np.sort_complex(poles))


@pytest.mark.parametrize("kind", ["white", "relative", "rounded"])
def test_a_noisy_solver_does_not_use_up_the_budget(kind):
    plant, rng = lightly_damped(9), np.random.default_rng(0)
    peak = np.abs(plant(np.abs(plant.poles))).max()

    def noisy(hertz):
        values = plant.solver(hertz) / peak
        error = 1e-4 * rng.standard_normal((*values.shape, 2)) @ [1, 1j]
        return {"white": values + error, "relative": values * (1 + error), "rounded": values.round(4)}[kind]

    with pytest.warns(UserWarning, match="solver has noise") as caught:
        result = sweep.fit(solve := counting(noisy), omega=OMEGA)
    assert len(solve.calls) < 150
    stated = float(re.search(r"resonance of (\S+)%", str(caught[0].message))[1]) / 100
    assert result.row["cause"] == "sampling" and true_error(plant, result.model.rescaled(1, peak)) < stated


def test_slight_noise_on_a_smooth_response_leaves_the_model_good():
    rng = np.random.default_rng(0)
    plant = Modal(rng, np.array([2.0, 9, 40]), np.full(3, 0.1), np.ones(3))
    solve = counting(lambda hertz: plant.solver(hertz) * (1 + 5e-5 * rng.standard_normal(2) @ [1, 1j]))
    result = sweep.fit(solve, omega=OMEGA)
    assert (
        result.row["verdict"] == "good" and len(solve.calls) < 60 and true_error(plant, result.model) < 2e-3
    )


def test_a_fit_that_reaches_the_budget_says_so_and_can_go_on():
    plant = lightly_damped(2)
    solve = counting(plant.solver)
    with pytest.warns(UserWarning, match="reached its budget at 30 calls"):
        short = sweep.fit(solve, omega=OMEGA, max_calls=30, calls="kept.jsonl")
    assert len(solve.calls) == 30 and "budget" in short.row["message"]
    assert (short.row["verdict"], short.row["cause"]) in {("limited", "sampling"), ("poor", "sampling")}
    whole = sweep.fit(solve, omega=OMEGA, calls="kept.jsonl")
    assert len(set(solve.calls)) == len(solve.calls) and true_error(plant, whole.model) < 2e-3


def test_the_model_does_not_depend_on_where_the_calls_run(client):
    places = {}, {"workers": 1}, {"workers": 3}, {"client": client}
    models = [sweep.fit("solver:response", band=(1, 1000), **place).model for place in places]
    calls = np.array(asked(), float).reshape(len(places), -1)
    assert (np.sort(calls) == np.sort(calls[0])).all()
    assert all(np.array_equal(model.poles, models[0].poles) for model in models)


def test_the_calls_of_a_round_run_at_once():
    def meeting(hertz):
        import time

        Path(f"{hertz}.began").touch()
        while len(list(Path().glob("*.began"))) < 2:
            time.sleep(0.01)
        return 1 / (1j * hertz + 1)

    assert sweep.fit(meeting, band=(1, 10), workers=2, timeout=60).row["n_poles"] == 1


@pytest.mark.parametrize(
    ("fault", "flags", "message"),
    [
        ("1 / 0", "", "raised ZeroDivisionError: division by zero"),
        ("[[1, float('nan')]]", "", "returned NaN"),
        ("[[1], [2]]", "", "returned the shape (2, 1), after (1, 2)"),
        ("None", "", "returned NoneType"),
        (HANG, "--timeout 3", "stopped after the time limit of 3 s"),
        ("__import__('os')._exit(3)", "--workers 1", "crashed its process (exit code 3)"),
    ],
)
def test_a_failed_call_is_named_and_loses_no_earlier_one(fault, flags, message):
    Path("fault").write_text(fault)
    run = invoke(f"fit {COMMAND} {flags}")
    assert run.exit_code == 1 and message in run.stderr and "the call at 372.76" in run.stderr
    Path("fault").unlink()
    run = invoke(f"fit {COMMAND}")
    assert "The model is good" in run.stdout and "Resuming with" in run.stderr
    assert len(asked()) == len(set(asked())) + 1


def test_a_call_that_hangs_on_a_cluster_is_ended(client):
    Path("fault").write_text(HANG)
    with pytest.raises(sweep.FitError, match=r"time limit of 2 s.*7 finished calls"):
        sweep.fit("solver:response", band=(1, 1000), client=client, timeout=2)


def test_a_finished_sweep_is_reused_only_by_name():
    first = invoke(f"fit {COMMAND}")
    count, [kept] = len(asked()), Path("sweep-calls").iterdir()
    assert str(kept) in first.stderr
    invoke(f"fit {COMMAND}")
    assert len(asked()) == 2 * count
    kept.write_text(kept.read_text()[:-20])  # as if it was killed while it wrote
    assert "The model is good" in invoke(f"fit {COMMAND} --calls {kept}").stdout
    assert len(asked()) == 2 * count + 1
    wider = json.loads(invoke(f"fit solver:response --band 1:1200 --calls {kept} --json").stdout)
    new = len(asked()) - 2 * count - 1
    assert wider["verdict"] == "good" and f"of {count + new} calls" in wider["message"]


def test_another_file_is_not_taken_for_calls():
    before = Path("line.csv").read_text()
    run = invoke(f"fit {COMMAND} --calls line.csv")
    assert run.exit_code == 2 and "is no call" in run.stderr and Path("line.csv").read_text() == before


def test_a_study_samples_once(on_cluster):
    study = f"run {COMMAND} --method vf --out s.zarr {on_cluster}"
    assert "2 to run" in invoke(f"{study} --order 2,5 --dry-run").stdout and not asked()
    assert invoke(f"{study} --order 2,5").exit_code == 0
    count = len(asked())
    assert "1 computed now" in invoke(f"{study} --order 2,5,7").stdout
    assert len(asked()) == count == len(set(asked()))
    assert results("s.zarr").sort_values("order").verdict.tolist()[1:] == ["good", "good"]
    assert (
        invoke("report s.zarr --out r.html").exit_code
        == invoke("export s.zarr --best auto -o m.npz").exit_code
        == 0
    )


def test_reading_options_apply_to_a_solver():
    def physics(hertz):
        return np.conj([[0.1, 0.5 / (1j * hertz + 1)], [0.9 / (1j * hertz + 2), 0.1]])

    result = sweep.fit(
        physics, band=(0, 10), entry="2,1", phase_sign="negative", parameter="s", z0=75, calls="off"
    )
    assert result.model.poles == pytest.approx([-4 * np.pi]) and not Path("sweep-calls").exists()
    grid = sweep.fit(solve := counting(physics), band=(0, 10), samples=21, phase_sign="negative")
    assert solve.calls == np.linspace(0, 10, 21).tolist() and grid.row["n_poles"] == 2


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solver:response", "needs both ends of a band"),
        ("solver:missing --band 1:2", "Cannot load the solver"),
        (f"{COMMAND} --max-calls many", "must be a whole number"),
        (f"{COMMAND} --entry x", "must be I,J"),
        (f"{COMMAND} --sheet 1", "has no effect"),
        ("line.csv --samples adaptive", "for a system or a solver"),
        ("plant.npz --max-calls 20", "has no effect"),
    ],
)
def test_a_mistake_costs_no_call(command, message):
    run = invoke(f"fit {command}")
    assert run.exit_code == 2 and message in run.stderr and not asked()


def test_inspect_says_that_a_solver_has_no_samples(folder):
    result = invoke("inspect ladder:response")
    assert result.exit_code == 2 and "names a solver" in result.stderr
