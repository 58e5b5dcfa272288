"""A call's generators are seeded as their libraries would, though from remembered states."""

import random
import zlib

import numpy as np
import pytest

from sweep.usercode import seeding
from sweep.usercode.calling import Loaded, Running


def draws():
    """An odd count of normal numbers leaves one behind in each generator."""
    return random.gauss(0, 1), random.random(), np.random.randn(), np.random.rand(700).tolist()


@pytest.mark.parametrize("purpose", ["", "score"])
@pytest.mark.parametrize("source", [None, np.random.MT19937])
def test_a_seed_that_comes_again_gives_the_numbers_of_plain_seeding(purpose, source):
    assert seeding._memory() is not None
    code, original = Loaded(dict, "mine", "."), np.random.get_bit_generator()
    np.random.set_bit_generator(source() if source else original)
    try:
        for seed in (5, 6, 5, 5, 6):
            with Running(code, "mine", seed, purpose):
                found = draws()
            random.seed(f"{purpose} {seed}" if purpose else seed)
            np.random.seed([zlib.crc32(purpose.encode()), seed] if purpose else seed)
            assert found == draws()
    finally:
        np.random.set_bit_generator(original)


def test_seterr_holds_from_the_import_and_ends_with_a_call():
    before = np.geterr()
    code = Loaded(lambda: np.seterr(divide="raise"), "mine", ".")
    for _ in range(2):
        with Running(code, "mine", 0, ""):
            assert np.geterr() == before | {"divide": "raise"}
            np.seterr(over="raise")
        assert np.geterr() == before
