"""Lines of text in bulk. A file of many ports has millions, which a loop in Python would take seconds to visit."""

import heapq
import re
from collections.abc import Iterator

import numpy as np

from sweep._math.arrays import Array

Lines = tuple[int, str]  # one line or several, with the number of the first
_BLOCK = 1 << 18  # characters that are worked on at a time, so that they stay in the cache
_ESCAPE = 0x1B  # the only control character of a decoded text that is not white space


def cut_at_marks(text: str, marks: str) -> Iterator[Lines]:
    """Each line that holds one of the characters `marks` by itself, and the lines between two such together."""
    places = (map(re.Match.start, re.finditer(re.escape(mark), text)) for mark in marks)
    start, number = 0, 1
    for place in heapq.merge(*places):
        if place < start:
            continue
        if (before := text.rfind("\n", start, place)) >= 0:
            yield number, text[start:before]
            number += text.count("\n", start, before + 1)
            start = before + 1
        if (end := text.find("\n", place)) < 0:
            end = len(text)
        yield number, text[start:end]
        start, number = end + 1, number + 1
    if start <= len(text):
        yield number, text[start:]


def each_line(lines: Lines) -> Iterator[Lines]:
    return enumerate(lines[1].split("\n"), lines[0])


def _newlines(text: str) -> tuple[Array, Array]:
    """The place of each, and the number of words before it. The text starts with one, and its spaces are ASCII."""
    places, words_before = [], []
    words = 0
    for start in range(0, len(text), _BLOCK):
        codes = np.frombuffer(text[start : start + _BLOCK + 1].encode("ascii", "replace"), np.uint8)
        newlines = np.flatnonzero(codes[:_BLOCK] == ord("\n"))
        is_space = (codes <= ord(" ")) & (codes != _ESCAPE)
        spaces_before_words = np.flatnonzero(is_space[:-1] > is_space[1:])
        places.append(start + newlines)
        words_before.append(words + np.searchsorted(spaces_before_words, newlines))
        words += len(spaces_before_words)
    return np.concatenate(places), np.concatenate(words_before)


class LineIndex:
    """The lines that are not blank.

    Attributes
    ----------
    numbers : ndarray
        The number of each in its file.
    word_counts : list of int
    """

    def __init__(self, pieces: list[Lines]) -> None:
        text = "\n".join(["", *(piece for _, piece in pieces), ""])
        self._text = text if text.isascii() else re.sub(r"[^\S\n]", " ", text)
        newlines, words_before = _newlines(self._text)
        counts = np.diff(words_before)
        sizes = np.array([piece.count("\n") + 1 for _, piece in pieces])
        skipped = np.array([number for number, _ in pieces]) - (np.cumsum(sizes) - sizes)
        filled = np.flatnonzero(counts)
        self.numbers = filled + np.repeat(skipped, sizes)[filled]
        self.word_counts: list[int] = counts[filled].tolist()
        self._starts = newlines[filled] + 1
        self._ends = newlines[filled + 1]

    def joined(self, first: int, last: int) -> Lines:
        """Those from `first` to `last` as one line."""
        return int(self.numbers[first]), self._text[self._starts[first] : self._ends[last]].replace("\n", " ")
