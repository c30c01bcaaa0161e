"""Models with few states, against plants whose states are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import signal

import sweep
from sweep._math.fitting.target import Target
from sweep._math.models.samples import Samples
from sweep._math.numerics.least_squares import as_real
from sweep._math.states import fit as terms_fit
from sweep._math.states.terms import Terms
from tests.networks import cavity, largest_excess
from tests.plants import (
    lqg_stabilizes,
    over_the_limit_of_states,
    random_state_plant,
    with_small_noise,
)
from tests.sweep.commands import invoke

pytestmark = pytest.mark.filterwarnings("ignore:.*(poor|limited|not met):UserWarning")


def fitted(plant, values=None, **options):
    return sweep.fit((plant.hertz, plant.clean if values is None else values), holdout=0, **options)


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.booleans())
def test_the_normal_equations_are_those_of_a_numerical_jacobian(seed, is_reciprocal):
    rng = np.random.default_rng(seed)
    omega = np.linspace(0.1, 6, 12)
    residues = rng.standard_normal((3, 2, 2, 2)) @ [1, 1j]
    residues = residues + residues.swapaxes(1, 2) if is_reciprocal else residues
    terms = Terms.of(np.array([-1, -0.3 + 2j, -0.2 + 4j]), residues, is_reciprocal)
    samples = Samples(omega, rng.standard_normal((12, 2, 2, 2)) @ [1, 1j])
    target = Target.weighted(samples, rng.uniform(0.5, 2, (12, 2, 2)))

    def residual(step):
        poles = terms.poles.at(terms.poles.coordinates + step[: len(terms)])
        moved = terms_fit.TermsFit(target, terms.moved(poles, step[len(terms) :]))
        return as_real(np.ascontiguousarray(moved.errors * target.value_weights.T)).ravel()

    steps = 1e-6 * np.eye(terms.unknowns)
    J = np.array([residual(-step) - residual(step) for step in steps]).T / 2e-6
    fit, step = terms_fit.TermsFit(target, terms), rng.standard_normal(terms.unknowns)
    assert fit.gradient == approx(J.T @ residual(0 * step), rel=1e-5, abs=1e-5)
    for limit in (0, np.inf):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(terms_fit, "_MOST_COUPLED", limit)
            assert fit.linearized().curvature(step) == approx(np.sum((J @ step) ** 2), rel=1e-6)


@pytest.mark.parametrize("kind", ["stable", "unstable", "integrator"])
def test_a_noisy_plant_gets_its_own_states_near_the_limit_and_a_controller_that_stabilizes_it(kind):
    ratios = []
    for seed in (2, 4, 7):
        plant = random_state_plant(seed, kind)
        values, std = with_small_noise(plant, seed)
        alpha = 0 if kind == "stable" else "-2rad/s"
        model = fitted(plant, values, states="minimal", strictly_proper=True, alpha=alpha).model
        assert model.n_states == plant.states and not model.D.any()
        assert lqg_stabilizes(model, plant.matrices)
        ratios.append(over_the_limit_of_states(model, plant, std))
    assert max(ratios) <= 1.25


@pytest.mark.parametrize("method", ["auto", "vf", "stabaaa"])
def test_exact_data_give_the_true_poles_after_any_method(method):
    plant = random_state_plant(3, states=9)
    size = {"tol": 1e-8} if method != "vf" else {"order": 13}
    model = sweep.fit(
        (plant.hertz, plant.clean), method, states="minimal", strictly_proper=True, **size
    ).model
    assert np.sort_complex(model.poles) == approx(
        np.sort_complex(np.linalg.eigvals(plant.matrices[0])), rel=1e-6
    )
    assert not model.D.any()


def test_a_repeated_pole_gets_the_rank_of_its_residue():
    rng = np.random.default_rng(0)
    pair, real = rng.standard_normal((4, 2)) @ (rng.standard_normal((2, 4, 2)) @ [1, 1j]), np.ones((4, 4))
    truth = sweep.PoleResidueModel([-1, -0.2 + 3j, -0.2 - 3j], [real, pair, pair.conj()], np.zeros((4, 4)))
    hertz = np.geomspace(0.02, 3, 100)
    values = truth(2j * np.pi * hertz) + 1e-3 * rng.standard_normal((100, 4, 4, 2)) @ [1, 1j]
    model = sweep.fit((hertz, values), states="minimal").model
    assert np.sort(model.poles.imag) == approx([-3, -3, 0, 3, 3], abs=2e-3)


def test_a_given_number_of_states_is_kept_and_beats_balanced_truncation_of_the_truth():
    plant = random_state_plant(4, states=12)
    errors = {}
    for states in (5, 8, 15):
        row = fitted(plant, states=states, weight="plain").row
        assert row["n_states"] == row["n_poles"] == states and row["stable"]
        errors[states] = row["err_rms"] * abs(plant.clean).max()
    truncated = sweep.algorithms.balanced_truncation(plant.matrices, order=8)(2j * np.pi * plant.hertz)
    assert errors[15] < 1e-5 and errors[8] < min(
        np.sqrt(np.mean(abs(truncated - plant.clean) ** 2)), errors[5]
    )


def test_the_poles_stay_in_the_region_and_the_sample_at_zero_is_kept():
    plant = random_state_plant(5, states=8)
    A, B, C, _ = plant.matrices
    hertz, values = np.append(0, plant.hertz), np.concatenate([[-C @ np.linalg.solve(A, B)], plant.clean])
    model = sweep.fit((hertz, values), states=6, alpha="1rad/s", dc="exact").model
    assert model.poles.real.max() < -1 and model(0)[0] == approx(values[0], abs=1e-10)


@pytest.mark.parametrize("ports", [3, 6])
def test_a_plane_stays_passive_and_reciprocal_with_about_its_own_states(ports):
    hertz, values = cavity(0, ports)
    result = sweep.fit((hertz, values), parameter="s", states="minimal")
    response = result.model(2j * np.pi * hertz)
    assert result.row["verdict"] == "good" and result.row["n_states"] <= 1.5 * (23 + ports)
    assert result.row["passive"] and largest_excess(result.model, "s") <= 1e-9
    assert response == approx(response.swapaxes(1, 2), abs=1e-12)


def test_a_measured_network_keeps_its_accuracy_with_half_the_states(public_data):
    full, few = (
        sweep.fit(public_data / "networks/diff_dut.s4p", states=states) for states in ("full", "minimal")
    )
    assert few.row["n_states"] <= 0.65 * full.row["n_states"]
    assert few.row["err_rms"] <= 1.25 * full.row["err_rms"] and largest_excess(few.model, "s") <= 1e-9


def test_the_netlist_has_one_capacitor_for_each_state(tmp_path):
    result = sweep.fit(cavity(0, 3), parameter="s", z0=50, states="minimal")
    result.export(tmp_path / "model.cir")
    lines = (tmp_path / "model.cir").read_text().splitlines()
    assert sum(line.startswith("Cx") for line in lines) == result.row["n_states"] < 30


def test_matrices_are_well_scaled_in_any_units_and_their_discrete_form_is_scipys(tmp_path):
    plant = random_state_plant(4, states=6)
    result = sweep.fit((1e6 * plant.hertz, 1e-9 * plant.clean), states="minimal")
    A, B, C, D = result.model.state_space()
    assert np.linalg.norm(B) == approx(np.linalg.norm(C))
    assert result.export(tmp_path / "d.npz", sample_time="10ns") == []
    file = np.load(tmp_path / "d.npz")
    for name, expected in zip([*"ABCD", "dt"], signal.cont2discrete((A, B, C, D), 1e-8), strict=True):
        assert file[name] == approx(expected, rel=1e-10, abs=1e-30)
    assert "aliases 1 resonance" in result.export(tmp_path / "d.npz", sample_time=1e-7)[0]


@pytest.mark.parametrize("kind", ["stable", "unstable", "integrator"])
def test_copies_of_a_pole_that_does_not_decay_are_named_with_the_flag(kind, tmp_path):
    plant = random_state_plant(2, kind, states=6)
    for states in ("full", "minimal"):
        warnings = fitted(plant, alpha="-2rad/s", states=states).export(tmp_path / "model.npz")
        is_named = any("copies" in each and "states='minimal'" in each for each in warnings)
        assert is_named == (states == "full" and kind != "stable")


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("--states minimal --delay auto", "--delay"),
        ("--states 2.5", "whole number"),
        ("--states 0", "states"),
        ("--states 1999", "at most"),
        ("--states minimal --method aaa --order 4", "states"),
        ("--strictly-proper --proportional", "Leave out one"),
        ("--sample-time 1ms --out m.csv", ".npz"),
        ("--sample-time -1 --out m.npz", "positive time"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cure(flags, cure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant = random_state_plant(2, states=6, samples=50)
    np.savez("plant.npz", frequency_hz=plant.hertz, H=plant.clean)
    result = invoke(f"fit plant.npz {flags}")
    assert result.exit_code == 2 and cure in result.stderr


def test_a_report_counts_states_where_a_smaller_model_has_more_poles(no_workers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hertz, values = cavity(0, 4, samples=100)
    np.savez("plane.npz", frequency_hz=hertz, H=values)
    assert invoke("run plane.npz --states full,minimal,10 --rtol off --out s.zarr").exit_code == 0
    store = sweep.open_store("s.zarr")
    rows = store.to_dataframe().set_index("states")
    assert rows.n_states["10"] == 10 and rows.n_states["full"] == 4 * rows.n_poles["full"]
    assert rows.n_poles["minimal"] > rows.n_poles["full"]
    assert store.best(require="err_max<=1e-3") == rows.trial_id["minimal"]
    assert "fewest states" in invoke("report s.zarr --require 'err_max<=1e-3'").stdout
    assert store.figure("pareto").axes[0].get_xlabel() == "states"
