"""The columns of a store."""

import math
from dataclasses import dataclass
from typing import Any

SEEDS = ("noise_seed", "freq_seed")
STATUSES = ("pending", "ok", "failed", "timeout")


@dataclass(frozen=True)
class Column:
    """Text is stored as strings, missing as "". Every other kind is float64, missing as NaN."""

    name: str
    role: str  # "key", "parameter", "outcome" or "error"
    kind: str  # "str", "float", "int" or "bool"
    help: str = ""

    @property
    def missing(self) -> str | float:
        if self.kind != "str":
            return math.nan
        return "pending" if self.name == "status" else ""

    def plain(self, stored: Any) -> bool | int | float | str | None:
        """A stored value as the Python value that it stands for."""
        if self.kind == "str":
            return str(stored) or None
        return None if math.isnan(stored) else {"bool": bool, "int": int, "float": float}[self.kind](stored)


KEYS = (
    Column("trial_id", "key", "str", "Hash of the data's content, the method and its parameters"),
    Column("data", "key", "str", "Name of the data set"),
    Column("method", "key", "str", "Name of the method"),
)
STATUS = Column("status", "outcome", "str", "pending, ok, failed or timeout")
RESULTS = (
    STATUS,
    Column("message", "outcome", "str", "Why the trial failed, or a remark on its model"),
    Column("n_poles", "outcome", "int", "Number of poles of the model"),
    Column("stable", "outcome", "bool", "Every pole has a negative real part"),
    Column("in_region", "outcome", "bool", "Every pole is inside the trial's region"),
    Column("max_real_pole", "outcome", "float", "Largest real part of a pole, in the scaled plane"),
    Column("err_max", "error", "float", "Largest error over the peak"),
    Column("err_rms", "error", "float", "RMS error over the peak"),
    Column("err_l2", "error", "float", "Root of the summed squared errors, over the peak"),
    Column("err_rms_clean", "error", "float", "RMS error against the data before noise"),
    Column("err_max_clean", "error", "float", "Largest error against the data before noise"),
    Column("err_holdout", "error", "float", "RMS error of a second fit on the samples left out of it"),
    Column("err_h2", "error", "float", "Relative H2 error (L2 if the model is unstable)"),
    Column("passive", "outcome", "bool", "The scattering model is stable and its gain never exceeds 1"),
    Column(
        "worst_gain", "outcome", "float", "Largest singular value of the scattering model at any frequency"
    ),
    Column("route", "outcome", "str", "How the constraint was met"),
    Column("first_solve_in_region", "outcome", "bool", "The first solve met the constraint unaided"),
    Column("seconds", "outcome", "float", "Time of the fit alone, with the work that it shared"),
)

Result = tuple[Any, ...]
"""The values of `RESULTS`, then the trial's packed record."""
