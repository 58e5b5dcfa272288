from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.ratio_coverage import BURSTS, bursty, independent
from sweep.errors import InputError
from sweep.grid.values import Seeds
from sweep.metrics import Metric
from sweep.reports.terminal import summary_text
from sweep.statistics.precision import decide, stages
from sweep.statistics.summary import summarize
from tests.sweep.reports.made_up import results_of, scenario


def ratio_of(draws, ratio=("x", "y"), **shown):
    """`draws` has, by label, a numerator and a denominator for each seed."""
    results = results_of(
        scenario(labels=list(draws)),
        snr_db=[0.0],
        draws=len(draws["a"]),
        metric="x",
        rate=lambda _, snr, label, seed: dict(zip("xy", draws[label][seed], strict=True)),
    )
    metrics = {**results.metrics, "r": Metric(ratio=ratio, better="lower", **shown)}
    return replace(results, metrics=metrics, headlines={"paper": "r"})


def first_point(draws, baseline=None, **shown):
    return summarize(ratio_of(draws, **shown), baseline=baseline).table.to_pylist()[0]


def jackknife(statistic, draws):
    """The half-width that leaving out one draw at a time gives."""
    others = [statistic(np.delete(draws, k, axis=0)) for k in range(len(draws))]
    return stats.t.ppf(0.975, len(draws) - 1) * np.std(others) * np.sqrt(len(draws) - 1)


def test_a_ratio_is_the_sum_over_the_sum_and_not_the_mean_of_ratios():
    point = first_point({"a": [(1, 10), (1, 990), (0, 0)]})
    found = [point[name] for name in ("mean", "numerator", "denominator", "draws", "error_draws")]
    assert found == [0.002, 2, 1000, 3, 2]


@pytest.mark.parametrize("errors", [0, 3, 1000])
def test_counts_that_do_not_vary_get_the_exact_binomial_interval(errors):
    point = first_point({"a": [(errors, 1000)] * 20})
    exact = stats.binomtest(20 * errors, 20_000).proportion_ci(method="exact")
    assert (point["ci_low"], point["ci_high"]) == pytest.approx(tuple(exact), rel=1e-6)


def test_a_draw_that_errs_as_a_whole_counts_as_about_one_trial():
    point = first_point({"a": [(500 * (seed < 100), 500) for seed in range(1000)]})
    exact = stats.binomtest(100, 1000).proportion_ci(method="exact")
    assert (point["ci_low"], point["ci_high"]) == pytest.approx(tuple(exact), rel=1e-3)


def test_the_interval_holds_the_rate_of_independent_errors_and_of_bursts():
    assert all(independent(expected, 20, 2000) >= 0.94 for expected in (0.5, 5, 1000))
    held, marked = bursty(BURSTS["geometric"], 25, 2000)
    assert held[~marked].mean() >= 0.92 and 0 < marked.mean() < 0.2


@pytest.mark.parametrize("scale", ["linear", "db"])
def test_other_ratios_and_their_differences_agree_with_the_jackknife(scale):
    luck = np.random.default_rng(0).exponential(size=(400, 3))
    draws = np.column_stack([luck[:, 0] + luck[:, 1], luck[:, 0] + luck[:, 2] / 2, 1 + luck[:, 0]])
    shown = (lambda x: 10 * np.log10(x)) if scale == "db" else float

    def gain(rows):
        ours, theirs, divisor = rows.sum(axis=0)
        return shown(ours / divisor) - shown(theirs / divisor)

    point = first_point({"a": draws[:, [0, 2]], "b": draws[:, [1, 2]]}, "b", scale=scale)
    mean = draws[:, 0].sum() / draws[:, 2].sum()
    half = jackknife(lambda rows: rows[:, 0].sum() / rows[:, 2].sum(), draws)
    assert point["mean"] == pytest.approx(shown(mean)) and point["error_draws"] is None
    assert point["ci_high"] - point["mean"] == pytest.approx(shown(mean + half) - shown(mean), 0.01)
    assert point["difference"] == pytest.approx(gain(draws))
    assert point["difference_high"] - gain(draws) == pytest.approx(jackknife(gain, draws), 0.01)


def test_a_relative_precision_follows_the_ratios_own_interval():
    counts = np.column_stack([np.random.default_rng(0).poisson(1, 400), np.full(400, 1e4)])
    seeds = Seeds(minimum=20, maximum=400, precision=0.2, relative=True)
    draws = decide(seeds, counts).draws
    before = max(stage for stage in stages(seeds) if stage < draws)
    points = [first_point({"a": counts[:n]}) for n in (before, draws)]
    assert [(p["ci_high"] - p["ci_low"]) / 2 < 0.2 * p["mean"] for p in points] == [False, True]


def test_a_table_gives_an_upper_end_for_no_errors_and_marks_few_bursts():
    text = summary_text(summarize(ratio_of({"a": [(0, 1e5)] * 20, "b": [(9, 1e5)] * 20})))
    assert "0 [0, 1.8e-06]*?" in text and text.count("?") == 2
    assert "?" not in summary_text(summarize(ratio_of({"a": [(0, 1)] * 20})))


@pytest.mark.parametrize("value", [0, 1])
def test_a_plain_metric_that_is_all_0_or_all_1_has_wilsons_interval(value):
    summary = summarize(results_of(draws=30, rate=lambda *_: value), baseline="tlin")
    point = summary.table.to_pylist()[0]
    wilson = stats.binomtest(30 * value, 30).proportion_ci(method="wilson")
    assert (point["ci_low"], point["ci_high"]) == pytest.approx(tuple(wilson))
    assert point["difference_high"] is None and "± 0" not in summary_text(summary)


def test_a_zero_denominator_and_an_unknown_term_are_named():
    some = summarize(ratio_of({"a": [(0, 0)] * 2, "b": [(1, 2)] * 2}))
    assert some.table["mean"].to_pylist() == [None, 0.5]
    assert 'sums to zero, at "a" in "paper" at 0 dB' in some.warnings[0]
    with pytest.raises(InputError, match="metrics: r: has a denominator that sums to zero"):
        summarize(ratio_of({"a": [(1, 0)] * 2}))
    with pytest.raises(InputError, match='metrics: r: ratio: no row has "z"'):
        summarize(ratio_of({"a": [(1, 2)] * 2}, ratio=("x", "z")))
