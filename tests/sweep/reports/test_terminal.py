import io
import re
import sys

import pytest
from rich.cells import cell_len

from sweep.grid.values import NO_SNR
from sweep.reports.notation import with_spread
from sweep.reports.terminal import print_summary, summary_text
from sweep.statistics.selection import with_headline
from sweep.statistics.summary import summarize
from tests.sweep.reports.made_up import HOSTILE, patchy, results_of, scenario


def rows_of(text):
    return [re.split(r" {2,}", line.strip()) for line in text.splitlines()]


def test_algorithms_stand_side_by_side_and_the_bound_is_not_ranked():
    means = {"tstinr": 2, "tlin": 3, "cut-set": 9}
    results = results_of(
        scenario(labels=means), draws=3, rate=lambda _, x, a, seed: means[a] + x + seed, capped=[0]
    )
    rows = rows_of(summary_text(summarize(results)))
    assert ["SNR (dB)", "tstinr", "tlin", "cut-set (bound)"] in rows
    assert ["0", "3.00 ± 2.48!", "4.00 ± 2.48*", "10.00 ± 2.48"] in rows


def test_lost_draws_are_shown_in_all_and_at_their_point():
    rows = rows_of(summary_text(summarize(results_of(rate=patchy))))
    assert ["failed in all", "0", "2"] in rows and ["10", "5", "2 (2 failed)"] in rows
    assert ["Unfinished: 1 of 30 draws are missing, all of tlin"] in rows


def test_a_narrow_terminal_gets_every_number_in_full():
    summary = summarize(results_of(scenario(labels=[f"算法-{i}" for i in range(12)])))
    text = summary_text(summary, 80)
    assert max(map(cell_len, text.splitlines())) <= 80
    for point in summary.table.to_pylist():
        assert f"{point['mean']:.2f} ± {point['ci_high'] - point['mean']:.2f}" in text


def test_small_rates_keep_two_digits():
    assert " 0.00012" in summary_text(summarize(results_of(draws=1, rate=lambda *_: 1.23e-4)))


def test_at_one_snr_the_scenarios_are_the_rows():
    scenarios = scenario("a", ("x", "y")), scenario("b", ("y",))
    results = results_of(*scenarios, snr_db=[5.0], draws=1, rate=lambda s, *_: len(s.algorithms))
    assert ["b", "-", "1.00"] in rows_of(summary_text(summarize(results)))


def test_what_was_asked_for_gets_its_own_table():
    results = results_of(draws=4, rate=lambda _, x, a, seed: seed if a == "tstinr" else 0.5)
    text = summary_text(summarize(results, baseline="tlin", percentiles=[2.5], per_user=True))
    for expected in (
        "+1.00 ± 2.05",
        "3 of 4 (75%)",
        "Sum rate, percentile 2.5 (bit/s/Hz)",
        "Rate of user 2",
    ):
        assert expected in text


def test_labels_stay_text_even_on_an_ascii_stream(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    print_summary(summarize(results_of(scenario("\x1b[2J", HOSTILE))))
    text = stream.buffer.getvalue().decode()
    assert "\x1b" not in text
    assert all(label in text for label in HOSTILE if label.isascii())


@pytest.mark.parametrize(
    ("value", "spread", "scientific", "expected"),
    [
        (12.345, 0.25, False, ("12.35", "0.25")),
        (2.1111, 0.003, False, ("2.111", "0.003")),
        (2.1111, 3e-9, False, ("2.1111", "3.0e-09")),
        (0.004, 0.5, False, ("0.0040", "0.50")),
        (3.2e-6, 4.1e-7, False, ("3.2e-06", "4.1e-07")),
        (-3.216e-6, 2e-8, False, ("-3.22e-06", "2.0e-08")),
        (3.2e-6, 1e-22, False, ("3.2e-06", "0")),
        (3.2e12, None, False, ("3.2e+12", "")),
        (0.146, 0.02, True, ("1.5e-01", "2.0e-02")),
        (0.0, 0.0, True, ("0", "0")),
    ],
)
def test_only_zero_is_written_as_zero(value, spread, scientific, expected):
    assert with_spread(value, spread, scientific=scientific) == expected


def test_small_values_keep_their_digits_in_every_section():
    results = results_of(metric="leak", rate=lambda _, x, a, k: (len(a) + k / 10) * 1e-12)
    text = summary_text(summarize(results, baseline="tlin", percentiles=[0], per_user=True))
    assert "0.00" not in text
    assert all(part in text for part in ("6.2e-12 ± 2.0e-13", "+2.0e-12", "4.0e-12"))


def test_the_mark_follows_the_direction_of_each_headline_and_needs_a_loser():
    def rate(where, snr_db, label, _):
        return {where.name: 2.0 + snr_db * (label == "tlin")}

    results = results_of(
        scenario("sum_rate"), scenario("ber"), snr_db=[0.0, 1.0], draws=1, rate=rate
    )
    rates, errors = summary_text(summarize(results)).split("Bit error rate")
    assert ["1", "2.00", "3.00*"] in rows_of(rates) and ["1", "2.00*", "3.00"] in rows_of(errors)
    assert ["0", "2.00", "2.00"] in rows_of(rates) and "* best mean" in errors
    assert "* lowest mean" in summary_text(summarize(results_of(metric="ber")))


def test_a_curve_without_the_metric_is_left_out_openly():
    def rate(_, snr_db, label, seed):
        return {"sum_rate": 2.0} | ({} if label == "cut-set" else {"min_rate": 1.0})

    results = results_of(scenario(labels=("tlin", "cut-set")), rate=rate)
    text = summary_text(summarize(with_headline(results, "min_rate")))
    assert ["SNR (dB)", "tlin"] in rows_of(text) and "lack the metric: cut-set in paper" in text


def test_the_rows_are_named_as_the_grid_names_them():
    assert "Power (dBm)" in summary_text(summarize(results_of(snr_key="power_dbm")))
    text = summary_text(summarize(results_of(snr_db=[NO_SNR], metric="loss")))
    assert text.startswith("loss\nscenario ") and "dB" not in text and "nan" not in text


def test_outage_is_shown_with_both_ends_of_its_interval():
    text = summary_text(summarize(results_of(draws=10, rate=lambda *key: key[-1]), outage=1))
    assert "Outage: Sum rate below 1 (bit/s/Hz)" in text and "0.10 [0.018, 0.40]" in text


def test_one_draw_in_many_is_not_rounded_away():
    results = results_of(draws=300, snr_db=[0.0], rate=lambda _, x, a, k: k if a == "tlin" else 0.5)
    assert "1 of 300 (<1%)" in summary_text(summarize(results, baseline="tlin"))
    assert "299 of 300 (>99%)" in summary_text(summarize(results, baseline="tstinr"))
