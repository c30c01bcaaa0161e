"""One model over a family's labels. The truth is the circuit's own response between the members."""

import json
import shutil

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import interpn
from scipy.io import loadmat
from typer.testing import CliRunner

import sweep
from sweep._cli import make_app
from sweep._math.parametric.interpolation import Interpolant
from tests.families import HERTZ, low_pass, members
from tests.sweep.export.test_spice import measure

pytestmark = pytest.mark.slow

S = 2j * np.pi * HERTZ
SCALES = np.linspace(0.6, 1.6, 17)
FEW_HERTZ = np.geomspace(1e6, 1e10, 40)
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def rms(errors):
    return np.sqrt(np.mean(np.abs(errors) ** 2))


def coil(temp=25, size=1.0, hertz=FEW_HERTZ):
    """The impedance of an inductance in series with R beside C."""
    s = 2j * np.pi * hertz
    return (1e-10 * s + 1 / (1 / (50 + 0.1 * temp) + s * size * 1e-11))[:, None, None]


def fit_coils(points, **options):
    over = list(points[0])
    return sweep.fit(members(coil, points, FEW_HERTZ), over=over, parameter="z", proportional=True, **options)


@pytest.fixture(scope="module")
def filters():
    return sweep.fit(members(low_pass, [{"c": c} for c in SCALES[::2]]), over="c", parameter="s", z0=50)


@pytest.fixture(scope="module")
def coils():
    return fit_coils([{"temp": t, "size": c} for t in (-40, 25, 85) for c in (1, 1.1, 1.2, 1.3)])


def test_the_filter_has_under_half_the_error_of_linear_interpolation(filters):
    truth = np.array([low_pass(c) for c in SCALES])
    linear = rms((truth[:-2:2] + truth[2::2]) / 2 - truth[1::2])
    assert rms([filters.model.at(c=c)(S) for c in SCALES[1::2]] - truth[1::2]) < linear / 4
    between = np.random.default_rng(0).uniform(0.6, 1.6, 30)
    assert rms([filters.model.at(c=c)(S) - low_pass(c) for c in between]) < linear / 4


def test_the_filter_is_passive_at_100_values(filters):
    s = 2j * np.pi * np.concatenate([np.linspace(0, 4e9, 400), np.geomspace(4e9, 1e13, 100)])
    for c in np.linspace(0.6, 1.6, 100):
        model = filters.model.at(c=c)
        assert np.linalg.norm(model(s), 2, axis=(1, 2)).max() <= 1 and (model.poles.real < 0).all()
    assert filters.row["passive"] and sweep.algorithms.check_passivity(filters.model.at(c=1.234)).passive


def test_members_that_are_far_apart_are_named(filters):
    assert (filters.row["verdict"], filters.row["cause"]) == ("limited", "spacing")
    withheld = [member["c"] for member in filters.members if member["err_holdout"] is not None]
    assert withheld == approx(SCALES[2::4])
    with pytest.warns(UserWarning, match="too far apart.*c=1.1"):
        result = sweep.fit(members(low_pass, [{"c": c} for c in SCALES[::8]]), over="c", tol=1e-2)
    assert result.row["verdict"] == "poor"


def test_only_a_test_on_withheld_members_makes_a_model_good():
    points = [{"temp": t} for t in (-40, 0, 25, 85, 125)]
    assert fit_coils(points).row["verdict"] == "good"
    for row in (fit_coils(points[:2]).row, fit_coils(points, holdout=0).row):
        assert (row["verdict"], row["cause"], row["err_holdout"]) == ("limited", "spacing", None)


def test_another_method_gives_the_poles():
    result = fit_coils([{"temp": t} for t in (0, 10, 20)], method="vf", order=3, weight="inverse")
    assert len(result.model.poles) == 3
    assert result.model.at(temp=5)(2j * np.pi * FEW_HERTZ) == approx(coil(5), rel=1e-3)


def test_a_label_with_two_values_is_not_confirmed_by_the_other():
    row = fit_coils([{"temp": t, "size": c} for t in (0, 10, 20) for c in (1, 1.01)]).row
    assert (row["verdict"], row["cause"]) == ("limited", "spacing") and row["err_holdout"] < 1e-3


def test_the_transistor_between_its_biases(public_data):
    paths = sorted((public_data / "families/transistor").glob("*.s2p"), key=lambda path: float(path.stem[4:]))
    model = sweep.fit(paths[::2], label="vbe={vbe}.s2p", over="vbe", holdout=0).model
    networks = {float(path.stem[4:]): skrf.Network(str(path)) for path in paths[1::2]}
    assert rms([model.at(vbe=vbe)(2j * np.pi * each.f) - each.s for vbe, each in networks.items()]) < 2e-3


def test_two_labels_on_a_grid_and_scattered(coils):
    scattered = np.random.default_rng(0).uniform([-40, 1], [85, 1.3], (16, 2))
    for result in (coils, fit_coils([{"temp": t, "size": c} for t, c in scattered])):
        response = result.model.at(temp=40, size=1.17)(2j * np.pi * FEW_HERTZ)
        assert response == approx(coil(40, 1.17), abs=0.1) and result.row["passive"]


def test_members_with_different_frequencies():
    grids = {temp: np.geomspace(1e6, 1e10 + 1e7 * temp, 40 + temp) for temp in (0, 10, 20)}
    data = [members(lambda temp: coil(temp, hertz=grids[temp]), [{"temp": t}], grids[t])[0] for t in grids]
    with pytest.warns(UserWarning, match="bands differ|sampled again"):
        result = sweep.fit(
            [each | {"name": str(k)} for k, each in enumerate(data)], over="temp", proportional=True
        )
    assert result.model.at(temp=5)(2j * np.pi * FEW_HERTZ) == approx(coil(5), abs=0.1)


def test_an_active_family_stays_active_and_says_so(tmp_path):
    data = members(lambda gain: gain * coil() / 50, [{"gain": g} for g in (0.5, 1, 2)], FEW_HERTZ)
    result = sweep.fit(data, over="gain", parameter="s", z0=50)
    assert result.row["passive"] is False and "2 of the 3 members are active" in result.row["message"]
    assert "not passive" in result.export(tmp_path / "model.cir")[-1]


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), count=st.integers(2, 9))
def test_the_interpolant_meets_its_members_and_keeps_a_constant(seed, count):
    rng = np.random.default_rng(seed)
    points = rng.permutation(np.cumsum(rng.uniform(0.5, 2, count)))[:, None]
    interpolant = Interpolant(points, rng.normal(size=(count, 3)) + 0j)
    assert interpolant.weights(points) == approx(np.eye(count), abs=1e-9)
    [axis] = interpolant.fine_grid(1e-2)
    assert np.isin(points, axis).all() and interpolant.weights(axis[:, None]).sum(axis=1) == approx(1)


@pytest.mark.parametrize(
    "values, message",
    [
        ({"c": 1.7}, "outside the model's range, 0.6 to 1.6"),
        ({"c": np.nan}, "outside"),
        ({"c": "1"}, "one real number"),
        ({"temp": 1}, r"at\(c=0.6\)"),
    ],
)
def test_values_that_are_refused(filters, values, message):
    with pytest.raises(sweep.InputError, match=message):
        filters.model.at(**values)


@pytest.mark.parametrize(
    "labels, over, message",
    [
        ([{"temp": 1}, {"temp": 2}], "tmep", "Did you mean 'temp'"),
        ([{"temp": "hot"}, {"temp": 2}], "temp", "needs numbers"),
        ([{"temp": 1}, {"temp": 1}], "temp", "at least two values"),
        ([{"temp": 1}, {"temp": 2}, {"temp": 2}], "temp", "have the same temp"),
        ([{"temp": 1}, {"vdd": 2}], "temp", "has no value of temp"),
        ([{"a": k, "b": 2 * k} for k in range(3)], "a,b", "change together"),
        ([{"temp": 1}, {"temp": 2}], "a,b,c", "one label, or two"),
    ],
)
def test_families_that_are_refused(labels, over, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.fit(members(lambda **_: coil(), labels, FEW_HERTZ), over=over)


def test_more_members_than_a_file_may_have_ports(monkeypatch):
    monkeypatch.setattr("sweep._readers.checks.MAX_PORTS", 2)
    points = [{"temp": temp} for temp in (0, 40, 80)]
    np.testing.assert_allclose(
        fit_coils(points).model.at(temp=40)(2j * np.pi * FEW_HERTZ), coil(40), atol=0.1
    )
    monkeypatch.setattr("sweep._api.parametric_fit.MAX_VALUES", 10)
    with pytest.raises(sweep.InputError, match=f"The 3 members have {3 * len(FEW_HERTZ)} values in all"):
        fit_coils(points)


def simulated(result, folder, parameters, parameter, z0):
    """The subcircuit inside one that sets its parameters."""
    result.export(folder / "family.cir")
    pins = " ".join(f"p{k}" for k in range(len(z0)))
    (folder / "model.cir").write_text(
        f".include family.cir\n.subckt model {pins}\nX1 {pins} family {parameters}\n.ends\n"
    )
    assert max(map(len, (folder / "family.cir").read_text().splitlines())) <= 132
    return measure(folder, parameter, z0)


@needs_ngspice
@pytest.mark.parametrize("given, used", [("c=1.037", 1.037), ("c=9", 1.6), ("c=-1", 0.6), ("", 1.1)])
def test_ngspice_agrees_and_clamps(filters, tmp_path, given, used):
    s, response = simulated(filters, tmp_path, given, "s", (50.0, 50.0))
    np.testing.assert_allclose(response, filters.model.at(c=used)(s), rtol=1e-6, atol=1e-8)
    assert "clamped" in (tmp_path / "family.cir").read_text()


@needs_ngspice
def test_ngspice_with_two_parameters(coils, tmp_path):
    s, response = simulated(coils, tmp_path, "temp=-12.5 size=1.27", "z", (50.0,))
    np.testing.assert_allclose(response, coils.model.at(temp=-12.5, size=1.27)(s), rtol=1e-6)


@needs_ngspice
@pytest.mark.parametrize(
    "label, name", [("m", "m_value"), ("time", "time_value"), ("µ", "label_1"), ("l", "l")]
)
def test_a_label_that_spice_cannot_take_is_renamed(tmp_path, label, name):
    data = members(lambda **point: coil(point[label]), [{label: 0}, {label: 100}], FEW_HERTZ)
    result = sweep.fit(data, over=label, parameter="z", proportional=True)
    assert (name in " ".join(result.export(tmp_path / "a.cir"))) == (name != label)
    s, response = simulated(result, tmp_path, f"{name}=30", "z", (50.0,))
    np.testing.assert_allclose(response, result.model.at(**{label: 30})(s), rtol=1e-6)


def test_the_matrices_are_evaluated_as_the_manual_says(coils, tmp_path):
    for name in ("family.npz", "family.mat", "family.json"):
        coils.export(tmp_path / name)
    m = np.load(tmp_path / "family.npz")
    assert str(m["labels"]) == "temp size"
    C, D, P = (
        interpn((m["grid_1"], m["grid_2"]), m[name], [50, 1.05])[0] for name in ("C", "D", "proportional")
    )
    s = 2j * np.pi * 1e9
    H = C @ np.linalg.solve(s * np.eye(len(m["A"])) - m["A"], m["B"]) + D + s * P
    assert approx(coils.model.at(temp=50, size=1.05)(s)[0]) == H
    assert np.array_equal(loadmat(tmp_path / "family.mat")["C"], m["C"])
    assert np.array_equal(json.loads((tmp_path / "family.json").read_text())["C"], m["C"])


def test_the_command(tmp_path):
    for temp in (-40, 25, 85):
        np.savez(tmp_path / f"coil_{temp}C.npz", frequency_hz=FEW_HERTZ, Z=coil(temp))

    def fit(*more):
        flags = ["--label", "coil_{temp}C", "--over", "temp", "--parameter", "z", "--proportional"]
        return CliRunner().invoke(make_app(), ["fit", str(tmp_path / "*.npz"), *flags, *map(str, more)])

    out = tmp_path / "coil.cir"
    assert fit("--out", out, "--require", "n_poles<1").exit_code == 1 and not out.exists()
    done = fit("--out", out, "--reference-pins")
    assert "for temp from -40 to 85, passive at every value" in done.stdout
    assert ".subckt coil p1 r1 params: temp=22.5\n" in out.read_text()
    assert len(json.loads(fit("--json").stdout)["member_errors"]) == 3
