"""What a table says of equal draws, and of draws that did not converge."""

import math

import pytest

import sweep
from tests.sweep.simulation import grid

LINK = "def f(p): return {'y': 4.0 * (p.rng.exponential() * 10 ** (p.snr_db / 10) > 15)}"


def test_a_saturated_point_goes_on_until_it_has_seen_outages(study):
    study.write("mine.py", LINK)
    grid(study, seeds="{ max = 20000, precision = 0.02 }", top="snr_db = 28")
    study.submit()
    [point] = sweep.load_aggregate(study.run).to_pylist()
    assert point["mean"] == pytest.approx(4 * math.exp(-15 / 10**2.8), abs=0.04)
    assert point["ci_low"] < point["ci_high"]


def test_a_saturated_point_of_a_fixed_count_is_marked(study):
    study.write("mine.py", LINK)
    grid(study, seeds=20, top="snr_db = [12, 60]")
    ended = study.submit()
    [line] = [line for line in ended.out.splitlines() if "(identical draws)" in line]
    assert line.split()[:2] == ["60", "4.00"] and "warning" not in ended.err


@pytest.mark.parametrize(
    ("returned", "top", "are_identical"),
    [
        ("{'a': 100, 'b': 900 + p.seed}", 'metric = "r"\nmetrics.r.ratio = ["a", "b"]', False),
        ("{'a': 100, 'b': 900}", 'metric = "r"\nmetrics.r.ratio = ["a", "b"]', True),
        ("{'shares': [p.seed, 20 - p.seed]}", "", False),
        ("{'shares': [5, 15]}", "", True),
    ],
)
def test_only_draws_that_are_all_the_same_raise_the_alarm(study, returned, top, are_identical):
    study.write("mine.py", f"def f(p): return {returned}")
    grid(study, seeds=12, top=top)
    assert ("own generator" in study.submit().err) == are_identical


def test_unconverged_draws_are_counted_and_marked_also_in_a_gain_over_them(study):
    study.plugin(
        """
        import sweep
        reasons = ["max_iterations", "stalled", "converged", "returned"]
        reason = reasons[seed] if problem.snr_db else "converged"
        return sweep.Solution(U=problem.U0, W=problem.W0, stop_reason=reason)
        """
    )
    study.grid(["mine:solve", "naive-af"], seeds=4)
    assert study.submit().out.count("(2 unconverged)") == 1
    assert sweep.load_aggregate(study.run)["unconverged"].to_pylist() == [0, 2, 0, 0]
    for form, mark, count in (("table", "(2 unconverged)", 2), ("latex", r"\ddagger", 3)):
        table = study.sweep("aggregate", study.run, "--baseline", "mine:solve", "--format", form)
        assert table.out.count(mark) == count and "or stalled" in table.out
        assert "(2 unconverged)" in table.out
    study.sweep("report", study.run)
    assert "(2 unconverged)" in (study.run / "report.html").read_text("utf-8")
    low, high = sweep.load_aggregate(study.run)["mean"].to_pylist()[:2]
    crossings = study.sweep("aggregate", study.run, "--target", (low + high) / 2)
    assert "(2 unconverged)" in crossings.out


def test_a_figure_counts_unconverged_draws_whatever_a_style_calls_the_curve(study):
    study.plugin(
        """
        import sweep
        reason = "converged" if seed else "max_iterations"
        return sweep.Solution(U=problem.U0, W=problem.W0, stop_reason=reason)
        """
    )
    study.grid(["mine:solve", "naive-af"], seeds=4)
    study.submit()

    def labels(**keys):
        return {line.get_label() for line in sweep.plot(study.run, **keys).axes[0].lines}

    assert {"mine:solve (2 unconverged)", "naive-af"} <= labels()
    assert "mine:solve (2 unconverged)" in labels(baseline="mine:solve")
    assert sweep.plot(study.run, legend="none").axes[0].get_title() == "(2 unconverged)"
    panels = sweep.plot(study.run, legend="none", panels="algorithm").axes
    assert [axes.get_title() for axes in panels] == ["mine:solve (2 unconverged)", "naive-af"]
    heat_map = sweep.plot(study.run, x="scenario", y="snr_db")
    assert "(2 unconverged)" in heat_map.axes[0].get_title().replace("\n", " ")
    with (study.path / "grid.toml").open("a") as file:
        file.write('\n[styles]\n"mine:solve".legend = "Five steps"\n')
    assert "Five steps (2 unconverged)" in labels()


def test_a_difference_that_is_the_same_in_every_pair_is_marked(study):
    study.write("mine.py", "def f(p, k): return {'y': p.rng.random() + k * (p.seed > p.snr_db)}")
    study.write(
        "grid.toml",
        """snr_db = [5, 50]
        seeds = 20
        algorithms = [{ name = "mine:f", label = "f", vary.k = [0, 1] }]
        scenarios = [{ name = "s", model = "none" }]""",
    )
    study.submit()
    lines = study.sweep("aggregate", study.run, "--baseline", "f, k=0").out.splitlines()
    assert [line.split()[0] for line in lines if "(identical draws)" in line] == ["50"]
