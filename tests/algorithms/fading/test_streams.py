import numpy as np
import pytest

from algorithms.fading.randomness import Purpose, stream


@pytest.mark.parametrize("key", [(Purpose.CHANNELS,), (Purpose.START,), (Purpose.ESTIMATION, 2)])
@pytest.mark.parametrize("count", [1, 100])
def test_many_streams_have_the_bits_that_numpy_gives_each(key, count):
    seeds = [2**53, 2**32, 2**32 - 1, *range(count)]
    together = stream(tuple(seeds), *key)
    drawn = np.hstack([together.random_raw(3), together.random_raw(2)])
    np.testing.assert_array_equal(drawn, [stream(seed, *key).random_raw(5) for seed in seeds])
