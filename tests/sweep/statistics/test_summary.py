from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from sweep.errors import InputError
from sweep.grid.values import NO_SNR
from sweep.statistics import summary as aggregate
from sweep.statistics.selection import select, with_headline
from tests.sweep.reports.made_up import algorithm, patchy, results_of, scenario

pytestmark = pytest.mark.filterwarnings("error")


def summarize(results, **choices):
    return aggregate.summarize(results, **choices).table


def rates_of(results, point, algorithm=None):
    return {
        row["seed"]: row["sum_rate"]
        for row in results.rows.to_pylist()
        if (row["scenario"], row["snr_db"]) == (point["scenario"], point["snr_db"])
        and (row["algorithm"], row["status"]) == (algorithm or point["algorithm"], "ok")
    }


@pytest.fixture
def ragged():
    rng = np.random.default_rng(0)

    def rate(*_):
        return [None, "failed", *rng.gamma(2, 3, 6)][rng.integers(8)]

    return results_of(scenario("a"), scenario("b", ("x", "tlin", "tstinr")), draws=20, rate=rate)


def test_means_intervals_and_percentiles_agree_with_scipy_and_numpy(ragged):
    for point in summarize(ragged, percentiles=[0, 2.5, 50, 100]).to_pylist():
        rates = list(rates_of(ragged, point).values())
        interval = stats.ttest_1samp(rates, 0).confidence_interval(0.95)
        assert (point["mean"], point["draws"]) == (pytest.approx(np.mean(rates)), len(rates))
        assert (point["ci_low"], point["ci_high"]) == pytest.approx(interval, rel=1e-12)
        assert [point[name] for name in ("p0", "p2_5", "p50", "p100")] == pytest.approx(
            np.percentile(rates, [0, 2.5, 50, 100])
        )


def test_the_paired_difference_agrees_with_scipy_on_the_common_draws(ragged):
    for point in summarize(ragged, baseline="TLIN").to_pylist():
        if point["algorithm"] == "tlin":
            assert point["difference"] is point["pairs"] is point["won"] is None
            continue
        own, base = rates_of(ragged, point), rates_of(ragged, point, "tlin")
        a, b = np.array([(own[seed], base[seed]) for seed in own if seed in base]).T
        interval = stats.ttest_rel(a, b).confidence_interval(0.95)
        assert (point["difference_low"], point["difference_high"]) == pytest.approx(interval)
        assert point["difference"] == pytest.approx(np.mean(a - b))
        assert (point["pairs"], point["won"]) == (len(a), pytest.approx(np.mean(a > b)))


def test_a_scenario_without_the_baseline_has_no_difference():
    results = results_of(scenario("a"), scenario("b", ("tstinr",)), snr_db=[0.0])
    summary = summarize(results, baseline="tlin")
    assert summary["pairs"].to_pylist() == [5, None, 0]
    assert summary["difference"].is_null().to_pylist() == [False, True, True]


def test_a_bound_neither_wins_nor_loses():
    results = results_of(scenario(labels=("tstinr", "cut-set")), snr_db=[0.0])
    for baseline in ("tstinr", "cut-set"):
        summary = summarize(results, baseline=baseline, per_user=True)
        assert summary["won"].to_pylist() == [None, None]
        assert summary["difference"].null_count == 1
    assert summary["bound"].to_pylist() == [False, True]
    assert summary["user_1"].is_null().to_pylist() == [False, True]


def test_failed_and_missing_draws_are_counted_and_left_out():
    summary = summarize(results_of(rate=patchy, capped=[1])).to_pydict()
    assert summary["draws"] == [5, 5, 5, 5, 2, 5]
    assert summary["failed"] == [0, 0, 0, 0, 2, 0]
    assert summary["missing"] == [0, 0, 0, 0, 1, 0]
    assert summary["capped"] == [False, True, False, False, False, False]
    assert (summary["iterations"][4], summary["seconds"][4]) == pytest.approx((12, 0.015))


@pytest.mark.parametrize("outcome", [None, "failed", 3.0])
def test_what_too_few_draws_leave_undefined_is_null(outcome):
    results = results_of(draws=1, rate=lambda *_: outcome)
    summary = summarize(results, baseline="tlin", percentiles=[5], per_user=True, fairness=True)
    point = summary.to_pylist()[0]
    assert point["ci_low"] is point["ci_high"] is point["difference_low"] is None
    assert point["mean"] == point["p5"] == (3.0 if outcome == 3.0 else None)


def test_user_rates_and_fairness_are_means_over_draws():
    results = results_of(scenario(labels=("tlin",)), snr_db=[0.0], draws=3)
    column = results.rows.schema.get_field_index("user_rates")
    shares = pa.chunked_array([[[3.0, 0.0]], [[1.0, 3.0], [0.0, 0.0]]])
    results = replace(results, rows=results.rows.set_column(column, "user_rates", shares))
    (point,) = summarize(results, per_user=True, fairness=True).to_pylist()
    assert (point["user_1"], point["user_2"]) == pytest.approx((4 / 3, 1))
    assert point["fairness"] == pytest.approx((0.5 + 0.8 + 1) / 3)


def test_varied_values_are_columns_after_the_scenario():
    scenarios = (
        scenario("a", ("x",), rician_factor=2, streams=1),
        scenario("a", ("x",), rician_factor=0.5, streams=(1, 2)),
        scenario("b", ("x",)),
    )
    summary = summarize(results_of(*scenarios, snr_db=[0.0]))
    assert summary.column_names[:4] == ["scenario", "rician_factor", "streams", "snr_db"]
    assert summary["rician_factor"].to_pylist() == [2, 0.5, None]
    assert summary["streams"].to_pylist() == ["1", "[1, 2]", None]


def test_a_selection_keeps_its_points_as_they_were_and_the_baseline_too(ragged):
    chosen = select(ragged, ["B"], ["x"], [20, 0], baseline="tstinr")
    assert summarize(chosen, baseline="tstinr").to_pylist() == [
        point
        for point in summarize(ragged, baseline="tstinr").to_pylist()
        if point["scenario"] == "b" and point["algorithm"] != "tlin" and point["snr_db"] != 10
    ]


def test_a_scenario_name_selects_all_its_varied_forms():
    results = results_of(scenario("a", relays=1), scenario("a", relays=2), scenario("b"))
    assert len(select(results, ["a"]).grid.scenarios) == 2
    assert len(select(results, ["a, relays=2"]).grid.scenarios) == 1


@pytest.mark.parametrize(
    ("mistake", "fix"),
    [
        (lambda results: summarize(results, baseline="tstnr"), 'did you mean "tstinr"'),
        (lambda results: summarize(results, percentiles=[np.nan]), "between 0 and 100"),
        (lambda results: summarize(results, outage=np.nan), "--outage needs a finite"),
        (lambda results: select(results, snr_db=[12]), "the nearest is 10"),
        (lambda results: select(results, ["a"], ["x"]), "none of the chosen"),
    ],
)
def test_a_wrong_choice_is_refused_with_the_fix(ragged, mistake, fix):
    with pytest.raises(InputError, match=fix):
        mistake(ragged)


@pytest.mark.parametrize(("metric", "won"), [("sum_rate", 2 / 6), ("ber", 1 / 6)])
def test_a_draw_is_won_in_the_direction_of_the_metric_and_a_tie_is_not(metric, won):
    own = [1.0, 2.0, 2.0, 2.0, 3.0, 4.0]
    results = results_of(
        snr_db=[0.0], draws=6, metric=metric, rate=lambda _, x, a, k: 2.0 if a == "tlin" else own[k]
    )
    assert summarize(results, baseline="tlin")["won"].to_pylist() == [pytest.approx(won), None]


@pytest.mark.parametrize("metric", ["sum_rate", "ber"])
@pytest.mark.parametrize("threshold", [-1, 0, 2, 11, 12])
def test_outage_counts_strictly_worse_draws_in_the_interval_of_scipy(metric, threshold):
    results = results_of(
        snr_db=[0.0], draws=13, metric=metric, rate=lambda _, x, a, k: "failed" if k == 12 else k
    )
    point = summarize(results, outage=threshold).to_pylist()[0]
    worse = sum(k > threshold if metric == "ber" else k < threshold for k in range(12))
    # The failed draw may be an outage or not.
    interval = [stats.binomtest(worse + i, 13).proportion_ci(method="wilson")[i] for i in (0, 1)]
    assert point["outage"] == worse / 12
    assert (point["outage_low"], point["outage_high"]) == pytest.approx(interval, rel=1e-12, abs=0)


def test_each_scenario_follows_its_own_headline_unless_a_metric_is_chosen():
    outcomes = {"a": {"sum_rate": 3.0, "ber": 0.5}, "b": {"ber": 0.25}, "c": "failed"}
    scenarios = (scenario(name, ("x",)) for name in outcomes)
    results = results_of(*scenarios, snr_db=[0.0], metric=None, rate=lambda s, *_: outcomes[s.name])
    summary = summarize(results, outage=1).to_pydict()
    assert (summary["metric"], summary["mean"]) == (["sum_rate", "ber", None], [3, 0.25, None])
    assert summary["outage"] == [0, 0, None]
    summary = summarize(with_headline(results, "sum_rate")).to_pydict()
    assert (summary["mean"], summary["draws"]) == ([3, None, None], [5, 0, 0])
    assert (summary["failed"], summary["missing"]) == ([0, 0, 5], [0, 0, 0])
    assert summarize(with_headline(results, "iterations"))["mean"].to_pylist() == [12, 12, None]


def test_the_snr_column_is_named_as_in_the_grid_or_is_absent():
    assert summarize(results_of(snr_key="power_dbm")).column_names[1] == "power_dbm"
    results = results_of(scenario("a"), scenario("b"), snr_db=[NO_SNR])
    summary = summarize(select(results, ["b"]), baseline="tlin")
    assert summary.column_names[:3] == ["scenario", "algorithm", "mean"]
    assert summary["pairs"].to_pylist() == [5, None]
    with pytest.raises(InputError, match="has no SNRs"):
        select(results, snr_db=[0])


def test_varied_options_are_columns_after_the_algorithm_and_a_family_selects_them_all():
    labels = [algorithm("a", steps=1, fast=True), algorithm("a", steps=2**70, fast=2), "b", "c"]
    results = select(results_of(scenario(labels=labels), snr_db=[0.0]), algorithms=["A", "b"])
    summary = summarize(results)
    assert summary.column_names[2:6] == ["algorithm", "steps", "fast", "mean"]
    assert summary["steps"].to_pylist() == [1, 2**70, None]
    assert summary["fast"].to_pylist() == ["true", "2", None]


def test_a_varied_key_never_takes_the_place_of_another_column():
    everything = {"baseline": "a, n=7", "percentiles": [2.5], "outage": 1}
    everything |= {"per_user": True, "fairness": True}
    labels = [algorithm("a", n=7)]
    plain = summarize(results_of(scenario("s", labels)), **everything).drop_columns("n")
    keys = dict.fromkeys([*plain.column_names, "n"], -1) | {"vary_mean": -2}
    summary = summarize(results_of(replace(scenario("s", labels), varied=keys)), **everything)
    # These yield to a key.
    newer = "infeasible", "skipped", "contests", "unconverged", "stale", "baseline_stale"
    newer += ("cpu_seconds",)
    names = ["sweep_" * (name in newer) + name for name in plain.column_names]
    assert summary.select(names).rename_columns(plain.column_names).equals(plain)
    assert all(summary[name].to_pylist() == [-1] * 3 for name in newer)
    assert summary.num_columns == plain.num_columns + len(keys) + 1
    point = summary.to_pylist()[0]
    assert (point["vary_draws"], point["n"], point["option_n"]) == (-1, -1, 7)
    assert (point["vary_vary_mean"], point["vary_mean"]) == (-1, -2)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_an_interval_survives_values_whose_squares_are_out_of_range(size):
    point = summarize(results_of(draws=3, rate=lambda *key: size * key[-1])).to_pylist()[0]
    high = stats.ttest_1samp([0, 1, 2], 0).confidence_interval().high
    assert point["ci_high"] / size == pytest.approx(high)
