"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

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
    ],
)
def test_the_examples_of_a_page_run_in_order(study, page):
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
