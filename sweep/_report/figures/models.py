"""Figures of kept models: the best fit, the poles of each method, and their iterations."""

from collections.abc import Iterator

import numpy as np

from sweep._algorithms.arrays import ComplexArray
from sweep._algorithms.regions.region import Region
from sweep._report.figures import canvas
from sweep._report.figures.behaviour import draw_gain, draw_steps
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.poles import PoleSets, draw_poles, pole_legend
from sweep._report.figures.response import draw_response
from sweep._report.figures.series import at_level, setting_style
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._report.regions import takes_region

_MOST_METHODS = 6
_MOST_SEEDS = 40
_HISTORY_LABELS = {
    "omega": "frequency ω (rad/s)",
    "error": "error / peak",
    "gamma": "γ",
    "c_norm": "‖c‖",
    "hsv": "Hankel singular value",
}


def best_fit(findings: Findings) -> Iterator[Drawing]:
    ranking, contest = findings.ranking, findings.main.contest
    if not contest.leaders:
        return
    setting = contest.leaders[0]
    if (model := ranking.trials.model(ranking.typical(setting))) is None:
        return
    figure = canvas.new_figure(6.2)
    panels = list(figure.subplots(3, sharex=True, height_ratios=[3, 2, 2]))
    data, color = ranking.trials.reader.data(ranking.data), setting_style(ranking, setting)["color"]
    canvas.add_legend(figure, draw_response(panels, data, model, color))
    caption = f"{ranking.describe(setting)}. The model is also drawn between the samples."
    if ranking.noise[setting]:
        caption += (
            " It was fitted to noisy samples; the dots and the error are those of the data before noise."
        )
    title = (
        "The recommended model" if setting == contest.winner else "The most accurate model (not recommended)"
    )
    yield Drawing("fit", at_level(title, findings.main), caption, figure)


def behaviour(findings: Findings) -> Iterator[Drawing]:
    ranking, leaders = findings.ranking, findings.main.contest.leaders
    if not leaders or (model := ranking.trials.model(ranking.typical(leaders[0]))) is None:
        return
    data, (figure, (gain, steps)) = ranking.trials.reader.data(ranking.data), canvas.panels(2, 2, 3.0)
    draw_gain(gain, data, model)
    draw_steps(steps, data, model)
    caption = f"{ranking.describe(leaders[0])}. A simulator meets the model at all frequencies, not only in the band."
    yield Drawing("behaviour", at_level("Its gain and its step response", findings.main), caption, figure)


def pole_clouds(findings: Findings) -> Iterator[Drawing]:
    ranking, trials = findings.ranking, findings.ranking.trials
    kept = {
        setting: model
        for setting in findings.main.contest.leaders[:_MOST_METHODS]
        if (model := trials.model(ranking.typical(setting)))
    }
    if not kept:
        return
    scale = trials.reader.data(ranking.data).frequency_scale
    figure, panels = canvas.panels(len(kept), 2 if len(kept) == 4 else 3, 3.6)
    has_cloud = False
    for axes, (setting, model) in zip(panels, kept.items(), strict=True):
        sets = PoleSets(model.poles, _cloud(ranking, setting), setting_style(ranking, setting)["color"])
        draw_poles(axes, _region_of(ranking, setting, model.poles / scale), scale, sets)
        axes.set_title(canvas.literal(ranking.describe(setting), 56 if len(kept) < 3 else 34))
        has_cloud |= bool(len(sets.cloud))
    canvas.add_legend(figure, pole_legend(cloud=has_cloud))
    caption = "Each method's best setting, in the scaled plane, where the band ends at 2π."
    if has_cloud:
        caption += f" The cloud holds the poles on up to {_MOST_SEEDS} other seeds."
    yield Drawing("poles", at_level("Poles", findings.main), caption, figure)


def _cloud(ranking: Ranking, setting: int) -> ComplexArray:
    rows = ranking.settings.rows_of(setting)
    others = rows[ranking.trials.ok[rows] & (rows != ranking.typical(setting))][:_MOST_SEEDS]
    models = filter(None, map(ranking.trials.model, others))
    return np.concatenate([np.empty(0, complex), *(model.poles for model in models)])


def _region_of(ranking: Ranking, setting: int, poles: ComplexArray) -> Region:
    """The setting's own region; or, of those that it is judged against, the one that holds most of its poles."""
    trials, position = ranking.trials, ranking.settings.first[setting]
    if ranking.regions and not takes_region(trials)[position]:
        return max(ranking.regions.regions, key=lambda region: (region.contains(poles).sum(), -region.alpha))
    return trials.reader.region(trials.reader.row(int(trials.rows[position])))


def histories(findings: Findings) -> Iterator[Drawing]:
    ranking, trials = findings.ranking, findings.ranking.trials
    kept = {
        setting: history
        for setting in findings.main.contest.leaders
        if (history := trials.reader.history(int(trials.rows[ranking.typical(setting)])))
    }
    names = list(dict.fromkeys(name for history in kept.values() for name in history))[:9]
    if not names:
        return
    figure, panels = canvas.panels(len(names), 2 if len(names) == 4 else 3, 2.8)
    legend = {}
    for axes, name in zip(panels, names, strict=True):
        drawn = []
        for setting, history in kept.items():
            if name in history:
                values = np.ravel(np.abs(history[name]) if np.iscomplexobj(history[name]) else history[name])
                drawn.append(values[np.isfinite(values)])
                style = setting_style(ranking, setting)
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
    yield Drawing(
        "history",
        at_level("Iterations", findings.main),
        "The median trial of each method's best setting.",
        figure,
    )
