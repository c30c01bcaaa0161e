"""A row says only what happened."""

import sys

import cvxpy
import numpy as np
import pytest
from pytest import approx

import sweep
from sweep._math.measures.measure import Measured
from sweep._math.measures.registry import MEASURES
from tests.fitting import fit_however_poor
from tests.support import delayed, from_poles, pole_distance, random_system, relative_h2_error, sampled

STABLE, UNSTABLE = (from_poles(np.array([sign * 0.2 + 3j, -1.0])) for sign in (-1, 1))


@pytest.mark.parametrize("method", ["bt", "tangential", "aaa", "stabaaa", "aaa-flip", "taaa", "auto"])
def test_a_missed_tolerance_is_told_with_the_error_of_the_model(method):
    row = fit_however_poor(random_system(0)[0], method, order=2, tol=1e-9, samples=60).row
    assert f"tolerance 1e-09 not met: the largest error is {row['err_max']:.3g}" in row["message"]


@pytest.mark.parametrize("method", ["vf", "vf-truncate", "aaa-flip"])
def test_the_route_is_flip_only_if_a_pole_was_flipped(method):
    routes = [fit_however_poor(data, method, order=3).row["route"] for data in (STABLE, UNSTABLE)]
    assert routes == ["unconstrained", "flip"]


@pytest.mark.parametrize("method", ["dvf", "stabaaa"])
def test_there_is_no_first_solve_if_no_pole_offends(method):
    solves = [
        fit_however_poor(data, method, order=3).row["first_solve_in_region"] for data in (STABLE, UNSTABLE)
    ]
    assert solves == [None, True]


def test_the_held_out_error_of_a_polished_system_is_that_of_the_same_procedure():
    system, _ = random_system(0, pairs=6, feedthrough=False)
    plain, polished = (
        fit_however_poor(system, "vf", order=6, omega="0.1:2", polish=p).row for p in (False, True)
    )
    assert polished["err_rms"] > 10 * plain["err_rms"]  # H2 polish attends to all frequencies
    assert polished["err_holdout"] == approx(polished["err_rms"], rel=0.1)


def test_a_solver_that_cannot_be_loaded_is_an_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "scs", None)
    with pytest.raises(sweep.InputError, match=r"scs cannot be loaded.*pip install"):
        sweep.fit(delayed(), "dvf", order=8, radius=4)


def test_a_bug_under_a_solve_is_not_repaired_away(monkeypatch):
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda *arguments, **options: int("a bug"))
    with pytest.raises(sweep.FitError, match=r"ValueError.*a bug"):
        sweep.fit(delayed(), "dvf", order=8, radius=4)


def test_polish_takes_a_plug_ins_model_to_the_true_poles():
    system, poles = random_system(1)

    def rough(omega, values):
        return sweep.PoleResidueModel(1.05 * poles, np.ones(7), 0)

    assert pole_distance(fit_however_poor(sampled(system), rough, polish=True).model.poles, poles) < 1e-6


def test_polish_of_a_plug_ins_reduced_system_is_in_h2():
    system, _ = random_system(2, outputs=2, inputs=2)

    def rough(omega, values, *, system):
        return [[-0.3, 3], [-3, -0.3]], np.eye(2), np.eye(2), system[3]

    plain, polished = (fit_however_poor(system, rough, omega="0.1:9", polish=p).model for p in (False, True))
    assert len(polished.A) == 2 and relative_h2_error(system, polished) < 0.9 * relative_h2_error(
        system, plain
    )


def test_a_plug_in_with_a_polish_of_its_own_keeps_it():
    def own(omega, values, *, polish: bool = False):
        return sweep.PoleResidueModel([-1 - polish], [1], 0)

    assert fit_however_poor(delayed(), own, polish=True).model.poles == approx([-2])


def test_the_readers_assumptions_are_python_warnings(tmp_path):
    hertz, values = delayed()
    np.savetxt(tmp_path / "a.csv", np.c_[hertz, values.real, values.imag], header="f re im", comments="")
    with pytest.warns(UserWarning, match="Hz"):
        fit_however_poor(tmp_path / "a.csv", "vf", order=2)


def test_the_type_of_the_measured_columns_lists_each_quantity():
    declared = {quantity.name: quantity.type for measure in MEASURES for quantity in measure.quantities}
    assert Measured.__annotations__ == declared
