import re
import shutil
from pathlib import Path

import pytest

from tests.sweep.commands import results
from tests.tutorial import run_tutorial, wording

ROOT = Path(__file__).parents[2]


def test_the_tutorial_runs_as_written(tmp_path):
    steps = run_tutorial(tmp_path)
    for step in steps:
        if step.shown is not None:
            assert wording(step.printed) == wording(step.shown), "Renew it with `python -m tests.tutorial`."
    rows = results(tmp_path / "ring.zarr")
    best = rows.groupby(["method", "order"]).err_rms_clean.median().groupby("method").min()
    assert len(rows) == 160 and best["vf"] < 1e-3 < best["fixed:fit"] < 0.5
    assert ".subckt ring" in (tmp_path / "ring.cir").read_text().lower()
    assert "Recommended" in (tmp_path / "report.html").read_text() and (tmp_path / "fit.html").exists()
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed, so the netlist was not simulated; the other steps passed")
    [simulation] = (step.printed for step in steps if "ngspice" in step.code)
    assert 0.1 < float(re.search(r"highest\s*=\s*(\S+)", simulation)[1]) < 2.5


@pytest.mark.parametrize(
    "page", ["README.md", "cluster/README.md", *sorted(f"docs/{p.name}" for p in ROOT.glob("docs/*.md"))]
)
def test_links_in_the_docs_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", (ROOT / page).read_text()):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
