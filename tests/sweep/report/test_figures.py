import numpy as np
import pytest
import skrf
from matplotlib.colors import rgb_to_hsv, to_rgb
from matplotlib.image import imread

from sweep._data.data_set import Data
from sweep._math.errors import InputError
from sweep._math.models.model import PoleResidueModel
from sweep._math.regions.region import Region, named_region
from sweep._report.figures import behaviour, impedance, response
from sweep._report.figures.chart import short_names
from sweep._report.figures.errors import error_against
from sweep._report.figures.fit import Fit
from sweep._report.figures.maps import error_map
from sweep._report.figures.poles import poles
from sweep._report.figures.rates import rates
from sweep._report.figures.registry import charts
from sweep._report.figures.static import figure_of, picture
from sweep._report.figures.views import bode, views
from sweep._report.plot import plot_fit
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._store.reader import StoreReader
from tests.sweep.report.stores import MODEL, make_cases, make_store, one_port, ragged_trials, sweep

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.slow]

# The figures that each must give, and its trials.
STUDIES = {
    "one trial": ("poles fit behaviour", [{"order": 3}]),
    "no model": ("", [{"order": 3, "stable": False, "model": None}]),
    "pending": ("", [{"order": n, "status": "pending"} for n in (3, 4)]),
    "failed": ("", [{"order": n, "status": "failed"} for n in (3, 4)]),
    "seeds only": (
        "error-method paired",
        [{"method": m, "noise_seed": k, "model": None} for m in "ab" for k in (0, 1)],
    ),
    "two trials": ("error-order", [{"order": n, "stable": n == 3, "model": None} for n in (3, 4)]),
    "paired axes": (
        "error-order error-tol pareto",
        [{"order": n, "tol": 10.0**-n, "model": None} for n in (3, 4, 5)],
    ),
    "extreme errors": (
        "error-alpha",
        [{"alpha": a, "err_rms": e, "model": None} for a, e in ((0.0, 0.0), (1e-6, np.inf), (1.0, 1e200))],
    ),
}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    return make_cases(
        tmp_path_factory.mktemp("studies") / "s", {name: each[1] for name, each in STUDIES.items()}
    )


def findings(store, **options):
    return Report(StoreReader(store), Question(**options)).findings[0]


def errors_of(**values):
    chosen = (
        trial for trial in ragged_trials() if trial["status"] == "ok" and values.items() <= trial.items()
    )
    return [trial["err_rms_clean"] for trial in chosen]


def labelled(panel, label):
    """The last trace with this label: for "data", not the legend's stand-in."""
    return [trace for trace in panel.traces if trace.label == label][-1]


def test_curves_and_bands_are_the_quartiles(ragged):
    [axes] = figure_of(error_against(findings(ragged, where=["method=vf"]), "order")).axes
    q1, median, q3 = np.array(
        [np.percentile(errors_of(method="vf", order=n), [25, 50, 75]) for n in (4, 8, 12)]
    ).T
    np.testing.assert_allclose(axes.lines[0].get_xydata().T, [[4, 8, 12], median])
    np.testing.assert_allclose(np.unique(axes.patches[0].get_xy()[:, 1]), np.sort([*q1, *q3]))


def test_each_kind_of_noise_has_a_panel_and_each_star_lies_on_a_curve(tmp_path):
    levels = [(0.0, "white"), *((noise, kind) for noise in (0.01, 0.1) for kind in ("white", "relative"))]
    trials = [
        {"noise": noise, "noise_model": kind, "order": order, "n_poles": order, "alpha": alpha / 10}
        | {"err_rms_clean": (1e-3 + noise) * (1 + alpha) / order, "model": None}
        for noise, kind in levels
        for order in range(2, 12)
        for alpha in range(3)
    ]
    trials[2]["err_rms_clean"] = 1e9
    store = make_store(tmp_path / "s", trials)
    chart = error_against(findings(store), "order")
    assert [panel.title for panel in chart.panels] == [
        "noise=0",
        *(f"noise={noise}, noise_model={kind}" for noise, kind in levels[1:]),
    ]
    assert "run off the axis" in chart.caption and chart.panels[0].y.limits[1] < 1e3
    # With a bound the fewest poles win, and the curve of the best over the orders does not pass through them.
    for require, count in (([], 5), (["err_rms_clean<0.01"], 2)):
        stars = []
        for panel in error_against(findings(store, require=require), "alpha").panels:
            own = [y for trace in panel.traces if trace.label == "recommended" for y in trace.y]
            assert set(own) <= set(labelled(panel, "vf").y)
            stars += own
        assert len(stars) == count


def test_a_setting_with_failures_is_marked_and_a_mean_is_called_so(ragged):
    chart = error_against(findings(ragged, where=["method=vf"], stat="mean"), "order")
    failed = [t for t in ragged_trials() if t["method"] == "vf" and t["status"] in ("failed", "timeout")]
    assert set(labelled(chart.panels[0], "some failed").x) == {trial["order"] for trial in failed} != set()
    assert "means" in chart.caption and "median" not in chart.caption


def test_heat_map_cells_are_the_medians(ragged):
    [chart] = error_map(findings(ragged, where=["method=dvf"]))
    expected = [
        [np.median(errors_of(alpha=alpha, order=order)) for order in (4, 8)] for alpha in (0, 0.1 + 0.2)
    ]
    np.testing.assert_allclose(figure_of(chart).axes[0].images[0].get_array(), expected)


def test_paired_axes_give_one_curve(studies):
    [panel] = error_against(findings(studies, where=["data=paired axes"]), "order").panels
    assert panel.traces[0].x.tolist() == [3, 4, 5]


def test_the_rates_are_named_for_what_they_show(tmp_path):
    trials = [{"order": n, "noise_seed": k, "passive": (n, k) == (4, 0)} for n in (4, 6) for k in range(5)]
    [chart] = rates(findings(make_store(tmp_path / "s", trials)))
    assert (chart.title, chart.panels[0].y.label) == ("Rate of passivity", "passive (%)")
    assert "Every model is stable. No trial failed." in chart.caption


def test_the_response_is_drawn_in_its_units():
    fit = Fit(one_port(), PoleResidueModel(MODEL.poles, MODEL.residues, MODEL.D + 0.01), Region())
    magnitude, _, error = bode(fit)
    dots = labelled(magnitude, "data")
    assert error.x.label == "frequency (GHz)"
    np.testing.assert_allclose(10 ** (dots.y / 20), np.abs(MODEL(2e9j * np.pi * dots.x)).ravel())
    np.testing.assert_allclose(labelled(error, "model").y, 0.01 / one_port().peak)


@pytest.fixture(scope="module")
def three_port():
    omega = np.linspace(1, 5, 20)
    residues = np.array([[[9, 1, 8], [1, 7, 6], [8, 6, 5.0]]])
    data = Data("a", omega, PoleResidueModel([-1], residues, np.zeros((3, 3)))(1j * omega), parameter="s")
    return Fit(data, PoleResidueModel([-1], residues, np.eye(3, k=1) * [0, 0.01, 0]), Region())


def test_the_fit_shows_the_worst_entry_and_names_those_left_out(three_port):
    magnitude = bode(three_port)[0]
    labels = [trace.label for trace in magnitude.traces if trace.style.line]
    assert labels == ["S11", "S12, fitted worst", "S22", "S31"]
    assert magnitude.title == "Not shown: S13, S21, S23, S32, S33"


def test_an_entry_has_one_colour_in_every_view(three_port):
    pairs = {(label, style.color) for view in views(three_port) for label, style in view.legend.items()}
    entries = [pair for pair in pairs if pair[0].startswith("S")]
    assert len(entries) == len({color for _, color in entries}) == 4
    step = labelled(behaviour.step(three_port), "S31")
    np.testing.assert_allclose(step.y, 8 * (1 - np.exp(-step.x)), atol=1e-12)


@pytest.mark.parametrize("parameter", "syz")
def test_the_smith_chart_and_the_impedance_agree_with_scikit_rf(parameter):
    rng = np.random.default_rng(0)
    s = rng.normal(0, 0.15, (2, 2, 2)) @ [1, 1j] * np.exp(0.1j * np.arange(5))[:, None, None]
    network = skrf.Network(f=np.arange(1, 6), f_unit="Hz", s=s, z0=[50, 75])
    data = Data("a", 2 * np.pi * network.f, getattr(network, parameter), parameter=parameter, z0=(50.0, 75.0))
    fit = Fit(data, None, Region())
    reflection = labelled(response.smith(fit), "S22")
    np.testing.assert_allclose(reflection.x + 1j * reflection.y, network.s[:, 1, 1])
    np.testing.assert_allclose(labelled(impedance.impedance(fit), "Z21").y, np.abs(network.z[:, 1, 0]))
    locus = labelled(impedance.nyquist(fit), "Z11")
    np.testing.assert_allclose(locus.x - 1j * locus.y, network.z[:, 0, 0])


@pytest.mark.parametrize("place", ["series", "shunt"])
def test_a_part_between_two_ports_shows_its_own_impedance(place):
    omega = np.geomspace(1e3, 1e10, 300)
    z = 0.002 + 1j * omega * 1e-9 + 1 / (1j * omega * 2e-4)
    through = 100 / (100 + z) if place == "series" else z / (25 + z)
    reflected = 1 - through if place == "series" else through - 1
    s = np.array([[reflected, through], [through, reflected]]).transpose(2, 0, 1)
    fit = Fit(Data("a", omega, s, parameter="s", z0=(50.0, 50.0)), None, Region())
    for view, expected in {
        impedance.impedance: abs(z),
        impedance.resistance: z.real,
        impedance.quality: abs(z.imag) / z.real,
        impedance.nyquist: -z.imag,
    }.items():
        [trace] = view(fit).traces
        is_drawn = ~np.isnan(trace.y)
        assert is_drawn.mean() > 0.9
        np.testing.assert_allclose(trace.y[is_drawn], expected[is_drawn], rtol=1e-6)
    assert place in impedance.impedance(fit).title


def test_an_impedance_that_noise_hides_is_not_drawn():
    omega = np.geomspace(1, 1e8, 400)
    model = PoleResidueModel([-2e4], [4e4], [[-1.0]])  # 1 µF, against 50 Ω
    noise = np.random.default_rng(0).normal(0, 1e-4, (400, 1, 1, 2)) @ [1, 1j]
    fit = Fit(Data("a", omega, model(1j * omega) + noise, parameter="s", z0=(50.0,)), model, Region())
    panel = impedance.impedance(fit)
    assert "Left out" in panel.title
    for trace in panel.traces:
        z = 1e6 / (2j * np.pi * trace.x)
        rms = np.sqrt(2) * 1e-4 * abs(z + 50) ** 2 / (100 * abs(z))  # relative, from δZ = (Z + 50)² δS / 100
        is_drawn = ~np.isnan(trace.y)
        assert is_drawn[rms < 0.05].all() and not is_drawn[rms > 0.2].any() and rms.max() > 1
        assert (abs(trace.y / abs(z) - 1) < 4 * rms)[is_drawn].all()


@pytest.mark.parametrize("place", ["series", "shunt"])
def test_a_noisy_part_is_still_known_by_its_place(place):
    omega = np.geomspace(1e6, 1e8, 300)
    z = 5 + 1j * omega * 3e-7
    through = 100 / (100 + z) if place == "series" else z / (25 + z)
    reflected = 1 - through if place == "series" else through - 1
    s = np.array([[reflected, through], [through, reflected]]).transpose(2, 0, 1)
    s = s + np.random.default_rng(0).normal(0, 0.003, (300, 2, 2, 2)) @ [1, 1j]
    panel = impedance.impedance(Fit(Data("a", omega, s, parameter="s", z0=(50.0, 50.0)), None, Region()))
    assert place in panel.title and np.nanmedian(panel.traces[0].y / abs(z)) == pytest.approx(1, rel=0.02)


def test_many_ports_keep_every_reflection_the_through_paths_and_the_worst_sample():
    omega = np.linspace(1, 5, 1001)
    residues = 0.1 * np.eye(12) + 0.8 * np.roll(np.eye(12), 6, axis=0) + 0.001
    model = PoleResidueModel([-1], [residues], np.zeros((12, 12)))
    values = model(1j * omega)
    values[501, 2, 4] += 0.1
    values[333, 11, 11] *= 1e-3
    fit = Fit(Data("a", omega, values, parameter="s"), model, Region(), spare_points=3000)
    ports = range(12)
    assert {(2, 4), *((k, k) for k in ports), *((k, (k + 6) % 12) for k in ports)} <= set(fit.entries)
    dots = next(trace for trace in response.magnitude(fit).traces if trace.entry == (11, 11))
    assert len(dots.y) < 200 and dots.y.min() == pytest.approx(20 * np.log10(abs(values[333, 11, 11])))
    assert len({trace.entry for trace in response.smith(fit).traces} - {None}) == 12


def test_any_entry_can_be_asked_for(three_port, tmp_path):
    fit = three_port
    plot_fit(fit.data, fit.model, fit.region, tmp_path / "a.svg", entries=["3,2"])
    assert "Not shown: 8 of the 9 entries" in (drawn := (tmp_path / "a.svg").read_text()) and "S32" in drawn
    for text in ("4,1", "0,1", "S21"):
        with pytest.raises(InputError, match="from 1 to 3"):
            plot_fit(fit.data, fit.model, fit.region, tmp_path / "a.svg", entries=[text])


def test_the_phase_is_unwrapped():
    omega = np.linspace(0, 100, 500)
    [trace] = response.unwrapped_phase(
        Fit(Data("a", omega, np.exp(-1j * omega)[:, None, None]), None, Region())
    ).traces
    np.testing.assert_allclose(trace.y, -np.degrees(omega), atol=1e-9)


def test_short_names_stay_distinct():
    rng = np.random.default_rng(0)
    for _ in range(200):
        names = ["".join(rng.choice(["a", "b"], rng.integers(1, 60), p=[0.97, 0.03])) for _ in range(6)]
        short = short_names(names, 20)
        assert len(set(short)) == len(set(names)) and max(map(len, short)) <= 24


def test_the_group_delay_is_that_of_a_low_pass():
    model = PoleResidueModel([-2e9], [2e9], [[0.0]])
    omega = np.linspace(0, 2e9 * np.pi, 400)
    panel = response.group_delay(Fit(Data("a", omega, model(1j * omega)), model, Region()))
    assert panel.y.label == "group delay (ps)"
    for trace in panel.traces:
        np.testing.assert_allclose(trace.y, 2000 / (4 + (2 * np.pi * trace.x) ** 2), rtol=1e-4)


def test_thinning_keeps_the_largest_error_and_the_highest_gain():
    omega = np.linspace(1, 100, 20_001)
    model = PoleResidueModel([-1e-4 + 333.3j, -1e-4 - 333.3j], [1.2e-4 + 1e-5j, 1.2e-4 - 1e-5j], [[0.0]])
    values = model(1j * omega)
    values[12_346] += 1
    fit = Fit(Data("a", omega, values, parameter="s"), model, Region(), most_samples=100, fewest_points=100)
    assert labelled(response.error(fit), "model").y.max() == pytest.approx(1, rel=1e-4)
    assert np.nanmax(labelled(behaviour.gain(fit), "active").y) == pytest.approx(abs(1.2 + 0.1j), rel=1e-4)


def test_a_resonance_between_two_samples_is_drawn_as_its_circle():
    model = PoleResidueModel([-1e-3 + 50.3j, -1e-3 - 50.3j], [2e-3, 2e-3], [[0.0]])
    omega = np.linspace(1, 100, 1000)
    locus = labelled(impedance.nyquist(Fit(Data("a", omega, model(1j * omega)), model, Region())), "model")
    area = np.sum(locus.x[1:] * locus.y[:-1] - locus.x[:-1] * locus.y[1:]) / 2
    assert area == pytest.approx(np.pi, rel=0.02)  # its diameter is the residue over the damping


def test_a_method_keeps_its_colour(ragged):
    def hues(chart):
        named = ((label.split(",")[0].split()[0], style) for label, style in chart.legend.items())
        return {(name, round(rgb_to_hsv(to_rgb(style.color))[0], 1)) for name, style in named if "vf" in name}

    drawn = [*charts(findings(ragged)), *charts(findings(ragged, where=["method=vf"]))]
    found = [hues(each) for each in drawn if each.name in ("error-order", "rates", "pareto", "history")]
    assert len(found) == 8 and set.union(*found) == {("dvf", 0.6), ("vf", 0.1)}


def test_poles_are_drawn_in_hertz_over_their_region():
    panel = poles(Fit(one_port(), MODEL, named_region(alpha=0.1, radius=3.5)))
    drawn, ringed, edge = (
        2 * np.pi * (trace.x + 1j * trace.y)
        for trace in (labelled(panel, name) for name in ("pole", "outside the region", "region"))
    )
    assert panel.y.label == "Im s / 2π (GHz)"
    np.testing.assert_allclose(drawn, [-0.2 + 4j, -0.2 - 4j, -3])
    np.testing.assert_allclose(ringed, drawn[:2])
    assert np.minimum(np.abs(np.abs(edge) - 3.5), np.abs(edge.real + 0.1)).max() < 1e-6


@pytest.mark.parametrize("study", STUDIES)
def test_the_figures_fit_the_study(studies, study):
    drawn = list(charts(findings(studies, where=[f"data={study}"])))
    assert [chart.name for chart in drawn] == STUDIES[study][0].split()
    for chart in drawn:
        assert chart.panels[-1].x.label[:5].encode() in picture(chart, "svg")


def test_every_figure_is_saved(ragged, tmp_path):
    sweep("report", ragged, "--figures", folder := tmp_path / "new" / "figures")
    names = "behaviour error-alpha error-order fit heatmap history noisy-clean paired pareto poles rates"
    names += " residuals stabilization"
    assert sorted(path.stem for path in folder.iterdir()) == names.split()
    assert all(imread(path).std() > 0.02 for path in folder.iterdir())


@pytest.mark.parametrize(("format", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_vector_formats(studies, tmp_path, format, start):
    sweep("report", studies, "--where", "data=one trial", "--figures", tmp_path, "--figure-format", format)
    assert (tmp_path / f"fit.{format}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("model", "omega"),
    [
        (PoleResidueModel([], np.empty((0, 1, 1)), [[2.0]]), np.array([0.0, 1.0])),
        (PoleResidueModel([-1 + 3j, 1e7], [1j, 1e7], [[0.0]]), np.linspace(-5, 5, 50)),
        (
            PoleResidueModel([-1e-3, -1e4], np.arange(12).reshape(2, 2, 3), np.zeros((2, 3))),
            np.geomspace(1e-4, 1e5, 50),
        ),
    ],
    ids=["no poles", "complex and unstable", "wide band with several entries"],
)
def test_plot_fit(tmp_path, model, omega):
    plot_fit(Data("$a^$", omega, model(1j * omega)), model, Region(), tmp_path / "fit.png")
    assert imread(tmp_path / "fit.png").std() > 0.02
    plot_fit(Data("$a^$", omega, model(1j * omega)), model, Region(), tmp_path / "fit.html")
    assert '"title":"Group delay"' in (tmp_path / "fit.html").read_text()


def test_plot_fit_refuses_other_formats(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg, \.pdf or \.html"):
        plot_fit(one_port(), MODEL, Region(), tmp_path / "fit.gif")
