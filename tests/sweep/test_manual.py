"""The manual's commands and Python run as written. `tests/manual.py` says which commands are only parsed."""

import contextlib
import re
import shutil
import sys

import pytest

from tests.manual import GUIDES, PAGES, ROOT, run_page, wording, write_data, write_stores
from tests.sweep.commands import results

pytestmark = [pytest.mark.usefixtures("no_workers", "time_for_every_trial"), pytest.mark.slow]

READERS_OF_A_STORE = ("export.md", "reports.md", "store.md")
OTHER_PAGES = [page for page in PAGES if page not in GUIDES and re.search("```(sh|python)", page.read_text())]


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("data")):
        write_data()
    return folder


@pytest.fixture(scope="module")
def stores(data, tmp_path_factory, no_workers):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("stores")):
        shutil.copy(data / "filter.s2p", folder)
        write_stores()
    return folder


@pytest.fixture
def run(request, data, tmp_path, monkeypatch):
    """Runs a page, checks the output that it shows, and returns its steps."""
    shutil.copytree(data, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(page, bucket=None):
        if page.name in READERS_OF_A_STORE:
            shutil.copytree(request.getfixturevalue("stores"), tmp_path, dirs_exist_ok=True)
        steps = run_page(page, bucket)
        for step in steps:
            if step.shown is not None:
                assert wording(step.printed) == wording(step.shown), "Renew it: python -m tests.manual"
        return steps

    yield run
    for plug_in in ("fixed", "mine", "ngspice_ladder"):
        sys.modules.pop(plug_in, None)


def test_the_guide_for_a_simulator(run, tmp_path):
    steps = run(ROOT / "docs/guides/simulator.md")
    assert ".subckt ring" in (tmp_path / "ring.cir").read_text().lower() and (tmp_path / "fit.html").exists()
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed, so the netlist was not simulated; the other steps passed")
    [simulation] = (step.printed for step in steps if "ngspice" in step.code)
    assert 0.1 < float(re.search(r"highest\s*=\s*(\S+)", simulation)[1]) < 2.5


def test_the_guide_for_a_plant(run, tmp_path):
    printed = run(ROOT / "docs/guides/plant.md")[-1].printed
    modes = [float(number) for row in re.findall(r"(\S+) +(\S+) +True", printed) for number in row]
    assert modes == pytest.approx([4.775, 1, 40, 0.03, 170, 0.02], rel=0.01)


def test_the_guide_for_time_records(run, tmp_path):
    printed = run(ROOT / "docs/guides/records.md")[-1].printed
    modes = [float(number) for row in re.findall(r"\d +(\S+) +(\S+)\n", printed) for number in row]
    assert modes == pytest.approx([4 / 6.2832, 1, 23, 0.02], rel=0.03) and (tmp_path / "drive.png").exists()


def test_the_guide_for_a_noise_study(run, tmp_path):
    run(ROOT / "docs/guides/noise-study.md")
    rows = results(tmp_path / "ring.zarr")
    best = rows.groupby(["method", "order"]).err_rms_clean.median().groupby("method").min()
    assert len(rows) == 160 and best["vf"] < 1e-3 < best["fixed:fit"] < 0.5
    assert ".subckt ring" in (tmp_path / "ring.cir").read_text().lower()
    assert "Recommended" in (tmp_path / "report.html").read_text()


def test_the_guide_for_a_cluster(run, tmp_path):
    steps = run(ROOT / "docs/guides/cluster.md")
    assert any("#SBATCH" in step.printed for step in steps)
    assert results(tmp_path / "study.zarr").status.tolist() == ["ok"] * 16


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_guide_for_a_solver(run, tmp_path):
    run(ROOT / "docs/guides/solver.md")
    [calls] = (tmp_path / "sweep-calls").iterdir()
    assert (
        len(calls.read_text().splitlines()) <= 32
        and ".subckt" in (tmp_path / "ladder.cir").read_text().lower()
    )
    assert results(tmp_path / "ladder.zarr").sort_values("order").verdict.iloc[-1] == "good"


def test_the_page_on_buckets(run, bucket):
    run(ROOT / "docs/buckets.md", bucket / "mine")
    assert results(bucket / "mine/study.zarr").status.tolist() == ["ok"] * 4


@pytest.mark.parametrize("page", OTHER_PAGES, ids=name_of)
def test_the_other_pages_run(run, page):
    assert run(page)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_pages_that_the_source_names_exist():
    for folder in ("sweep", "algorithms", "benchmarks"):
        for source in (ROOT / folder).rglob("*.py"):
            for page in re.findall(r"docs/[\w/-]+\.md", source.read_text()):
                assert (ROOT / page).exists(), source
