"""Regions, the routes into them, and polish inside them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.signal import place_poles

import sweep
from sweep._math.fitting.linear_fit import LinearFit
from sweep._math.fitting.pole_descent import _linearize
from sweep._math.fitting.target import make_target
from sweep._math.models.poles import PoleSet
from sweep._math.models.samples import Samples
from sweep._math.regions import sdp
from sweep._math.regions.enforcement import Enforcement, enforce
from sweep._math.regions.feedback import Feedback, Solver
from sweep._math.regions.region import Region, custom_block, ellipse_block, interior_point, named_region
from tests.fitting import fit_however_poor
from tests.support import delayed, from_poles, pole_distance

ODD = {
    "L": (-np.eye(3)).tolist(),
    "M": [[0, 0, 1], [0, -1, 1], [1, 1, 0]],
}  # equation (5) of the D-stable paper
ELLIPSE = {"center": -1.5, "half_width": 1.4, "half_height": 5}


def in_odd_region(p):
    M = np.array(ODD["M"])
    return np.array([np.linalg.eigvalsh(z * M + np.conj(z) * M.T).max() < 1 and z.real < 0 for z in p])


CASES = {
    "margin": ({"alpha": 0.6}, lambda p: p.real < -0.6),
    "half-disk": ({"radius": 4}, lambda p: (np.abs(p) < 4) & (p.real < 0)),
    "cone": ({"cone": "60deg"}, lambda p: np.abs(np.angle(-p)) < np.pi / 3),
    "polytope": (
        {"strip": 3, "min_real": -1, "cone": 1.5},
        lambda p: (np.abs(p.imag) < 3) & (p.real > -1) & (np.abs(np.angle(-p)) < 1.5),
    ),
    "ellipse": (
        {"region": "r", "regions": {"r": ELLIPSE}},
        lambda p: ((p.real + 1.5) / 1.4) ** 2 + (p.imag / 5) ** 2 < 1,
    ),
    "3x3": ({"region": "r", "regions": {"r": ODD}}, in_odd_region),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ["dvf", "stabaaa", "vf-truncate"])
def test_poles_are_inside_and_polish_lowers_the_error(case, method):
    options, inside = CASES[case]
    options = options | ({"n2": 1} if method == "dvf" else {})
    plain, polished = (
        fit_however_poor(delayed(), method, order=9, holdout=0, polish=p, **options) for p in (False, True)
    )
    assert inside(plain.model.poles).all() and inside(polished.model.poles).all()
    assert plain.row["route"] != "unconstrained"
    assert polished.row["err_l2"] < 0.98 * plain.row["err_l2"] or not len(plain.model.poles)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_auto_stays_inside(case):
    options, inside = CASES[case]
    model = fit_however_poor(delayed(), order=6, holdout=0, **options).model
    assert len(model.poles) == 6 and inside(model.poles).all()


def test_polish_slides_along_the_boundary_to_the_constrained_optimum():
    data = from_poles(np.array([-0.1 + 3j]))
    found = fit_however_poor(data, "dvf", order=2, radius=2.8, polish=True, holdout=0).row["err_l2"]
    samples = Samples(2 * np.pi * data[0], data[1][:, None, None] / np.abs(data[1]).max())
    arc = 2.8 * np.exp(1j * np.linspace(1.58, 3.1, 2000))
    best = min(LinearFit(make_target(samples), PoleSet(np.empty(0), np.array([p]))).cost for p in arc)
    assert found == approx(np.sqrt(best), rel=1e-3)


def test_the_polish_gradient_matches_finite_differences():
    hertz, values = delayed()
    target = make_target(Samples(2 * np.pi * hertz, np.stack([values, values**2], axis=1)[:, :, None]))
    poles = PoleSet(np.array([-1.0]), np.array([-0.4 + 2j, -0.6 + 5j]))
    J, r = _linearize(LinearFit(target, poles))
    costs = [
        [LinearFit(target, poles.at(poles.coordinates + h * e)).cost for h in (1e-6, -1e-6)]
        for e in np.eye(5)
    ]
    assert -2 * J.T @ r == approx([(ahead - behind) / 2e-6 for ahead, behind in costs], rel=1e-5)


def test_units_make_a_region_physical():
    hertz, values = delayed()
    model = fit_however_poor((hertz * 1e9, values), "dvf", order=8, alpha="100MHz", holdout=0).model
    assert -2 * np.pi * 2e8 < model.poles.real.max() < -2 * np.pi * 1e8


@pytest.mark.parametrize(
    ("method", "options"), [("dvf", {"n1": 0, "n2": 1, "sigma": 1e-3}), ("stabaaa", {"sigma": 1e-6})]
)
def test_full_deflated_and_closed_form_agree_on_a_small_problem(method, options):
    hertz, values = from_poles(np.array([0.05 + 2j, -1.0]))
    data = hertz, values + 0.05 * delayed()[1]
    closed_options = {name: value for name, value in options.items() if name != "sigma"}
    closed = fit_however_poor(data, method, order=3, holdout=0, **closed_options)
    assert closed.row["route"] == "closed-form"
    for formulation in ("deflated", "full"):
        result = fit_however_poor(
            data, method, order=3, holdout=0, formulation=formulation, solver="clarabel", **options
        )
        assert result.row["route"] == formulation and result.row["first_solve_in_region"]
        assert pole_distance(result.model.poles, closed.model.poles) < 0.02


points = st.tuples(st.floats(-3, 3), st.floats(0.01, 8))


@pytest.mark.slow
@settings(max_examples=25)
@given(
    pairs=st.lists(points, min_size=1, max_size=4),
    copies=st.integers(1, 2),
    solver=st.sampled_from(["scs", "clarabel"]),
)
def test_any_poles_end_inside_and_those_inside_stay(pairs, copies, solver):
    upper = np.array([complex(*pair) for pair in pairs] * copies + [5j, -3 + 4j])
    poles = PoleSet(np.array([0.0, -5.0]), upper)
    placed = enforce(
        poles, named_region(radius=5), Enforcement("auto", solver, None, 0.3), lambda: None
    ).poles.all
    assert len(placed) == len(poles) and (np.abs(placed) < 5).all() and (placed.real < 0).all()
    assert set(upper[(np.abs(upper) < 4.99) & (upper.real < -0.01)]) <= set(placed)


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
def test_the_deflated_problem_mirrors_however_slight_the_instability(solver):
    poles = PoleSet(np.array([40.0]), np.array([1e-5 + 3j, 0.02 + 1j]))
    placed = enforce(poles, Region(), Enforcement("deflated", solver, None, 10), lambda: None)
    assert placed.route == "deflated"
    assert np.sort(placed.poles.distinct.real) == approx([-40, -0.02, -1e-5], rel=1e-2)


def test_a_solver_that_claims_success_is_not_believed(monkeypatch):
    monkeypatch.setattr(sdp, "deflated_feedback", lambda A, *rest: np.zeros(len(A)))
    row = fit_however_poor(delayed(), "dvf", order=8, radius=4, holdout=0).row
    assert row["in_region"] and row["first_solve_in_region"] is False
    assert row["route"] == "deflated > deflated-safe > reflection"


def test_a_full_problem_that_runs_out_of_time_is_repaired():
    options = {"formulation": "full", "solver": "clarabel", "time_limit": 1e-6, "n2": 1, "holdout": 0}
    row = fit_however_poor(delayed(), "dvf", order=10, alpha=0.6, **options).row
    assert row["in_region"] and row["route"] == "full > closed-form" and row["first_solve_in_region"] is False


@pytest.mark.parametrize(
    "region",
    [
        named_region(alpha=2, radius=2),
        named_region(alpha=1, min_real=-0.5),
        named_region(custom=ellipse_block(3, 1, 9)),
        named_region(custom=custom_block([[1]], [[0]])),
    ],
)
def test_empty_regions_are_recognised(region):
    assert interior_point(region) is None


def test_a_thin_region_is_not_taken_for_empty():
    assert -2.000001 < interior_point(named_region(alpha=2, radius=2.000001)) < -2


def test_an_empty_region_is_refused_before_the_run():
    with pytest.raises(sweep.InputError, match=r"alpha=3.0, radius=2.0 is empty"):
        sweep.fit(delayed(), "dvf", order=4, alpha=3, radius=2)


@pytest.mark.parametrize("order", [8, 11, 16])
def test_the_closed_form_is_the_optimum_of_the_full_problem(order):
    """In coordinates that an open solver can work in, with rates so low that Q ⪰ σ I is slack."""
    nodes = PoleSet(np.full(order % 2, -0.1), -0.1 + 1j * (1 + np.arange(order // 2)))
    free = nodes.moved_to(nodes.distinct + np.resize([0.2, -0.03, 0.13], len(nodes.distinct)) + 0.05j)
    A, b = nodes.modal_pair()
    wanted = place_poles(A, b[:, None], free.all).gain_matrix[0]
    C = sdp.full_feedback(Feedback(A, b, wanted), Region(0.02).blocks, Solver("clarabel", 1, 60))
    closed = enforce(free, Region(0.02), Enforcement("auto", "scs", None, 1), lambda: None)
    assert closed.route == "closed-form" and (free.all.real > 0).sum() >= 6
    assert pole_distance(np.linalg.eigvals(A - np.outer(b, C)), closed.poles.all) < 1e-3
