import pytest

from sweep._base.toml import read_toml
from sweep._math.errors import InputError


@pytest.mark.parametrize(
    ("encoding", "guess"),
    [("utf-8", None), ("utf-16", None), ("cp1252", "windows-1252"), ("utf-16-le", "utf-16-le")],
)
def test_a_guessed_encoding_is_told(tmp_path, encoding, guess):
    path, told = tmp_path / "study.toml", []
    path.write_bytes('data = "réseau\u00a01.s2p"\r\n'.encode(encoding))
    assert read_toml(path, told.append) == {"data": "réseau\u00a01.s2p"}
    assert [f"guessed to be {guess}." in message for message in told] == ([True] if guess else [])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("order\u00a0= 3", r"line 2, column 6.*no-break space \(U\+00A0\)"),
        ("order =\u00a03", "no-break space"),
        ("\u00a0order = 3", "no-break space"),
        ("order = [1,\u202f2]", "narrow no-break space"),
        ("order = 3\u200b", "zero width space"),
        ("method = “vf”", "plain quote"),
        ("order = 10:60 # a\u00a0remark", "ranges need quotes"),
        ("order = [", "ranges need quotes"),
    ],
)
def test_the_cause_of_a_syntax_error_is_named(tmp_path, line, message):
    (tmp_path / "study.toml").write_text(f"# a study\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_toml(tmp_path / "study.toml", print)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read_toml(tmp_path / "study.toml", print)
