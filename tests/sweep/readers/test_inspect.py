import json
from xml.etree import ElementTree

import pytest

from sweep._cli.inspect import inspect
from sweep._math.errors import InputError

TEXT = "f,S11,S21\n1,1+2j,3-4j\n2,0.5j,1j\n5,-1+0.25j,7j\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.csv").write_text(TEXT)
    return tmp_path / "a.csv"


def test_the_first_and_last_sample_are_shown(path, capsys):
    inspect(path)
    shown = capsys.readouterr().out
    assert "1 Hz: (1,1) 1+2j  (2,1) 3-4j" in shown
    assert "5 Hz: (1,1) -1+0.25j  (2,1) 0+7j" in shown
    assert "! frequencies assumed to be in Hz" in shown
    inspect(path, json=True)
    last = json.loads(capsys.readouterr().out)["last_sample"]
    assert last == {"frequency_hz": 5, "real": [[-1], [0]], "imag": [[0.25], [7]]}


def test_the_data_is_drawn(path):
    picture = path.with_suffix(".svg")
    inspect(path, plot=picture)
    assert ElementTree.parse(picture).getroot().tag.endswith("svg")
    assert all(label in picture.read_text() for label in ("S21", "frequency (Hz)", "magnitude (dB)"))
    with pytest.raises(InputError, match=r"\.png"):
        inspect(path, plot=path)
    assert path.read_text() == TEXT
