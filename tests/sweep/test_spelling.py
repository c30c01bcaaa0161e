"""Messages name options as flags for the commands, as keywords for Python, and leave a user's words alone."""

import ast
import re
from pathlib import Path

import pytest

import sweep
from sweep._math.spelling import spelled
from sweep._options.spelling import naming_flags, option, quoted
from tests.sweep.commands import invoke

ROOT = Path(__file__).parents[2]
SOURCES = [
    path
    for folder in ("sweep", "algorithms")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if not {"_cli", "_math"} & set(path.relative_to(ROOT).parts)
]
# The spelling itself, the help of the reading flags, and the command line of a batch job.
WRITE_FLAGS = {"spelling.py", "reading.py", "job_file.py"}
WORDS = "a --order 3 `dc=exact` b"
PLUG_IN = f"def fit(omega, values):\n    raise ValueError({WORDS!r})\n"


@pytest.mark.parametrize(
    ("write", "keyword", "flag"),
    [
        (lambda: option("freq_unit"), "`freq_unit`", "--freq-unit"),
        (lambda: option("dc", "exact"), "dc='exact'", "--dc exact"),
        (lambda: option("holdout", 0), "holdout=0", "--holdout 0"),
        (lambda: option("tol", "1.5e-05"), "tol=1.5e-05", "--tol 1.5e-05"),
        (lambda: option("entry", "1,1"), "entry='1,1'", "--entry 1,1"),
        (lambda: option("z0", quoted("50")), "z0='50'", "--z0 '50'"),
        (lambda: option("models", False), "models=False", "--no-models"),
        (lambda: spelled("real_poles"), "`real_poles`", "--real-poles"),
        (lambda: spelled("modes"), "`modes`", "--set modes"),
        (lambda: spelled("n1", 3), "n1=3", "--set n1=3"),
        (lambda: spelled("n1", quoted("x")), "n1='x'", "--set n1 'x'"),
    ],
)
def test_both_spellings(write, keyword, flag):
    with naming_flags():
        assert write() == flag
    assert write() == keyword


def test_the_name_of_a_file_stays(folder):
    Path("line.csv").rename(f"{WORDS}.csv")
    with pytest.raises(sweep.InputError) as caught:
        sweep.fit(f"{WORDS}.csv", entry="2,2")
    assert str(caught.value).startswith(f"{WORDS}.csv: entry='2,2' is outside")
    assert f"{WORDS}.csv: --entry 2,2 is outside" in invoke(f"fit '{WORDS}.csv' --entry 2,2").stderr


def test_the_heading_of_a_column_stays(folder):
    heading = "x --order 3 `dc` y"
    rows = "".join(f"{k},{1 / k},{-1 / k**2},{k % 3}\n" for k in range(1, 30))
    Path("extra.csv").write_text(f"frequency_hz,re,im,{heading}\n{rows}")
    with pytest.warns(UserWarning) as told:
        sweep.fit("extra.csv", "vf", order=2)
    assert any(heading in str(each.message) and "(`var` chooses" in str(each.message) for each in told)
    assert re.search(rf"{heading}.* \(--var chooses", invoke("inspect extra.csv").stdout)


def test_the_message_of_a_plug_in_stays(folder, one_worker):
    Path("wordy.py").write_text(PLUG_IN)
    with pytest.raises(sweep.FitError, match=WORDS):
        sweep.fit("line.csv", "wordy:fit")
    assert WORDS in invoke("fit line.csv --method wordy:fit").stderr
    store = sweep.run("line.csv", "wordy:fit", out="s.zarr", client=one_worker)
    assert WORDS in store.to_dataframe().message[0]


def test_a_store_and_its_report_name_flags_whoever_wrote_them(folder, one_worker):
    store = sweep.run("plant.npz", "tangential", order=1, out="s.zarr", client=one_worker)
    assert store.to_dataframe().message[0].endswith("raise --order")
    sweep.run("line.csv", "vf", order=2, noise=[0, 0.1], out="s.zarr", client=one_worker)
    store.report("report.md")
    assert "--where noise=X" in Path("report.md").read_text()
    with pytest.raises(sweep.InputError, match=r"^Give `compare` twice"):
        store.report("report.md", compare=["order=2"])


def test_the_members_of_a_family_fail_in_the_callers_words(folder):
    Path("family.toml").write_text(
        'data = ["plant.npz", "line.csv"]\nmethod = "vf"\norder = 2\nentry = "2,2"\n'
    )
    with pytest.warns(UserWarning) as told:
        family = sweep.fit("family.toml", workers=1)
    [failure] = family.failures.values()
    assert "entry='2,2' is outside" in failure
    assert not any("--" in str(each.message) for each in told)
    done = invoke("fit family.toml --workers 1")
    assert "--entry 2,2 is outside" in done.stdout + done.stderr


def _texts(tree):
    """Every string but docstrings and the words of a command line, which are listed one by one."""
    left_out = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    left_out |= {
        word
        for node in ast.walk(tree)
        if isinstance(node, ast.List)
        for word in node.elts
        if isinstance(word, ast.Constant) and re.fullmatch(r"--[a-z-]+", str(word.value))
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            left_out.update(node.values)
            yield (
                node.lineno,
                "".join(each.value if isinstance(each, ast.Constant) else "x" for each in node.values),
            )
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in left_out:
            yield node.lineno, node.value


def test_no_flag_is_typed_as_prose_where_python_may_show_it():
    """Use `option`, or `as_flag` if there is no keyword. A whole command in backticks is fine."""
    typed = [
        f"{path}:{line}: {text}"
        for path in SOURCES
        if path.name not in WRITE_FLAGS
        for line, text in _texts(ast.parse(path.read_text()))
        if re.search(r"(?<![\w-])--[a-z]", re.sub(r"`(sweep|dask) [^`]*`|pip install .*", "", text))
    ]
    assert not typed


def test_no_keyword_is_typed_as_prose_where_a_command_may_show_it():
    """Use `spelled`. The methods of a model are called from Python alone."""
    typed = [
        f"{path}:{line}: {text}"
        for path in SOURCES
        if path.is_relative_to(ROOT / "algorithms") and path.name not in ("spelling.py", "model.py")
        for line, text in _texts(ast.parse(path.read_text()))
        if re.search(r"`\w+(=\S+)?`", text)
    ]
    assert not typed


def test_no_option_is_spelled_on_import():
    """It would keep the spelling of whoever imported the module first."""

    def early_calls(node):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("option", "spelled"):
            yield node.lineno
        is_function = isinstance(node, ast.FunctionDef | ast.Lambda)
        for child in [node.args] if is_function else ast.iter_child_nodes(node):
            yield from early_calls(child)

    assert not [f"{path}:{line}" for path in SOURCES for line in early_calls(ast.parse(path.read_text()))]
