import pytest
from scipy import stats

from sweep.reports.page import summary_html
from sweep.reports.paper import summary_latex
from sweep.reports.terminal import summary_text
from sweep.statistics.selection import with_headline
from sweep.statistics.summary import summarize
from tests.sweep.reports.made_up import results_of, scenario

NO = "infeasible"
# Least powers. Zero forcing is feasible on the easy draws alone, where it needs more.
POWERS = {"zf": [2, 3, NO, NO, NO, "failed"], "best": [1, 2, 8, 9, NO, 5]}


def least_powers(powers=POWERS):
    return results_of(
        scenario(labels=list(powers)),
        snr_db=[0.0],
        draws=6,
        metric="ber",
        rate=lambda _, snr, label, seed: powers[label][seed],
    )


def wilson(count, draws):
    return stats.binomtest(count, draws).proportion_ci(method="wilson")


def test_the_best_is_chosen_on_the_shared_draws_and_each_format_marks_the_means():
    summary = summarize(least_powers())
    assert summary.table["mean"].to_pylist() == [2.5, 5]
    assert summary.table["infeasible"].to_pylist() == [3, 1]
    text = summary_text(summary)
    assert "(5/6)*" in text and "(2/6)" in text and "(2/6)*" not in text
    assert "lowest mean on the shared draws" in text
    assert r"\mathbf{5.00}" in summary_latex(summary) and "(2/6)" in summary_latex(summary)
    assert "<strong>5.00" in summary_html(summary) and "(n/N)" in summary_html(summary)


@pytest.mark.parametrize("zf", [[1, 2 - 1e-9, NO, NO, NO, NO], [NO] * 6])
def test_of_equals_the_one_that_is_feasible_more_often_is_best(zf):
    text = summary_text(summarize(least_powers(POWERS | {"zf": zf})))
    assert "(5/6)*" in text and text.count("*") == 2


def test_a_feasible_answer_wins_against_an_infeasible_draw():
    _, best = summarize(least_powers(), baseline="zf").table.to_pylist()
    assert (best["won"], best["contests"]) == (4 / 5, 5)
    assert (best["difference"], best["pairs"]) == (-1, 2)


def test_an_infeasible_draw_is_an_outage_and_a_failed_one_may_be():
    summary = summarize(least_powers(), outage=2.5)
    zf = summary.table.to_pylist()[0]
    assert zf["outage"] == 4 / 5
    assert (zf["outage_low"], zf["outage_high"]) == pytest.approx(
        (wilson(4, 6)[0], wilson(5, 6)[1])
    )
    assert summary.warnings[0].startswith("1 draw failed")


def test_a_curve_without_the_metric_has_no_outage_from_its_infeasible_draws_alone():
    results = least_powers({"best": POWERS["best"], "other": [{"x": 1}] * 5 + [NO]})
    assert summarize(results, outage=2.5).table["outage"].to_pylist() == [4 / 6, None]


def test_the_share_of_feasible_draws_has_wilsons_interval():
    zf, best = summarize(with_headline(least_powers(), "feasible")).table.to_pylist()
    assert (zf["mean"], best["mean"]) == (2 / 5, 5 / 6)
    assert (best["ci_low"], best["ci_high"]) == pytest.approx(tuple(wilson(5, 6)))
    assert (zf["ci_low"], zf["ci_high"]) == pytest.approx((wilson(2, 6)[0], wilson(3, 6)[1]))
