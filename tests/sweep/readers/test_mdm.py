from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep import InputError
from tests.sweep.readers.support import HERTZ, H, assert_samples, read

BIAS = Path(__file__).with_name("inputs") / "bias.mdm"
HEADER = """BEGIN_HEADER
 ICCAP_INPUTS
  vg V G GROUND SMU1 0 LIST 1 2 0.5 1
  f F LIST 2 5
 ICCAP_OUTPUTS
  raw S G D GROUND NWA M
  id I D GROUND SMU2 M
  y_deemb Y G D GROUND n/a B
 ICCAP_VALUES
  TWOPORT_Z0 "75"
END_HEADER
"""


def test_the_biases_are_the_labels_of_a_family():
    data = read(BIAS, var="3")
    assert data.values[0, 1, 0] == -1.705733 + 0.007169105j and data.omega[0] == 2e8 * np.pi
    with pytest.warns(UserWarning, match="assumed 50"):
        table = sweep.fit(BIAS, "vf", order=3, var="all", workers=1).to_dataframe()
    assert sorted(table.vb) == [0.7, 0.8, 0.9] and (table.err_rms < 1e-3).all()


def test_the_frequency_may_be_the_outer_sweep_and_an_output_is_chosen_by_name(read_text):
    text = HEADER + "".join(
        f"BEGIN_DB\n ICCAP_VAR f {hertz}\n #vg R:raw(1,1) I:raw(1,1) id R:y_deemb(1,1) I:y_deemb(1,1)\n"
        + "".join(f"{vg} {vg * value.real} {vg * value.imag} 1e-3 {value.imag} {vg}\n" for vg in (0.5, 1))
        + "END_DB\n"
        for hertz, value in zip(HERTZ, H, strict=True)
    )
    assert_samples(data := read_text(text, var="1"), H / 2)
    assert (data.parameter, data.z0) == ("s", (75,)) and "not y_deemb" in data.assumptions[0]
    assert_samples(data := read_text(text, var="2,y_deemb"), H.imag + 1j)
    assert data.parameter == "y"
    with pytest.raises(InputError, match="cut short"):
        read_text(text[:-20], var="1")


def test_a_measured_transistor(public_data):
    data = read(public_data / "formats/ihp_spar_vb.mdm", var="1,S_deemb")
    assert data.values.shape == (74, 2, 2) and data.values[0, 0, 1] == 0.000166466 + 0.00131944j
