"""Choosing among models as they will be written, when the export enforces passivity.

Enforcement changes a model's errors, and is too slow to apply to a whole store. So each model that is not passive is
first assumed to become passive at no cost. The winner's models are then really made passive and measured again, and
the choice is repeated until a setting wins with its real errors. Enforcement seldom lowers an error, so the settings
that are never repaired would not have won.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sweep._base.rows import Row, number_in
from sweep._export.stored import Exported, as_written
from sweep._math.arrays import Array
from sweep._math.errors import FitError
from sweep._options.spelling import option
from sweep._report.findings import Answer
from sweep._report.recommend import Recommendation
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._report.shortfall import nearest
from sweep._report.trials import Trials
from sweep._store.reader import StoreReader

_MOST_SEEDS = 20
_MOST_SETTINGS = 25


class EnforcedChoice:
    def __init__(self, reader: StoreReader, passivity: str, tell: Callable[[str], None]) -> None:
        self._reader = reader
        self._passivity = passivity
        self._tell = tell
        self._store = Trials.read(reader)
        # A flag for each row of the store.
        self._assumed = self._store.ok & self._store.has("passive")
        if self._assumed.any():
            self._assumed &= self._store["passive"] == 0
        self._left_out = np.zeros(len(self._store), bool)
        self._measured: dict[int, Row] = {}
        self._exported: dict[int, Exported] = {}
        self._repaired_settings = 0
        self._remarks: dict[str, None] = {}

    def choose(self, question: Question) -> tuple[Recommendation, Exported]:
        while True:
            report = Report(self._reader, question, self._trials())
            if not self._repair_leaders(report.only_answer()):
                break
        choice = report.recommendation()
        conditions = [*report.selection.filters, *report.selection.requirements]
        judged_by = [report.only_answer().ranking.metric, *(condition.column for condition in conditions)]
        if "err_holdout" in judged_by and any(
            "err_holdout" in changed for changed in self._measured.values()
        ):
            self._remarks["For a repaired model, err_holdout is estimated from how much err_rms grew."] = None
        return replace(choice, reasons=[*choice.reasons, *self._remarks]), self._exported[choice.row]

    def _trials(self) -> Trials:
        trials = self._store
        if self._assumed.any():
            trials = trials.with_values("passive", np.where(self._assumed, 1, trials["passive"]))
            trials = trials.with_values("worst_gain", np.where(self._assumed, 1, trials["worst_gain"]))
        return trials.with_cells(self._measured).subset(~self._left_out)

    def _repair_leaders(self, answer: Answer) -> bool:
        """Repair the winner or, if there is none, the nearest settings. False if nothing was left to repair."""
        ranking = answer.ranking
        winner = answer.candidates.winner
        if winner is not None:
            leaders = [winner]
        else:
            leaders = nearest(answer.candidates) if ranking.selection.requirements else []
        for setting in leaders:
            rows = ranking.trials.rows[ranking.settings.rows_of(setting)]
            if self._assumed[rows].any():
                self._repair_setting(ranking.describe(setting), rows)
                return True
        if winner is None:
            return False
        offered = int(ranking.trials.rows[ranking.typical(winner)])
        if offered in self._measured:
            return False
        self._repair(offered)
        return True

    def _repair_setting(self, name: str, rows: Array) -> None:
        if self._repaired_settings == _MOST_SETTINGS:
            self._left_out |= self._assumed
            self._assumed[:] = False
            self._remarks[
                f"Only the {_MOST_SETTINGS} most promising settings were made passive. Choose others with "
                f"{option('where')}."
            ] = None
            return
        self._repaired_settings += 1
        self._tell(f"Judging {name} as it will be written.")
        if len(rows) > _MOST_SEEDS:
            self._left_out[rows[_MOST_SEEDS:]] = True
            self._remarks[f"A setting that needs repair is judged on its first {_MOST_SEEDS} seeds."] = None
        for row in rows[:_MOST_SEEDS].tolist():
            if self._assumed[row]:
                self._repair(row)

    def _repair(self, row: int) -> None:
        self._assumed[row] = False
        try:
            exported = as_written(self._reader, row, self._passivity)
        except FitError as failure:
            self._measured[row] = {"status": "failed", "message": str(failure)}
            self._remarks[f"A model that could not be made passive counts as failed: {failure}"] = None
            return
        self._exported[row] = exported
        stored = self._reader.row(row)
        changed = {name: value for name, value in exported.row.items() if value != stored.get(name)}
        if changed.get("err_holdout", 0) is None:
            # That error belongs to a second fit, which the store does not keep.
            added = max(number_in(exported.row, "err_rms") ** 2 - number_in(stored, "err_rms") ** 2, 0)
            changed["err_holdout"] = float(np.sqrt(number_in(stored, "err_holdout") ** 2 + added))
        self._measured[row] = changed
