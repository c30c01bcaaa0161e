"""Errors name the file or the text that is at fault. `make lowest` runs these with the oldest libraries too."""

import os
import resource
from pathlib import Path

import google_crc32c
import pytest

from tests.sweep.commands import call, invoke, results


def test_a_missing_argument_gives_no_traceback():
    done = call("status")
    assert done.returncode == 2 and "STORE" in done.stderr and "Traceback" not in done.stderr


def test_checksums_are_not_computed_in_python():
    assert google_crc32c.implementation == "c"


def test_a_file_that_is_too_large_is_named(folder):
    done = call(
        "fit line.csv --method vf --order 8 --out model.json",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 2 and "model.json: File too large. Raise the limit" in done.stderr
    assert not list(folder.glob("*.part")) and not Path("model.json").exists()


@pytest.mark.parametrize(("key", "text"), [("timeout", "5"), ("history", "true")])
def test_a_quoted_value_is_told_to_lose_its_quotes(folder, key, text):
    Path("study.toml").write_text(f'data = "line.csv"\n{key} = "{text}"')
    assert f'without the quotes of "{text}"' in invoke("run study.toml --dry-run").stderr


def test_the_error_of_a_plug_in_on_a_worker_names_its_file(folder, on_cluster):
    Path("faulty_plug_in.py").write_text("def fit(omega, values):\n    return 1 / 0\n")
    invoke(f"run line.csv --method faulty_plug_in:fit {on_cluster} --out s.zarr")
    assert results("s.zarr").message.item().endswith("(faulty_plug_in.py, line 2)")
