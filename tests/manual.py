"""Runs the pages of the manual. `python -m tests.manual` renews the output that the guides show.

A block that begins with a file's name is written to that file. `sh` and `python` blocks are run in order, in a folder
with the data that the pages name. A `text` block right after one is what it printed on stdout.

A command that needs a batch system, another machine, a bucket, an install or public data is only parsed.
"""

import contextlib
import glob
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyuff
import skrf
from scipy.io import savemat
from typer.main import get_command

import sweep
from sweep._cli import make_app
from tests import families, lines, plants, support
from tests.sweep.commands import invoke

ROOT = Path(__file__).parents[1]
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
PAGES = [ROOT / "README.md", ROOT / "cluster/README.md", *GUIDES, *sorted(ROOT.glob("docs/*.md"))]
_BLOCK = re.compile(r"^```(\w+)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL | re.MULTILINE)
_NEEDS_A_CLUSTER = re.compile(r"--(cluster|scheduler) (?!.*--dry-run)")
_BUCKET = "s3://my-bucket"
_NEEDS_PUBLIC_DATA = "papers.md"


class Step(NamedTuple):
    code: str
    shown: str | None
    printed: str
    place: tuple[int, int]  # of the shown output in the page


def write_data():
    """The files that the pages take for the reader's own."""

    def write_network(path, hertz, values):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        skrf.Network(f=hertz, f_unit="Hz", s=values).write_touchstone(path)

    hertz = families.HERTZ
    through = families.low_pass()[:, 1, 0]
    write_network("filter.s2p", hertz, 0.95 * families.low_pass())
    write_network("cable.s2p", hertz, lines.coaxial_cable(hertz, 5e-9, hertz[-1], ohms=50, connector=0))
    for corner, temp in [("tt", -40), ("tt", 25), ("tt", 125), ("ss", 25)]:
        values = 0.9 * families.low_pass(1 + temp / 1e5 + (corner == "ss") / 10)
        write_network(f"corners/{corner}/lpf_{temp}C.s2p", hertz, values)
    np.savetxt("bare.txt", np.c_[hertz / 1e6, 20 * np.log10(abs(through)), np.angle(through, deg=True)])
    odd = np.c_[np.arange(len(hertz)), hertz, abs(through), np.ones(len(hertz)), through.real, -through.imag]
    np.savetxt("odd.csv", odd, delimiter=",")
    sweeps = (
        f"VAR size={k}\nBEGIN ACDATA\n# Hz S RI R 50\n% F n11x n11y\n"
        + "".join(f"{f} {v.real} {v.imag}\n" for f, v in zip(hertz, 0.5 / (k + 1e-9j * hertz), strict=True))
        + "END\n"
        for k in (1, 2)
    )
    Path("parts.mdf").write_text("".join(sweeps))

    low = np.geomspace(0.01, 1e5, 60)
    coating = 20 + 1e3 / (1 + 1j * low / 300) + 5e3 / (1 + 1j * low)
    table = np.c_[low, coating.real, coating.imag]
    np.savetxt("coating.csv", table, delimiter=",", header="frequency_hz,re,im", comments="")

    beam = plants.random_plant(0, samples=200)
    places = {"rsp_node": 1, "rsp_dir": 3, "ref_node": 1, "ref_dir": 3}
    kinds = {"abscissa_spec_data_type": 18, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 13}
    response = {"x": beam.hertz, "data": plants.with_noise(beam.clean, "white", 0)[0].ravel()}
    function = {
        "type": 58,
        "binary": 0,
        "func_type": 4,
        "abscissa_spacing": 0,
        "abscissa_axis_units_lab": "Hz",
    }
    pyuff.UFF("beam.uff").write_sets([function | places | kinds | response], mode="add")

    system = support.random_system(0, pairs=6, outputs=2, inputs=2)[0]
    savemat("plant.mat", dict(zip("ABCD", system, strict=True)))
    savemat("rom.mat", dict(zip(("Ar", "Br", "Cr"), system, strict=False)))


def write_stores():
    """For the pages that read a store and do not make one."""
    study = {"order": "5:9:2", "noise": 0.001, "noise_seed": "0:2", "progress": False}
    for shard in (1, 2):
        sweep.run("filter.s2p", ["vf", "stabaaa"], **study, shard=f"{shard}/2", out=f"shards/{shard}.zarr")
    sweep.merge(sorted(Path("shards").glob("*.zarr")), "study.zarr")


def run_page(page, bucket=None):
    """In the current folder. Returns the steps. `bucket` is a URL of the tests' server, in place of the page's."""
    steps, names = [], {"sweep": sweep}
    for block in _BLOCK.finditer(page.read_text()):
        language, code, shown = block.groups()
        code = code.replace(_BUCKET, bucket or _BUCKET)
        if name := re.match(r"[#*] (\w+\.\w+)\n", code):
            Path(name[1]).write_text(code)
        elif language == "python" and _BUCKET in code:
            compile(code, page.name, "exec")
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, page.name, "exec"), names)
            steps.append(Step(code, shown, printed.getvalue(), block.span(3)))
        elif language == "sh" and (shutil.which("ngspice") or "ngspice" not in code):
            printed = "".join(_run_line(line, page) for line in code.splitlines())
            steps.append(Step(code, shown, printed, block.span(3)))
    return steps


def _run_line(line, page):
    """Of other programs than `sweep`, only `python -c` and ngspice are run."""
    _shell(line, "-n")
    command, _, pipe = line.removeprefix("nohup ").removesuffix(" &").partition(" | ")
    program, *words = shlex.split(command, comments=True) or [""]
    if program == "sweep" and (
        _NEEDS_A_CLUSTER.search(line) or _BUCKET in line or page.name == _NEEDS_PUBLIC_DATA
    ):
        _parse(words)
    elif program == "sweep":
        result = invoke(shlex.join(path for word in words for path in sorted(glob.glob(word)) or [word]))
        assert result.exit_code == 0, f"{line}\n{result.output}"
        return _shell(pipe, input=result.stdout) if pipe else result.stdout
    elif line.startswith("python -c"):
        return _shell(line.replace("python", shlex.quote(sys.executable), 1))
    elif program == "ngspice":
        return _shell(line)
    return ""


def _shell(line, *flags, **options):
    return subprocess.check_output(["sh", *flags, "-ec", line], text=True, timeout=120, **options)


def _parse(words):
    name, *arguments = words
    get_command(make_app()).commands[name].make_context(name, arguments)


def wording(output):
    """The words of some output, without its numbers, ids and rules, which differ between machines."""
    return re.findall(r"[A-Za-z_]+", re.sub(r"\b[0-9a-f]{16}\b|\d[\d.]*(e[-+]?\d+)?j?", " ", output))


if __name__ == "__main__":
    for guide in GUIDES:
        text = guide.read_text()
        if "```text" in text:
            with tempfile.TemporaryDirectory() as temporary, contextlib.chdir(temporary):
                for step in reversed(run_page(guide)):
                    if step.shown is not None:
                        start, end = step.place
                        text = text[:start] + step.printed + text[end:]
            guide.write_text(text)
