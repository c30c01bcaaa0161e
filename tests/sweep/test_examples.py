import numpy as np
import pytest

from benchmarks import line_reflection
from sweep._examples import EXAMPLES
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.sweep.commands import call, invoke, results

pytestmark = [pytest.mark.usefixtures("no_workers"), pytest.mark.slow]


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_study_runs_quick_and_plans_in_full(folder, name):
    assert name in invoke("example").stdout
    for size in ("--quick", ""):
        assert invoke(f"example {name} --dir studies {size}").exit_code == 0
    assert invoke(f"run studies/{name}.toml --dry-run").exit_code == 0
    assert invoke(f"run studies/{name}-quick.toml").exit_code == 0
    rows = results(f"studies/{name}-quick.zarr")
    assert rows.data.str.contains("standin").all() and rows.err_rms_clean.min() < 0.05
    assert rows.query("method in ['dvf', 'stabaaa', 'bt']").in_region.all()


def test_one_command_runs_a_study_and_prints_its_report(folder):
    done = call("example noise --quick --run")
    assert done.returncode == 0 and done.stdout.startswith("noise-quick.zarr: 70 trials: 70 ok")
    medians = results("noise-quick.zarr").groupby("alpha").err_rms_clean.median()
    assert medians.min() < 0.5 * medians[0] and f"alpha={medians.idxmin():g}" in done.stdout


def test_a_users_file_takes_the_place_of_synthetic_data(folder):
    path = invoke("example table1 --data iss=line.csv").stdout.strip()
    assert "1 trial of vf on line\n" in invoke(f"run {path} --dry-run").stdout
    assert "--data pcb|iss|absorber=FILE" in invoke("example table1 --data line.csv").stderr


def test_an_edited_study_is_not_overwritten(folder):
    (folder / "noise.toml").write_text("mine")
    assert invoke("example noise").exit_code == 2 and (folder / "noise.toml").read_text() == "mine"


def test_the_synthetic_data_obey_their_physics(folder):
    for name in ("noise", "sigma", "table1", "polytope"):
        invoke(f"example {name}")

    def read(name):
        return read_data(next(folder.glob(f"standin-{name}.*")), ReadOptions())

    assert read("line").peak < 1 and read("pcb-transmission").peak < 1
    assert all(
        (read(name).values.real > 0).all() for name in ("pcb-admittance", "absorber", "structure-samples")
    )
    A = read("flow").system.A
    # Stable, and yet able to amplify a disturbance.
    assert np.linalg.eigvals(A).real.max() < 0 < np.linalg.eigvalsh(A + A.T).max()


def test_a_study_file_with_other_comments_is_the_same_study(folder):
    invoke("example noise")
    annotated = "# my note\n" + (folder / "noise.toml").read_text()
    (folder / "noise.toml").write_text(annotated)
    assert invoke("example noise").exit_code == 0 and (folder / "noise.toml").read_text() == annotated


def test_the_generator_gives_the_public_line_reflection(public_data):
    published = np.loadtxt(public_data / "samples" / "line_reflection.csv", delimiter=",", skiprows=1)
    generated = np.loadtxt(line_reflection.generate().decode().splitlines(), delimiter=",", skiprows=1)
    assert generated == pytest.approx(published, rel=2e-11, abs=2e-12)
