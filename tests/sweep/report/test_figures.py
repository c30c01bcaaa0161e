import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb
from matplotlib.image import imread

from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import PoleResidueModel
from sweep._algorithms.regions.region import Region, named_region
from sweep._data import Data
from sweep._report import Report, plot_fit
from sweep._report.figures import canvas
from sweep._report.figures import drawings as drawings_of
from sweep._report.figures.errors import error_against
from sweep._report.figures.heatmap import heat_map
from sweep._report.figures.poles import PoleSets, draw_poles
from sweep._report.figures.response import draw_response
from sweep._report.selection import Question
from sweep._store.reader import StoreReader
from tests.sweep.report.stores import MODEL, make_cases, one_port, ragged_trials, sweep

pytestmark = pytest.mark.filterwarnings("error")

# The figures that each must give, and its trials.
STUDIES = {
    "one trial": ("fit behaviour poles", [{"order": 3}]),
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


def test_curves_and_bands_are_the_quartiles(ragged):
    [axes] = error_against(findings(ragged, where=["method=vf"]), "order").figure.axes
    q1, median, q3 = np.array(
        [np.percentile(errors_of(method="vf", order=n), [25, 50, 75]) for n in (4, 8, 12)]
    ).T
    np.testing.assert_allclose(axes.lines[0].get_xydata().T, [[4, 8, 12], median])
    np.testing.assert_allclose(
        np.unique(axes.collections[0].get_paths()[0].vertices[:, 1]), np.sort([*q1, *q3])
    )


def test_heat_map_cells_are_the_medians(ragged):
    [drawing] = heat_map(findings(ragged, where=["method=dvf"]))
    axes = drawing.figure.axes[0]
    expected = [
        [np.median(errors_of(alpha=alpha, order=order)) for order in (4, 8)] for alpha in (0, 0.1 + 0.2)
    ]
    np.testing.assert_allclose(axes.images[0].get_array(), expected)


def test_paired_axes_give_one_curve(studies):
    [axes] = error_against(findings(studies, where=["data=paired axes"]), "order").figure.axes
    assert axes.lines[0].get_xdata().tolist() == [3, 4, 5]


def test_the_response_is_drawn_in_its_units():
    panels = canvas.new_figure(5).subplots(3, sharex=True)
    draw_response(panels, one_port(), PoleResidueModel(MODEL.poles, MODEL.residues, MODEL.D + 0.01))
    gigahertz, decibels = panels[0].lines[0].get_data()
    assert panels[2].get_xlabel() == "frequency (GHz)"
    np.testing.assert_allclose(10 ** (decibels / 20), np.abs(MODEL(2e9j * np.pi * gigahertz)).ravel())
    np.testing.assert_allclose(panels[2].lines[0].get_ydata(), 0.01 / one_port().peak)


def test_the_fit_shows_the_worst_entry_and_names_those_left_out():
    omega, residues = np.linspace(1, 5, 20), np.array([[[9, 1, 8], [1, 7, 6], [8, 6, 5.0]]])
    data = Data("a", omega, PoleResidueModel([-1], residues, np.zeros((3, 3)))(1j * omega), parameter="s")
    wrong = PoleResidueModel([-1], residues, np.eye(3, k=1) * [0, 0.01, 0])
    panels = canvas.new_figure(5).subplots(3, sharex=True)
    labels = [label for _, label in draw_response(panels, data, wrong)]
    assert labels[1:5] == ["S(1,1)", "S(1,2), fitted worst", "S(1,3)", "S(2,2)"]
    assert panels[0].get_title("right") == "Not shown: S(2,1), S(2,3), S(3,1), S(3,2), S(3,3)"


def test_a_method_keeps_its_colour(ragged):
    def hues(drawing):
        [legend] = drawing.figure.legends
        entries = zip(legend.get_texts(), legend.legend_handles, strict=True)
        named = ((text.get_text().split(",")[0].split()[0], line) for text, line in entries)
        return {
            (name, round(rgb_to_hsv(to_rgb(line.get_color()))[0], 1)) for name, line in named if "vf" in name
        }

    drawings = [*drawings_of(findings(ragged)), *drawings_of(findings(ragged, where=["method=vf"]))]
    found = [hues(each) for each in drawings if each.name in ("error-order", "rates", "pareto", "history")]
    assert len(found) == 8 and set.union(*found) == {("dvf", 0.6), ("vf", 0.1)}


def test_poles_are_drawn_over_their_region():
    axes = canvas.new_figure(4).subplots()
    draw_poles(axes, named_region(alpha=0.1, radius=3.5), 1e9, PoleSets(MODEL.poles))
    poles, ringed = (line.get_xydata() for line in axes.lines[-2:])
    np.testing.assert_allclose(poles, [[-0.2, 4], [-0.2, -4], [-3, 0]])
    np.testing.assert_allclose(ringed, poles[:2])
    x, y = axes.collections[1].get_paths()[0].vertices.T
    assert np.minimum(np.abs(np.hypot(x, y) - 3.5), np.abs(x + 0.1)).max() < 0.03


@pytest.mark.parametrize("study", STUDIES)
def test_the_figures_fit_the_study(studies, study):
    with canvas.house_style():
        drawings = list(drawings_of(findings(studies, where=[f"data={study}"])))
        for drawing in drawings:
            drawing.figure.draw_without_rendering()
            assert any(axes.get_xlabel() for axes in drawing.figure.axes)
    assert [drawing.name for drawing in drawings] == STUDIES[study][0].split()


def test_every_figure_is_saved(ragged, tmp_path):
    sweep("report", ragged, "--figures", folder := tmp_path / "new" / "figures")
    names = "behaviour error-alpha error-order fit heatmap history paired pareto poles rates"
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


def test_plot_fit_refuses_other_formats(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        plot_fit(one_port(), MODEL, Region(), tmp_path / "fit.gif")
