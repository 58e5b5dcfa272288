"""What is, and what is not, an edit of a source file."""

import pytest

from sweep.usercode.digests import source_digest

PYTHON = '''
"""A module."""
import numpy as np

class Filter:
    """A class."""

def solve(p, steps=3, *rest, scale=1e-3, **more):
    name = f"{steps:>{scale}d} of {p!r}" "é" f"{steps=}"
    match more:
        case {"x": [first, *_]} if first is None:
            return {**more, 0: b"\\0"}
    return np.sum([x for x in rest if x > 0], axis=0)[1:], name
'''
MATLAB = """function y = f(x, mode)
y = [x -1; x' 2]' * 2;
switch mode
  case 'a%b'
    fprintf('%d\\n', y(1));
end
"""


def is_edit(name, source, old, new):
    assert old in source
    return len({source_digest(name, s.encode()) for s in (source, source.replace(old, new))}) > 1


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"""A module."""', "# a comment", False),
        ('"""A class."""', "pass", False),
        ("axis=0)", "\n  axis = (0),\n)", False),
        ('"é"', "u'\\xe9'", False),
        ("1e-3", "0.001", False),
        ("\n", "\r\n", False),
        ("steps=3", "steps=3.0", True),
        ("axis=0", "out=0", True),
        ("[1:]", "[:1]", True),
        ("is None", "is False", True),
        ("{p!r}", "{p!s}", True),
        (" of ", "  of ", True),
        ("    return np", "        return np", True),
    ],
)
def test_in_python_only_the_code_counts(old, new, expected):
    assert is_edit("mine.py", PYTHON, old, new) == expected


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("* 2;", "* 2; % it's twice", False),
        ("'a%b'", "'a%b' % a case", False),
        ("switch", "\n%{\nx\n%{\ny\n%}\nz\n%}\n   switch", False),
        ("y = [x", "y= ... more\n [ x", False),
        ("x -1", "x - 1", True),
        ("x' 2", "x' 3", True),
        ("a%b", "a%c", True),
        ("y(1)", "y(2)", True),
        ("* 2;", "* 2", True),
    ],
)
def test_in_matlab_only_the_code_counts(old, new, expected):
    assert is_edit("f.m", MATLAB, old, new) == expected


@pytest.mark.parametrize("line", ["y = x ' + g('%d', 1);", r'y = g("\" %d", 1);'])
def test_a_matlab_line_that_may_be_read_in_two_ways_counts_whole(line):
    assert is_edit("f.m", line, "1", "2")


def test_the_digest_is_the_one_that_every_python_and_release_gives():
    assert source_digest("mine.py", PYTHON.encode()) == "77ea821b58832880"
