"""What `sweep fit` does to start quickly must not change what it is asked."""

import contextlib
import functools
import platform
import subprocess
import sys

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.main import get_command

from sweep._cli.fit import fit
from sweep._cli.help import GuidingCommand
from sweep._cli.parameters import for_typer, plain_arguments


@functools.wraps(fit)
def record(**arguments):
    CALLS.append(arguments)


CALLS = []
APP = typer.Typer(add_completion=False)
APP.command(cls=GuidingCommand)(for_typer(record))
COMMAND = get_command(APP)
FLAGS = [flag for parameter in COMMAND.params for flag in parameter.opts if flag.startswith("-")]
VALUES = [
    "a.s2p",
    "20",
    "12",
    "-60dB",
    "1,2",
    "%",
    "vf",
    " x ",
    "é",
    "~/m.cir",
    "",
    "-",
    "--",
    "-j",
    "--poles",
]
OPTIONS = st.one_of(
    st.tuples(st.sampled_from(FLAGS), st.sampled_from(VALUES[:10])),
    st.tuples(st.sampled_from(["--order", "--out", "-o", "--method"]), st.sampled_from(VALUES)),
    st.tuples(st.sampled_from([*FLAGS, *VALUES, "--order=2", "--no-json"])),
)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    for name in ("a.s2p", "20"):
        (folder / name).touch()
    return folder


def by_typer(words):
    COMMAND.main(list(words), standalone_mode=False)
    return CALLS.pop()


@settings(max_examples=400)
@given(st.lists(OPTIONS, max_size=3), st.integers(0, 3))
def test_a_command_line_that_is_read_without_typer_is_read_as_by_typer(files, options, place):
    words = [word for option in (*options[:place], ["a.s2p"], *options[place:]) for word in option]
    with contextlib.chdir(files):
        assert (arguments := plain_arguments(fit, words)) is None or arguments == by_typer(words)


@pytest.mark.parametrize("flag", sorted(set(FLAGS) - {"--timeout", "--workers"}))
def test_every_flag_that_takes_text_is_read_without_typer(files, flag):
    words = ["a.s2p", flag, "20", flag, "a.s2p"]
    with contextlib.chdir(files):
        assert plain_arguments(fit, words) == by_typer(words)


@pytest.mark.parametrize(
    "words",
    ["", "--json", "absent.s2p", "a.s2p --help", "a.s2p --order", "a.s2p --order 10 12", "a.s2p --poles 4"],
)
def test_help_and_mistakes_are_left_to_typer(files, words):
    with contextlib.chdir(files):
        assert plain_arguments(fit, words.split()) is None


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the settings are those of glibc")
def test_the_next_array_uses_the_pages_of_a_freed_one():
    program = """if True:
        import resource
        from sweep._base.allocator import keep_freed_memory
        keep_freed_memory()
        for _ in range(2):
            before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
            len(b"x" * 50_000_000)
            print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
    """
    first, second = map(int, subprocess.check_output([sys.executable, "-c", program]).split())
    assert second < first / 10
