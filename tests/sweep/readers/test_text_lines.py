"""Lines in bulk, against Python's own splitting of each."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep._readers import text_lines
from sweep._readers.text_lines import LineIndex, cut_at_marks, each_line

TEXTS = st.text("1.e−  \t\v\f\x1b\xa0\u2003\x85\n\n\n!#[", max_size=60)


@settings(max_examples=300)
@given(TEXTS)
def test_cutting_keeps_every_line_and_its_number_and_sets_marked_lines_apart(text):
    pieces = list(cut_at_marks(text, "!#["))
    lines = [line for piece in pieces for line in each_line(piece)]
    expected = list(enumerate(text.split("\n"), 1))
    assert lines == expected
    assert not any("\n" in piece and set(piece) & set("!#[") for _, piece in pieces)


@pytest.mark.parametrize("block", [1, 7, 1000])
@settings(max_examples=200)
@given(text=TEXTS)
def test_the_index_has_the_words_and_the_number_of_each_line_that_is_kept(block, text):
    text += "\n1"
    pieces = [piece for piece in cut_at_marks(text, "!") if "!" not in piece[1]]
    lines = enumerate(text.split("\n"), 1)
    expected = [(number, line.split()) for number, line in lines if line.split() and "!" not in line]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_lines, "_BLOCK", block)
        index = LineIndex(pieces)
    found = [index.joined(place, place) for place in range(len(index.numbers))]
    assert [(number, line.split()) for number, line in found] == expected
    assert index.word_counts == [len(words) for _, words in expected]
    assert index.joined(0, len(expected) - 1)[1].split() == [word for _, words in expected for word in words]
