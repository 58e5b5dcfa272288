"""`[tables]`, from the grid file to the files that they leave."""

import inspect
import re
import shutil
import subprocess

import pytest

import sweep
from sweep.cli import reports
from sweep.grid.presentation import TableView
from sweep.reports import figures
from sweep.reports.figures import save_figure
from sweep.reports.notation import significant
from sweep.reports.paper import summary_latex
from sweep.statistics.summary import summarize
from tests.sweep.plan.papers import paper
from tests.sweep.reports.made_up import patchy, results_of, rising, scenario

CODE = """
def run(p, gain=1, fails=-1):
    assert p.seed != fails
    return {"rate": gain * (p.snr_db + p.elements) + p.seed}
"""
GRID = r"""
snr_db = "0:10:50"
seeds = 3
algorithms = [
  { name = "link:run", label = "mine", options.gain = 2 },
  { name = "link:run", label = "theirs" },
]

[[scenarios]]
name = "snr"
model = "none"
elements = 10
path = { noise = 1e-9, gain_db = -3 }

[[scenarios]]
name = "size"
model = "none"
vary.elements = [10, 20]
path = { noise = 1e-9, gain_db = -3 }

[styles]
mine.legend = 'Proposed, $\alpha$'

[labels]
elements = 'Elements $N$'
"path.noise" = "Noise & more"
"""
RATES = """
[tables.rates]
scenario = "snr"
snr = [0, 20]
transpose = true
digits = 3
intervals = false
output = "paper/rates.tex"
"""


def write(study, tables=RATES, grid=GRID):
    study.write("link.py", CODE)
    study.write("grid.toml", grid + tables)


def rows_of(latex):
    return [line.removesuffix(r" \\").split(" & ") for line in latex.splitlines() if " & " in line]


def test_every_flag_of_aggregate_is_a_key():
    flags = set(inspect.signature(reports.aggregate).parameters) - {"run", "table"}
    assert flags <= set(TableView.model_fields)


def test_submit_leaves_only_what_a_paper_prints(study):
    write(study)
    assert "rates.tex" in study.submit().err
    latex = (study.run / "rates.tex").read_text()
    assert rows_of(latex) == [
        ["SNR (dB)", "$0$", "$20$"],
        [r"Proposed, $\alpha$", r"$\mathbf{21.0}$", r"$\mathbf{61.0}$"],
        ["theirs", "$11.0$", "$31.0$"],
    ]
    assert not re.search("failed|missing|interval|ms per", latex)
    assert (study.path / "paper/rates.tex").read_text() == latex


def test_an_edited_table_is_remade_without_a_submit(study):
    write(study)
    study.submit()
    paper = study.path / "paper/rates.tex"
    write(study, RATES.replace("digits = 3", "digits = 4"))
    assert "not the grid" not in study.sweep("aggregate", "grid.toml", "--table", "RATES").err
    assert "$11.00$" in paper.read_text()
    write(study, RATES.replace("digits = 3", "digits = 2"))
    assert sweep.tabulate(study.run, table="all") == paper.read_text()
    assert "$11$" in paper.read_text()

    before = study.files()
    assert "$41$" in study.sweep("aggregate", study.run, "--table", "rates", "--snr", 30).out
    assert r"$11 \pm 2$" in sweep.tabulate(study.run, table="rates", intervals=True)
    assert study.files() == before


def test_a_varied_key_heads_the_rows_under_its_label(study):
    write(study, "")
    study.submit()
    rows = rows_of(sweep.tabulate(study.run, scenario="size", snr=0, intervals=False))
    assert [(row[0], row[2]) for row in rows] == [
        ("Elements $N$", "theirs"),
        ("$10$", "$11.00$"),
        ("$20$", "$21.00$"),
    ]


def test_the_parameters_are_those_shared_and_then_each_scenarios_own(study):
    write(study, "[tables.setup]\nparameters = true")
    study.submit()
    latex = (study.run / "setup.tex").read_text()
    rows = rows_of(latex)
    assert sorted(rows[1:3]) == [[r"Noise \& more", "$10^{-9}$"], ["Path gain (dB)", "$-$3"]]
    assert rows[3:] == [
        ["SNR (dB)", r"0, 10, \dots{}, 50"],
        ["Draws", "3"],
        ["Elements $N$", "10"],
        ["Elements $N$", "10, 20"],
    ]
    assert latex.index("Draws") < latex.index("{snr}") < latex.index("{size}")


def test_a_networks_default_is_no_parameter_since_another_key_may_replace_it(study):
    top = 'tables.setup.parameters = true\nlabels.streams = "Streams $d$"'
    study.grid(top=top, scenario="vary.csi_error = [0, 0.1]", seeds=2)
    study.submit()
    found = dict(rows_of((study.run / "setup.tex").read_text()))
    assert (found["Users"], found["Csi error"]) == ("2", "0, 0.1")
    assert not {"Spacing", "Streams $d$"} & found.keys()


def test_failed_draws_show_in_every_kind(study):
    grid = GRID.replace('label = "theirs"', 'label = "theirs", options.fails = 1')
    write(study, RATES + "[tables.setup]\nparameters = true", grid)
    study.submit(expect=1)
    rates = (study.run / "rates.tex").read_text()
    assert "$11.0$ (2/3)" in rates and "theirs (2 failed)" in rates
    assert re.search(r"\d+ failed", (study.run / "setup.tex").read_text())


def test_a_point_without_any_draw_is_explained():
    results = results_of(
        rate=lambda s, snr, a, seed: None if a == "tlin" else rising(s, snr, a, seed)
    )
    assert "15 of 30 draws are missing, all of tlin" in summary_latex(
        summarize(results), TableView(intervals=False)
    )


def test_a_shard_spares_the_papers_table_and_a_merged_run_remakes_it(study):
    write(study)
    for shard in ("0/2", "1/2"):
        study.submit("--shard", shard)
    assert "shard 0/2" in (study.path / "runs/grid-shard-0-of-2/rates.tex").read_text()
    assert not (study.path / "paper").exists()
    study.sweep("merge", "runs/grid-shard-*", "--out", "runs/grid")
    study.sweep("aggregate", "runs/grid", "--table", "all")
    merged = (study.path / "paper/rates.tex").read_text()
    study.submit("--out", "whole")
    assert (study.path / "whole/rates.tex").read_text() == merged


def test_resume_leaves_the_tables_as_a_slurm_job_does(study):
    write(study)
    study.submit()
    (study.run / "rates.tex").unlink()
    study.sweep("resume", study.run, "--serial")
    assert "$31.0$" in (study.run / "rates.tex").read_text()


def test_a_dict_grid_leaves_its_tables(study):
    def mine(p):
        return {"rate": p.seed}

    grid = {"seeds": 3, "algorithms": [mine], "scenarios": [{"name": "s", "model": "none"}]}
    table = {"digits": 2, "intervals": False, "output": "t.tex"}
    sweep.submit(grid | {"tables": {"t": table}}, out="run", serial=True)
    assert rows_of((study.path / "t.tex").read_text())[1] == ["s", "$1.0$"]


def test_an_output_may_have_any_format(study):
    tables = '[tables.rows]\nper_draw = true\nscenario = "snr"\n'
    write(study, tables + '[tables.plot]\nformat = "pgfplots"\noutput = "p.dat"\nscenario = "snr"')
    study.submit()
    assert len((study.run / "rows.csv").read_text().splitlines()) == 1 + 6 * 3 * 2
    assert (study.path / "p.dat").read_text().startswith("snr_db,mine,mine_error")
    assert r"\toprule" in (study.run / "plot.tex").read_text()


def test_a_table_that_fails_spares_the_others_and_loses_its_old_file(study):
    write(study, RATES + "[tables.other]")
    study.submit()
    write(study, RATES + '[tables.other]\nmetric = "rat"')
    assert "no table: " in study.submit().err
    assert (study.run / "rates.tex").exists() and not (study.run / "other.tex").exists()
    failed = study.sweep("aggregate", study.run, "--table", "all", expect=2)
    assert 'tables.other: unknown metric "rat"' in failed.err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('scenario = "sise"', 'did you mean "size"'),
        ("scenario = []", "the list is empty"),
        ('algorithm = "ours"', "unknown algorithm"),
        ('baseline = "ours"', "unknown baseline"),
        ("snr = 5", "no snr_db of 5 dB"),
        ("digits = 0", "digits: 0 is outside"),
        ("transposed = true", 'did you mean "transpose"'),
        ("percentile = 101", "from 0 to 100"),
        ("target = 3\nsnr = 0", "two SNRs"),
        ("target = 3\nfairness = true", "--target follows"),
        ("parameters = true\nsnr = 0", "remove snr"),
        ('parameters = true\noutput = "t.csv"', "end the name in .tex"),
        ("per_draw = true\ndigits = 3", "remove digits"),
        ('output = "t.pdf"', "end the name in one of"),
        ('output = "grid.toml"\nformat = "csv"', "an input of the run"),
        ('format = "csv"', "add output"),
        ('output = "paper/./rates.tex"', "an earlier table"),
    ],
)
def test_a_mistake_is_refused_before_the_run(study, keys, message):
    write(study, f"{RATES}[tables.t]\n{keys}")
    error = study.submit(expect=2).err
    assert "grid.toml: tables.t: " in error and message in error
    assert not study.run.exists()


@pytest.mark.parametrize(
    ("value", "spread", "digits", "texts"),
    [
        (12.345, 0.26, 3, ("12.3", "0.3")),
        (9.996, 0.004, 3, ("10.0", "0.004")),
        (12345.0, 67.0, 3, ("12300", "67")),
        (-0.012345, None, 2, ("-0.012", "")),
        (1.234e-6, 5.6e-8, 3, ("1.23e-06", "6e-08")),
        (7.8e-6, 9.7e-7, 2, ("7.8e-06", "1.0e-06")),
        (0.0, 0.0, 3, ("0", "0")),
    ],
)
def test_digits_are_significant_and_never_round_an_interval_away(value, spread, digits, texts):
    assert significant(value, spread, digits) == texts


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_each_kind_fits_a_column(tmp_path):
    labels = ["tstinr", "tlin", "WMMSE (power control)", "wmmse-sdp", "naive-af", "long name " * 9]
    six = results_of(scenario(labels=labels), snr_db=range(0, 45, 5), rate=patchy, capped=[0])
    sizes = [scenario("A long name of a scenario", relay_antennas=n) for n in (1, 2, 3)]
    small = results_of(scenario(labels=labels), metric="ber", rate=lambda *k: 1e-6 * rising(*k))
    summaries = [
        summarize(six, baseline="tlin", outage=9),
        summarize(results_of(*sizes)),
        summarize(results_of(*sizes, snr_db=[0.0])),
        summarize(small),
    ]
    views = [TableView(), TableView(transpose=True), TableView(digits=2, intervals=False)]
    body = "".join(
        rf"\setbox2\hbox{{{summary_latex(summary, view)}\unskip}}\typeout{{width=\the\wd2}}"
        for summary in summaries
        for view in views
    )
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    log = subprocess.check_output(command, cwd=tmp_path, text=True, errors="replace")
    widths = [float(width) for width in re.findall(r"width=([\d.]+)pt", log)]
    assert len(widths) == 12 and max(widths) <= 252 and "Overfull" not in log


def test_named_tables_give_each_scenario_its_own_snrs_and_draws(study):
    paper(study, tail="[tables.setup]\nparameters = true\n[tables.rates]\nscenario = 'tuning'")
    study.submit()
    setup, rates = ((study.run / f"{name}.tex").read_text() for name in ("setup", "rates"))
    assert all(text in setup for text in ("0, 10, 20", "10, 30", "4; 2 for b", "6; 2 for b"))
    assert re.findall(r"^\$(\d+)\$ &", rates, re.M) == ["10", "30"] and "missing" not in rates


def test_parameters_follow_the_labels_and_tell_of_held_out_draws_and_options(study):
    grid = GRID.replace('label = "theirs"', 'label = "theirs", vary.gain = [1, 3], seeds = 2')
    grid = grid.replace("[labels]", 'theirs.legend = "Old"\n[labels]\n"path.gain_db" = "Gain"')
    write(study, "[tables.setup]\nparameters = true", "first_seed = 1000" + grid)
    study.submit()
    rows = rows_of((study.run / "setup.tex").read_text())
    assert [row[0] for row in rows[1:3]] == ["Gain", r"Noise \& more"]
    assert ["Gain of Old", "1, 3"] in rows
    assert ["Draws", "3; 2 for Old; from seed 1,000"] in rows


def test_means_that_are_printed_alike_are_bold_alike(study):
    write(study, grid=GRID.replace("options.gain = 2", "options.gain = 1.002"))
    study.submit()
    mine, theirs = rows_of((study.run / "rates.tex").read_text())[1:]
    assert mine[1:] == [r"$\mathbf{11.0}$", r"$\mathbf{31.1}$"]
    assert theirs[1:] == [r"$\mathbf{11.0}$", "$31.0$"]


def test_held_out_draws_and_lone_snrs_do_not_crowd_what_submit_shows(study, monkeypatch):
    shown, draw = [], figures.figure_of
    monkeypatch.setattr(figures, "save_figure", save_figure)
    monkeypatch.setattr(
        figures, "figure_of", lambda r, *a, **k: shown.append(r) or draw(r, *a, **k)
    )
    tuning = '[[scenarios]]\nname = "tuning"\nmodel = "none"\nelements = 1\nsnr_db = 20\n'
    tuning += 'first_seed = 99\nalgorithms = [{ name = "link:run", label = "trial" }]\n'
    write(study, tuning, GRID.replace('name = "size"', 'name = "size"\nsnr_db = 20'))
    [heading] = [line for line in study.submit().out.splitlines() if "trial" in line]
    assert "mine" not in heading
    assert [scenario.name for scenario in shown[0].grid.scenarios] == ["snr"]


def test_a_named_scenario_without_the_chosen_snr_is_refused_before_the_run(study):
    grid = GRID.replace("elements = 10", "elements = 10\nsnr_db = 5")
    write(study, '[tables.t]\nscenario = ["size", "snr"]\nsnr = 10', grid)
    assert '"snr" has 5' in study.submit(expect=2).err
    assert not study.run.exists()


def test_a_shard_that_lacks_a_whole_curve_writes_a_table_of_targets(study):
    study.write("link.py", "def run(p): return {'errors': 2 ** (10 - p.snr_db), 'bits': 1e4}")
    study.write(
        "grid.toml",
        """
metric = "ber"
snr_db = "0:2:10"
seeds = { min = 5, max = 60, errors = 30, floor = 2e-3 }
algorithms = [{ name = "link:run", label = "A" }, { name = "link:run", label = "B" }]
metrics.ber = { ratio = ["errors", "bits"], better = "lower", scale = "log" }
scenarios = [{ name = "a", model = "none" }]
tables.t.target = 1e-2
""",
    )
    for shard in (0, 1):
        study.submit("--shard", f"{shard}/2", "--out", f"shard{shard}")
        assert "tabular" in (study.path / f"shard{shard}/t.tex").read_text()
