"""Whole runs on a real cluster."""

import json
import subprocess
import sys

import numpy as np
import psutil
import pytest
import xarray as xr
from pytest import approx

import sweep
from tests.fitting import fit_however_poor
from tests.support import delayed, response
from tests.sweep.commands import (
    assert_same_results,
    call,
    fitting_processes,
    invoke,
    results,
    started,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("no_workers")

STUDY = "run line.csv --method vf,dvf,stabaaa --order 5:9:2 --radius 5 --noise 0.01 --noise-seed 0:2"


def test_results_do_not_depend_on_workers_or_on_what_was_shared(folder, client):
    with started(f"{STUDY} --workers 1 --out one.zarr") as driver:
        fitter = wait_until(lambda: fitting_processes(driver))[0]
        family = [psutil.Process(driver.pid), fitter.parent(), fitter]
        sockets = [
            each for process in family for each in process.net_connections() if each.status == "LISTEN"
        ]
        assert sockets and {connection.laddr.ip for connection in sockets} == {"127.0.0.1"}
        stdout, stderr = driver.communicate()
    assert driver.returncode == 0 and stdout == "27 trials in one.zarr: 27 ok, 0 failed; 27 computed now\n"
    assert "200 frequencies" in stderr and "27/27 done, 0 failed" in stderr
    assert invoke(f"{STUDY} --scheduler {client.scheduler.address} --out two.zarr").exit_code == 0
    assert_same_results("one.zarr", "two.zarr")
    alone = fit_however_poor("line.csv", "stabaaa", order=7, radius=5, noise=0.01, noise_seed=2).row
    stored = results("one.zarr").loc[alone["trial_id"]]
    assert (stored.err_rms, stored.err_holdout) == approx((alone["err_rms"], alone["err_holdout"]), rel=1e-9)


def test_the_same_command_resumes_and_wider_axes_extend(folder, on_cluster):
    def run(flags, out="s.zarr"):
        return invoke(f"run line.csv {flags} {on_cluster} --out {out}").stdout

    assert "2 computed now" in run("--method vf --order 4,6")
    assert "0 computed now" in run("--order 6,4 --method vf --set n1=20 --noise 0")
    assert "4 computed now" in run("--method dvf,vf --order 4:8:2 --alpha 0.2")
    run("--method vf,dvf --order 4:8:2 --alpha 0.2", "whole.zarr")
    assert_same_results("s.zarr", "whole.zarr")
    dataset = xr.open_zarr("s.zarr", consolidated=False)
    assert dataset.sizes == {"trial": 6} and np.isnan(dataset.alpha.values).sum() == 3
    assert set(dataset.status.values) == {"ok"} and np.isnan(dataset.err_h2.values).all()
    assert (
        "6 trials in all, 0 to run"
        in invoke("run line.csv --method vf,dvf --order 4:8:2 --alpha 0.2 --dry-run --out s.zarr").stdout
    )


def test_columns_equal_an_independent_measure_of_the_exported_model(folder, on_cluster):
    invoke(f"run line.csv --method vf,aaa,loewner --order 6 {on_cluster} --out s.zarr")
    hertz, values = delayed()
    for trial, row in results("s.zarr").iterrows():
        invoke(f"export s.zarr --trial {trial} --out m.npz")
        model = np.load("m.npz")
        error = (
            np.abs(response([model[k] for k in "ABCD"], 2e9j * np.pi * hertz).ravel() - values)
            / np.abs(values).max()
        )
        expected = (error.max(), np.sqrt(np.mean(error**2)), np.linalg.norm(error))
        assert (row.err_max, row.err_rms, row.err_l2) == approx(expected, rel=1e-8)
        poles = np.linalg.eigvals(model["A"]) / 1e9
        assert (row.n_poles, row.stable, row.max_real_pole) == approx(
            (len(poles), float(poles.real.max() < 0), poles.real.max())
        )


def test_noise_has_its_level_and_is_the_same_for_every_method(folder):
    seen = []

    def spy(omega, values):
        seen.append(values)
        return sweep.PoleResidueModel([], np.zeros((0, 2, 2)), np.zeros((2, 2)))

    def other_spy(omega, values, *, order: int = 1):
        return spy(omega, values)

    for method, options in [
        (spy, {}),
        (spy, {"noise": 0.1}),
        (other_spy, {"noise": 0.1}),
        (spy, {"noise": 0.1, "noise_seed": 1}),
    ]:
        fit_however_poor("plant.npz", method, holdout=0, **options)
    assert np.abs(seen[0]).max() == approx(1)
    assert np.std((seen[1] - seen[0]).real) == approx(np.std((seen[1] - seen[0]).imag), rel=0.05)
    assert np.std(seen[1] - seen[0]) == approx(0.1, rel=0.03)
    assert (seen[1] == seen[2]).all() and (seen[1] != seen[3]).all()


def test_an_impossible_order_is_a_row_and_the_run_goes_on(folder):
    result = invoke("run line.csv --method vf --order 4,300 --out s.zarr")
    assert result.exit_code == 1 and "1 ok, 1 failed" in result.stdout
    status = json.loads(invoke("status s.zarr --json").stdout)
    assert (status["total"], status["failed"], status["partial"]) == (2, 1, False)
    assert "301 samples" in status["failures"][0]["message"]
    assert (
        results("s.zarr").query("status == 'failed'")[["err_rms", "stable", "n_poles"]].isna().all(axis=None)
    )


def test_changed_data_is_refused_and_renamed_data_is_recognised(folder):
    flags = "--method vf --order 4 --out s.zarr"
    invoke(f"run line.csv {flags}")
    (folder / "copy.csv").write_text("# a comment\n" + (folder / "line.csv").read_text())
    assert "0 computed now" in invoke(f"run copy.csv {flags}").stdout
    (folder / "line.csv").write_text("\n".join((folder / "line.csv").read_text().splitlines()[:-1]))
    result = invoke(f"run line.csv {flags}")
    assert result.exit_code == 2 and "line.csv has changed" in result.stderr
    assert len(results("s.zarr")) == 1


def test_a_redefined_region_is_refused(folder):
    def run(center):
        regions = {"oval": {"center": center, "half_width": 1, "half_height": 6}}
        sweep.run("line.csv", "dvf", order=4, region="oval", regions=regions, out="s.zarr")

    run(-1)
    with pytest.raises(sweep.InputError, match="another shape"):
        run(-2)


def test_models_and_histories_are_kept_on_request(folder):
    def run(**options):
        return sweep.run("plant.npz", "tangential", order=4, out="s.zarr", **options)

    store = run(models=False)
    (trial,) = store.to_dataframe().trial_id
    with pytest.raises(sweep.InputError, match="not kept"):
        store.model(trial)
    assert len(run().model(trial).poles) == 4 and store.history(trial) == {}
    assert len(run(history=True).history(trial)["gamma"]) == 2 and store.counts()["ok"] == 1


def test_fit_inspect_and_methods(folder):
    row = json.loads(invoke("fit line.csv --tol 1e-3 --out m.npz --plot m.png --json").stdout)
    assert row["method"] == "auto" and row["stable"] and row["err_max"] <= 1e-3
    assert len(np.load("m.npz")["poles"]) == row["n_poles"] and (folder / "m.png").read_bytes()[1:4] == b"PNG"
    assert invoke("fit line.csv --method vf --order 4,6").exit_code == 2
    assert invoke("fit line.csv --method trouble:faulty --order 3 --set fault=raise").exit_code == 1
    seen = json.loads(invoke("inspect line.csv --json").stdout)
    assert (seen["kind"], seen["samples"], seen["outputs"]) == ("samples", 200, 1)
    assert seen["band_hz"] == approx([1e7, 1e9]) and seen["peak"] == approx(np.abs(delayed()[1]).max())
    assert "stabaaa" in invoke("methods").stdout and "M_max" in invoke("methods stabaaa").stdout


def test_help_loads_no_numerical_library():
    program = """if True:
        import sys, typer
        slow = {"numpy", "dask", "zarr", "rich"} - set(sys.modules)  # an older Typer loads rich itself
        import sweep._cli
        sweep._cli.make_app()
        print(sorted(slow & set(sys.modules)))
    """
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
    assert "--noise-seed" in call("run --help").stdout


def test_the_agilent_study(public_data, folder):
    flags = "--method vf,dvf --order 40:56:16 --noise 0.001 --noise-seed 0:1"
    assert invoke(f"run {public_data}/touchstone/Agilent_E5071B.s4p {flags} --out a.zarr").exit_code == 0
    rows = results("a.zarr")
    assert rows.stable.all() and rows.query("order == 56").err_rms_clean.max() < 2.5e-3
    assert "Recommended" in invoke("report a.zarr").stdout


@pytest.mark.parametrize("count", [17, pytest.param(200, marks=pytest.mark.heavy)])
def test_every_sigma_ends_inside_the_half_disk(public_data, folder, count):
    file = public_data / "touchstone/LFCN-2352+_Plus25degC.s2p"
    options = {"entry": "2,1", "order": 46, "radius": 6.283185, "n2": 1, "holdout": 0}
    rows = sweep.run(file, "dvf", sigma=f"log:1e-10:1e-6:{count}", out="s.zarr", **options).to_dataframe()
    assert len(rows) == count and (rows.in_region == 1).all() and rows.err_rms.max() <= 4e-3
