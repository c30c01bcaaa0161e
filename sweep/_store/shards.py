"""Which shards of its studies a store lacks, by the records of the runs that filled it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from sweep._base.wording import counted
from sweep._store.manifest import RunRecord

# These do not decide which trials a study has.
_RUN_KEYS = ("out", "timeout", "models", "history")
_NUMBERS_SHOWN = 20


@dataclass(frozen=True)
class MissingShards:
    numbers: list[int]
    count: int  # of all shards
    trials: int  # in the missing ones
    command: str  # of a shard that is there

    def __str__(self) -> str:
        shown = ", ".join(map(str, self.numbers[:_NUMBERS_SHOWN]))
        if len(self.numbers) > _NUMBERS_SHOWN:
            shown += f" and {len(self.numbers) - _NUMBERS_SHOWN:,} more"
        noun = "shard" if len(self.numbers) == 1 else "shards"
        return f"{noun} {shown} of {self.count}, with {counted(self.trials, 'trial')}"


def missing_shards(runs: Sequence[RunRecord]) -> list[MissingShards]:
    """One entry for each study that no run, and no set of shards, has covered."""
    if not any("shard" in run for run in runs):
        return []
    studies: dict[str, list[RunRecord]] = {}
    for run in runs:
        studies.setdefault(_study_key(run), []).append(run)
    missing = []
    for of_study in studies.values():
        if all("shard" in run for run in of_study):
            counts = {run["shard"]["count"] for run in of_study}
            nearest = min(
                (_missing(of_study, count) for count in sorted(counts)), key=lambda each: each.trials
            )
            if nearest.trials > 0:
                missing.append(nearest)
    return missing


def shard_warnings(runs: Sequence[RunRecord]) -> list[str]:
    return [
        f"Partial: the store lacks {each}. `sweep merge` joins the shards." for each in missing_shards(runs)
    ]


def _study_key(run: RunRecord) -> str:
    study = {key: value for key, value in run["study"].items() if key not in _RUN_KEYS}
    # Machines keep the same file in different places.
    study["data"] = [entry | {"path": ""} for entry in run["study"]["data"]]
    return json.dumps(study, sort_keys=True)


def _missing(runs: Sequence[RunRecord], count: int) -> MissingShards:
    present = {run["shard"]["number"]: run for run in runs if run["shard"]["count"] == count}
    example = next(iter(present.values()))
    trials = example["shard"]["of"] - sum(run["shard"]["trials"] for run in present.values())
    numbers = [number for number in range(1, count + 1) if number not in present]
    return MissingShards(numbers, count, trials if numbers else 0, example["command"])
