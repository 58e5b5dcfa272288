import io
import re
import sys

from rich.cells import cell_len

from sweep.reports.terminal import print_summary, summary_text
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
    assert ["failed in all", "0", "2"] in rows and ["missing in all", "0", "1"] in rows
    assert ["10", "5", "2 (2 failed, 1 missing)"] in rows


def test_a_narrow_terminal_gets_every_number_in_full():
    summary = summarize(results_of(scenario(labels=[f"算法-{i}" for i in range(12)])))
    text = summary_text(summary, 80)
    assert max(map(cell_len, text.splitlines())) <= 80
    for point in summary.to_pylist():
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
    for expected in ("+1.00 ± 2.05", "3 of 4 (75%)", "Percentile 2.5", "Rate of user 2"):
        assert expected in text


def test_labels_stay_text_even_on_an_ascii_stream(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    print_summary(summarize(results_of(scenario("\x1b[2J", HOSTILE))))
    text = stream.buffer.getvalue().decode()
    assert "\x1b" not in text
    assert all(label in text for label in HOSTILE if label.isascii())
