"""The modes of one fit, as `sweep fit` lists and writes them."""

import numpy as np
import pandas as pd
import pytest

import sweep
from benchmarks.modes import HERTZ, structure
from sweep._export.modes import with_error
from tests.fitting import fit_however_poor
from tests.sweep.commands import invoke

# By sdypy-EMA 0.31, with LSCF of order 60.
BEAM_HZ = np.array([51.517, 142.176, 278.663, 460.395, 687.166, 958.533])
BEAM_DAMPING = np.array([5.7e-4, 3.7e-4, 1.9e-4, 1.9e-4, 1.7e-4, 1.5e-4])


def test_the_six_modes_of_a_measured_beam(public_data, tmp_path):
    done = invoke(f"fit {public_data}/measured/beam.uff --band 10: --out {tmp_path}/modes.csv")
    modes = pd.read_csv(tmp_path / "modes.csv").query("significant")
    for hertz, damping in zip(BEAM_HZ, BEAM_DAMPING, strict=True):
        [mode] = modes[abs(modes.frequency_hz / hertz - 1) < 0.01].itertuples()
        assert mode.frequency_hz == pytest.approx(hertz, rel=5e-4)
        assert mode.damping_ratio == pytest.approx(damping, rel=0.2)
    assert len(modes) <= 9 and f"{len(modes)} significant modes" in done.stdout


def test_the_file_is_the_table_and_allows_for_added_noise(tmp_path):
    result = sweep.fit((HERTZ, structure()), "vf", order=8, noise=0.01)
    result.export(tmp_path / "modes.csv")
    table = result.modes()
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "modes.csv").fillna({"note": ""}), table, check_dtype=False
    )
    assert table.significant.sum() == 3 and table.frequency_std.min() > 1e-3


@pytest.mark.parametrize("seed", range(10))
def test_a_stable_model_has_no_negative_damping(seed):
    """The peak is slightly unstable, and surplus poles share it, so a free refit would cross the axis."""
    hertz = np.arange(0.5, 100)
    s = 1j * hertz
    noise = 1e-5 * np.random.default_rng(seed).normal(size=(100, 2)) @ [1, 1j]
    result = fit_however_poor((hertz, 1 / (s**2 - 0.02 * s + 30.2**2) + noise), "vf", order=10)
    assert result.row["stable"] and (result.modes().damping_ratio >= 0).all()


def test_the_list_is_left_out_of_json(tmp_path):
    np.savez(tmp_path / "rc.npz", A=[[-10.0]], B=[[1.0]], C=[[1.0]], w=np.linspace(1, 100, 50))
    command = f"fit {tmp_path}/rc.npz --method vf --order 1"
    assert "1.59155 real pole" in " ".join(invoke(command).stdout.split())
    assert "significant" not in invoke(f"{command} --json").stdout


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (51.51834, 0.00561, "51.5183 +/- 0.0056"),
        (2834.0, 152.0, "2830 +/- 150"),
        (2.45012e9, 3.1e5, "(2.45012 +/- 0.00031)e9"),
        (60.0, 0.0, "60"),
        (60.123456, np.nan, "60.1235"),
    ],
)
def test_a_value_ends_where_its_error_does(value, error, text):
    assert with_error(value, error) == text
