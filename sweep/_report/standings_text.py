"""The mean ranks over data sets as a table and sentences, the same in each format."""

from collections.abc import Iterator

import numpy as np

from sweep._base.wording import counted, one_line
from sweep._options.spelling import as_flag, option
from sweep._report.blocks import Passage, Table, TableColumn
from sweep._report.standings import Standings
from sweep._report.wording import MISSING, number_text
from sweep._statistics.mean_ranks import LEVEL

_MOST_LINES = 40
_MOST_NAMED = 5
_SHARES = {
    "best_share": ("best", "on"),
    "within_2_share": ("within", "2x"),
    "within_10_share": ("within", "10x"),
    "usable_share": ("usable", "on"),
}


def standings_passage(standings: Standings, star: bool) -> Passage:
    leaders = int(np.count_nonzero(np.isclose(standings.mean_rank, standings.mean_rank[0])))
    heading = f"Best mean rank over {len(standings.ranks):,} data sets: {_named(standings.names[:leaders])}"
    if not np.isfinite(standings.scores).any():
        heading, leaders = "Nothing gives a usable model of any data set", 0
    sentences = [one_line(sentence) for sentence in _sentences(standings)]
    return Passage(one_line(heading), sentences, _table(standings, leaders * star), is_conclusion=True)


def _named(names: list[str]) -> str:
    shown = (f"({name})" if "," in name and len(names) > 1 else name for name in names[:_MOST_NAMED])
    return ", ".join(shown) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)


def _sentences(standings: Standings) -> Iterator[str]:
    yield from _differences(standings)
    cases = "data set and noise level" if len(standings.scores) > len(standings.ranks) else "data set"
    yield (
        f"On each {cases} they are ranked by the median {standings.metric}, and errors within 2% tie. A trial that "
        f"gave no {standings.rankings[0].usable_model} counts as the worst."
    )
    if rest := [name for name in standings.choices if name not in standings.axes]:
        yield f"Each enters with its best {', '.join(rest)} there, which favours those with more settings."
    if len(standings.left_out):
        names = [standings.name_at(position) for position in standings.left_out[:_MOST_NAMED]]
        yield (
            f"Not ranked, since they have not run on every {cases}: {len(standings.left_out):,}, such as "
            f"{_named(names)}. Choose others with {option('by')} or {option('where')}."
        )


def _differences(standings: Standings) -> Iterator[str]:
    names, beaten = standings.names, int(standings.first_beaten[0])
    friedman = f"Friedman's test: p = {number_text(standings.test.p_value, 2)}"
    if standings.test.p_value > LEVEL:
        yield f"These data sets do not show that any is better than another ({friedman})."
    elif beaten == len(names):
        yield f"They are not all alike ({friedman}), but the data sets are too few to tell which differ."
    else:
        rest = f", but these data sets cannot tell it from {_named(names[1:beaten])}" if beaten > 1 else ""
        yield f"{names[0]} is better than {_named(names[beaten:])}{rest}."
        yield (
            f"{friedman}. With the correction for all pairs, two differ at the {LEVEL:.0%} level if their mean "
            f"ranks are more than {number_text(standings.test.critical_difference)} apart."
        )


def _table(standings: Standings, marked: int) -> Table:
    total = len(standings)
    stats = {name: values[:_MOST_LINES] for name, values in standings.statistics.items()}
    places = range(min(total, _MOST_LINES))
    beaten = [
        MISSING if first == total else "-".join(map(str, sorted({first + 1, total})))
        for first in standings.first_beaten[:_MOST_LINES].tolist()
    ]
    ranks = {"mean_rank": ("rank", "mean"), "mean_rank_low": ("", "95% from"), "mean_rank_high": ("", "to")}
    stable = zip(stats["stable_count"], stats["stable_of"], strict=True)
    columns = [
        TableColumn("place", [str(place + 1) for place in places]),
        TableColumn(
            standings.axes[0] if standings.axes == ["method"] else "setting",
            standings.names[:_MOST_LINES],
            is_text=True,
        ),
        *(
            TableColumn(title, [f"{each:.2f}" for each in stats[name]], sub)
            for name, (title, sub) in ranks.items()
        ),
        TableColumn("better", beaten, "than"),
        *(
            TableColumn(title, [f"{each:.0%}" for each in stats[name]], sub)
            for name, (title, sub) in _SHARES.items()
            if name in stats
        ),
        TableColumn("stable", [f"{hits}/{of}" for hits, of in stable], "trials"),
    ]
    if stats["failures"].any():
        columns.append(TableColumn("failed", list(map(str, stats["failures"])), "trials"))
    notes = [
        "Better than names the places that are shown to be worse. Best and within are the shares of the data sets on "
        "which the error is that near the lowest. Stable pools all finished trials."
    ]
    if total > _MOST_LINES:
        notes.append(
            f"These are the best {_MOST_LINES} of {counted(total, 'setting')}: {as_flag('format', 'csv')} has all."
        )
    return Table(columns, [place < marked for place in places], notes)
