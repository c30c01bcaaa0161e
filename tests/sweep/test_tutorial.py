import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.sweep.commands import results

ROOT = Path(__file__).parents[2]


def test_the_tutorial_runs_as_written(folder):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in re.findall(
        r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL
    ):
        if name := re.match(r"[#*] (\w+\.\w+)\n", code):
            (folder / name[1]).write_text(code)
        elif shutil.which("ngspice") or "ngspice" not in code:
            program = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}[language]
            printed = subprocess.check_output([*program, code], env=environment, text=True, timeout=200)
            if "ngspice" in code:
                assert 0.1 < float(re.search(r"highest\s*=\s*(\S+)", printed)[1]) < 2.5
    rows = results("ring.zarr")
    best = rows.groupby(["method", "order"]).err_rms_clean.median().groupby("method").min()
    assert len(rows) == 160 and best["vf"] < 1e-3 < best["fixed:fit"] < 0.5
    assert ".subckt ring" in (folder / "ring.cir").read_text().lower()
    assert "Recommended" in (folder / "report.html").read_text() and (folder / "fit.png").exists()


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
