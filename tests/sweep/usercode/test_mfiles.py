import re

import pytest

from sweep.usercode import mfiles as snapshot
from sweep.usercode.mfiles import check_function, take_snapshot
from tests.requirements import POSIX

FILES = {
    "f.m": "function U = f(p, o)\n% unlike g\nfprintf('%d', step(1));\n%{\ng\n%}\n",
    "lib/step.m": "function y = step(x)\ny = deep(x); % not g\n",
    "lib/more/deep.m": "function y = deep(x)\n",
    "@vec/plus.m": "function y = plus(a, b)\n",
    "g.m": "function U = g(p, o)\n",
    "h.m": "function U = h(p, o)\nfeval(['me' 'thod']);\n",
    "old/f.m": "function U = f(p, o)\n",
    "moves.m": "function U = moves(p, o)\ncd old; U = f(p, o);\n",
    ".git/x.m": "",
}
REACHED = {"f.m", "lib/step.m", "lib/more/deep.m", "@vec/plus.m"}


@pytest.fixture
def folder(tmp_path):
    for name, source in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    return tmp_path


def test_every_file_is_sent_and_those_within_reach_are_watched(folder):
    every = set(FILES) - {".git/x.m"}
    assert set(take_snapshot("f.m", folder).sources) == every
    assert set(take_snapshot("f.m", folder).digests) == REACHED
    assert set(take_snapshot("f.m", folder, ["g"]).digests) == REACHED | {"g.m"}
    assert set(take_snapshot("moves.m", folder).digests) == REACHED | {"moves.m", "old/f.m"}
    assert set(take_snapshot("h.m", folder).digests) == every


def test_other_line_ends_are_no_edit(folder):
    before = take_snapshot("f.m", folder).digests
    (folder / "f.m").write_bytes(b"\xef\xbb\xbf" + FILES["f.m"].replace("\n", "\r\n").encode())
    assert take_snapshot("f.m", folder).digests == before
    (folder / "lib/more/deep.m").write_text("function y = deep(z)\n")
    assert take_snapshot("f.m", folder).digests != before


@POSIX
def test_a_link_in_a_circle_is_walked_once(folder):
    (folder / "lib/up").symlink_to(folder)
    assert set(take_snapshot("f.m", folder).digests) == REACHED


def test_wrong_names_and_too_much_source_are_refused(folder, monkeypatch):
    (folder / "my-method.m").touch()
    for name, complaint in (("ff.m", 'did you mean "f.m"'), ("my-method.m", "rename the file")):
        with pytest.raises(ValueError, match=complaint):
            take_snapshot(name, folder)
    monkeypatch.setattr(snapshot, "MOST_SOURCE_BYTES", 100)
    with pytest.raises(ValueError, match="past the limit of 100 bytes"):
        take_snapshot("f.m", folder)


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("% function\nclear all\nfunction y = local()\n", "is a script"),
        ("", "is a script"),
        ("function U = f(problem, options)", "does not return U and W"),
        ("function f(problem, options)", "does not return U and W"),
        ("function [U, W] = f\n(1 + 2)", "does not take the problem"),
        ("function [U W] = f(problem)", "takes no options"),
        ("% it's\n%{\nx\n%}\n\n function[U,... % first\n W]=f(p, ... the problem\n ~)", None),
        ("function varargout = other_name(varargin)", None),
    ],
)
def test_what_cannot_be_called_is_refused_with_the_line_to_write(tmp_path, source, complaint):
    (tmp_path / "f.m").write_text(source)
    taken = take_snapshot("f.m", tmp_path)
    if complaint is None:
        return check_function(taken, ("U", "W"), has_options=True)
    line = re.escape("function [U, W] = f(problem, options)")
    with pytest.raises(ValueError, match=f"(?s){complaint}.*{line}"):
        return check_function(taken, ("U", "W"), has_options=True)
