"""The HTML pages, as a reader uses them."""

import json
import re

import numpy as np
import pytest

from sweep._data.data_set import Data
from sweep._math.models.model import PoleResidueModel
from sweep._math.regions.region import Region
from sweep._report import sentences
from sweep._report.blocks import Table, TableColumn
from sweep._report.page import content
from sweep._report.plot import plot_fit
from tests.sweep.report.stores import MODEL, json_report, make_store, sweep


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The error falls with the order and rises with the seed, and each model's one pole tells its order."""
    trials = [
        {
            "method": method,
            "order": order,
            "n_poles": order,
            "noise_seed": seed,
            "err_rms": factor * (1 + seed / 10) / order**2,
            "model": PoleResidueModel([-2e8 * np.pi * order], [1e8], [[0.0]]),
        }
        for method, factor in (("aaa", 0.1), ("vf", 0.01))
        for order in (2, 4, 10)
        for seed in range(3)
    ]
    return make_store(tmp_path_factory.mktemp("page") / "s.zarr", trials)


@pytest.fixture(scope="module")
def page(store):
    sweep("report", store, "--out", path := store.with_name("report.html"))
    return path


def content_of(path):
    return json.loads(re.search(r'id="content">(.*?)</script>', path.read_text())[1])


def plotted(tab, place, expression):
    return tab.locator(f"{place} .panel").first.evaluate(f"plot => {expression}")


def drag_across(tab, place):
    box = tab.locator(f"{place} .nsewdrag").first.bounding_box()
    tab.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.2 * box["height"])
    tab.mouse.down()
    tab.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.8 * box["height"], steps=3)
    tab.mouse.up()


def test_a_reader_explores_the_study(store, page, open_page):
    tab = open_page(page)
    [advice] = json_report(store)["recommendations"]
    answer = tab.locator(".answer").bounding_box()
    assert answer["y"] + answer["height"] < 450 and advice["command"] in tab.locator(".answer").inner_text()
    assert tab.locator("#chosen h3").inner_text() == "vf, order=10"

    point = tab.locator("#figure .point").nth(1)
    point.hover(force=True)
    assert "aaa, order=4" in tab.locator("#figure .hovertext").text_content()
    point.click(force=True)
    tab.wait_for_selector("#chosen h3:text-is('aaa, order=4')")
    assert "--trial 000004ab" in tab.locator("#chosen code").inner_text()  # its median seed
    tab.locator("#views").get_by_text("Poles").click()
    assert plotted(tab, "#view", "plot.data.find(trace => trace.meta[0] == 'pole').x") == pytest.approx(
        [-0.4]
    )

    tab.locator("#figure .legend").get_by_text("aaa").click()
    assert plotted(
        tab, "#figure", "plot.data.filter(trace => !trace.visible).map(trace => trace.meta.join(''))"
    ) == [
        "aaa",  # the curve
        "aaa",  # its band
    ]
    drag_across(tab, "#figure")
    tab.wait_for_function("() => document.querySelector('#figure .panel').layout.xaxis.range[0] > 3")

    def column(number):
        return tab.locator(f"#statistics tbody tr:visible td:nth-child({number})").all_inner_texts()

    tab.locator("#sections").get_by_text("Table").click()
    for orders in (["2", "2", "4", "4", "10", "10"], ["10", "10", "4", "4", "2", "2"]):
        tab.locator("#statistics th").nth(1).click()
        assert column(2) == orders
    tab.locator("#statistics input").fill("vf order <= 4")
    assert (column(1), column(2)) == (["vf", "vf"], ["4", "2"])
    tab.locator("#statistics tbody tr:visible").last.click()
    assert tab.locator("#chosen h3").inner_text() == "vf, order=2"
    assert plotted(tab, "#view", "plot.data.find(trace => trace.meta[0] == 'pole').x") == pytest.approx(
        [-0.2]
    )


def test_one_fit_has_every_view_of_any_entry_on_a_narrow_screen(tmp_path, open_page):
    weights = np.arange(1, 10).reshape(3, 3) / 20
    model = PoleResidueModel(MODEL.poles, MODEL.residues * weights, np.zeros((3, 3)))
    omega = np.linspace(1e7, 7e9, 40)
    data = Data("a.s3p", omega, model(1j * omega), parameter="s", z0=(50.0,) * 3)
    row = {"n_poles": 3, "stable": True, "verdict": "poor"}
    plot_fit(data, model, Region(), tmp_path / "fit.html", row)
    tab = open_page(tmp_path / "fit.html", width=380)
    assert "This is a poor fit" in tab.locator(".answer").inner_text()

    tab.locator("#entry").select_option("S(1,2)")
    [[gigahertz, decibels]] = plotted(
        tab, "#view", "plot.data.filter(t => t.mode == 'lines').map(t => [t.x, t.y])"
    )
    expected = np.abs(model(2e9j * np.pi * np.array(gigahertz))[:, 0, 1])
    np.testing.assert_allclose(10 ** (np.array(decibels) / 20), expected, rtol=1e-4)
    drag_across(tab, "#view")
    tab.wait_for_function("() => document.querySelectorAll('#view .panel')[1].layout.xaxis.range[0] > 0.2")

    tab.locator("#entry").select_option("S(2,2)")
    names = ["dB", "Phase", "Group delay", "Smith", "|Z|", "Nyquist", "Poles", "Gain", "Step"]
    assert tab.locator("#views button").all_inner_texts() == names
    for button in tab.locator("#views button").all():
        button.click()
        assert tab.locator("#view .js-line").count()
        assert tab.evaluate("document.documentElement.scrollWidth") <= 380


def test_a_page_says_which_fits_it_left_out(store, tmp_path, monkeypatch):
    monkeypatch.setattr(content, "_MOST_MODELS", 2)
    sweep("report", store, "--out", path := tmp_path / "report.html")
    held = content_of(path)
    assert [held["trials"][row]["setting"] for row in held["models"]] == ["vf, order=10", "aaa, order=10"]
    assert "the fits of 2 of the 6 models" in path.read_text()


@pytest.mark.parametrize("flags", [(), ("--rows",), ("--by", "method"), ("--by", "status")])
def test_each_line_of_the_table_leads_to_one_of_its_trials(ragged, tmp_path, monkeypatch, flags):
    monkeypatch.setattr(content, "_MOST_MODELS", 1)
    sweep("report", ragged, *flags, "--out", path := tmp_path / "report.html")
    trials = json_report(ragged, "--rows")["rows"]
    lines = re.findall(r'<tr[^>]* data-row="(\d+)"><td[^>]*>([^<]*)', path.read_text())
    assert len(lines) == len(json_report(ragged, *flags)["rows" if "--rows" in flags else "groups"])
    embedded = content_of(path)["trials"]
    for row, first_cell in lines:
        assert first_cell in trials[int(row)].values() and row in embedded


@pytest.mark.parametrize("format", ["table", "markdown", "html"])
def test_a_section_is_one_declaration(store, monkeypatch, format):
    table = Table([TableColumn("damping", ["0.0123"])], [False])
    monkeypatch.setattr(
        sentences, "SECTIONS", (lambda findings: sentences.Passage("Modes", ["One mode."], table),)
    )
    written = sweep("report", store, "--format", format).stdout
    assert all(text in written for text in ("Modes", "One mode.", "damping", "0.0123"))
