import csv
import io
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from scipy.io import loadmat

from sweep.errors import InputError
from sweep.grid.values import NO_SNR
from sweep.reports.exports import FORMATS, choose_format
from sweep.statistics.summary import summarize
from tests.requirements import require_programs
from tests.sweep.reports.made_up import HOSTILE, algorithm, patchy, results_of, scenario

needs_latex = pytest.mark.skipif(
    not all(map(shutil.which, ("pdflatex", "pdftotext")))
    or subprocess.run(["kpsewhich", "pgfplots.sty"], capture_output=True).returncode != 0,
    reason="needs pdflatex, pgfplots and pdftotext",
)
EVERYTHING = {
    "baseline": "tlin",
    "percentiles": [2.5],
    "per_user": True,
    "fairness": True,
    "outage": 9,
}


def render(name, summary):
    return choose_format(name, Path("out")).render(summary)


def records(name, summary):
    return list(csv.DictReader(io.StringIO(render(name, summary).decode())))


def typeset(folder, body, packages=""):
    (folder / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,pgfplots}\pdfpagewidth=90cm"
        rf"\pdfpageheight=90cm{packages}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder).decode()


@pytest.fixture
def summary():
    scenarios = [scenario("Größe", ("tstinr", "tlin", "cut-set"), relays=n) for n in (1, 2)]
    return summarize(results_of(*scenarios, rate=patchy, capped=[0]), **EVERYTHING)


def test_csv_json_and_parquet_read_back_exactly(summary):
    assert pyarrow.csv.read_csv(io.BytesIO(render("csv", summary))).equals(summary.table)
    assert json.loads(render("json", summary)) == summary.table.to_pylist()
    assert pq.read_table(pa.BufferReader(render("parquet", summary))).equals(summary.table)


TEXTS = ["α=1", "α=2", "", "Müller", "速度", "𝛽=1", "longer than eight bytes"]


def test_scipy_reads_mat_text_in_any_script(summary):
    written = render("mat", replace(summary, table=pa.table({"algorithm": TEXTS})))
    assert ["".join(text) for text in loadmat(io.BytesIO(written))["algorithm"].ravel()] == TEXTS


def test_octave_reads_mat_text_in_any_script(summary, tmp_path):
    require_programs("octave-cli")
    table = pa.table({"algorithm": TEXTS})
    (tmp_path / "t.mat").write_bytes(render("mat", replace(summary, table=table)))
    script = "t = load('t.mat'); for a = t.algorithm', disp(['<' a{1} '>']); end"
    printed = subprocess.check_output(["octave-cli", "-q", "--eval", script], cwd=tmp_path)
    assert printed.decode().splitlines() == [f"<{text}>" for text in TEXTS]


def test_mat_has_a_column_vector_for_each_column(summary):
    variables = loadmat(io.BytesIO(render("mat", summary)))
    for name, values in summary.table.to_pydict().items():
        assert variables[name].shape == (summary.table.num_rows, 1)
        if isinstance(values[0], str):
            assert [text.item() for text in variables[name].ravel()] == values
        else:
            np.testing.assert_array_equal(variables[name].ravel(), np.array(values, float))


@pytest.mark.parametrize("known", FORMATS, ids=lambda known: known.name)
@pytest.mark.parametrize("grid", [{}, {"metric": None, "snr_db": [NO_SNR]}], ids=str)
def test_every_format_shows_the_losses_of_a_run_without_results(known, grid):
    content = known.render(summarize(results_of(rate=lambda *_: None, **grid), **EVERYTHING))
    assert (b"snr" in content.lower()) == (not grid)
    assert b"missing" in content and (b"failed" in content) == (known.name != "latex")


def test_csv_keeps_formulas_from_a_spreadsheet_but_leaves_numbers_alone():
    labels = ("=1+1", "+a", "-b", "@c", " =d", "a;=e", 'f-g, "h"')
    rows = records("csv", summarize(results_of(scenario("=x", labels), snr_db=[-5.0])))
    expected = ["'=1+1", "'+a", "'-b", "'@c", "' =d", "a;'=e", 'f-g, "h"']
    assert [row["algorithm"] for row in rows] == expected
    assert (rows[0]["scenario"], rows[0]["snr_db"]) == ("'=x", "-5.0")


def test_latex_bolds_the_best_method_and_never_the_bound():
    means = {"tstinr": 2, "tlin": 3, "cut-set": 9}
    results = results_of(scenario(labels=means), draws=1, rate=lambda _, x, a, seed: means[a])
    text = render("latex", summarize(results)).decode()
    assert r"$10$ & $2.00$ & $\mathbf{3.00}$ & $9.00$ \\" in text


@needs_latex
def test_latex_compiles_and_prints_labels_as_they_are(tmp_path, summary):
    labels = (*HOSTILE, "a--b<c>|", "中文", '"x"')
    tables = [
        summary,
        summarize(results_of(scenario("50% #1", labels), scenario()), baseline="a_b & c"),
        summarize(results_of(*(scenario(name) for name in ("[1]", "*", *labels)), snr_db=[0.0])),
        summarize(results_of(*(scenario(name) for name in HOSTILE[:3]))),
        summarize(
            results_of(metric="$m_1 & 5%", rate=lambda *k: 1e-6 * len(k[2]) + 1e-7 * k[3]), outage=0
        ),
    ]
    (tmp_path / "t.tex").write_bytes(b"\n".join(render("latex", table) for table in tables))
    text = typeset(tmp_path, r"\input{t}")
    for expected in ("=1+1", "b & c", "$x", "[red]x[/]", r"\end{tabular}%#", "a--b<c>|", "λ"):
        assert expected in text
    for expected in (
        "50% #1",
        "[1]",
        "U+4E2D",
        "(2/4)",
        "Unfinished: 1 of",
        "†",
        "m 1 & 5% below 0",
        "(6.2 ± 0.20)×10−6",
    ):
        assert expected in text


def test_pgfplots_has_columns_for_each_curve_under_plain_distinct_names():
    summary = summarize(results_of(scenario(labels=("tlin", "a b", "a_b", "tlin_error", "$"))))
    rows = records("pgfplots", summary)
    for curve, name in enumerate(["tlin", "a_b", "a_b-2", "tlin_error-2", "curve"]):
        for row, point in zip(rows, summary.table.to_pylist()[3 * curve :], strict=False):
            assert float(row["snr_db"]) == point["snr_db"]
            assert float(row[name]) == pytest.approx(point["mean"])
            assert float(row[f"{name}_error"]) == pytest.approx(point["mean"] - point["ci_low"])


def test_pgfplots_gives_a_curve_another_name_if_a_column_has_its_own():
    results = results_of(scenario(labels=("a", "a_skipped")))
    row = records("pgfplots", summarize(results))[0]
    assert row["a_skipped"] == "0" and float(row["a_skipped-2"]) > 1
    assert "a_skipped-2_error" in row


def test_pgfplots_at_one_snr_has_a_row_for_each_varied_value():
    results = results_of(*(scenario(relays=n, relay_power="total") for n in (2, 8)), snr_db=[5.0])
    rows = records("pgfplots", summarize(results))
    assert [row["relays"] for row in rows] == ["2", "8"]
    assert list(rows[0])[:4] == ["scenario", "relays", "snr_db", "tstinr"]


@needs_latex
def test_pgfplots_draws_its_file(tmp_path):
    def rate(_, snr_db, label, seed):
        return None if snr_db == 10 else 700 + 10 * snr_db + seed

    summary = summarize(results_of(scenario(labels=(*HOSTILE, "wmmse-pc")), rate=rate))
    (tmp_path / "r.csv").write_bytes(render("pgfplots", summary))
    plots = "".join(
        r"\addplot+[error bars/.cd, y dir=both, y explicit] "
        f"table[col sep=comma, x=snr_db, y={name}, y error={name}_error] {{r.csv}};"
        for name in ("a_b_c", "wmmse-pc")
    )
    picture = rf"\begin{{tikzpicture}}\begin{{axis}}{plots}\end{{axis}}\end{{tikzpicture}}"
    assert {"700", "900"} < set(typeset(tmp_path, picture).split())


def test_the_format_is_the_named_one_or_follows_the_extension():
    assert choose_format(None, None).name == "table"
    assert choose_format(None, Path("a.TEX")).name == "latex"
    assert choose_format("PGFplots", Path("a.csv")).name == "pgfplots"


@pytest.mark.parametrize(
    ("name", "output", "fix"),
    [("mat", None, "add --output"), (None, Path("a.xlsx"), ".csv"), ("jsn", None, '"json"')],
)
def test_a_wrong_format_is_refused_with_the_fix(name, output, fix):
    with pytest.raises(InputError, match=fix):
        choose_format(name, output)


KEYS = ("=1+1", "a.b", "a_b", "_x", "end", "2nd", "速度", "a,b", "k" * 70, "k" * 71, "mean")


@pytest.fixture
def hostile():
    keys = [{key: 100 * row + i for i, key in enumerate(KEYS)} for row in range(2)]
    scenarios = (replace(scenario(str(i), ("a_b",)), varied=keys[i]) for i in range(2))
    return summarize(results_of(*scenarios, snr_db=[NO_SNR], metric="=m", rate=lambda *_: 3.2e-6))


def test_hostile_keys_are_inert_and_distinct_in_csv_and_pgfplots(hostile):
    first, _ = records("csv", hostile)
    assert (first["'=1+1"], first["a,b"], first["metric"], first["mean"]) == (
        "0",
        "7",
        "'=m",
        "3.2e-06",
    )
    header, first, _ = (line.split(",") for line in render("pgfplots", hostile).decode().split())
    assert len(set(header)) == len(header) and all(re.fullmatch(r"(?a)[\w.-]+", h) for h in header)
    assert first[: len(KEYS) + 2] == ["1", *map(str, range(len(KEYS))), "3.2e-06"]


def test_octave_loads_every_hostile_key_under_a_valid_name(hostile, tmp_path):
    require_programs("octave-cli")
    (tmp_path / "s.mat").write_bytes(render("mat", hostile))
    script = """s = load("s.mat"); names = fieldnames(s);
        printf("%d ", numel(names), all(cellfun(@isvarname, names)), columns(char(names)) < 64,
               s.a_b(2), s.a_b_2(2), s.xend(2), s.vary_mean(2), s.mean(2) * 1e7)"""
    command = ["octave-cli", "--norc", "--eval", script]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    expected = [hostile.table.num_columns, 1, 1, 102, 101, 104, 110, 32]
    assert list(map(float, printed.split())) == pytest.approx(expected)


def test_pgfplots_at_one_snr_has_a_row_for_each_varied_option():
    labels = [algorithm("a", steps=10), algorithm("a", steps=30), "fixed"]
    results = results_of(
        scenario(labels=labels),
        snr_db=[5.0],
        rate=lambda _, x, a, seed: float(a.count("3") + len(a)),
    )
    rows = records("pgfplots", summarize(results))
    assert [(r["steps"], r["a"], r["fixed"]) for r in rows] == [
        ("10", "11", "5"),
        ("30", "12", "5"),
    ]


@needs_latex
@pytest.mark.parametrize("packages", ["", r"\usepackage{amsmath,amssymb,bm}"])
def test_latex_compiles_every_formula_that_a_figure_draws(study, packages):
    formulas = (
        r"N_\text{t} \mathbb{E}[R] \bm h^\mathrm{H} \boldsymbol{\theta} \operatorname{tr} α& "
        r"\lVert x\rVert \dfrac{1}{2} \tfrac{1}{2} \mathfrak{g} \mathscr{L} \lesssim \binom{4}{2}"
    )
    study.grid(top=f"labels.snr_db = '${formulas}$'\nlabels.sum_rate = '$\\mathbb{{R}}$ mean'")
    study.submit()
    study.sweep("aggregate", "grid.toml", "--output", "t.tex")
    text = typeset(study.path, r"\input{t}\input{t}", packages)
    assert "tr" in text and "mathbb" not in text and ("lesssim" in text) == (not packages)
