"""What a newcomer meets: help, pointers, units and completion."""

import os
import re
import shlex

import pytest
from typer.main import get_command

from sweep import InputError
from sweep._cli import make_app
from sweep._math.parameters import TOL
from sweep._request.axes import parse_axis
from tests.sweep.commands import call, invoke

COMMANDS = get_command(make_app()).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_flag_once_and_its_examples_parse(name):
    text = invoke(f"{name} --help").stdout
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)
    flags = [flag for parameter in COMMANDS[name].params for flag in parameter.opts if flag.startswith("--")]
    assert sorted(listed) == sorted([*flags, "--help"])
    for example in re.findall(rf"^  sweep {name} (.*)", text.partition("Examples:")[2], re.MULTILINE):
        assert COMMANDS[name].make_context(name, shlex.split(example)).params


@pytest.mark.parametrize("name", ["fit", "run"])
def test_five_flags_and_examples_come_first(name):
    start = invoke(f"{name} --help").stdout.partition("Examples:")[0]
    assert len(re.findall(r"^  -", start, re.MULTILINE)) == 5 and "-o, --out" in start


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("fit line.csv --poles 8", "--order sets the number of poles"),
        ("run line.csv --seeds=0:9", "--noise-seed sets"),
        ("run line.csv --order 4 6 8 -o s.zarr", "as in --order 4,6,8"),
        ("run --order=4, 6 line.csv", "as in --order 4,6."),
        ("fit line.csv --order 4 6", "`sweep run` with --order 4,6"),
        ("fit line.csv --tol -60 dB", "as in --tol -60dB"),
        ("fit line.csv --tol -60", "for decibels write -60dB"),
    ],
)
def test_a_mistake_gets_a_pointer(folder, command, expected):
    result = invoke(command)
    assert result.exit_code == 2 and expected in result.stderr


def test_a_file_that_is_named_like_a_number_is_still_data(folder):
    (folder / "line.csv").rename("6")
    assert invoke("fit --method vf --order 4 6").exit_code == 0


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-60dB,0.1%,1e-3,−60 db", [1e-3] * 4),
        ("-80dB:-40dB:20dB", [1e-4, 1e-3, 1e-2]),
        ("log:-80dB:1%:3", [1e-4, 1e-3, 1e-2]),
        ("0.1%:0.3%:0.1%", [0.001, 0.002, 0.003]),
    ],
)
def test_a_tolerance_in_decibels_or_percent_is_the_same_number(text, values):
    assert parse_axis(TOL, text) == values


@pytest.mark.parametrize("text", ["60dB", "-80dB:-40dB", "1ppm"])
def test_doubtful_ratios_are_refused(text):
    with pytest.raises(InputError, match="dB"):
        parse_axis(TOL, text)


def test_the_shell_completes_flags():
    asking = {"_SWEEP_COMPLETE": "complete_bash", "COMP_WORDS": "sweep fit --passi", "COMP_CWORD": "2"}
    assert call("", env=os.environ | asking).stdout.split() == ["--passivity"]
