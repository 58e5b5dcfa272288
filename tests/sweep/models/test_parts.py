"""Answers of any build are taken apart alike."""

from collections import namedtuple
from dataclasses import make_dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from sweep.models.parts import arrays_in, fields_of, split, stacked

BUILDS = [
    dict,
    SimpleNamespace,
    namedtuple("Pair", "a b"),
    make_dataclass("Pair", "ab", slots=True),
]


@pytest.mark.parametrize("build", BUILDS)
def test_fields_are_found_stacked_and_split_in_every_build(build):
    each = [build(a=np.full(2, n), b=n + 0.5) for n in range(3)]
    assert list(fields_of(each[0])) == list(arrays_in(each[0])) == ["a", "b"]
    together = stacked(each, 3)
    assert fields_of(together)["a"].tolist() == [[0, 0], [1, 1], [2, 2]]
    last = split(together, 3)[2]
    assert type(last) is type(each[0]) and fields_of(last)["b"] == 2.5


def test_what_has_no_fields_is_kept_whole_or_by_position():
    assert fields_of(np.ma.zeros(2)) is fields_of(lambda: 0) is fields_of((1, 2)) is None
    assert list(arrays_in([1, 2])) == ["answer"]
    assert list(arrays_in((1, "text", [2]))) == ["answer_1", "answer_3"]
