"""Writing results in the background, so that neither the disk nor the network holds up the other."""

import threading
import time

from sweep._base.location import BucketUrl
from sweep._store.result_table import ResultTable
from sweep._store.writer import Stamps, StoreWriter

_FLUSH_SECONDS = 2.0
_BUCKET_FLUSH_SECONDS = 5.0  # each takes some twenty requests, which are paid for
_MAX_WAITING_ROWS = 100_000
_MAX_WAITING_BYTES = 1 << 27


class Recorder:
    def __init__(self, writer: StoreWriter, stamps: Stamps) -> None:
        self.error: Exception | None = None
        self._writer = writer
        self._stamps = stamps
        self._rows: list[int] = []
        self._waiting = ResultTable()
        self._bytes = 0
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_flushing, name="polesweep-recorder")
        self._thread.start()

    def add(self, rows: list[int], results: ResultTable) -> None:
        with self._lock:
            self._rows += rows
            self._waiting.extend(results)
            self._bytes += sum(map(len, results.records))

    def is_congested(self) -> bool:
        return len(self._waiting) > _MAX_WAITING_ROWS or self._bytes > _MAX_WAITING_BYTES

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _keep_flushing(self) -> None:
        is_last = False
        period = _BUCKET_FLUSH_SECONDS if isinstance(self._writer.path, BucketUrl) else _FLUSH_SECONDS
        due = time.monotonic() + period
        while not is_last:
            is_last = self._closing.wait(max(due - time.monotonic(), period / 4))
            due = time.monotonic() + period
            with self._lock:
                rows = self._rows
                results = self._waiting
                self._rows = []
                self._waiting = ResultTable()
                self._bytes = 0
            try:
                if results:
                    self._writer.write_table(rows, results, self._stamps)
            except Exception as error:  # the driver raises it in its own thread
                self.error = error
                return
