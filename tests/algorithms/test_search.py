"""The search of `auto`: long sweeps, long delays, and stopping early."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep._math.contract import Problem
from sweep._math.methods import auto
from sweep._math.models.samples import Samples
from sweep._math.search import plain_fit, sub_bands
from sweep._math.search.residual import residual_shares
from sweep._math.supervision import Supervisor, supervised
from tests.fitting import fit_however_poor
from tests.networks import cable
from tests.support import from_poles, pole_distance, random_system, sampled

DEFAULTS = {
    "order": None,
    "tol": None,
    "rtol": "off",
    "real_poles": False,
    "strictly_proper": False,
    "delay": "off",
    "weight": "uniform",
    "proportional": False,
    "polish": False,
}


def search(data, supervisor, **values):
    with supervised(supervisor):
        return auto.AUTO.fit(Problem(Samples(2 * np.pi * data[0], data[1])), **DEFAULTS | values)


def test_a_residual_is_told_apart_by_its_impulse_response():
    omega = np.linspace(0, 60, 2000)
    noise = np.random.default_rng(0).standard_normal((1, 2000, 2)) @ [1, 1j]
    assert residual_shares(noise).noise > 0.9
    assert residual_shares(np.exp(-20j * omega)[None]).causal > 0.95
    assert residual_shares(np.exp(5j * omega)[None]) == approx((0, 0), abs=0.05)


def test_a_long_noisy_cable_is_fitted_by_windows_to_its_noise_and_between_its_samples():
    hertz = np.linspace(0, 1, 1200)
    result = sweep.fit(cable(hertz, 70), parameter="s", noise=3e-3)
    row, (between, truth) = result.row, cable(np.append(hertz[:-1] + hertz[1] / 2, 1), 70)
    assert row["passive"] and 300 < row["n_poles"] < 520 and row["cause"] == "noise"
    assert row["err_rms_clean"] < 2e-3 and row["err_holdout"] == approx(3.3e-3, rel=0.2)
    assert np.sqrt(np.mean(abs(result.model(2j * np.pi * between) - truth) ** 2)) < 2e-3


def test_further_cores_change_nothing(monkeypatch):
    monkeypatch.setattr(sub_bands, "MANY_POLES", 20)
    data, activities = cable(np.linspace(0, 1, 640), 20), set()
    with ThreadPoolExecutor(3) as threads:
        together = search(
            data, Supervisor(lambda progress: activities.add(progress.activity), threads), tol=3e-2
        )
    alone = search(data, Supervisor(), tol=3e-2)
    assert "fitting sub-bands" in activities and (together.model.residues == alone.model.residues).all()


def test_a_resonance_that_the_subset_of_a_long_sweep_misses_is_found():
    hertz = np.linspace(1e-4, 1, 10_000)
    poles = np.array([-0.3 + 1j, -0.2 + 5j, -3e-4 + 3.0005j])
    values = from_poles(poles[:2], hertz)[1] + 2e-5 * from_poles(poles[2:], hertz)[1]
    result = sweep.fit((hertz, values), tol=3e-3)
    assert pole_distance(result.model.poles, np.append(poles, poles.conj())) < 1e-4


def test_the_held_out_error_is_that_of_a_fit_without_those_samples_and_needs_no_second_search(monkeypatch):
    (hertz, clean), searches = sampled(random_system(1)[0]), []
    values = clean + 0.05 * np.random.default_rng(0).standard_normal((*clean.shape, 2)) @ [1, 1j]
    held = np.arange(200) % 5 == 2
    second = sweep.fit((hertz[~held], values[~held]), holdout=0).model
    expected = np.sqrt(np.mean(abs(second(2j * np.pi * hertz[held]) - values[held]) ** 2)) / abs(values).max()
    best_fit = plain_fit.best_fit
    monkeypatch.setattr(
        plain_fit, "best_fit", lambda poles, goal: searches.append(goal) or best_fit(poles, goal)
    )
    result = sweep.fit((hertz, values))
    seen = (
        np.sqrt(np.mean(abs(result.model(2j * np.pi * hertz[held]) - values[held]) ** 2)) / abs(values).max()
    )
    assert 1.01 * seen < result.row["err_holdout"] == approx(expected, rel=0.03)
    assert [len(goal.stated.weights) for goal in searches] == [200]


def test_a_search_that_is_stopped_gives_its_best_model_so_far():
    data, errors = cable(np.linspace(0, 1, 300), 8), {}

    def stop_at_twenty(progress):
        errors[progress.order] = progress.error
        supervisor.wants_stop = progress.order >= 20

    model = search(data, supervisor := Supervisor(stop_at_twenty)).model
    error = np.sqrt(np.mean(abs(model(2j * np.pi * data[0]) - data[1]) ** 2))
    assert supervisor.has_stopped and len(model.poles) == max(errors) and error == approx(errors[max(errors)])


@pytest.mark.parametrize("method", ["auto", "vf", "stabaaa"])
def test_a_time_limit_gives_a_passive_model_that_is_marked(method):
    data = cable(np.linspace(0, 1, 400), 10)
    row = fit_however_poor(data, method, order=60, parameter="s", passivity="enforce", timeout=1e-6).row
    assert row["message"].startswith("stopped early by the time limit") and row["passive"]
