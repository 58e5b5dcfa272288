import base64
import html
import json
import os
import re
import shutil
import subprocess
import tomllib

import pytest

from sweep.reports.page import run_tables_html
from tests.requirements import require_namespaces, require_programs

LABELS = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "a &amp; $b$ 算法"]
GRID = f"""# </pre><h1>in a comment
seeds = 3
algorithms = [
{"".join(f"{{ name = 'study:run', label = '{label}' }}," for label in LABELS)}
]

[metrics.loss]
label = '<b>"Loss"</b> (dB)'

[[scenarios]]
name = "</table><i>"
model = "none"
"""
CODE = """
def run(p):
    if p.seed == 1:
        raise ValueError("<u>no</u> luck")
    return {"loss": 3.2e-6, "gain": p.seed}
"""
# The page allows no script of its own, so a second page looks at it.
PROBE = """<meta charset="utf-8"><iframe src="alone.html" width="1000" onload="
const page = this.contentDocument, all = (what) => [...page.querySelectorAll(what)];
document.body.textContent = JSON.stringify({
  tags: all('body *').map((element) => element.localName),
  images: all('img').map((image) => [image.alt, image.naturalWidth > 0]),
  texts: Object.fromEntries(['h2', 'th', 'td', 'pre', 'p'].map(
    (tag) => [tag, all(tag).map((element) => element.textContent)])),
  links: all('a').map((link) => page.querySelector(link.getAttribute('href')) !== null),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
})"></iframe>"""


@pytest.fixture
def finished(study):
    study.write("grid.toml", GRID)
    study.write("study.py", CODE)
    study.submit(expect=1)
    return study


def seen_in_chromium(page, folder):
    browser = "google-chrome" if shutil.which("google-chrome") else "chromium"
    require_programs(browser)
    require_namespaces()
    folder.mkdir()
    shutil.copy(page, folder / "alone.html")
    (folder / "probe.html").write_text(PROBE, encoding="utf-8")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    command = ["unshare", "--net", browser, *flags.split(), f"--user-data-dir={folder}/profile"]
    command += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0) + [
        (folder / "probe.html").as_uri()
    ]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))


def test_a_browser_shows_the_whole_run_from_one_file_with_labels_as_text(finished):
    finished.sweep("report", "grid.toml")
    seen = seen_in_chromium(finished.run / "report.html", finished.path / "elsewhere")
    texts, titles = seen["texts"], ['<b>"Loss"</b> (dB)', "gain", "CPU time per draw (s)"]
    assert texts["h2"] == [*titles, "Failures", "Grid", "Versions"]
    assert seen["images"] == [[title, True] for title in titles]
    assert not {"script", "b", "i", "u"} & set(seen["tags"]) and seen["tags"].count("h1") == 1
    assert {*LABELS, "</table><i>", "numpy"} <= set(texts["th"])
    assert {"3.2e-06 ± 0 (2/3)", "</table><i>, seed 1"} <= set(texts["td"])
    *causes, grid = texts["pre"]
    assert tomllib.loads(grid) == tomllib.loads(GRID)
    assert len(causes) == 3 and all("<u>no</u> luck" in text for text in causes)
    assert texts["p"][0] == "6 tuples done, 3 failed, 0 missing."
    assert seen["links"] == [True] * 6 and seen["overflow"] == 0


def test_a_run_whose_tuples_all_failed_still_gets_its_page(study):
    study.write("grid.toml", GRID)
    study.write("study.py", "def run(p):\n    raise ValueError('never')")
    study.submit(expect=1)
    study.sweep("report", "grid.toml", "-o", "out/page.html", "--algorithm", LABELS[0])
    page = (study.path / "out/page.html").read_text(encoding="utf-8")
    assert "never" in page and "Only a chosen part" in page
    assert ".html" in study.sweep("report", "grid.toml", "-o", "grid.toml", expect=2).err


def test_the_page_holds_no_comment_job_setting_or_folder(study):
    paths = ["/home/Jo Doe/a.mat", r"C:\Users\Doe\b.mat", r"\\server\Doe\c.mat", "~/Doe/d.mat"]
    paths.append("~Doe/data/e.mat")
    study.write("study.py", "def run(p):\n    open(p.files[p.seed] if p.seed else __file__ + 'x')")
    study.write(
        "grid.toml",
        f"""seeds = 4  # reviewer 2 is wrong
        algorithms = ["study:run"]
        scenarios = [{{ name = "s", model = "none", files = {json.dumps(paths)} }}]
        figures.mine.title = 'a / b, in bit/s/Hz'
        figures.mine.curves = [{{ file = "theirs.csv" }}]
        Slurm = {{ account = "proj-4711", setup = ["export KEY=made-up"] }}""",
    )
    study.write("theirs.csv", "0,1\n1,2")
    study.submit(expect=1)
    (study.path / "theirs.csv").unlink()
    study.sweep("report", "grid.toml")
    page = (study.run / "report.html").read_text(encoding="utf-8")
    for private in ("reviewer", "proj-4711", "made-up", "Doe", study.path.name):
        assert private not in page
    assert all(text in page for text in ("…/a.mat", "…/study.pyx", "a / b, in bit/s/Hz"))


@pytest.mark.parametrize("snr_db", [[0, 10], [0]], ids=["legend", "ticks"])
def test_names_that_differ_in_their_folders_stay_apart_and_show_no_more(study, snr_db):
    home = "/home/Doe/" + "a long name/" * 8 + "Doe"
    study.write("study.py", "def run(p):\n    return {'y': len(p.data) + p.rng.normal()}")
    study.write(
        "grid.toml",
        f"""seeds = 2
        snr_db = {snr_db}
        algorithms = ["study:run"]
        styles."data={home}/in/h.mat".color = "red"
        [[scenarios]]
        name = "s"
        model = "none"
        vary.data = ["{home}/in/h.mat", "{home}/out/h.mat"]""",
    )
    study.submit()
    study.sweep("report", "grid.toml")
    page = (study.run / "report.html").read_text(encoding="utf-8")
    figures = [base64.b64decode(data).decode() for data in re.findall('base64,([^"]*)', page)]
    for text in (re.sub('base64,[^"]*', "", page), figures[0]):
        assert "Doe" not in text
        assert "…/in/h.mat" in text and "…/out/h.mat" in text


def test_a_metric_that_only_repeats_another_is_left_out_with_a_note(study, monkeypatch):
    monkeypatch.setattr("sweep.reports.page._figure", lambda *arguments: "")
    study.write("grid.toml", GRID)
    metrics = "{'loss': 0.3 + p.seed, 'same': 0.1 + 0.2 + p.seed, 'near': 0.3 + p.seed * 1.000001}"
    study.write("study.py", f"def run(p):\n    return {metrics}")
    study.submit()
    study.sweep("report", "grid.toml")
    page = (study.run / "report.html").read_text(encoding="utf-8")
    assert "<h2>near" in page and "<h2>same" not in page and "same, which equals loss" in page


def test_a_notebook_gets_the_tables_alone(finished):
    fragment = run_tables_html(finished.run)
    assert fragment.count("<table>") == 1 and "3.2e-06" in fragment
    assert "<style" not in fragment and "<script" not in fragment
