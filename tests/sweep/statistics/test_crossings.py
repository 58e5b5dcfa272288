import numpy as np
import pytest
from scipy import stats

from sweep.statistics.crossings import crossing
from sweep.statistics.intervals import Estimate
from sweep.statistics.ratios import Ratios

SNR_DB = np.arange(4.0, 9.5, 0.5)


def bpsk(snr_db):
    return stats.norm.sf(np.sqrt(2 * 10 ** (snr_db / 10)))


def found(target, value, low=None, high=None, logarithmic=False):
    parts = [np.array(part or value, float) for part in (value, low, high)]
    return crossing(np.arange(len(value)) * 1.0, Estimate(*parts), target, logarithmic=logarithmic)


def test_the_interval_holds_the_snr_at_which_bpsk_reaches_its_target():
    exact = 10 * np.log10(stats.norm.isf(1e-3) ** 2 / 2)
    rng, point = np.random.default_rng(0), np.repeat(np.arange(len(SNR_DB)), 50)
    results = []
    for _ in range(400):
        errors = rng.binomial(4000, bpsk(SNR_DB)[point]) * 1.0
        curve = Ratios(point, len(SNR_DB), errors, np.full(len(point), 4000.0)).estimate()
        results.append(crossing(SNR_DB, curve, 1e-3, logarithmic=True))
    middle, low, high = np.transpose(results)
    assert middle.mean() == pytest.approx(exact, abs=0.02)
    assert np.mean((low <= exact) & (exact <= high)) >= 0.94
    assert np.mean(high - low) < 8 * middle.std()


def test_a_curve_is_interpolated_on_its_scale_and_across_a_gap():
    assert found(0.1, [1, 0.01], logarithmic=True)[0] == pytest.approx(0.5)
    assert found(3, [2, np.nan, 6], [1, np.nan, 5], [2.5, np.nan, 7.5]) == (0.5, 0.2, 1)
    assert found(2, [2, 3]) == (0, 0, 0)


def test_nothing_is_extrapolated():
    assert np.isnan(found(4, [1, 2, 3])).all()
    assert np.isnan(found(1e-3, [0.1, 0.01, 0], logarithmic=True)).all()
    np.testing.assert_equal(found(2, [1, 3], [0, 1.5], [1.5, 5.5]), [0.5, 0.125, np.nan])
