"""Keeping freed memory for the next array, in a process that this package owns.

Otherwise glibc returns each large temporary to the kernel, and the next one faults it in again. That takes a tenth to a
third of the time of a fit.
"""

import ctypes
import sys

# The parameters of glibc's mallopt. Other C libraries lack that function, or ignore it.
_TRIM_THRESHOLD, _MOST_MAPPINGS, _MOST_ARENAS = -1, -4, -8
_KEPT_BYTES = 1 << 30


def keep_freed_memory() -> None:
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MOST_MAPPINGS, 0)
        mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_MOST_ARENAS, 1)  # so that each thread can use what another has freed
