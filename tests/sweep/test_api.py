"""The Python interface, and users' own methods."""

import os
import subprocess
import sys
from typing import Literal

import numpy as np
import pytest
import skrf
from pytest import approx
from scipy import signal

import sweep
from tests.fitting import fit_however_poor
from tests.support import HERTZ, pole_distance, random_system, response, sampled
from tests.sweep.commands import invoke, results, wait_until

SYSTEM, POLES = random_system(0, outputs=2, inputs=2)


def test_the_public_names():
    assert all(hasattr(sweep, name) for name in sweep.__all__)


@pytest.mark.parametrize("kind", ["arrays", "matrices", "scipy", "control", "network"])
def test_inputs_and_conversions(kind):
    control = pytest.importorskip("control")
    data = {
        "arrays": sampled(SYSTEM),
        "matrices": SYSTEM,
        "scipy": signal.StateSpace(*SYSTEM),
        "control": control.ss(*SYSTEM),
        "network": skrf.Network(frequency=skrf.Frequency.from_f(HERTZ, unit="Hz"), s=sampled(SYSTEM)[1]),
    }[kind]
    model = sweep.fit(data, "vf", order=7).model
    assert pole_distance(model.poles, POLES) < 1e-7
    assert model.to_control()(2j) == approx(response(SYSTEM, 2j)[0])
    scipy_form = model.to_scipy()
    assert response([getattr(scipy_form, name) for name in "ABCD"], 2j) == approx(response(SYSTEM, 2j))


def test_a_store_as_table_dataset_and_grid(folder, one_worker):
    store = sweep.run(
        sampled(SYSTEM),
        ["vf", "dvf"],
        order=[3, 7],
        noise=0.01,
        noise_seed=range(3),
        out="s.zarr",
        client=one_worker,
    )
    assert one_worker.status == "running"
    wait_until(lambda: not one_worker.futures, 20)
    frame, grid = store.to_dataframe(), store.to_grid()
    assert store.to_xarray().err_rms.values.tolist() == frame.err_rms.tolist()
    assert grid.err_rms.sizes == {"method": 2, "order": 2, "noise_seed": 3}
    for row in frame.itertuples():
        assert grid.err_rms.sel({name: getattr(row, name) for name in grid.dims}) == row.err_rms
    with pytest.raises(sweep.InputError, match="Several trials"):
        store.to_grid(["order"])
    assert pole_distance(store.model(store.best()).poles, POLES) < 0.3
    store.report("r.md")
    assert store.export(store.best(), "m.json") == [] and (folder / "r.md").stat().st_size


def test_a_script_needs_no_main_guard(folder):
    (folder / "script.py").write_text(
        "import sweep\n"
        "def mine(omega, values, *, order: int):\n"
        "    print('from the fit')\n"
        "    return [[-order]], [[1]], [[1]], [[0]]\n"
        "print(sweep.run('line.csv', mine, order='1:2', out='s.zarr', workers=1).counts()['ok'])\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], text=True, timeout=120) == "2\n"


def test_a_signature_declares_typed_axes(folder):
    def mine(
        omega, values, *, order: int, shape: Literal["flat", "steep"] = "flat", gain=1.0, region, system
    ):
        assert (type(order), type(gain), shape, len(system[0])) == (int, float, "steep", 13)
        return signal.StateSpace(-np.eye(order), np.ones((order, 2)), np.ones((2, order)), np.zeros((2, 2)))

    assert fit_however_poor("plant.npz", mine, order="2", shape="steep", gain=2).row["n_poles"] == 2
    with pytest.raises(sweep.InputError, match="Did you mean 'steep'"):
        sweep.fit("plant.npz", mine, order=2, shape="step")
    with pytest.raises(sweep.FitError, match="2 of the model's 2 poles are outside"):
        sweep.fit("plant.npz", mine, order=2, shape="steep", alpha=5)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "returned NoneType"),
        (([[-1]], [[1, 1]], [[1]], [[0, 0]]), "outputs and inputs"),
        (([[-1]], [[1]], [[np.nan]], [[0]]), "not finite"),
    ],
)
def test_a_bad_model_fails_its_trial(folder, returned, message):
    def mine(omega, values):
        return returned

    with pytest.raises(sweep.FitError, match=message):
        sweep.fit("line.csv", mine)


def test_an_entry_point_names_a_method(folder, monkeypatch):
    (info := folder / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[polesweep.methods]\nlevel = trouble:mean\nbroken = absent:fit\n")
    monkeypatch.syspath_prepend(folder)
    listing = invoke("methods").stdout
    assert "level: A quick model" in listing and "No module named 'absent'" in listing
    assert fit_however_poor("line.csv", "level", order=2).model.poles == approx([-2e9])


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [
        # The file of a model with one input and one output has its zeros, which SciPy finds.
        ("line.csv --order 2", {"sweep._readers.table", "sweep._math.modes", "scipy"}),
        ("net.s2p --json", set()),
    ],
)
def test_a_single_fit_waits_for_no_slow_module_that_it_does_not_need(folder, arguments, needed):
    slow = {
        *("zarr", "dask", "pandas", "skrf", "tomllib", "tqdm", "multiprocessing"),
        *("scipy", "scipy.fft", "scipy.special", "scipy.optimize", "scipy.sparse"),
        *("sweep._math.delays.enforcement", "sweep._math.methods.aaa"),
        *("sweep._cli.run", "sweep._readers.table", "sweep._math.systems", "sweep._math.modes"),
    }
    gains = 0.9 / (1 + 1j * np.arange(1, 21) / 10)
    records = (f"{step} 0 0 {g.real} {g.imag} {g.real} {g.imag} 0 0\n" for step, g in enumerate(gains, 1))
    (folder / "net.s2p").write_text("# GHz S RI R 50\n" + "".join(records))
    program = """if True:
        import atexit, sys, sweep._cli
        atexit.register(lambda: print(*sys.modules))
        sweep._cli.main()
    """
    command = [sys.executable, "-c", program, "fit", *arguments.split(), "--out", "model.npz"]
    loaded = subprocess.check_output(command, text=True).splitlines()[-1].split()
    assert slow.intersection(loaded) == needed


def test_a_picture_of_one_fit_needs_no_pandas(folder):
    program = "import sys, sweep; sweep.fit('line.csv', order=2).plot('fit.png'); assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_library_that_a_fit_loads_late_has_one_thread_too():
    program = """if True:
        from threadpoolctl import threadpool_info
        from sweep._base.blas import one_blas_thread
        with one_blas_thread():
            import scipy.linalg
            print(max((library["num_threads"] for library in threadpool_info()), default=1))
    """
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", program], text=True, env=environment) == "1\n"


def test_reading_a_store_imports_nothing_and_changed_code_is_flagged(folder, on_cluster):
    command = f"run line.csv --method trouble:mean,vf --order 2 {on_cluster} --out s.zarr"
    assert invoke(command).exit_code == 0
    del sys.modules["trouble"]
    trial = results("s.zarr").query("method != 'vf'").index[0]
    for reading in (
        "status s.zarr",
        "report s.zarr --out r.html",
        f"export s.zarr --trial {trial} --out m.npz",
    ):
        assert invoke(reading).exit_code == 0
    assert "trouble" not in sys.modules
    with (folder / "trouble.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert "the code of trouble:mean has changed" in invoke(command).stderr


@pytest.mark.parametrize("function", [sweep.fit, sweep.run])
@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist])
def test_two_arrays_in_place_of_a_pair_get_a_short_error(function, form):
    with pytest.raises(sweep.InputError, match=r"^Give the data as one pair: .{,45}$"):
        function(*map(form, sampled(SYSTEM)), order=3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "aaa"}, "needs `order` or `tol`"),
        ({"noise_seed": 1}, "`noise_seed` has no effect without noise. Add `noise`"),
        ({"dc": "exact"}, "dc='exact' keeps"),
        ({"method": "vf", "order": 2, "n1": "x"}, "n1='x'"),
        ({"weights": HERTZ}, "The functions of sweep.algorithms"),
        ({"freq_unit": "parsec"}, "freq_unit='parsec'"),
    ],
)
def test_errors_name_keywords(keywords, message):
    with pytest.raises(sweep.InputError, match=message) as caught:
        sweep.fit((HERTZ + 1, sampled(SYSTEM)[1]), **keywords)
    assert "--" not in str(caught.value)


def test_a_subclass_is_scored_as_what_is_stored_or_refused():
    class Named(sweep.PoleResidueModel):
        label = "mine"

    class Delayed(sweep.PoleResidueModel):
        def __call__(self, s):
            return super().__call__(s) * np.exp(-np.reshape(s, (-1, 1, 1)))

    def mine(omega, values, *, delayed: bool):
        return (Delayed if delayed else Named)([-1], [1], 0)

    values = sampled(SYSTEM)[1][:, :1, :1]
    result = fit_however_poor((HERTZ, values), mine, delayed=False)
    error = np.abs(result.model(2j * np.pi * HERTZ) - values).max() / np.abs(values).max()
    assert result.row["err_max"] == approx(error)
    with pytest.raises(sweep.FitError, match="returned a Delayed"):
        sweep.fit((HERTZ, values), mine, delayed=True)


def test_an_address_in_place_of_a_client_is_refused_before_any_store_is_made(tmp_path):
    with pytest.raises(sweep.InputError, match="not its address"):
        sweep.run(([1, 2, 3], [1, 0.5, 0.3]), "vf", order=1, out=tmp_path / "s.zarr", client="an address")
    assert not (tmp_path / "s.zarr").exists()
