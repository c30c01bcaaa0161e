"""Names and messages stay text in every format."""

import csv
import io
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep._report.records import _csv_text
from tests.sweep.report.stores import json_report, make_store, sweep

NAME = "=1+1<script>document.title='ran'</script>.s1p"
METHOD = r"_a|b$\frac{$ & 100% #1 ~^ 模型"
MESSAGE = '@SUM(A1)\n</td><img src=x onerror="document.title=1">\r\x1b[2J, "q" | \\end{tabular}'
FIGURES = 8
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    common = {"data": NAME, "history": {"$x^$<b>": [1.0, 0.5]}}
    trials = [
        {"method": method, "$k^$ <b>": k, "noise_seed": seed, "message": MESSAGE, **common}
        for method in (METHOD, "vf")
        for k in (-1, 2)
        for seed in (0, 1)
    ]
    trials += [
        trials[0] | {"noise_seed": 2, "status": "failed"},
        trials[0] | {"noise_seed": 3, "status": "pending"},
    ]
    run = {
        "started": "2030-01-02T03:04:05",
        "command": NAME,
        "study": {"data": NAME},
        "versions": {NAME: "1"},
    }
    return make_store(tmp_path_factory.mktemp("text") / "<i>.zarr", trials, runs=[run])


@pytest.fixture(scope="module")
def page(store):
    sweep("report", store, "--by", "data,method", "--out", path := store.with_name("report.html"))
    return path


class Elements(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_html_shows_the_text_and_refers_to_nothing_outside(page):
    elements = Elements(page.read_bytes().decode())
    assert all(
        text in elements.text for text in (NAME, METHOD, MESSAGE, "<i>.zarr", "2030-01-02", "Partial: 1 of")
    )
    assert not {"script", "i", "b", "link"} & {tag for tag, _ in elements.tags}
    sources = [value for _, found in elements.tags for key, value in found.items() if key in ("src", "href")]
    assert len(sources) == FIGURES
    assert all(source.startswith("data:image/svg+xml;base64,") for source in sources)


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
def test_chromium_draws_every_figure_and_runs_nothing(page, tmp_path):
    # The page's own policy forbids scripts. Without it, one that slipped in would run, and so can this probe.
    html = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", page.read_text())
    probe = (
        "onload = () => document.title += ' drew ' + [...document.images].filter(i => i.naturalWidth).length"
    )
    (tmp_path / "probe.html").write_text(f"{html}<script>{probe}</script>")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = [
        CHROMIUM,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert f"<title>&lt;i&gt;.zarr · polesweep report drew {FIGURES}</title>" in dom


def test_csv_holds_no_formula_and_keeps_negative_numbers(store):
    text = sweep("report", store, "--rows", "--format", "csv").stdout_bytes.decode()
    first = next(csv.DictReader(io.StringIO(text, newline="")))
    assert [first[key] for key in ("data", "method", "message", "$k^$ <b>")] == [
        f"'{NAME}",
        METHOD,
        f"'{MESSAGE}",
        "-1",
    ]


@given(st.text(' =+-@\t\r\n",;a', min_size=1))
def test_any_text_is_one_inert_csv_cell(text):
    [[cell, _]] = csv.reader(io.StringIO(f"{_csv_text(text)},1\n", newline=""))
    assert cell in (text, f"'{text}")
    assert not cell.lstrip().startswith(tuple("=+-@"))


def test_json_keeps_the_text_exactly(store):
    first = json_report(store, "--rows")["rows"][0]
    assert (first["data"], first["method"], first["message"]) == (NAME, METHOD, MESSAGE)


def test_the_terminal_gets_no_control_characters(store):
    assert sweep("report", store, "--rows").stdout.replace("\n", "").isprintable()


def test_markdown_renders_the_text(store):
    markdown_it = pytest.importorskip("markdown_it")
    markdown = sweep("report", store, "--rows", "--format", "markdown").stdout
    elements = Elements(markdown_it.MarkdownIt().enable("table").render(markdown))
    tags = [tag for tag, _ in elements.tags]
    assert NAME in elements.text and METHOD in elements.text
    assert not {"script", "img", "em", "i"} & set(tags)
    assert tags.count("tr") == 11


def test_latex_keeps_its_shape(store):
    latex = sweep("report", store, "--rows", "--format", "latex").stdout
    assert (
        r"\_a\textbar{}b\$\textbackslash{}frac\{\$ \& 100\% \#1 \textasciitilde{}\textasciicircum{}" in latex
    )
    assert latex.count(r"\end{tabular}") == 1
    rows = [line for line in latex.splitlines() if line.endswith(r"\\") and "Partial" not in line]
    assert (len(rows), len({len(re.findall(r"(?<!\\)&", row)) for row in rows})) == (11, 1)
