"""Figures and tables agree on a mean, and compare curves on the draws that they share."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import sweep
from sweep.grid.presentation import TableView, View
from sweep.grid.values import Seeds
from sweep.metrics import Metric
from sweep.reports.figures import figure_of
from sweep.reports.paper import summary_latex
from sweep.statistics.headlines import headlines_of
from sweep.statistics.summary import summarize
from sweep.statistics.targets import at_target
from sweep.statistics.traces import mean_traces
from sweep.statistics.worst import worst_draw
from tests.sweep.reports.made_up import algorithm, results_of, scenario, trace
from tests.sweep.reports.test_stale import render

LUCK = np.random.default_rng(0).normal(size=40)
RATIO = Metric(ratio=("loss", "energy"), better="lower")


def capped(rate, *labels, **grid):
    """The algorithm "few" has 5 of the 40 draws."""
    few = replace(algorithm("few"), seeds=5)
    results = results_of(
        scenario(labels=[*labels, few]),
        draws=40,
        rate=lambda _, x, a, k: None if a == "few" and k >= 5 else rate(x, a, k),
        **grid,
    )
    return replace(results, wanted=results.grid.most_draws)


def as_ratio(results):
    return replace(results, metrics=results.metrics | {"nmse": RATIO}, headlines={"paper": "nmse"})


def legend_of(figure):
    [legend] = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    return [text.get_text() for text in legend.get_texts()]


def gains(results, baseline, target, **statistics):
    summary = at_target(
        summarize(results, baseline=baseline, **statistics), results, target, baseline
    )
    return summary, summary.table["gain_db"].to_pylist()


def test_the_mean_trace_of_a_ratio_is_the_ratio_of_sums_with_its_interval():
    energy, errors = np.exp(LUCK), np.random.default_rng(1).random((3, 40))
    results = results_of(
        scenario(labels="a"),
        snr_db=[0.0],
        draws=40,
        rate=lambda *key: {"loss": errors[-1, key[-1]], "energy": energy[key[-1]]},
    )
    traces = [trace(0, k, [1, 2, 3], [1, 2, 3], errors[:, k] / energy[k]) for k in range(40)]
    results = replace(as_ratio(results), traces=lambda: traces[::-1])
    [line] = figure_of(results, View(x="iteration")).axes[0].lines
    ratios = errors.sum(axis=1) / energy.sum()
    assert line.get_ydata() == pytest.approx(ratios)
    residuals = errors - ratios[:, None] * energy
    half = stats.t.ppf(0.975, 39) * stats.sem(residuals, axis=1) / energy.mean()
    estimate = mean_traces(headlines_of(results), "iteration")[0].estimate()
    assert estimate.high[1:4] == pytest.approx(ratios + half)


def test_the_worst_draw_of_a_vector_of_ratios_is_by_the_ratio_of_its_sums():
    results = as_ratio(results_of(scenario(labels="a"), snr_db=[0.0], draws=2))
    rows = results.rows.append_column("loss", pa.array([[1.0, 0.0], [10.0, 10.0]]))
    rows = rows.append_column("energy", pa.array([[1.0, 99.0], [50.0, 50.0]]))
    metrics = results.metrics | {"loss": Metric(), "energy": Metric()}
    worst = worst_draw(replace(results, rows=rows, metrics=metrics))
    assert worst.draw.seed == 1 and worst.reason.endswith("is 0.2")


@pytest.mark.parametrize(
    ("baseline", "expected"), [("a", [None, 2, 0]), ("few", [0, 2, None])], ids=["many", "few"]
)
def test_a_gain_is_on_the_draws_that_a_curve_shares_with_the_baseline(baseline, expected):
    results = capped(lambda x, a, k: x + 2 * (a == "b") + LUCK[k], "a", "b")
    summary, found = gains(results, baseline, 8)
    assert found == pytest.approx(expected)
    for form in ("table", "latex", "html"):
        text = render(form, summary)
        assert "Draws per point, at most: 5 for few" in text and "shares with the baseline" in text


def test_a_gain_in_outage_is_on_the_shared_draws_too():
    results = capped(lambda x, a, k: x + 6 * LUCK[k], "a", snr_db=[0.0, 5.0, 10.0, 15.0])
    assert gains(results, "a", 0.7, outage=8)[1] == [None, 0]


def test_a_gain_leaves_out_lost_draws_but_not_those_past_a_stop():
    def gain(outcome):
        def rate(_, x, label, seed):
            return outcome if label == "b" and seed >= 5 else x + LUCK[seed]

        results = results_of(scenario(labels="ab"), draws=40, rate=rate)
        if outcome is None:
            grid = replace(results.grid, seeds=Seeds(minimum=2, maximum=40, precision=1))
            results = replace(results, grid=grid, wanted=np.repeat([40, 5], 3))
        return gains(results, "a", 8)[1][1]

    assert gain("failed") == gain("infeasible") == 0
    assert gain(None) == pytest.approx(LUCK[:5].mean() - LUCK.mean())


def test_a_mean_that_is_printed_like_the_best_on_other_draws_is_not_bold():
    def rate(_, label, seed):  # "a" is worse on every draw, and has the same mean
        return 3.0 + (seed >= 5) * 8 / 7 + (label == "few")

    text = summary_latex(
        summarize(capped(rate, "a", snr_db=[0.0])), TableView(digits=2, intervals=False)
    )
    assert r"$4.0$ & $\mathbf{4.0}$" in text


@pytest.mark.parametrize("keys", [{}, {"cdf": True, "snr": 0}, {"outage": 1}, {"baseline": "a"}])
def test_a_figure_says_which_curve_has_fewer_draws(keys):
    results = capped(lambda x, a, k: x + LUCK[k], "a", snr_db=[0.0])
    assert legend_of(figure_of(results, View().but(keys))) == ["a", "few (5 draws)"]
    [axes] = figure_of(results, View(legend="none").but(keys)).axes
    assert axes.get_title() == "few (5 draws)"


def test_a_mean_trace_begins_with_its_first_draw_and_marks_where_some_are_left_out():
    results = results_of(scenario(labels="a"), snr_db=[0.0], draws=3)
    traces = [trace(0, k, [1, 2, 3], [1, 2, 3], [k, k + 1, k + 2]) for k in (0, 1)]
    traces.append(trace(0, 2, [3], [3], [10]))
    figure = figure_of(replace(results, traces=lambda: traces), View(x="iteration"))
    line, squares = figure.axes[0].lines
    assert line.get_xydata().tolist() == [[1, 0.5], [2, 1.5], [3, 5]]
    assert list(squares.get_xdata()) == [1, 2] and "over fewer draws" in legend_of(figure)


def test_the_slowest_one_shot_method_has_a_marker_over_time():
    results = results_of(scenario(labels="ab"), snr_db=[0.0], draws=1)
    traces = [trace(0, 0, [1, 2], [1e-3, 2e-3], [1, 2]), trace(1, 0, [1], [1.0], [3])]
    figure = figure_of(replace(results, traces=lambda: traces), View(x="time"))
    slow = figure.axes[0].lines[1]
    assert slow.get_xydata()[slow.get_markevery()].tolist() == [[1, 3]]


MODEL = """
import sweep
def pose(rng): return {}
def score(problem, x):
    if x < 3: raise sweep.Infeasible("too small")
    return {"x": x}
def climb(problem): yield from range(1, 7)
"""


def test_inspect_keeps_the_numbers_of_iterations_after_infeasible_ones(study):
    study.write("hill.py", MODEL)
    grid = 'seeds = 1\nalgorithms = ["hill:climb"]\nscenarios = [{ name = "s", model = "hill" }]'
    study.write("grid.toml", grid)
    assert "iterations 3 to 6" in study.sweep("inspect", "grid.toml").out


@pytest.mark.parametrize(
    ("vary", "lines"),
    [
        (
            '"k, m" = [[2, 4], [2, 8], [4, 4]], n = [1, 2]',
            ["k, m & (2, 4), (2, 8), (4, 4)", "n & 1, 2"],
        ),
        (
            '"k, m, n" = [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]',
            ["k, m, n & (0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)"],
        ),
    ],
)
def test_parameters_list_joint_axes_together_and_options_by_algorithm(study, vary, lines):
    study.write("link.py", "def run(p, steps): return {'rate': p.rng.random()}")
    study.write(
        "grid.toml",
        f"""
        seeds = 1
        algorithms = [
          {{ name = "link:run", label = "A", vary.steps = [1, 2] }},
          {{ name = "link:run", label = "B", vary.steps = [50, 100] }},
        ]
        scenarios = [{{ name = "s", model = "none", vary = {{ {vary} }} }}]
        tables.setup = {{ parameters = true, width = 7 }}
        """,
    )
    study.submit()
    found = (study.run / "setup.tex").read_text().splitlines()
    assert {rf"{line} \\" for line in [*lines, "Steps of A & 1, 2", "Steps of B & 50, 100"]} <= {
        *found
    }


def test_draws_are_told_for_each_table_of_scenarios_and_each_variant(study):
    study.write("mine.py", "def f(p, it=1): return {'rate': it * p.rng.random()}")
    entry = '{{ name = "mine:f", label = "{}", {} }}'.format
    entries = (
        entry("a", "vary.it = [2]"),
        entry("a", "vary.it = [9], seeds = 3"),
        entry("b", "seeds = 4"),
    )
    table = '[[scenarios]]\nname = "size"\nmodel = "none"\nvary.m = [{}]\nseeds = {}\n'.format
    top = f"algorithms = [{', '.join(entries)}]\nseeds = 8\ntables.p.parameters = true\n"
    study.write("grid.toml", top + table(1, 8) + table(64, 2))
    study.submit()
    first, second = (study.run / "p.tex").read_text("utf-8").split("part 2")
    assert "8; 3 for a, it=9; 4 for b" in first and "Draws & 2 " in second
    figure = sweep.plot(study.run, x="it", scenario="size, m=1")
    assert "b (4 draws)" in figure.axes[0].get_legend_handles_labels()[1]


def test_keys_that_differ_in_case_keep_their_own_labels(study):
    study.write("mine.py", "def f(p): return {'rate': p.rng.random()}")
    scenario = '[[scenarios]]\nname = "s"\nmodel = "none"\nvary.M = [4, 8]\nm = 2\nK = 1\nk = 3'
    labels = 'labels = { M = "Antennas", m = "Shape", K = "Users" }\ntables.p.parameters = true'
    study.write("grid.toml", f'seeds = 2\nalgorithms = ["mine:f"]\n{labels}\n{scenario}')
    study.submit()
    assert sweep.plot(study.run, x="M").axes[0].get_xlabel() == "Antennas"
    table = (study.run / "p.tex").read_text("utf-8")
    assert all(line in table for line in ("Antennas & 4, 8", "Shape & 2", "Users & 1"))
    assert table.count("Users") == 1


def test_a_method_whose_traces_are_pending_is_missing_and_not_level(study):
    study.write("mine.py", "def f(p): yield from ({'rate': n + p.rng.random()} for n in range(3))")
    text = 'seeds = 4\nalgorithms = ["mine:f", { name = "mine:f", label = "b" }]\n'
    text += '[[scenarios]]\nname = "s"\nmodel = "none"\n'
    study.write("grid.toml", text)
    study.submit()
    study.write("grid.toml", text + 'keep = ["trace"]')
    study.submit("--algorithm", "mine:f")
    lines, legends = sweep.plot(study.run, x="iteration").axes[0].get_legend_handles_labels()
    assert legends == ["mine:f", "b (4 missing)"]
    assert np.isnan(lines[1].get_ydata()).all()


@pytest.mark.parametrize(("seeds", "is_marked"), [(9, True), (3, False)])
def test_scenarios_compete_for_the_best_mark_only_on_the_same_draws(study, seeds, is_marked):
    study.write("mine.py", "def f(p): return {'rate': p.gain * (1 + p.seed)}")
    table = '[[scenarios]]\nname = "{}"\nmodel = "none"\ngain = {}\nseeds = {}\n'.format
    top = 'snr_db = [0, 10]\nseeds = 9\nalgorithms = ["mine:f"]\n'
    study.write("grid.toml", top + table("ideal", 1, seeds) + table("coarse", 0.9, 9))
    assert ("highest mean" in study.submit().out) == is_marked
