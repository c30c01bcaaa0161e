"""The HTML pages, as a reader uses them."""

import csv
import io
import itertools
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
from tests.sweep.commands import invoke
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


def assert_ticks_are_legible(tab, place):
    """Each axis that has labels has two or more, and no level one touches the next."""
    axes = tab.locator(f"{place} .xaxislayer-above, {place} .yaxislayer-above").evaluate_all(
        """axes => axes.map(axis => [...axis.querySelectorAll('text')].map(text =>
            ({...text.getBoundingClientRect().toJSON(),
              turned: /rotate\\([^0]/.test(text.getAttribute('transform'))})))"""
    )
    assert axes
    for boxes in axes:
        assert len(boxes) != 1
        for one, other in itertools.pairwise(boxes):
            assert one["turned"] or one["right"] <= other["left"] or abs(one["top"] - other["top"]) > 10


def is_on_screen(locator):
    box = locator.bounding_box()
    return box["y"] >= 0 and box["y"] + box["height"] <= 800


def test_a_reader_explores_the_study(store, page, open_page):
    tab = open_page(page)
    [advice] = json_report(store)["recommendations"]
    answer = tab.locator(".answer").bounding_box()
    assert answer["y"] + answer["height"] < 450 and advice["command"] in tab.locator(".answer").inner_text()
    assert "median RMS error\n0.011% of the peak (−79 dB)" in tab.locator(".answer").inner_text()
    assert is_on_screen(tab.locator("#figure .panel")) and is_on_screen(tab.locator("#view .panel").first)
    assert tab.locator("#chosen h3").inner_text() == "vf, order=10"

    point = tab.locator("#figure .point").nth(1)
    point.hover(force=True)
    assert "aaa, order=4" in tab.locator("#figure .hovertext").text_content()
    point.click(force=True)
    tab.wait_for_selector("#chosen h3:text-is('aaa, order=4')")
    assert "--trial 000004ab" in tab.locator("#export code").inner_text()  # its median seed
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

    for orders in (["2", "2", "4", "4", "10", "10"], ["10", "10", "4", "4", "2", "2"]):
        tab.locator("#statistics th").nth(1).click()
        assert column(2) == orders
    tab.locator("#statistics input[type=search]").fill("vf order <= 4")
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
    plot_fit(data, model, Region(), tmp_path / "fit.html")
    tab = open_page(tmp_path / "fit.html", width=380)

    tab.locator("#entry").select_option(label="S12")
    [[gigahertz, decibels]] = plotted(
        tab, "#view", "plot.data.filter(t => t.mode == 'lines').map(t => [t.x, t.y])"
    )
    expected = np.abs(model(2e9j * np.pi * np.array(gigahertz))[:, 0, 1])
    np.testing.assert_allclose(10 ** (np.array(decibels) / 20), expected, rtol=1e-4)
    drag_across(tab, "#view")
    tab.wait_for_function("() => document.querySelectorAll('#view .panel')[1].layout.xaxis.range[0] > 0.2")

    tab.locator("#entry").select_option(label="S22")
    names = ["dB", "Phase", "Group delay", "Smith", "|Z|", "Nyquist", "Poles", "Gain", "Step", "TDR"]
    assert tab.locator("#views button").all_inner_texts() == names
    for button in tab.locator("#views button").all():
        button.click()
        assert tab.locator("#view .js-line").count()
        assert tab.evaluate("document.documentElement.scrollWidth") <= 380
        assert_ticks_are_legible(tab, "#view")


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """Three methods at three noise levels. One seed of `aaa` fails, and only one is stable."""
    rng = np.random.default_rng(1)
    trials = []
    for method, order, noise, seed in itertools.product(
        ("aaa", "b", "vf"), (4, 8), (0.001, 0.01, 0.1), range(4)
    ):
        trial = {"method": method, "order": order, "noise": noise, "noise_seed": seed, "n_poles": order}
        trial["err_rms_clean"] = float(
            noise * rng.uniform(1, 2) * {"aaa": 30, "b": 9, "vf": 3}[method] / order
        )
        trial["stable"] = trial["in_region"] = method != "aaa" or seed == 1
        trial["seconds"] = float(rng.uniform(0.011, 0.09))
        if (method, seed) == ("aaa", 0):
            trial |= {"status": "failed", "message": "The pencil is singular"}
        trials.append(trial)
    store = make_store(tmp_path_factory.mktemp("noisy") / "s.zarr", trials)
    flags = [
        "--require",
        "err_rms_clean<0.1",
        "--compare",
        "method=vf,order=8",
        "--compare",
        "method=b,order=8",
    ]
    sweep("report", store, *flags, "--out", store.with_name("report.html"))
    groups = list(csv.DictReader(io.StringIO(sweep("report", store, *flags, "--format", "csv").stdout)))
    return store.with_name("report.html"), groups, json_report(store, *flags)


def test_what_is_drawn_and_hovered_is_what_the_csv_holds(noisy, open_page):
    page, groups, report = noisy
    tab = open_page(page)
    assert "6 of 72 trials gave no model" in tab.locator("#failed").inner_text()
    hovered = plotted(tab, "#figure", "plot.data.find(trace => trace.hovertext).hovertext[0]")
    interval = [float(number) for number in re.findall(r"(?:from|to): ([\d.]+)", hovered)]
    assert interval == pytest.approx([report["compared"][0][end] for end in ("low", "high")], rel=1e-5)
    assert tab.locator(".passage li").first.is_visible()

    tab.locator("#sections").get_by_text("Error against order").click()
    panels = dict(
        tab.locator("#figure .panel").evaluate_all("all => all.map(p => [p.layout.title.text, p.data])")
    )
    assert list(panels) == ["noise=0.001", "noise=0.01", "noise=0.1"]
    for group in groups:
        [curve] = [each for each in panels[f"noise={group['noise']}"] if each["meta"][0] == group["method"]]
        place = curve["x"].index(int(group["order"]))
        text = curve["hovertext"][place]
        median = pytest.approx(float(group["err_rms_clean_median"]), rel=1e-5)
        assert curve["y"][place] == median and float(re.search(r"/ peak: ([^<]+)", text)[1]) == median
        assert f"stable: {group['stable_count']} of {group['stable_of']}" in text and "One trial" not in text
        assert ("failed: 1 of 4" in text) == (group["failures"] == "1")
    assert [
        each["x"] for traces in panels.values() for each in traces if each["meta"][0] == "recommended"
    ] == [[advice["trial"]["order"]] for advice in report["recommendations"]]

    tab.locator("#sections").get_by_text("Error over").click()
    marked = tab.locator("#figure .panel").evaluate_all(
        "all => all.flatMap(p => p.data).filter(t => t.meta[0]?.startsWith('misses')).flatMap(t => t.hovertext)"
    )
    assert {re.match("<b>(.*?)</b>", text)[1] for text in marked} == {
        "{method}, order={order}, noise={noise}".format(**group)
        for group in groups
        if float(group["required_rate"]) < 1
    }
    for name in ("Error against order", "poles and time", re.compile("^Poles$")):
        tab.locator("#sections").get_by_text(name).click()
        assert_ticks_are_legible(tab, "#figure")


def test_a_table_filters_by_what_it_shows_and_paper_gets_everything(noisy, open_page):
    page, groups, report = noisy
    tab = open_page(page)
    assert tab.locator("#statistics .scroll").evaluate("box => box.scrollWidth <= box.clientWidth")
    assert tab.locator("#statistics th", has_text="required").is_visible()
    tab.locator("#statistics tbody tr").last.click()
    assert (
        is_on_screen(tab.locator("#view .panel").first)
        and "One trial of 4" in tab.locator("#chosen").inner_text()
    )

    def filtered(text):
        return tab.locator("#statistics").evaluate(
            """(box, text) => {
                const input = box.querySelector('input');
                input.value = text ?? input.placeholder.split(': ')[1];
                input.dispatchEvent(new Event('input'));
                return [box.querySelectorAll('tbody tr:not([hidden])').length, box.querySelector('.count').textContent];
            }""",
            text,
        )

    for text, passes in {
        "stable>90%": lambda group: float(group["stable_rate"]) > 0.9,
        "stable=1/4": lambda group: group["stable_count"] == "1",
        "--where 'n_poles<=4'": lambda group: float(group["n_poles_median"]) <= 4,
        "method=vf,b noise==1e-2": lambda group: group["method"] != "aaa" and group["noise"] == "0.01",
        "err-rms-clean < 0.02": lambda group: float(group["err_rms_clean_median"]) < 0.02,
        "err_rms_clean_worst>2%": lambda group: float(group["err_rms_clean_worst"]) > 0.02,
        "failures!=0": lambda group: group["failures"] != "0",
    }.items():
        assert 0 < filtered(text)[0] == sum(map(passes, groups)) < len(groups), text
    assert filtered(None)[0] and "Not" not in filtered(None)[1]
    for text, fault in {"speed>1": "no column “speed”", "order>x": "“x” is not", "stable>90": "90%"}.items():
        count, said = filtered(text)
        assert count == len(groups) and fault in said
    filtered("")

    figures = tab.locator("#sections button").count()
    tab.emulate_media(media="print")
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    printed = tab.locator("body").inner_text()
    assert all(advice["command"] in printed for advice in report["recommendations"])
    assert "The pencil is singular" in tab.locator("#failures").inner_text()
    assert tab.locator("#statistics tbody tr:visible").count() == len(groups)
    assert not tab.locator("#statistics th[hidden]").count()
    assert tab.locator("figure:has(.main-svg):visible").count() == figures + 1  # and the chosen fit
    assert tab.locator("figure").evaluate_all(
        "all => all.every(f => getComputedStyle(f).breakInside == 'avoid')"
    )
    tab.evaluate("dispatchEvent(new Event('afterprint'))")
    assert not tab.locator("figure, .answer[open] ~ .answer[open]").count()


def test_a_family_is_filtered_by_a_pasted_name_and_has_one_worst(tmp_path, open_page):
    """The largest err_max and the largest err_holdout are of different files."""
    names = [f"{'a_long_name_' * 4}vbe={bias}{'_of_a_corner' * 3}.s1p" for bias in (0.1, 0.2, 0.3)]
    trials = [
        {"data": name, "order": 3, "err_max": 0.01 * (3 - number), "err_holdout": 0.001 * (1 + number)}
        for number, name in enumerate(names)
    ]
    sweep("report", make_store(tmp_path / "s", trials), "--out", path := tmp_path / "report.html")
    tab = open_page(path)
    assert "err_holdout" in tab.locator("#family h3").inner_text()
    assert tab.locator("#family td:first-child").all_inner_texts() == names[::-1]
    legend = tab.locator("#figure .legend button").all_inner_texts()
    assert sorted(re.search(r"(worst)?[^=]*=(0.\d)", text.lstrip("━╍\n")).groups("") for text in legend) == [
        ("", "0.1"),
        ("", "0.2"),
        ("worst", "0.3"),
    ]
    for text in (names[1], "vbe=0.2", f"data={names[1]}"):
        tab.locator("#family input[type=search]").fill(text)
        assert tab.locator("#family td:first-child:visible").all_inner_texts() == [names[1]]


def test_ranks_that_were_asked_for_fill_the_first_screen(tmp_path, open_page):
    errors = np.random.default_rng(0).lognormal([-6, -5, -4], 0.7, (5, 3))
    trials = [
        {"data": f"d{data}", "method": "abc"[method], "err_rms": float(error), "model": None}
        for (data, method), error in np.ndenumerate(errors)
    ]
    store = make_store(tmp_path / "s", trials)
    sweep("report", store, "--rank", "--out", path := tmp_path / "report.html")
    tab = open_page(path)
    assert tab.locator("h2").first.inner_text() == "Best mean rank over 5 data sets: a"
    assert is_on_screen(tab.locator("#figure .panel")) and is_on_screen(tab.locator("#ranks table"))
    hovered = plotted(tab, "#figure", "plot.data.flatMap(trace => trace.hovertext ?? [])")
    found = [[float(number) for number in re.findall(r": ([\d.]+)", text)] for text in hovered]
    ranking = json_report(store, "--rank")["ranking"]
    expected = [[line[f"mean_rank{end}"] for end in ("", "_low", "_high")] for line in ranking]
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    np.testing.assert_allclose(np.array(found)[:, 0], 1 + errors.argsort().argsort().mean(axis=0), rtol=1e-5)


def test_the_page_of_a_fit_says_what_the_terminal_does(tmp_path, open_page):
    hertz = np.linspace(10, 1000, 300)
    s = 2j * np.pi * hertz
    values = sum(w**2 / (s**2 + 0.04 * w * s + w**2) for w in (2 * np.pi * 200, 2 * np.pi * 600))
    np.savez(tmp_path / "a.npz", frequency_hz=hertz, values=values)
    command = f"fit {tmp_path}/a.npz --method vf --plot {tmp_path}/a.html"
    verdict, cause, _, caption, _, *modes = invoke(f"{command} --order 4 --noise 0.02").stdout.splitlines()
    tab = open_page(tmp_path / "a.html")
    said = tab.locator(".answer").inner_text()
    assert verdict in said and cause in said and "noisy data" in said
    assert tab.locator("#modes h3").inner_text() + ":" == caption
    assert [line.split() for line in tab.locator("#modes tbody tr").all_inner_texts()] == [
        line.split() for line in modes[:2]
    ]
    tab.locator("#modes input[type=search]").fill("frequency>400")
    assert tab.locator("#modes .count").inner_text() == "1 of 2 lines"

    errors = tab.locator("#view .panel").nth(1).evaluate("plot => plot.data[0].y")
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(0.02, rel=0.1)  # the noise is in it
    tab.locator("#views").get_by_text("Poles").click()
    hovered = plotted(tab, "#view", "plot.data.find(trace => trace.meta[0] == 'pole').hovertext")
    found = sorted(
        re.search(r"frequency \(Hz\): (.*)<br>damping ratio: (.*)", text).groups() for text in hovered
    )
    np.testing.assert_allclose(np.array(found[::2], float), [[200, 0.02], [600, 0.02]], rtol=0.05)

    poor = invoke(f"{command} --order 1")
    assert "must not be relied on" in (page := (tmp_path / "a.html").read_text())
    assert poor.stdout.splitlines()[1] in page and "Try " in poor.stdout


def test_a_notch_does_not_flatten_the_group_delay(tmp_path, open_page):
    omega = np.linspace(1, 100, 2000)
    s = 1j * omega
    values = (s**2 + 0.02 * s + 2500) * np.exp(-0.5 * s)
    plot_fit(Data("a", omega, values[:, None, None]), None, Region(), tmp_path / "a.html")
    tab = open_page(tmp_path / "a.html")
    tab.locator("#views").get_by_text("Group delay").click()
    low, high, least = plotted(tab, "#view", "[...plot.layout.yaxis.range, Math.min(...plot.data[0].y)]")
    assert least < -10_000 and 400 < low < 500 < high < 600  # in ms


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
