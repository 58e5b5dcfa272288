"""Every table and figure says "stale" beside a stale curve, and beside no other."""

import csv
import io
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import sweep
from sweep.grid.presentation import Presentation, View
from sweep.reports.exports import choose_format
from sweep.reports.figures import draw_figure
from sweep.reports.page import summary_html
from sweep.statistics.selection import by_headline, select
from sweep.statistics.summary import summarize
from sweep.statistics.targets import at_target
from sweep.store import reader
from tests.sweep.reports.made_up import results_of, scenario, trace

WHY = ["mine.py has changed"]


def stale(results, *curves, styles=None):
    presentation = Presentation(tables={"styles": styles or {}}, grids=(results.grid,))
    grid = replace(results.grid, presentation=presentation)
    return replace(results, grid=grid, stale=dict.fromkeys(curves, WHY))


def sizes(**keys):
    """Its curves 1 and 3 are those of tlin."""
    return results_of(*(scenario(relays=n) for n in (1, 2)), **keys)


def render(name, summary):
    if name == "html":
        return summary_html(summary)
    return choose_format(name, Path("out")).render(summary).decode()


def texts(results, axes=None, **keys):
    figure = draw_figure(results, View().but(keys), axes)
    return [text.get_text().replace("\n", " ") for text in figure.findobj(Text)]


def test_a_choice_keeps_the_marks_with_their_curves():
    results = stale(sizes(), 3)
    assert select(results, algorithms=["tlin"], snr_db=[10]).stale == {1: WHY}
    assert select(results, algorithms=["tstinr"]).stale == {}
    mixed = results_of(
        scenario("a"), scenario("b"), rate=lambda s, *_: {"ber" if s.name == "b" else "sum_rate": 1}
    )
    assert [part.stale for part in by_headline(stale(mixed, 2)).values()] == [{}, {0: WHY}]


def test_exports_mark_the_curve_and_the_comparisons_with_it():
    results = stale(sizes(), 3)
    summary = summarize(results, baseline="tlin")
    for shown, levels in ((summary, 3), (at_target(summary, results, 10, "tlin"), 1)):
        rows = json.loads(render("json", shown))[::levels]
        assert [row["stale"] for row in rows] == [False, False, False, True]
        assert [row["baseline_stale"] for row in rows] == [False, False, True, False]
    row = next(csv.DictReader(io.StringIO(render("pgfplots", summary))))
    assert [name for name in row if name.endswith("stale") and row[name] == "1"] == [
        "paper_relays_2_tstinr_baseline_stale",
        "paper_relays_2_tlin_stale",
    ]


@pytest.mark.parametrize("form", ["table", "latex", "html"])
@pytest.mark.parametrize("target", [None, 10])
def test_tables_mark_the_heading_and_each_comparison(form, target):
    def table(results):
        summary = summarize(results, baseline="tlin")
        return render(form, at_target(summary, results, target, "tlin") if target else summary)

    text = table(stale(results_of(), 1))
    assert "tlin (stale)" in text and "tstinr (stale)" not in text and "have changed" in text
    assert text.count("(stale baseline)") == (1 if target else 6)  # differences and draws won
    assert "stale" not in table(results_of())


@pytest.mark.parametrize("form", ["table", "latex", "html"])
def test_a_column_that_is_stale_in_one_scenario_has_the_mark_in_that_cell(form):
    lines = render(form, summarize(stale(sizes(snr_db=[0.0]), 3))).splitlines()
    (marked,) = [line for line in lines if "(stale)" in line]
    assert re.search(r"relays=2|^\$2\$", marked)


CHARTS = [
    {},
    {"x": "relays"},
    {"x": "seconds"},
    {"x": "iteration"},
    {"x": "relays", "y": "snr_db"},
    {"outage": 9},
    {"baseline": "tstinr"},
    {"panels": "algorithm"},
    {"panels": "scenario"},
    {"cdf": True},
]


@pytest.mark.parametrize("keys", CHARTS, ids=str)
@pytest.mark.parametrize(("legend", "name"), [("auto", "Mine"), ("none", "Mine"), ("auto", "")])
def test_no_kind_of_figure_and_no_style_hides_it(keys, legend, name):
    results = sizes(snr_db=[0.0] if "cdf" in keys else [0.0, 10.0], keep=("trace",))
    steps = [
        trace(point, 0, [1, 2], [0.1, 0.2], [1.0, 2.0]) for point in range(results.grid.points)
    ]
    results = stale(replace(results, traces=lambda: steps), 1, 3, styles={"tlin": {"legend": name}})
    shown = "; ".join(texts(results, legend=legend, **keys))
    assert re.search(rf"{name or '(tlin|relays=.|dB)'} \([^()]*stale\)", shown)
    assert not re.search(r"tstinr \([^()]*stale", shown)


@pytest.mark.parametrize("keys", [{}, {"legend": "none"}, {"x": "relays", "y": "snr_db"}], ids=str)
def test_a_figure_of_differences_says_that_its_baseline_is_stale(keys):
    shown = texts(stale(sizes(), 1, 3), baseline="tlin", **keys)
    assert any("stale baseline" in text for text in shown)


def test_a_line_through_several_scenarios_may_be_partly_stale():
    assert "tlin (partly stale)" in texts(stale(sizes(snr_db=[0.0]), 3))


def test_neither_a_legend_that_is_cut_short_nor_the_users_axes_lose_it():
    results = stale(sizes(), 1, 3, styles={"tlin": {"legend": "many words " * 9}})
    shown = texts(results, x="relays", y="snr_db", size=[3, 3])
    assert any("[...]" in text and text.endswith("(stale)") for text in shown)
    axes = Figure().add_subplot()
    assert "tlin (stale)" in texts(stale(results_of(), 1), axes, legend="none")


@pytest.fixture
def edited(study, monkeypatch):
    study.write("mine.py", "def f(p): return {'rate': p.snr_db + p.rng.random()}")
    study.write(
        "grid.toml",
        """snr_db = [0, 10]
        seeds = 3
        algorithms = [{ name = "mine:f", label = "old" }, { name = "mine:f", label = "new" }]
        scenarios = [{ name = "s", model = "none" }]
        figures = { one = {}, two = { legend = "none" } }
        tables = { rates = { transpose = true }, setup = { parameters = true } }
        styles.old.legend = "Proposed"
        """,
    )
    study.submit()
    results = reader.Results
    monkeypatch.setattr(reader, "Results", lambda **fields: results(**fields | {"stale": {0: WHY}}))
    return study


def test_each_command_warns_once_with_the_reason_and_the_way_on(edited, capsys):
    warning = (
        'warning: the rows of "old" are stale: mine.py has changed. '
        "To compute them again: sweep submit grid.toml --redo-edited\n"
    )
    for command in (
        "aggregate",
        "aggregate --per-draw --format csv",
        "aggregate --table all",
        "aggregate --table rates --snr 0",
        "plot",
        "plot --figure all",
        "report",
        "submit --serial",
    ):
        name, *flags = command.split()
        assert edited.sweep(name, "grid.toml", *flags).err.count(warning) == 1, command
    assert "stale" not in edited.sweep("aggregate", "grid.toml", "--algorithm", "new").err
    assert "Proposed (stale)" in (edited.run / "rates.tex").read_text()
    assert "Proposed is stale" in (edited.run / "setup.tex").read_text()
    assert "mine.py has changed" in (edited.run / "report.html").read_text("utf-8")


def test_python_warns_too_and_a_notebook_shows_it(edited, monkeypatch):
    said = []
    monkeypatch.setattr("sweep.reports.runs.say", said.append)
    for load in (sweep.load_results, sweep.load_aggregate, sweep.plot, sweep.tabulate):
        said.clear()
        load(edited.run)
        assert len(said) == 1 and "mine.py has changed" in said[0]
    assert "old (stale)" in sweep.submit("grid.toml", serial=True)._repr_html_()


def test_the_way_on_names_a_folder_that_is_not_the_default(edited):
    edited.submit("--out", "other")
    assert "submit grid.toml --out other --redo-edited" in edited.sweep("aggregate", "other").err
