"""Seeded damage to valid input, and the promise that every parser makes about it."""

import re
import resource
import signal
from contextlib import contextmanager

import psutil

from sweep._math.errors import InputError

# Far above what any small input needs, so that only a hang or a runaway allocation trips them.
CPU_SECONDS = 10
MEMORY_BYTES = 1 << 30

WORDS = [
    *(
        "",
        "0",
        "-1",
        "1e999",
        "1e-999",
        "nan",
        "inf",
        "-inf",
        "1e308",
        "5e-324",
        "1.5",
        "1,5",
        "2j",
        "1e",
        ".",
    ),
    *("1000000", "999999999", "9" * 25, "9" * 5000, "٣", "²", "½", "−", "\x00", "\x0c", "\u2028", "é", "İ"),
    *('"', "'", "(", ")", "[", "]", "#", "!", "%", ",", ";", ":", "=", "|", "\t", "\n", "\\", "/", "*", "-"),
    *("Hz", "GHz", "dB", "re", "im", "freq", "S11", "S(1,0)", "(mm^9/pm^9)", "END", "BEGIN", "R", "[End]"),
]
_TOKEN = re.compile(r"[\w.+-]+|\s+|.", re.DOTALL)


def damaged(rng, text, longest_run=20_000):
    """`text` with one to three changes, of the kinds that editing, copying and faulty programs make."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        parts = (text.splitlines(keepends=True) if rng.random() < 0.3 else _TOKEN.findall(text)) or [""]
        # Headers are short, and hold most of the grammar.
        place = int(len(parts) * rng.random() ** rng.choice([1, 3]))
        change = rng.choice(["replace", "replace", "insert", "delete", "copy", "cut", "repeat", "lengthen"])
        if change == "replace":
            parts[place] = rng.choice(WORDS)
        elif change == "insert":
            parts.insert(place, rng.choice(WORDS))
        elif change == "delete":
            del parts[place : place + rng.choice([1, 1, 5, 50])]
        elif change == "copy":
            parts.insert(place, rng.choice(parts))
        elif change == "cut":
            del parts[place:]
        elif change == "repeat":
            parts.insert(
                place, "".join(parts[place : place + rng.choice([1, 2, 4])])[:200] * rng.choice([2, 40])
            )
        elif rng.random() < 0.3:
            run = rng.choice([parts[place], rng.choice(WORDS)]) or " "
            parts.insert(place, run * (longest_run // len(run)))
        text = "".join(parts)
    return text


def damaged_bytes(rng, content):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 4])):
        place = rng.randrange(len(content))
        content[place : place + 1] = rng.choice([b"\0", b"\xff", b"\x7f", b"9", b"", rng.randbytes(1)])
    return bytes(content[: rng.randrange(len(content))] if rng.random() < 0.1 else content)


class TooSlow(BaseException):
    """Not an Exception, which a reader would report as a damaged file."""


@contextmanager
def read_or_refused(label):
    """The block ends normally or with an InputError, in bounded time and memory."""

    def stop(*_):
        raise TooSlow(label)

    handler = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS)
    limits = resource.getrlimit(resource.RLIMIT_AS)
    if limits[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MEMORY_BYTES, limits[1]))
    try:
        yield
    except InputError as error:
        assert not isinstance(error.__cause__, MemoryError), label
    except (Exception, TooSlow) as error:
        raise AssertionError(f"{label}: {error!r:.200}") from error
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
