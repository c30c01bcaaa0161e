"""One fit needs no study, and still equals the same trial of one."""

import sys
from pathlib import Path

import pytest

import sweep
from tests.support import delayed
from tests.sweep.commands import invoke

PACKAGE = f"{Path(sweep.__file__).parent}/"
OF_STUDIES = ("_study/", "_driver/", "_cluster/", "_store/", "_report/", "_edit/")
WHAT_A_COLUMN_IS = "_store/schema.py"


def files_entered(call):
    call()  # importing a module does not count as entering it
    files = set()

    def note(frame, event, argument):
        if event == "call" and frame.f_code.co_filename.startswith(PACKAGE):
            files.add(frame.f_code.co_filename.removeprefix(PACKAGE))

    before = sys.getprofile()
    sys.setprofile(note)
    try:
        call()
    finally:
        sys.setprofile(before)
    return files


@pytest.mark.filterwarnings("ignore:The model is poor")
@pytest.mark.parametrize(
    "call",
    [
        lambda: sweep.fit(delayed(), order=8),
        lambda: sweep.fit("line.csv", "trouble:mean", order=2, noise=0.01, noise_seed=3),
        lambda: sweep.algorithms.vector_fit(*delayed(), order=8),
        lambda: invoke("fit line.csv --method vf --order 8"),
    ],
    ids=["arrays", "plug-in", "algorithms", "command"],
)
def test_one_fit_enters_no_folder_of_studies(folder, call):
    files = files_entered(call)
    assert "_trial/case.py" in files
    assert {file for file in files if file.startswith(OF_STUDIES)} <= {WHAT_A_COLUMN_IS}


@pytest.mark.filterwarnings("ignore:The model is poor")
@pytest.mark.parametrize(
    ("method", "axes"),
    [
        ("vf", {"order": 8, "noise": 0.01, "noise_seed": 3}),
        ("dvf", {"order": 6, "alpha": "5MHz"}),
        ("trouble:bulky", {}),
    ],
)
def test_keywords_a_study_file_and_a_study_give_the_same_trial(folder, one_worker, method, axes):
    keys = {"data": "line.csv", "method": method, **axes}
    Path("one.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in keys.items()))
    straight, from_file = sweep.fit("line.csv", method, **axes), sweep.fit("one.toml", method)
    assert straight.row | {"seconds": 0} == from_file.row | {"seconds": 0}
    store = sweep.run("one.toml", out="one.zarr", client=one_worker, progress=False)
    [stored] = store.to_dataframe().to_dict("records")
    for column in ("trial_id", "method_revision", "err_max", "err_holdout"):
        assert straight.row[column] == stored[column]
    assert (straight.model.poles == store.model(stored["trial_id"]).poles).all()
