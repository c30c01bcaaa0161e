"""The finishing steps for networks: passivity, the sample at 0 Hz, and the gain after polish."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sweep
from sweep import PoleResidueModel
from sweep._math.fitting.target import Target
from sweep._math.fitting.tolerances import Tolerances
from sweep._math.models.samples import Samples
from sweep._math.passivity import attempts, iteration
from sweep._math.passivity.constraints import BoundedGain
from sweep._math.passivity.enforcement import made_passive
from sweep._math.passivity.problem import EnforcementProblem
from sweep._math.regions.region import Region
from tests.networks import cable, largest_excess, passive_samples, port_hamiltonian
from tests.support import delayed, from_poles

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.slow]


def fit(data, method="auto", **options):
    return sweep.fit(data, method, **{"holdout": 0, "parameter": "s"} | options)


@settings(max_examples=16)
@given(
    seed=st.integers(0, 10_000),
    ports=st.integers(1, 3),
    parameter=st.sampled_from("syz"),
    noise=st.sampled_from([1e-4, 3e-3, 2e-2]),
    loss=st.sampled_from([0.02, 0.2]),
    reciprocal=st.booleans(),
)
def test_a_noisy_passive_network_gives_a_passive_model_within_the_noise(
    seed, ports, parameter, noise, loss, reciprocal
):
    data = passive_samples(seed, ports, parameter, pairs=3, loss=loss, reciprocal=reciprocal)
    result = fit(data, parameter=parameter, noise=noise, noise_seed=seed)
    assert result.row["passive"] and "passivity is enforced" in result.row["message"]
    assert largest_excess(result.model, parameter) <= 1e-12
    assert result.row["err_rms_clean"] < max(0.6 * noise, 5e-4)
    response = result.model(1j * np.array([0.5, 2, 30]))
    assert np.allclose(response, response.transpose(0, 2, 1), rtol=0, atol=1e-12) == (
        reciprocal or ports == 1
    )


@pytest.mark.parametrize("method", ["vf", "dvf", "vf-truncate", "stabaaa", "aaa-flip", "auto"])
def test_the_order_and_the_region_are_kept(method):
    data = passive_samples(1, 2, hertz=np.linspace(0.1, 0.7, 80), loss=0)
    region = {"radius": 7, "alpha": 0.05} if method in ("dvf", "vf-truncate", "stabaaa", "auto") else {}
    free, passive = (
        fit(data, method, order=7, noise=1e-3, passivity=p, weight="plain", **region)
        for p in ("off", "enforce")
    )
    assert free.row["passive"] is False and free.row["passivity_cost"] is None
    assert largest_excess(passive.model, "s") <= 0 and passive.row["n_poles"] == free.row["n_poles"]
    assert passive.row["passivity_cost"] == approx(passive.row["err_rms"] / free.row["err_rms"])
    poles = passive.model.poles / 0.7
    assert not region or ((abs(poles) < 7) & (poles.real < -0.05)).all()


@pytest.mark.parametrize(
    ("method", "order", "noise", "seed"),
    [
        ("vf", 4, 1e-3, 1),  # a complex pair has to split into two real poles
        ("vf", 4, 1e-3, 9),  # a pair runs off to infinity
        ("vf", 5, 1e-3, 9),
        ("vf", 5, 1e-3, 13),
        ("stabaaa", 7, 1e-4, 1),
    ],
)
def test_poles_that_give_a_high_gain_outside_the_band_do_not_ruin_the_fit(method, order, noise, seed):
    network = skrf.data.ring_slot
    free, passive = (
        fit(network, method, order=order, noise=noise, noise_seed=seed, passivity=p)
        for p in ("off", "enforce")
    )
    assert free.row["worst_gain"] > 1.2
    assert largest_excess(passive.model, "s") <= 0 and passive.row["n_poles"] == free.row["n_poles"]
    assert passive.row["err_rms"] <= 1.1 * free.row["err_rms"]
    assert np.sqrt(np.mean(abs(passive.model(2j * np.pi * network.f) - network.s) ** 2)) < 2 * noise


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000), order=st.integers(4, 7), noise=st.sampled_from([3e-4, 1e-3, 1e-2]))
def test_at_a_sufficient_order_the_passive_model_is_within_the_noise(seed, order, noise):
    row = fit(skrf.data.ring_slot, "vf", order=order, noise=noise, noise_seed=seed, passivity="enforce").row
    assert row["passive"] and row["n_poles"] == order and row["err_rms_clean"] < noise


@pytest.mark.parametrize(("method", "seed"), [("aaa-flip", 69), ("stabaaa", 99)])
def test_a_lossless_impedance_keeps_its_accuracy(method, seed):
    data = passive_samples(seed, 1, "z", hertz=np.linspace(0.1, 0.3, 80), pairs=3, loss=0)
    row = fit(data, method, order=7, parameter="z", passivity="enforce").row
    assert row["passive"] and row["err_rms"] < 1e-6


def test_residues_reach_the_convex_optimum_and_moving_the_poles_does_better(monkeypatch):
    hertz, values = delayed()
    data, options = (hertz, 1.1 * values), {"order": 6, "passivity": "enforce"}
    moved = fit(data, "vf", **options).row["err_rms"]
    monkeypatch.setattr(iteration, "MAX_RELOCATED_POLES", 0)
    fixed = fit(data, "vf", **options)

    def response(omega):
        s, poles = 1j * omega[:, None], fixed.model.poles
        one, other = 1 / (s - poles), 1 / (s - poles.conj())
        return np.hstack([one + other, 1j * (one - other), np.ones_like(s)]) @ unknowns

    unknowns, grid = cp.Variable(13), np.append(np.linspace(0, 12, 300), np.geomspace(12, 1e6, 40))
    misfit = cp.norm(response(2 * np.pi * hertz) - data[1])
    best = cp.Problem(cp.Minimize(misfit), [cp.abs(response(grid)) <= 1]).solve("CLARABEL")
    assert best <= fixed.row["err_l2"] * abs(data[1]).max() <= 1.06 * best
    assert moved < 0.9 * fixed.row["err_rms"]


def test_the_tolerance_is_judged_on_the_passive_model_and_poles_are_added_for_it(monkeypatch):
    data = cable(np.linspace(0.3, 1, 100), 0.5)
    restarted = fit(data, "stabaaa", tol=3.55e-3, passivity="enforce").row
    assert restarted["passive"] and restarted["err_max"] <= 3.55e-3 and restarted["n_poles"] == 5
    monkeypatch.setattr(attempts, "restarted", lambda *_: None)
    free, passive = (fit(data, "stabaaa", tol=3.55e-3, passivity=p).row for p in ("off", "enforce"))
    assert not free["passive"] and passive["passive"] and max(free["err_max"], passive["err_max"]) <= 3.55e-3
    capped = fit(data, "stabaaa", tol=3.55e-3, order=free["n_poles"], passivity="enforce").row
    assert capped["n_poles"] == free["n_poles"] < passive["n_poles"]
    assert f"tolerance 0.00355 not met: the largest error is {capped['err_max']:.3g}" in capped["message"]


def test_no_poles_are_spent_on_a_tolerance_that_active_data_forbid():
    hertz, values = passive_samples(13, 2, loss=0.02)
    row = fit((hertz, 1.05 * values), passivity="enforce").row
    assert row["passive"] and row["n_poles"] == 10


def test_added_poles_include_a_real_one_in_the_widest_gap_above_the_band():
    free = PoleResidueModel([-0.5, -4], [0.7, 0.1], 0)
    omega = np.linspace(0, 1, 30)
    target = Target(Samples(omega, free(1j * omega)), np.ones(30))
    problem = EnforcementProblem(target, BoundedGain(), Region(), False, Tolerances(target, 1e-3).ratios, 20)
    first = attempts.Attempt.of(iteration.Enforcer(free, replace(problem, keeps_poles=True), 1e-6))
    assert sorted(attempts.with_more_poles(*first).poles.real) == approx([-20, -4, -0.5])


def test_weights_that_span_five_decades_hold_a_stop_band():
    omega = np.linspace(0.01, 6, 300)
    poles = np.exp(1j * np.pi * (0.5 + (np.arange(7) + 0.5) / 7))
    s = 1j * omega[:, None]
    through, reflected = np.prod(1 / (s - poles), axis=1), np.prod(s / (s - poles), axis=1)
    values = np.array([[reflected, through], [through, reflected]]).transpose(2, 0, 1)
    exact = fit((omega / 2 / np.pi, values), "vf", order=7).model
    free = PoleResidueModel(exact.poles, exact.residues * 1.001, exact.D * 1.001)
    target = Target.weighted(Samples(omega, values), 1 / abs(values).clip(min=1e-5))
    problem = EnforcementProblem(target, BoundedGain(), Region(), False, Tolerances(target, 0.01).ratios, 20)
    model = made_passive(free, problem)
    assert largest_excess(model, "s") <= 0 < largest_excess(free, "s") and len(model.poles) == 7
    assert (abs(model(1j * omega) - values) <= 0.01 * abs(values).clip(min=1e-5)).all()


def test_a_plug_in_is_finished_like_any_method():
    def unstable_and_lopsided(omega, values):
        return [[0.5, 0], [0, -3]], [[1, 2], [0, 1]], np.eye(2), np.eye(2)

    result = fit(passive_samples(0, 2, pairs=1), unstable_and_lopsided, passivity="enforce")
    assert result.row["n_poles"] == 2 and largest_excess(result.model, "s") <= 0


def test_a_reduced_system_is_made_positive_real():
    result = fit(
        port_hamiltonian(3, 2, loss=0.02), "bt", order=3, parameter="y", passivity="enforce", holdout=None
    )
    assert result.row["passive"] and result.row["n_poles"] == 3


@pytest.mark.parametrize("capacitance", [[[2, -1], [-1, 2]], [[1, -1], [-1, 1]]])
def test_a_term_in_s_stays_a_capacitance(capacitance):
    hertz, values = passive_samples(2, 2, "y", pairs=2, loss=0.01)
    values = values + 2j * np.pi * hertz[:, None, None] * np.array(capacitance)
    result = fit(
        (hertz, values), "vf", order=4, parameter="y", proportional=True, noise=3e-3, passivity="enforce"
    )
    P = result.model.proportional
    assert result.row["passive"] and largest_excess(result.model, "y") <= 1e-12
    assert (
        approx(np.array(capacitance), abs=0.05) == P
        and (P == P.T).all()
        and np.linalg.eigvalsh(P)[0] > -1e-12
    )


@pytest.mark.parametrize("passivity", ["off", "enforce"])
@pytest.mark.parametrize(("parameter", "loss"), [("s", 0), ("s", 0.1), ("y", 0.03)])
def test_the_sample_at_zero_is_kept(passivity, parameter, loss):
    hertz, values = passive_samples(4, 2, parameter, np.linspace(0, 0.7, 100), loss=loss)
    options = {"order": 8, "parameter": parameter, "passivity": passivity}
    free, kept = (fit((hertz, values), "vf", dc=dc, **options) for dc in ("free", "exact"))
    assert abs(kept.model(0)[0] - values[0]).max() < 1e-12 < abs(free.model(0)[0] - values[0]).max()
    assert kept.row["err_rms"] < 2 * free.row["err_rms"]
    assert passivity == "off" or largest_excess(kept.model, parameter) <= 1e-9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"parameter": None}, "Say which with `parameter`"),
        ({"proportional": True}, "Leave out `proportional`"),
        ({"parameter": "y", "entry": "1,2"}, "Fit the whole network"),
        ({"dc": "exact"}, "0 Hz is itself active.*Leave out dc='exact'"),
        ({"dc": "exact", "band": "0.1:1"}, "the data has none"),
    ],
)
def test_what_cannot_be_done_is_refused(options, cause):
    hertz, values = passive_samples(0, 2)
    with pytest.raises(sweep.InputError, match=cause):
        fit((hertz, 2 * values), "vf", order=4, passivity="enforce", **options)


def test_an_amplifier_is_left_alone_with_a_note():
    hertz, values = from_poles(np.array([-0.8]))
    row = fit((hertz, values)).row
    assert row["err_max"] < 1e-9 and not row["passive"]
    assert (
        "the network is active: its gain reaches 1.246" in row["message"]
        and "passivity='enforce'" in row["message"]
    )


def test_a_model_that_cannot_be_proved_passive_fails_its_trial(monkeypatch):
    active = PoleResidueModel([-1], [9], 0)
    monkeypatch.setattr(iteration.Enforcer, "solve", lambda self, **_: self._candidate(active))
    with pytest.raises(sweep.FitError, match="could not be verified as passive"):
        fit(from_poles(np.array([-0.5])), "vf", order=1, passivity="enforce")


@pytest.mark.parametrize("name", ["Clarity_example.S2P", "RS_ZNB8.s4p", "diff_dut.s4p"])
def test_no_digits_are_bought_with_gain_outside_the_band(public_data, name):
    path, off = public_data / "networks" / name, {"holdout": 0, "passivity": "off", "samples": 40}
    assert sweep.fit(path, polish=True, **off).row["worst_gain"] <= 10
    plain, polished = (sweep.fit(path, "vf", order=12, polish=p, **off).row for p in (False, True))
    assert polished["worst_gain"] <= max(10, 1.001 * plain["worst_gain"])


@pytest.mark.parametrize(
    ("file", "scikit_rf"),
    [
        ("networks/Clarity_example.S2P", 4.01e-4),
        ("networks/PowerSI_example.S8P", 1.11e-4),
        ("networks/hfss_threeport.s3p", 9.11e-6),
        ("networks/splitter.s4p", 6.23e-4),
        ("touchstone/Agilent_E5071B.s4p", 1.47e-3),
        ("admittances/network_3port.npz", 0),
        ("admittances/network_6port.npz", 0),
    ],
)
def test_real_networks_are_passive_and_as_accurate_as_the_peers_free_fit(public_data, file, scikit_rf):
    parameter = "s" if scikit_rf else "y"
    result = fit(public_data / file, parameter=parameter)
    assert result.row["passive"] and largest_excess(result.model, parameter) <= 1e-12
    assert result.row["err_max"] <= 1e-3 or result.row["err_rms"] <= 1.25 * scikit_rf


def test_a_lossless_sample_at_zero_that_rounding_has_made_active_is_kept_as_nearly_as_can_be():
    hertz, values = passive_samples(4, 2, hertz=np.linspace(0, 0.7, 100), loss=0)
    values[0] *= 1 + 3e-7
    result = fit((hertz, values), dc="exact")
    assert abs(result.model(0)[0] - values[0]).max() < 4e-7 and "had to move by" in result.row["message"]
    assert largest_excess(result.model, "s") <= 1e-9 and result.row["err_max"] <= 1e-3
