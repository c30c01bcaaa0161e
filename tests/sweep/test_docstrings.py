"""The examples in the public docstrings run, and give what they show."""

import contextlib
import doctest
import inspect
import re

import numpy as np
import pytest

import sweep
from tests import reference

pytestmark = pytest.mark.usefixtures("no_workers")

DOCSTRINGS = [
    doctest.DocTestParser().get_doctest(thing.__doc__, {}, name, None, None)
    for name, thing in reference.public_objects()
    if ">>>" in thing.__doc__
]
HERTZ = np.linspace(1, 100, 200)
NAMES = {"sweep": sweep, "np": np, "hertz": HERTZ, "values": 1 / (2j * np.pi * HERTZ + 50)}


def run_examples(docstring, folder):
    docstring.globs = dict(NAMES)
    failures = []
    with contextlib.chdir(folder):
        doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(docstring, out=failures.append)
    assert not failures, "".join(failures)


@pytest.fixture(scope="module")
def folder_with_study(tmp_path_factory):
    """The examples of `Store` open the store that the example of `run` makes."""
    folder = tmp_path_factory.mktemp("examples")
    run_examples(next(each for each in DOCSTRINGS if each.name == "sweep.run"), folder)
    return folder


@pytest.mark.parametrize("docstring", DOCSTRINGS, ids=lambda docstring: docstring.name)
def test_the_examples(docstring, folder_with_study):
    run_examples(docstring, folder_with_study)


def test_every_public_function_has_an_example():
    methods = [method for name, method in inspect.getmembers(sweep.Store) if not name.startswith("_")]
    for function in (sweep.fit, sweep.run, sweep.open_store, *methods):
        assert ">>>" in function.__doc__, function


def test_the_reference_page_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.render(), "Run: python -m tests.reference"


def test_every_argument_of_the_algorithms_is_described():
    for name, function in inspect.getmembers(sweep.algorithms, inspect.isfunction):
        assert ">>>" in function.__doc__, name
        described = re.findall(r"\w+", function.__doc__.partition("Parameters")[2].partition("Returns")[0])
        assert set(inspect.signature(function).parameters) <= set(described), name
