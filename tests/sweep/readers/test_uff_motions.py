"""Universal Files of a beam whose shapes are sin(k π x / 5), measured with sensors of any kind, direction and order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep import InputError
from tests.sweep.readers.support import read

pyuff = pytest.importorskip("pyuff")

HERTZ = np.arange(0, 100.0)
NODES = np.arange(1, 5)
SHAPES = np.sin(np.outer([1, 2], NODES) * np.pi / 5)
TYPES = {0: (8, "m"), 1: (11, "mm/s"), 2: (12, "m/s^2")}


def receptance(node):
    s, omega = 2j * np.pi * HERTZ[:, None], 2 * np.pi * np.array([20, 70])
    return (SHAPES[:, node - 1] * SHAPES[:, 0] / (s**2 + 0.04 * omega * s + omega**2)).sum(axis=1)


def sensor(node, motion=2, sign=1, **changes):
    kind, label = TYPES[motion]
    values = sign * receptance(node) * (2j * np.pi * HERTZ) ** motion * (1e3 if label == "mm/s" else 1)
    return {
        "type": 58,
        "binary": 0,
        "func_type": 4,
        "x": HERTZ,
        "data": values,
        "abscissa_spacing": 1,
        "rsp_node": node,
        "rsp_dir": 3 * sign,
        "ref_node": 1,
        "ref_dir": 3,
        "abscissa_spec_data_type": 18,
        "abscissa_axis_units_lab": "Hz",
        "orddenom_spec_data_type": 13,
        "ordinate_spec_data_type": kind,
        "ordinate_axis_units_lab": label,
    } | changes


def written(folder, sensors):
    file = pyuff.UFF(str(folder / "beam.uff"))
    (getattr(file, "write_datasets", None) or file.write_sets)(sensors, mode="add")
    return folder / "beam.uff"


@settings(max_examples=10)
@given(st.lists(st.integers(0, 2), min_size=4, max_size=4), st.booleans())
def test_all_responses_become_the_commonest_kind(tmp_path_factory, motions, has_types):
    changes = {} if has_types else {"ordinate_spec_data_type": 0}
    sensors = [sensor(node, motion, **changes) for node, motion in enumerate(motions, 1)]
    data = read(written(tmp_path_factory.mktemp("uff"), sensors))
    common = max(motions, key=lambda motion: (motions.count(motion), motion))
    first = int(max(motions) > common)  # a motion cannot be integrated at 0 Hz
    expected = np.array([receptance(node) * (2j * np.pi * HERTZ) ** common for node in NODES]).T
    np.testing.assert_allclose(data.values[:, :, 0], expected[first:], rtol=1e-9)
    assert any("mix kinds of motion" in text for text in data.assumptions) == (len(set(motions)) > 1)


def test_the_conversion_follows_the_sign_of_phase(tmp_path):
    sensors = [each | {"data": each["data"].conj()} for each in (sensor(1, 1), sensor(2))]
    data = read(written(tmp_path, sensors), phase_sign="negative")
    np.testing.assert_allclose(data.values[:, 0, 0], sensor(1)["data"], rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ordinate_spec_data_type": 12}, "has the type acceleration and the unit 'mm/s'"),
        ({"ordinate_axis_units_lab": "ips"}, "units that cannot be converted"),
    ],
)
def test_a_mixture_that_cannot_be_converted_is_refused(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        read(written(tmp_path, [sensor(1), sensor(2, 1, **changes)]))


def assert_shapes(modes):
    named = modes[modes.significant].filter(regex="^node_.*_re")
    assert list(named) == [f"node_{node}_Z_re" for node in NODES]
    shapes = named.to_numpy()
    np.testing.assert_allclose(shapes / shapes[:, :1], SHAPES / SHAPES[:, :1], atol=1e-6)
    assert shapes.max(axis=1) == pytest.approx(1)


@pytest.mark.usefixtures("no_workers")
def test_shapes_are_named_by_node_along_the_positive_axis(tmp_path):
    path = written(tmp_path, [sensor(3, sign=-1), sensor(1), sensor(4), sensor(2)])
    assert_shapes(sweep.fit(path, "vf", order=4).modes())
    store = sweep.run(path, "vf", order=4, out=tmp_path / "s.zarr", progress=False)
    assert_shapes(store.modes(store.best()))


def test_sensors_that_face_each_other_keep_their_signs(tmp_path):
    modes = sweep.fit(written(tmp_path, [sensor(1), sensor(1, sign=-1)]), "vf", order=4).modes()
    np.testing.assert_allclose(modes["node_1_+Z_re"], -modes["node_1_-Z_re"])
