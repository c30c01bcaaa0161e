"""Names and messages stay text in every format."""

import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep._report.figures.registry import charts
from sweep._report.figures.static import picture
from sweep._report.records import _csv_text
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._store.reader import StoreReader
from tests.sweep.report.stores import json_report, make_store, sweep

NAME = "=1+1<script>document.title='ran'</script>.s1p"
METHOD = r"_a|b$\frac{$ & 100% #1 ~^ 模型"
MESSAGE = '@SUM(A1)\n</td><img src=x onerror="document.title=1">\r\x1b[2J, "q" | \\end{tabular}'


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    common = {"data": NAME, "history": {"$x^$<b>": np.array([1.0, 0.5])}}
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
    tags = [tag for tag, _ in elements.tags]
    assert not {"i", "b", "link", "img"} & set(tags)
    assert tags.count("script") == 6  # the content, Plotly, and the page's own four
    assert not any({"src", "href"} & set(attributes) for _, attributes in elements.tags)


def test_a_browser_draws_the_text_as_it_is_and_runs_none_of_it(page, open_page):
    # The page's own policy would stop a script that slipped in, and so hide the fault.
    tab = open_page(page, bypass_csp=True)
    drawn = set()
    for button in tab.locator("#sections button").all():
        button.click()
        drawn |= set(tab.locator("#figure svg text, #figure .legend button").all_text_contents())
    tab.locator("#sections button").first.click()
    tab.locator("#figure .point").first.hover(force=True)
    hovered = tab.locator("#figure .hovertext").text_content()
    assert {"$k^$ <b>", "$x^$<b>"} <= drawn and any(METHOD in text for text in drawn)
    assert "$k^$ <b>=-1" in hovered
    assert tab.title() == "<i>.zarr · polesweep report" and not tab.locator("img, b, i").count()


def test_pictures_take_the_text_as_it_is(store):
    chart = next(charts(Report(StoreReader(store), Question()).findings[0]))
    assert chart.file_stem == "error-_k____b_" and b"&lt;b&gt;" in picture(chart, "svg")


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
