"""A file is written only if what it holds has the model's response."""

import shutil

import numpy as np
import pytest

import sweep
from sweep._export import spice
from sweep._export.formats import ExportOptions
from sweep._export.models import export_model
from sweep._math.models.model import PoleResidueModel, StateSpaceModel
from sweep._math.numerics.crowding import cancellation, held_apart
from tests.sweep.export.networks import LEVELS, data_of, dense, pole_residue
from tests.sweep.export.test_spice import measure


def crowded(gap):
    """1/(1 + s/a)⁴ as four fractions, which cancel by about 1/gap³."""
    poles = -1e9 * (1 + gap * np.arange(4))
    residues = [np.prod(-poles) / np.prod(np.delete(pole - poles, k)) for k, pole in enumerate(poles)]
    return PoleResidueModel(poles, 0.02 * np.array(residues), 1e-3)


@pytest.mark.parametrize("name", ["model.cir", "model.npz", "model.json"])
def test_terms_that_cancel_beyond_the_digits_are_refused_and_the_old_file_stays(tmp_path, name):
    path = tmp_path / name
    export_model(crowded(1e-2), data_of(crowded(1e-2), "y"), path)
    before = path.read_bytes()
    with pytest.raises(sweep.InputError, match=r"would not be the model.*larger than their sum"):
        export_model(crowded(3e-5), data_of(crowded(1e-2), "y"), path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("parameter", "syz")
@pytest.mark.parametrize("form", [pole_residue, dense])
def test_a_netlist_with_too_few_digits_is_refused(tmp_path, monkeypatch, parameter, form):
    def rounded(export):
        for line in whole(export):
            *words, last = line.split()
            yield " ".join([*words, f"{float(last):.3g}"]) if line[0] == "G" else line

    whole = spice.state_space_lines
    monkeypatch.setattr(spice, "state_space_lines", rounded)
    model = form(3, LEVELS[parameter])
    with pytest.raises(sweep.InputError, match="would not be the model"):
        export_model(model, data_of(model, parameter), tmp_path / "model.cir")


@pytest.mark.parametrize(
    "model",
    [PoleResidueModel([-1, -5], [1, 2], 0), StateSpaceModel([[-1, 1], [0, -1]], [[0], [1]], [[1, 0]], [[0]])],
)
def test_a_sample_time_at_which_the_poles_round_to_one_is_refused(tmp_path, model):
    data = data_of(model, "", omega=np.geomspace(0.1, 100, 30))
    export_model(model, data, tmp_path / "model.npz", options=ExportOptions(sample_time=1e-6))
    with pytest.raises(sweep.InputError, match="longer `sample_time`"):
        export_model(model, data, tmp_path / "model.npz", options=ExportOptions(sample_time=1e-16))


@pytest.mark.parametrize("seed", range(5))
def test_poles_that_are_held_apart_have_a_well_conditioned_gram_matrix(seed):
    rng = np.random.default_rng(seed)
    rates = held_apart(np.exp(0.1 * rng.normal(size=rng.integers(6, 20))), np.array([1e-3, 1e3]))
    gram = 2 * np.sqrt(np.outer(rates, rates)) / np.add.outer(rates, rates)
    assert np.sqrt(np.linalg.inv(gram).diagonal().max()) == pytest.approx(cancellation(rates), rel=0.01)
    assert 9e4 < cancellation(rates) <= 1e5


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize("options", [{"order": 12}, {"method": "vf", "order": 12, "polish": True}])
def test_the_netlist_of_real_poles_on_a_resonance_is_the_model(tmp_path, options):
    hertz = np.geomspace(1e5, 1e8, 80)
    s = 2j * np.pi * hertz
    admittance = 1 / (6 + s * 1e-7 + 1e9 / s) + 0.007
    result = sweep.fit((hertz, admittance), parameter="y", real_poles=True, **options)
    assert result.row["err_rms"] < 0.02
    result.export(tmp_path / "model.cir")
    s, measured = measure(tmp_path, "y", (50.0,))
    np.testing.assert_allclose(measured, result.model(s), rtol=1e-5)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize("parameter", "syz")
def test_a_netlist_that_passes_the_check_is_the_model_in_ngspice(tmp_path, parameter):
    model = crowded(2e-3).rescaled(1, 50 * LEVELS[parameter])
    export_model(model, data_of(model, parameter), tmp_path / "model.cir")
    s, measured = measure(tmp_path, parameter, (50.0,))
    np.testing.assert_allclose(measured, model(s), atol=1e-6 * LEVELS[parameter])


def test_a_double_integrator_is_written_at_a_controller_s_sample_time(tmp_path):
    hertz = np.geomspace(0.01, 100, 100)
    sweep.fit((hertz, 1 / (2j * np.pi * hertz) ** 2)).export(tmp_path / "mass.npz", sample_time="1ms")
    held = np.load(tmp_path / "mass.npz")
    z = np.exp(2j * np.pi * 1e-3)
    response = held["C"] @ np.linalg.solve(z * np.eye(len(held["A"])) - held["A"], held["B"]) + held["D"]
    assert response.item() == pytest.approx(1e-6 * (z + 1) / (2 * (z - 1) ** 2), rel=0.01)
