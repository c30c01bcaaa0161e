"""What a fit says that it does not know: the confidence band, and the response at 0 Hz."""

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.networks import largest_excess, passive_samples
from tests.plants import NOISES, capacitor_in_series, held_share, random_plant, with_noise
from tests.sweep.commands import invoke

pytestmark = pytest.mark.filterwarnings("ignore:.*(poor|limited):UserWarning")


@pytest.mark.slow
@pytest.mark.parametrize("kind", NOISES)
def test_the_band_holds_the_truth_at_about_95_percent_of_the_points(kind):
    assert 0.9 <= np.mean([held_share(seed, kind) for seed in range(10)]) <= 0.99


def test_the_band_of_one_pole_is_that_of_the_cramer_rao_bound():
    hertz = np.linspace(0.01, 1, 2000)
    s = 2j * np.pi * hertz
    noise = 0.01 * (np.random.default_rng(0).standard_normal((2000, 2)) @ [1, 1j]) / np.sqrt(2)
    radius = sweep.fit((hertz, 2 / (s + 2) + noise), "vf", order=1, polish=True).uncertainty(hertz).ravel()
    J = np.array([np.ones_like(s), 1 / (s + 2), 1 / (s + 2) ** 2])
    covariance = np.linalg.inv((J @ J.conj().T).real) * 0.01**2 / 2
    ratios = radius / np.sqrt(np.einsum("ik,ij,jk->k", J.conj(), covariance, J).real)
    assert ratios.min() > 1.65 and ratios.max() < 2.1  # 1.73 for a circle, and 1.96 for a line


def test_the_band_widens_in_a_gap_and_beyond_the_samples_and_is_the_column_at_zero():
    plant = random_plant(2)
    values, _ = with_noise(1e3 * plant.clean, "relative", 2)
    kept = (plant.hertz < 20) | (plant.hertz > 60)
    whole, gapped = (sweep.fit((plant.hertz[each], values[each])) for each in (slice(None), kept))
    assert gapped.uncertainty(35) > 2 * whole.uncertainty(35)
    assert whole.uncertainty(3000) > 10 * whole.uncertainty(900)
    assert whole.uncertainty(0).item() == approx(whole.row["dc_uncertainty"] * abs(values).max())
    with pytest.raises(sweep.InputError, match="real numbers"):
        whole.uncertainty([1j])


def test_a_stored_trial_has_the_band_of_the_same_single_fit(no_workers, tmp_path):
    plant = random_plant(0, samples=100)
    options = {"method": "vf", "order": plant.order, "noise": 0.01}
    store = sweep.run((plant.hertz, plant.clean), out=tmp_path / "s.zarr", **options)
    expected = sweep.fit((plant.hertz, plant.clean), **options).uncertainty([0, 10, 2000])
    assert store.uncertainty(store.best(), [0, 10, 2000]) == approx(expected, rel=1e-6)


def test_an_interpolant_and_a_reduction_have_no_band_and_the_reduction_no_standard_errors():
    plant = random_plant(0, samples=100)
    system = sweep.fit((plant.hertz, plant.clean)).model.state_space()
    reduced = sweep.fit(system, "bt", order=4)
    for result in (sweep.fit((plant.hertz, plant.clean), "aaa", order=5), reduced):
        with pytest.warns(UserWarning, match="no confidence band"):
            assert np.isnan(result.uncertainty(10)).all()
        assert result.row["dc_uncertainty"] is None
    assert reduced.modes().frequency_std.isna().all()


@pytest.mark.parametrize("start", ["20MHz", "200MHz", "400MHz"])
def test_a_line_passes_direct_current_wherever_its_samples_start(public_data, start):
    result = sweep.fit(public_data / "lines/lossy_line.s2p", delay="auto", band=f"{start}:")
    error = abs(result.model(0)[0, 1, 0] - 0.975)
    assert error <= min(0.05, result.row["dc_uncertainty"])


def test_a_pole_below_the_band_stays_if_the_data_demand_it():
    hertz = np.linspace(10, 1000, 100)
    through = 1 / (1 + 1j * hertz)
    result = sweep.fit((hertz, np.array([[1 - through, through], [through, 1 - through]]).T), parameter="s")
    assert result.row["verdict"] == "good" and result.model(0)[0, 1, 0] == approx(1, abs=1e-3)


@pytest.mark.parametrize("digits", [4, 6, 12])
def test_a_capacitor_blocks_whatever_its_digits(public_data, digits):
    data = read_data(public_data / "components/capacitor_220uF.s2p", ReadOptions())
    rounded = np.vectorize(lambda value: float(f"{value:.{digits}g}"))
    values = rounded(data.response.real) + 1j * rounded(data.response.imag)
    model = sweep.fit((data.omega / (2 * np.pi), values), parameter="s").model
    assert abs(model(0)[0, 1, 0]) < 1e-3


def test_a_capacitor_in_shunt_passes_direct_current():
    hertz, series = capacitor_in_series(4)
    z = 2 * series[:, 0, 0] / series[:, 1, 0]
    through = 2 * z / (2 * z + 1)
    model = sweep.fit(
        (hertz, np.array([[through - 1, through], [through, through - 1]]).T), parameter="s"
    ).model
    assert model(0)[0] == approx(np.array([[0, 1], [1, 0]]), abs=1e-3)


@pytest.fixture
def network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hertz = np.linspace(0.2, 1, 60)
    np.savez("part.npz", frequency_hz=hertz, H=passive_samples(0, 2, "s", hertz, pairs=2)[1])
    return "part.npz --parameter s --z0 50"


def test_the_command_and_the_netlist_say_what_is_extrapolated(network):
    said = invoke(f"fit {network} --out model.cir").stdout
    with open("model.cir") as file:
        header = file.read().replace("\n* ", " ")
    for text in (said, header):
        assert "At 0 Hz the model is extrapolated" in text and "S21 = " in text and "dc_uncertainty" in text


@pytest.mark.parametrize(
    ("given", "value"), [("open", [[1, 0], [0, 1]]), ("0.1,0.8;0.8,0.1", [[0.1, 0.8], [0.8, 0.1]])]
)
def test_a_given_value_at_zero_is_kept_by_a_passive_model(network, given, value):
    result = sweep.fit("part.npz", parameter="s", dc_value=given)
    assert result.model(0)[0] == approx(np.array(value), abs=1e-6)
    assert result.row["passive"] and largest_excess(result.model, "s") < 1e-8 and result.row["err_max"] < 5e-3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--parameter s --dc-value '1,1;1,1'", "no passive model"),
        ("--parameter s --dc-value 1,0", "2×2"),
        ("--parameter z --dc-value open", "infinite"),
        ("--dc-value short", "whole network"),
        ("--parameter s --dc-value open --method aaa", "--dc-value implies"),
    ],
)
def test_a_value_at_zero_that_cannot_be_kept_is_refused(network, flags, cause):
    result = invoke(f"fit part.npz {flags}")
    assert result.exit_code == 2 and cause in result.stderr
