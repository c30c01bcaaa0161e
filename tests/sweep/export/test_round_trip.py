"""What is written to a Touchstone file reads back as what was read."""

import numpy as np
import pytest
import skrf

import sweep
from sweep._export.models import export_model
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.fitting import fit_however_poor
from tests.sweep.export.networks import data_of, pole_residue


def test_frequencies_are_written_as_they_were_read(tmp_path):
    hertz = [5e7 * k for k in range(41)] + [2.1e9 + 1e6 / 3, 3123456789.125]
    (tmp_path / "a.s1p").write_text(
        "# Hz S RI R 50\n" + "".join(f"{f!r} {1 / (2 + f / 1e9)} 0\n" for f in hertz)
    )
    fit_however_poor(tmp_path / "a.s1p", "vf", order=2).export(tmp_path / "b.s1p")
    assert np.loadtxt(tmp_path / "b.s1p", comments=["!", "#"])[:, 0].tolist() == hertz


def test_mixed_mode_data_keeps_its_modes_and_references(tmp_path):
    model, modes = pole_residue(3, 0.1), ("D1,3", "S2", "C1,3")
    data = data_of(model, z0=(100.0, 75.0, 25.0), mixed_mode=modes)
    export_model(model, data, tmp_path / "m.s3p")
    again = read_data(tmp_path / "m.s3p", ReadOptions())
    assert (again.mixed_mode, again.z0) == (modes, data.z0) and (again.values == data.values).all()
    peer = skrf.io.Touchstone(tmp_path / "m.s3p")
    assert sorted(zip(peer.port_modes, peer.z0[0].real, strict=True)) == [("C", 25), ("D", 100), ("S", 75)]
    with pytest.raises(sweep.InputError, match="four times"):
        export_model(model, data_of(model, mixed_mode=modes), tmp_path / "m.s3p")
