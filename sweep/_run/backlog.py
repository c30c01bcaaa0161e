"""The trials still to run, cut into batches of about equal time."""

from collections import Counter, deque

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._study.plan import Plan

_BATCH_SECONDS = 0.5
_QUEUE_AHEAD_SECONDS = 2.0  # beside a longer fit the round trip hardly counts
_MAX_BATCH = 5000
_SMALLEST_SHARE = 0.1  # of a full batch; less is not worth a task
_GROWTH = 8  # so that a few cheap trials do not send a huge batch of dear ones


class Backlog:
    """Holds positions in the plan."""

    def __init__(self, plan: Plan, positions: Array) -> None:
        self._plan = plan
        pieces = np.split(positions, np.searchsorted(positions, plan.starts[1:-1]))
        self._queue = deque(piece for piece in pieces if len(piece))
        self._cost: dict[int, float] = {}
        self._timed: Counter[int] = Counter()

    def __len__(self) -> int:
        return sum(map(len, self._queue))

    def seconds_left(self) -> float | None:
        """Of one worker's time, or None before anything was timed."""
        if not self._cost:
            return None
        usual = sum(self._cost.values()) / len(self._cost)
        return sum(
            len(piece) * self._cost.get(self._plan.section_of(piece[0]), usual) for piece in self._queue
        )

    def can_queue_ahead(self, slots: int) -> bool:
        """A second task per thread hides the round trip, but must not sit behind a slow one at the end."""
        cost = self._cost.get(self._plan.section_of(self._queue[0][0]), np.inf)
        return cost < _QUEUE_AHEAD_SECONDS and len(self) > slots

    def take(self, slots: int) -> Array:
        piece = self._queue[0]
        index = self._plan.section_of(piece[0])
        size = 1
        if (cost := self._cost.get(index)) is not None:
            full = min(int(_BATCH_SECONDS / cost), _MAX_BATCH)
            # Batches shrink near the end, so that all workers finish together.
            fair_share = max(len(self) // (2 * slots), int(_SMALLEST_SHARE * _BATCH_SECONDS / cost))
            size = max(1, min(full, fair_share, _GROWTH * self._timed[index]))
            size += self._rest_of_group(index, piece[size : size + full])
        self._queue.popleft()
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

    def note_time(self, positions: Array, seconds: float) -> None:
        if len(positions):
            index = self._plan.section_of(positions[0])
            cost = max(seconds / len(positions), 1e-6)
            self._cost[index] = (cost + self._cost.get(index, cost)) / 2
            self._timed[index] += len(positions)
