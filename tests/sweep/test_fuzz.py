"""Damaged axes, conditions, study files and cluster files are used or refused. A failure names its seed."""

import random
import shlex
from pathlib import Path

import pytest

from sweep._cluster.job_file import read_job_file
from sweep._options.flags import FLAGS
from sweep._request.axes import parse_axis
from tests.fuzzing import damaged, read_or_refused
from tests.sweep.commands import invoke

pytestmark = pytest.mark.slow

SHARES = [
    pytest.param(range(20), id="quick"),
    pytest.param(range(20, 400), id="long", marks=pytest.mark.heavy),
]
AXES = ["4:12:2", "1,2,5:7", "log:1e-3:1e-1:5", "lin:1MHz:5MHz:3", "none,0.5", "true,false"]
STUDY = """data = [{path = "line.csv", band = "0:1e12", name = "a"}]
method = ["vf", "dvf"]
order = "4:6"
timeout = 10
[regions.box]
center = -1
half_width = 1
half_height = 2
[[grid]]
method = "vf"
noise = [0.1, 0.2]
noise_seed = [1, 2]
paired = ["noise", "noise_seed"]
"""
CLUSTER_FILES = [path.read_text() for path in sorted((Path(__file__).parents[2] / "cluster").glob("*.toml"))]
VALUES = [
    "0",
    "-1",
    "1.5",
    "nan",
    "true",
    '""',
    '"x"',
    "[]",
    "[1]",
    '["x"]',
    "[[]]",
    "{}",
    "{a = 1}",
    "1979-05-27",
]


def damaged_toml(rng, text):
    """Most damage to the text only breaks the syntax, so half of the time a value gets another type."""
    if rng.random() < 0.5:
        return damaged(rng, text, longest_run=2000)
    lines = text.splitlines()
    place = rng.choice([index for index, line in enumerate(lines) if " = " in line])
    lines[place] = f"{lines[place].lstrip('# ').partition(' = ')[0]} = {rng.choice(VALUES)}"
    return "\n".join(lines)


@pytest.mark.parametrize("seeds", SHARES)
def test_axes(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        for parameter in rng.sample(list(FLAGS), 5):
            text = damaged(rng, rng.choice(AXES), longest_run=2000)
            with read_or_refused(f"seed {seed}"):
                assert parse_axis(parameter, text)


@pytest.mark.parametrize("seeds", SHARES)
def test_study_files(folder, seeds):
    for seed in seeds:
        (folder / "a.toml").write_text(damaged_toml(random.Random(seed), STUDY), "utf-8")
        with read_or_refused(f"seed {seed}"):
            result = invoke("run a.toml --dry-run")
            assert result.exit_code == 0 or (result.exit_code == 2 and result.stderr)


@pytest.mark.parametrize("seeds", SHARES)
def test_cluster_files(folder, seeds):
    for seed in seeds:
        rng = random.Random(seed)
        (folder / "a.toml").write_text(damaged_toml(rng, rng.choice(CLUSTER_FILES)), "utf-8")
        with read_or_refused(f"seed {seed}"):
            assert "dask_worker" in read_job_file(folder / "a.toml").sample_job().job_script()


@pytest.mark.parametrize("seeds", SHARES)
def test_conditions(undisturbed, seeds):
    store = undisturbed("run line.csv --method vf --order 4:6")
    for seed in seeds:
        rng = random.Random(seed)
        condition = damaged(
            rng, rng.choice(["err_max<=1e-2", "method=vf", "order!=4,5", "stable=true"]), 2000
        )
        flag = rng.choice(["--where", "--require"])
        with read_or_refused(f"seed {seed}"):
            result = invoke(shlex.join(["report", str(store), f"{flag}={condition}", "--format", "csv"]))
            assert result.exit_code == 0 or result.stderr
