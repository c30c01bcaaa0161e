"""Figures of kept models: the best fit, the poles of each method, and their iterations."""

import numpy as np

from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import Model
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.poles import draw_poles, pole_legend
from sweep._report.figures.response import MOST_ENTRIES, draw_response
from sweep._report.figures.series import style_of
from sweep._report.ranking import Ranking
from sweep._store.chunks import DamagedStoreError

_MOST_METHODS = 6
_MOST_SEEDS = 40
_HISTORY_LABELS = {
    "omega": "frequency ω (rad/s)",
    "error": "error / peak",
    "gamma": "γ",
    "c_norm": "‖c‖",
    "hsv": "Hankel singular value",
}


def _model(ranking: Ranking, position: int) -> Model | None:
    try:
        return ranking.trials.reader.model(int(ranking.trials.rows[position]))
    except DamagedStoreError:
        raise
    except InputError:
        return None


def best_fit(ranking: Ranking) -> Drawing | None:
    setting = ranking.best_of_each_method()[0]
    position = ranking.typical(setting)
    if (model := _model(ranking, position)) is None:
        return None
    data = ranking.trials.reader.data(ranking.data)
    figure = canvas.new_figure(6.2)
    panels = figure.subplots(3, sharex=True, height_ratios=[3, 2, 2])
    canvas.add_legend(figure, draw_response(list(panels), data, model))
    caption = f"{ranking.describe(setting)}. The model is also drawn between the samples."
    if "noise" in ranking.trials.columns and ranking.trials.at("noise", position) > 0:
        caption += (
            " It was fitted to noisy samples; the dots and the error are those of the data before noise."
        )
    if data.response[0].size > MOST_ENTRIES:
        caption += f" Of the {data.response[0].size} entries, the strongest and the worst fitted are shown."
    title = "The recommended model" if setting == ranking.winner else "The most accurate model (unstable)"
    return Drawing("fit", title, caption, figure)


def pole_clouds(ranking: Ranking) -> Drawing | None:
    reader = ranking.trials.reader
    leaders = [
        (setting, ranking.typical(setting)) for setting in ranking.best_of_each_method()[:_MOST_METHODS]
    ]
    kept = [(*leader, model) for leader in leaders if (model := _model(ranking, leader[1]))]
    if not kept:
        return None
    scale = reader.data(ranking.data).frequency_scale
    figure, panels = canvas.panels(len(kept), 2 if len(kept) == 4 else 3, 3.6)
    has_cloud = False
    for axes, (setting, position, model) in zip(panels, kept, strict=True):
        rows = ranking.settings.rows_of(setting)
        seeds = (
            _model(ranking, row) for row in rows[ranking.trials.ok[rows] & (rows != position)][:_MOST_SEEDS]
        )
        cloud = np.concatenate([np.empty(0, complex), *(other.poles for other in seeds if other)])
        draw_poles(
            axes, reader.region(reader.row(int(ranking.trials.rows[position]))), scale, model.poles, cloud
        )
        axes.set_title(canvas.literal(ranking.describe(setting), 56 if len(kept) < 3 else 34))
        has_cloud |= bool(len(cloud))
    canvas.add_legend(figure, pole_legend(cloud=has_cloud))
    caption = "Each method's best setting, in the scaled plane, where the band ends at 2π."
    caption += f" The cloud holds the poles on up to {_MOST_SEEDS} other seeds." * has_cloud
    return Drawing("poles", "Poles", caption, figure)


def histories(ranking: Ranking) -> Drawing | None:
    trials = ranking.trials
    kept = {
        setting: history
        for setting in ranking.best_of_each_method()
        if (history := trials.reader.history(int(trials.rows[ranking.typical(setting)])))
    }
    names = list(dict.fromkeys(name for history in kept.values() for name in history))[:9]
    if not names:
        return None
    figure, panels = canvas.panels(len(names), 2 if len(names) == 4 else 3, 2.8)
    methods, legend = np.unique(ranking.value("method")), {}
    for axes, name in zip(panels, names, strict=True):
        drawn = []
        for setting, history in kept.items():
            if name in history:
                values = np.ravel(np.abs(history[name]) if np.iscomplexobj(history[name]) else history[name])
                drawn.append(values[np.isfinite(values)])
                style = style_of(int(np.searchsorted(methods, ranking.value("method")[setting])))
                # Each frequency is a choice of its own, not a step from the one before.
                line = {"ls": ""} if name == "omega" else {"markevery": max(1, len(values) // 40)}
                [legend[setting]] = axes.plot(
                    np.arange(1, len(values) + 1), values, markersize=3, **style, **line
                )
        values = np.concatenate(drawn)
        positive = values[values > 0]
        if len(positive) and values.min() >= 0 and positive.max() > 20 * positive.min():
            axes.set_yscale("log", nonpositive="mask")
            canvas.finish_log_axis(axes.yaxis)
        axes.set(xlabel="iteration", ylabel=_HISTORY_LABELS.get(name) or canvas.literal(name))
        canvas.scale_x(axes, np.empty(0), integer=True)
    canvas.add_legend(
        figure, [(line, canvas.literal(ranking.describe(setting))) for setting, line in legend.items()]
    )
    return Drawing("history", "Iterations", "The median trial of each method's best setting.", figure)
