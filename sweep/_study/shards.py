"""Dividing a plan into parts that separate runs compute."""

import heapq
import math
import re
from dataclasses import dataclass

import numpy as np

from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._study.plan import Plan

_MAX_SHARDS = 100_000


@dataclass(frozen=True)
class Shard:
    number: int  # counted from 1
    count: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(text), re.ASCII)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= _MAX_SHARDS:
            raise InputError(
                f"{option('shard', quoted(text))} is not a part of a study. Write K/N, with K counted from 1 and N "
                f"at most {_MAX_SHARDS:,}, as in 2/8."
            )
        return cls(int(match[1]), int(match[2]))

    def members(self, plan: Plan) -> Array:
        """A mask over the plan's trials. It depends on the study alone, not on any store."""
        groups = _groups(plan)[plan.positions]
        order = np.argsort(groups, kind="stable")
        sizes = np.unique(groups, return_counts=True)[1].tolist()
        # A group stays whole unless it is larger than a shard.
        most = math.ceil(len(plan) / self.count)
        pieces = [min(most, size - start) for size in sizes for start in range(0, size, most)]
        mask = np.empty(len(plan), bool)
        mask[order] = np.repeat(_assign_to_shards(pieces, self.count) == self.number - 1, pieces)
        return mask


def _groups(plan: Plan) -> Array:
    """Each position's group: the trials that may share work. The seeds of one setting are numbered in a row."""
    numbers = []
    first = 0
    for section in plan.sections:
        of_setting = np.cumsum([False, *section.starts_group[1:]])
        seeds = np.arange(len(section.seeds))
        numbers.append(first + (of_setting * len(seeds) + seeds[:, None]).ravel())
        first = int(numbers[-1].max()) + 1
    return np.concatenate(numbers)


def _assign_to_shards(sizes: list[int], shards: int) -> Array:
    """Largest first, each piece goes to the emptiest shard. Like pieces, of like cost, so spread evenly."""
    loads = [(0, shard) for shard in range(shards)]
    owners = np.empty(len(sizes), int)
    for piece in sorted(range(len(sizes)), key=lambda piece: -sizes[piece]):
        load, owners[piece] = loads[0]
        heapq.heapreplace(loads, (load + sizes[piece], int(owners[piece])))
    return owners
