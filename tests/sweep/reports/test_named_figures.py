"""`[figures]`, `[styles]` and `[labels]`, from the grid file to the files that they leave."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import sweep
from sweep.cli import reports
from sweep.grid.presentation import View

CODE = """
def run(p, gain=1):
    return {"rate": gain * (p.snr_db + p.elements) + p.seed, "cost": gain**2 + p.seed / 10}
"""
GRID = """
snr_db = [0, 10]
seeds = 3
algorithms = [
  { name = "link:run", label = "mine", options.gain = 2 },
  { name = "link:run", label = "a$b$" },
]

[[scenarios]]
name = "surface"
model = "none"
vary.elements = [10, 20]
"""
TABLES = r"""
[figures.rates]
x = "elements"
snr = 10
xlabel = 'Elements $N$'
ylim = [0, 70]
size = [3, 2]

[styles.mine]
legend = 'Proposed, $\alpha = 1$'
color = "#D55E00"
marker = "s"
line = "--"

[labels]
snr_db = '$E_b/N_0$ (dB)'
rate = 'Rate $\rho$ (bit/s)'
"""


@pytest.fixture
def finished(study):
    study.write("link.py", CODE)
    study.write("grid.toml", GRID)
    study.submit()
    study.write("grid.toml", GRID + TABLES)
    return study


def test_every_flag_of_plot_is_a_key():
    flags = set(inspect.signature(reports.plot).parameters) - {"run", "figure"}
    assert flags <= set(View.model_fields)


def test_submit_leaves_each_named_figure_at_its_size_and_at_its_output(study):
    study.write("link.py", CODE)
    study.write("grid.toml", GRID + TABLES.replace("size =", 'output = "paper/f1.svg"\nsize ='))
    assert "rates.pdf" in study.submit().err
    assert Image.open(study.run / "rates.png").size == (900, 600)
    assert (study.run / "rates.pdf").read_bytes().startswith(b"%PDF")
    assert b"<svg" in (study.path / "paper/f1.svg").read_bytes()


@pytest.mark.parametrize("run", ["grid.toml", "runs/grid"])
def test_restyling_needs_no_submit_and_is_no_edit(finished, run):
    before = finished.files()
    (axes,) = sweep.plot(run, figure="Rates").axes
    mine, theirs = axes.lines
    np.testing.assert_array_equal(mine.get_data(), [[10, 20], [41, 61]])
    assert (mine.get_color(), mine.get_marker(), mine.get_linestyle()) == ("#D55E00", "s", "--")
    assert (mine.get_label(), theirs.get_label()) == (r"Proposed, $\alpha = 1$", r"a\$b\$")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Elements $N$", r"Rate $\rho$ (bit/s)")
    assert axes.get_ylim() == (0, 70) and finished.files() == before
    assert "warning" not in finished.sweep("aggregate", run).err
    assert "24 done, 0 to do" in finished.submit("--dry-run").out


def test_a_flag_changes_a_named_figure_without_replacing_its_files(finished):
    finished.sweep("plot", "grid.toml", "--figure", "rates", "--power", "0")
    assert [path.name for path in finished.run.glob("*.png")] == ["figure-rates.png"]
    line = sweep.plot("grid.toml", figure="rates", power=0).axes[0].lines[0]
    assert list(line.get_ydata()) == [21, 41]
    assert '"rates"' in finished.sweep("plot", "grid.toml", "--figure", "rate", expect=2).err


def test_labels_reach_every_table_and_names_stay_text(finished):
    table = finished.sweep("aggregate", "grid.toml").out
    assert table.startswith("Rate ρ (bit/s)") and "E_b/N_0 (dB)" in table and "a$b$" in table
    latex = finished.sweep("aggregate", "grid.toml", "--format", "latex", "--outage", "3").out
    assert r"$E_b/N_0$ (dB) & Proposed, $\alpha = 1$ & a\$b\$" in latex
    assert r"Rate $\rho$ below 3 (bit/s)" in latex


def test_the_submitted_tables_hold_when_the_file_is_gone_or_is_another_study(finished):
    finished.submit()
    finished.write("grid.toml", GRID.replace("surface", "other") + "[labels]\nsnr_db = 'Theirs'")
    assert "E_b/N_0" in finished.sweep("aggregate", "runs/grid").out
    (finished.path / "grid.toml").unlink()
    assert "E_b/N_0" in finished.sweep("aggregate", "runs/grid").out


def test_a_file_that_is_half_edited_stops_only_its_named_figures(finished):
    finished.write("grid.toml", GRID + "[figures.rates\n")
    assert "line 13" in finished.sweep("plot", "runs/grid", "--figure", "all", expect=2).err
    finished.sweep("aggregate", "runs/grid")
    finished.write("grid.toml", GRID + "[figures.rates]\nylim = 3\n[styles.nobody]\n")
    assert not finished.sweep("status", "grid.toml").err
    assert "The rows are saved" in finished.sweep("resume", "grid.toml", "--serial").err


def test_a_style_may_name_an_algorithm_that_is_not_submitted_yet(finished):
    grid = GRID.replace("algorithms = [", 'algorithms = ["link:run",')
    finished.write("grid.toml", grid + '[styles."link:run"]\ncolor = "red"')
    assert len(sweep.plot("runs/grid").axes[0].lines) == 4


def test_one_figure_that_fails_spares_the_others_and_loses_its_old_files(finished):
    (finished.run / "first.pdf").write_bytes(b"of other rows")
    finished.write("grid.toml", GRID + "[figures.first]\nmetric = 'rte'\n" + TABLES)
    error = finished.sweep("plot", "grid.toml", "--figure", "all", expect=2).err
    assert 'grid.toml: figures.first: unknown metric "rte"; did you mean "rate"?' in error
    assert [path.name for path in finished.run.glob("*.pdf")] == ["rates.pdf"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[styles.mine]\ncolor = 'gren'", 'styles.mine: color: "gren" is not a colour; did you'),
        ("[styles.mine]\ncolour = 'red'", 'styles.mine: unknown key "colour"; did you mean'),
        ("[styles.mine]\nmarker = 'oo'", 'styles.mine: marker: "oo" is not a marker'),
        ("[styles.mien]\nline = '--'", 'styles.mien: unknown label or scenario "mien"; did you'),
        (
            "[styles.mine]\nlegend = '$\\vect x$'",
            r"styles.mine: legend: the formula $\vect x$ does",
        ),
        ('[styles.mine]\nlegend = "$\\beta$"', "single quotes"),
        ('[styles.mine]\nlegend = "$\\alpha$"', "put a formula in single quotes"),
        ("[labels]\nsnr_db = '$x^$'", "labels.snr_db: the formula $x^$ does not parse"),
        ("[labels]\nsnr_db = '5 $'", 'labels.snr_db: "5 $" has a $ without a partner'),
        ("[figures]\nx = 'snr_db'", "figures.x: a figure needs a name"),
        ("[figures.'../a']", 'figures."../a": this cannot name a file'),
        ("[figures.All]", "figures.All: the name is taken"),
        ("[figures.a]\nylim = [3, 1]", "figures.a: ylim: needs two finite numbers"),
        ("[figures.a]\nsize = [90, 60]", "figures.a: size: needs a width and a height of 1 to 30"),
        ("[figures.a]\nlegend = 'lower rihgt'", 'did you mean "lower right"'),
        ("[figures.a]\nsnr = 5", "figures.a: the run has no snr_db of 5 dB"),
        ("[figures.a]\ncdf = true", "figures.a: --cdf draws one SNR"),
        ("[figures.a]\nbaseline = 'min'", 'figures.a: unknown baseline "min"'),
        ("[figures.a]\noutput = 'link.py'", "figures.a: output: link.py: the name must end in"),
        ("[figures.a]\ncurves = [{ file = 'no.csv' }]", "figures.a: curves[0]: file: no.csv does"),
        ("[figures.a]\ncurves = [{ legend = 'x' }]", "figures.a: curves[0]: needs either"),
        (
            "[figures.a]\ncurves = [{ function = 'link:run' }]",
            "figures.a: curves[0]: function: it fails at x = 0: AttributeError",
        ),
    ],
)
def test_a_mistake_is_refused_before_the_run_with_its_key(study, tables, message):
    study.write("link.py", CODE)
    study.write("grid.toml", GRID + tables)
    error = study.submit(expect=2).err
    assert message in error and "grid.toml" in error and not study.run.exists()


def test_names_of_a_built_in_model_are_checked_before_the_run(study):
    for tables in ("[labels]\nsumrate = 'R'", "[figures.a]\nmetric = 'sumrate'"):
        study.grid(scenario=tables)
        with pytest.raises(sweep.InputError, match='did you mean "sum_rate"'):
            sweep.submit("grid.toml", serial=True)


def test_a_function_that_fails_only_after_the_run_costs_no_row(study):
    study.write("link.py", CODE + "def theory(x):\n    return 1 / int(x != 2.5)")
    study.write("grid.toml", GRID + "[figures.a]\ncurves = [{ function = 'link:theory' }]")
    error = study.submit().err
    assert "figures.a: curves[0]: function: it fails at x = 2.5: ZeroDivisionError" in error
    assert "link.py, line 5" in error and study.counts() == (24, 0, 0)


def test_only_a_figure_with_a_function_imports_the_users_code(finished):
    finished.write("theory.py", "open('imported', 'w').close()\ndef rate(x):\n    return x")
    theory = "[figures.theory]\ncurves = [{ function = 'theory:rate', legend = 'Theorem $1$' }]\n"
    finished.write("grid.toml", GRID + theory + TABLES)
    sweep.plot("grid.toml", figure="rates")
    finished.sweep("report", "grid.toml")
    assert not (finished.path / "imported").exists()
    page = (finished.run / "report.html").read_text(encoding="utf-8")
    assert page.index("<h2>theory") < page.index("<h2>rates") < page.index("<h2>Rate ρ (bit/s)")
    assert "Theorem 1" in page and "runs none of your code" in page
    subprocess.run([sys.executable, "-m", "sweep", "plot", "grid.toml", "--figure", "theory"])
    assert (finished.path / "imported").exists() and (finished.run / "theory.pdf").exists()


def test_plot_draws_on_the_users_axes_with_labelled_lines(finished):
    figure = Figure(figsize=(8, 3))
    left, right = figure.subplots(1, 2)
    assert sweep.plot("grid.toml", figure="rates", ax=left, legend="none") is figure
    sweep.plot("grid.toml", ax=right, scenario="surface, elements=10", output="both.png")
    assert left.get_legend() is None and tuple(figure.get_size_inches()) == (8, 3)
    texts = [text.get_text() for text in left.legend().get_texts()]
    assert texts == [r"Proposed, $\alpha = 1$", r"a\$b\$"] and len(figure.axes) == 2
    assert right.get_xlabel() == "$E_b/N_0$ (dB)" and Image.open("both.png").size == (800, 300)
    with pytest.raises(sweep.InputError, match="ax holds one panel"):
        sweep.plot("grid.toml", ax=right, panels="scenario")


def test_what_was_drawn_before_stays_in_view_and_in_the_legend(finished):
    left, right = Figure().subplots(1, 2, sharey=True)
    left.plot([-20, 0], [500, 0], label="measured")
    for axes in (left, right):
        sweep.plot("grid.toml", ax=axes, scenario="surface, elements=10")
    assert left.get_xlim()[0] < -20 and left.get_xticks().min() <= -20 and right.get_ylim()[1] > 500
    assert [text.get_text()[:8] for text in left.get_legend().get_texts()][:2] == [
        "measured",
        "Proposed",
    ]


def test_python_leaves_the_figures_and_a_shard_spares_their_output(study):
    study.write("link.py", CODE)
    study.write("grid.toml", GRID + "[figures.a]\nlegend = 'none'\noutput = 'paper.svg'")
    folder = sweep.submit("grid.toml", serial=True, shard="0/2")
    assert (folder / "a.pdf").exists() and not (study.path / "paper.svg").exists()


def test_a_vectors_curve_is_not_tried_at_the_snrs(study):
    code = "import math\ndef run(p, gain=1):\n    return {'v': [1, 2]}\n"
    study.write("link.py", code + "def f(x):\n    return math.log(x)")
    figure = "[figures.a]\nmetric = 'v'\ncurves = [{ function = 'link:f' }]\n"
    study.write("grid.toml", GRID + figure + "[metrics.v]\nat = [3, 4]")
    sweep.submit("grid.toml", serial=True, out=study.run)
    assert (study.run / "a.pdf").exists()


def test_a_merged_run_keeps_the_figures(finished):
    finished.submit()
    finished.write("more.toml", GRID.replace("[0, 10]", "[20]"))
    finished.sweep("submit", "more.toml", "--serial")
    finished.sweep("merge", "runs/grid", "runs/more", "--out", "runs/all")
    (finished.path / "grid.toml").unlink()
    assert sweep.plot("runs/all", figure="rates", snr=20).axes[0].get_xlabel() == "Elements $N$"
