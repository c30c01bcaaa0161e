"""Runs docs/tutorial.md. `python -m tests.tutorial` renews the output that it shows.

A block that begins with a file's name is written to that file, and other blocks are run. A `text` block is what the
block before it printed on stdout.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"
_BLOCK = re.compile(r"```(\w+)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


class Step(NamedTuple):
    code: str
    shown: str | None
    printed: str
    place: tuple[int, int]  # of the shown output in the page


def run_tutorial(folder):
    """The steps that were run. That of ngspice is not, unless it is installed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    steps = []
    for block in _BLOCK.finditer(PAGE.read_text()):
        language, code, shown = block.groups()
        if name := re.match(r"[#*] (\w+\.\w+)\n", code):
            (folder / name[1]).write_text(code)
        elif shutil.which("ngspice") or "ngspice" not in code:
            program = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}[language]
            printed = subprocess.check_output(
                [*program, code], cwd=folder, env=environment, text=True, timeout=400
            )
            steps.append(Step(code, shown, printed, block.span(3)))
    return steps


def wording(output):
    """The words of some output, without its numbers, ids and rules, which differ between machines."""
    return re.findall(r"[A-Za-z_]+", re.sub(r"\b[0-9a-f]{16}\b|\d[\d.]*(e[-+]?\d+)?j?", " ", output))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        text = PAGE.read_text()
        for step in reversed(run_tutorial(Path(temporary))):
            if step.shown is not None:
                start, end = step.place
                text = text[:start] + step.printed + text[end:]
        PAGE.write_text(text)
