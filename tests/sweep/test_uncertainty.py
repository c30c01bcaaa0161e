"""Standard deviations on their way from the user to a method and to the store."""

import inspect
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep._math.methods.vector_fitting import vector_fitting
from sweep._store.reader import StoreReader
from tests.sweep.commands import invoke, results

pytestmark = [pytest.mark.usefixtures("no_workers"), pytest.mark.slow]

HERTZ = np.linspace(1, 100, 40)
VALUES = 300 / (2j * np.pi * HERTZ + 50)
STD = 0.01 * abs(VALUES)


def write(name, std=STD):
    table = np.column_stack([HERTZ, VALUES.real, VALUES.imag, std])
    np.savetxt(name, table, delimiter=",", header="freq_hz,re,im,std", comments="")


@pytest.fixture
def seen(monkeypatch):
    """The samples that vector fitting is given."""
    samples, method = [], vector_fitting.VF

    def fit(problem, **values):
        samples.append(problem.samples)
        return method.fit(problem, **values)

    monkeypatch.setattr(vector_fitting, "VF", replace(method, fit=fit))
    return samples


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_method_gets_them_over_the_peak(folder, seen):
    write("a.csv")
    Path("a.toml").write_text(f'std = 7\n[[data]]\npath = "a.csv"\nstd = {(2 * STD).tolist()}')
    for call, expected in [
        (lambda: sweep.fit("a.csv", "vf", order=1), STD),
        (lambda: sweep.fit("a.toml", "vf", order=1), 2 * STD),
        (lambda: sweep.fit((HERTZ[::-1], VALUES[::-1]), "vf", order=1, std=STD[::-1]), STD),
        (lambda: sweep.algorithms.vector_fit(HERTZ, VALUES, order=1, std=STD), STD),
        (lambda: invoke("fit a.csv --method vf --order 1 --std 0.5"), np.full(40, 0.5)),
    ]:
        seen.clear()
        call()
        assert_allclose(seen[0].std.ravel(), expected / abs(VALUES).max())
    seen.clear()
    sweep.fit("a.csv", "vf", order=1, std="off")
    assert seen[0].std is None


def test_every_function_of_samples_checks_them():
    model = sweep.PoleResidueModel([-50], [300], 0)
    functions = [each for _, each in inspect.getmembers(sweep.algorithms, inspect.isfunction)]
    takers = [
        (each, names) for each in functions if "values" in (names := inspect.signature(each).parameters)
    ]
    assert len(takers) >= 8
    for function, names in takers:
        with pytest.raises(sweep.InputError, match=r"`std` must be real.*std='off'"):
            more = {"model": model} if "model" in names else {"order": 1}
            function(frequency_hz=HERTZ, values=VALUES, std=-STD, **more)


def test_inspect_shows_them(folder):
    write("a.csv")
    assert_allclose(json.loads(invoke("inspect a.csv --json").stdout)["std_range"], STD[[-1, 0]])
    assert "std_range" not in invoke("inspect a.csv --std off").stdout


def test_the_store_keeps_them_and_tells_them_apart(folder):
    write("a.csv")
    run = "run a.csv --method vf --order 1 --out s.zarr"
    assert "1 computed now" in invoke(run).stdout
    assert "0 computed now" in invoke(run).stdout
    assert "1 computed now" in invoke(f"{run} --std off").stdout
    for std in (None, STD, 2 * STD):  # only the last is new
        sweep.run((HERTZ, VALUES), "vf", order=1, std=std, out="s.zarr", progress=False)
    assert len(results("s.zarr")) == 3
    sweep.merge(["s.zarr"], "m.zarr")
    reader = StoreReader(Path("m.zarr"))
    assert_array_equal(reader.data("a.csv").std.ravel(), STD)
    assert reader.data("a.csv [std=off]").std is None
    write("a.csv", 3 * STD)
    with pytest.raises(sweep.InputError, match="has changed"):
        sweep.run("a.csv", "vf", order=1, out="s.zarr")


def test_each_version_of_a_file_keeps_its_own_in_a_merged_store(folder):
    run = "run a.csv --method vf --order"
    for out, std in (("first.zarr", STD), ("second.zarr", 2 * STD)):
        write("a.csv", std)
        invoke(f"{run} 1 --out {out}")
    invoke("merge first.zarr second.zarr --out m.zarr")
    assert "earlier release" not in invoke(f"{run} 2 --out m.zarr").stderr
    (name,) = results("m.zarr").query("order == 2").data
    assert_array_equal(StoreReader(Path("m.zarr")).data(name).std.ravel(), 2 * STD)


def test_arrays_that_a_release_stored_without_them_resume(folder, monkeypatch):
    def run(out, **more):
        data = {"freq_hz": HERTZ, "H": VALUES, **more}
        return sweep.run(data, "vf", order=1, out=out, progress=False)

    run("new.zarr")
    with pytest.raises(sweep.InputError, match="has changed"):
        run("new.zarr", std=STD)
    with monkeypatch.context() as patch:
        record = sweep._driver.driver.run_record
        patch.setattr("sweep._driver.driver.run_record", lambda *given: record(*given) | {"reads_std": False})
        run("old.zarr")
    with pytest.warns(UserWarning, match="earlier release"):
        assert run("old.zarr", std=STD).counts()["ok"] == 1


def own_method(omega, values, *, std: float = 1.0, averages: int = 1):
    return sweep.PoleResidueModel([-std * averages], [1], 0)


@pytest.mark.filterwarnings("ignore:The model is poor")
def test_a_plug_in_keeps_its_own_parameters_of_these_names(folder):
    write("a.csv")
    result = sweep.fit({"path": "a.csv", "std": 0.5}, own_method, std=2.0, averages=3)
    assert_allclose(result.model.poles, [-6 * 100])
    assert result.row["data"] == "a.csv [std=0.5]"
    row = json.loads(
        invoke(f"fit a.csv --method {__name__}:own_method --set std=2 --set averages=3 --json").stdout
    )
    assert (row["data"], row["std"], row["averages"]) == ("a.csv", 2, 3)
