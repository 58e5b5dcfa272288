"""The examples of the manual and of the public names run, and the manual's links lead somewhere."""

import contextlib
import doctest
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.cli.init import example_names

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize(
    "page",
    [
        "tutorial",
        "tutorial-stated",
        "grid",
        "models",
        "commands",
        "results",
        "statistics",
        "own-algorithms",
        "python",
        "batches",
        "one-hop",
        "fading",
        "channels",
        "figures",
        "writing-a-paper",
    ],
)
def test_the_examples_of_a_page_run_in_order(study, page):
    run_examples(study, page)


def run_examples(study, page):
    """A block that begins with a file's name is saved as that file."""
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```(sh|python|toml)\n(.*?)^```", text, re.M | re.S)
    assert blocks
    namespace = {}
    for language, code in blocks:
        if file := re.match(r"# (\S+\.\w+)\n", code):
            study.write(file[1], code)
        elif language == "python":
            exec(code, namespace)
        elif language == "sh":  # a TOML block without a name is a fragment
            for line in code.splitlines():
                program, *arguments = shlex.split(line)
                assert program == "sweep"
                study.sweep(*arguments)


def test_the_cone_program_finds_the_powers_and_the_infeasible_draws_of_optimize(study):
    run_examples(study, "cvxpy")
    rows = sweep.load_results("runs/socp").to_pylist()
    exact, searched = rows[:10], rows[10:]
    assert {row["status"] for row in exact} == {"ok", "infeasible"}
    for one, other in zip(exact, searched, strict=True):
        assert one["status"] == other["status"]
        if one["status"] == "ok":
            assert one["power"] == pytest.approx(other["power"], rel=1e-5)


def test_a_published_folder_gives_its_table_and_grows_without_the_study(study, monkeypatch):
    study.write("author/mine.py", "def solve(p):\n    return {'rate': p.rng.random()}")
    grid = 'seeds = 4\nalgorithms = ["mine:solve"]\nscenarios = [{ name = "a", model = "none" }]'
    study.write("author/grid.toml", grid)
    study.sweep("submit", "author/grid.toml", "--serial", "--seeds", 3, "--out", "published")
    table = study.sweep("aggregate", "published").out
    shutil.rmtree("author")
    assert study.sweep("aggregate", "published").out == table

    shutil.copytree("published/code", "study")
    shutil.copy("published/grid.toml", "study")
    monkeypatch.chdir("study")
    assert "3 done, 1 to do" in study.submit("--out", "../published").err
    assert "has the same metrics" in study.sweep("inspect", "../published").out


@pytest.mark.parametrize("name", [name for name in sweep.__all__ if name != "__version__"])
def test_a_public_name_has_an_example_that_runs(study, demo, name):
    shutil.copytree(demo, "runs/demo")
    run_docstring(name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The run that the example of `sweep.submit` leaves, and other examples read."""
    folder = tmp_path_factory.mktemp("demo")
    with contextlib.chdir(folder):
        run_docstring("submit")
    return folder / "runs/demo"


def run_docstring(name):
    names = {"sweep": sweep, "np": np}
    test = doctest.DocTestParser().get_doctest(getattr(sweep, name).__doc__, names, name, None, 0)
    report = []
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append)
    assert tried
    assert not failed, "".join(report)


def test_the_readme_s_statement_gives_the_rates_that_it_quotes(study):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"as `(underlay\.\w+)`:.*?```\w+\n(.*?)^```", text, re.M | re.S):
        study.write(name, code)
    study.sweep("submit", "underlay.toml", "--serial")
    quoted = re.findall(r"\d\.\d\d", re.search(r"the mean rates,(.*?)bit/s/Hz", text, re.S)[1])
    means = sweep.load_aggregate("runs/underlay")["mean"].to_pylist()
    assert means == pytest.approx([float(rate) for rate in quoted], abs=0.006)


def test_the_readme_links_to_every_page_of_the_manual():
    linked = re.findall(r"\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert set(linked) == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_index_of_design_notes_links_to_every_one():
    index = ROOT / "docs/design/README.md"
    linked = re.findall(r"\(([\w-]+\.md)", index.read_text(encoding="utf-8"))
    assert {*linked, index.name} == {page.name for page in index.parent.glob("*.md")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for file, anchor in re.findall(r'(?:\]\(|<img src=")(?!https?:)([^)#"]*)#?([^)"]*)', prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            headings = [re.sub(r"\]\(.*?\)", "", heading) for heading in headings]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_gallery_shows_every_example_beside_its_figure():
    text = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    shown = re.findall(r'^\| `sweep init --example (\S+)`.*"figures/\1.png"', text, re.M)
    assert sorted([*shown, "starter"]) == example_names()
