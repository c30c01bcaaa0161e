"""The trials still to run, cut into batches of about equal time."""

from collections import Counter, deque

import numpy as np

from sweep._math.arrays import Array
from sweep._study.plan import Plan

_BATCH_SECONDS = 0.5
_TASKS_PER_SECOND = 80  # of all workers together; they take the driver about a third of a core
_QUEUE_AHEAD_SECONDS = 2.0  # beside a longer fit the round trip hardly counts
_MAX_BATCH = 5000
_BYTES_IN_FLIGHT = 1 << 28  # of the results of all tasks, which may arrive at once
_BYTES_PER_ROW = 1000  # that a result takes in the driver, beyond its size on the way
_SMALLEST_SHARE = 0.1  # of a full batch; less is not worth a task
_GROWTH = 8  # so that a few cheap trials do not send a huge batch of dear ones


def batch_seconds(slots: int) -> float:
    """Batches grow with the number of workers' threads, so that the driver's work does not."""
    return max(_BATCH_SECONDS, slots / _TASKS_PER_SECOND)


class Backlog:
    """Holds positions in the plan."""

    def __init__(self, plan: Plan, positions: Array) -> None:
        self._plan = plan
        pieces = np.split(positions, np.searchsorted(positions, plan.starts[1:-1]))
        self._queue = deque(piece for piece in pieces if len(piece))
        self._count = len(positions)
        self._left = Counter({plan.section_of(piece[0]): len(piece) for piece in self._queue})
        self._cost: dict[int, float] = {}  # the seconds of a trial, by section
        self._latest_cost: dict[str, float] = {}  # by method
        self._bytes: dict[int, float] = {}
        self._timed: Counter[int] = Counter()

    def __len__(self) -> int:
        return self._count

    def seconds_left(self) -> float | None:
        """Of one worker's time, or None before anything was timed."""
        if not self._cost:
            return None
        usual = sum(self._cost.values()) / len(self._cost)
        return sum(count * self._cost.get(index, usual) for index, count in self._left.items())

    def can_queue_ahead(self, slots: int) -> bool:
        """A second task per thread hides the round trip, but must not sit behind a slow one at the end."""
        index = self._plan.section_of(self._queue[0][0])
        cost = self._cost.get(index) or self._latest_cost.get(self._plan.sections[index].method.name, np.inf)
        return cost < _QUEUE_AHEAD_SECONDS and len(self) > slots

    def take(self, slots: int) -> Array:
        piece = self._queue[0]
        index = self._plan.section_of(piece[0])
        size = 1
        if (cost := self._cost.get(index)) is not None:
            by_memory = _BYTES_IN_FLIGHT / (2 * slots * self._bytes[index])
            full = int(min(batch_seconds(slots) / cost, by_memory, _MAX_BATCH))
            # Batches shrink near the end, so that all workers finish together.
            fair_share = max(len(self) // (2 * slots), int(_SMALLEST_SHARE * batch_seconds(slots) / cost))
            size = max(1, min(full, fair_share, _GROWTH * self._timed[index]))
            size += self._rest_of_group(index, piece[size : size + full])
        self._queue.popleft()
        self._count -= len(piece)
        self._left[index] -= len(piece)
        self.put_back(piece[size:])
        return piece[:size]

    def _rest_of_group(self, index: int, following: Array) -> int:
        section = self._plan.sections[index]
        for count, position in enumerate((following - self._plan.starts[index]).tolist()):
            setting = position % len(section.settings)
            if setting == 0 or section.starts_group[setting]:
                return count
        return 0

    def put_back(self, positions: Array) -> None:
        if len(positions):
            self._queue.appendleft(positions)
            self._count += len(positions)
            self._left[self._plan.section_of(positions[0])] += len(positions)

    def note_cost(self, positions: Array, seconds: float, reply_bytes: int) -> None:
        if len(positions):
            index = self._plan.section_of(positions[0])
            cost = max(seconds / len(positions), 1e-6)
            self._cost[index] = (cost + self._cost.get(index, cost)) / 2
            self._latest_cost[self._plan.sections[index].method.name] = cost
            self._bytes[index] = reply_bytes / len(positions) + _BYTES_PER_ROW
            self._timed[index] += len(positions)
