"""A `measure` that is added to a run is computed from its kept solutions."""

import pytest

from tests.sweep.simulation import grid
from tests.sweep.study import untimed

KEEP = 'keep = ["solution"]'
MODEL = "def pose(rng): return rng.normal(size=2)\ndef score(p, x): return {{'y': p @ {vector}}}"
SOLVER = "import types\ndef f(p):\n    open('calls', 'a').write('.')\n    return {answer}"


@pytest.mark.parametrize(
    ("answer", "vector"),
    [
        ("2 * p", "x"),
        ("1, 2 * p", "x[1]"),
        ("[1, 2 * p]", "x[1]"),
        ("{'w': 2 * p}", "x['w']"),
        ("types.SimpleNamespace(w=2 * p)", "x.w"),
    ],
)
def test_it_solves_only_the_checked_tuples_and_gives_the_rows_of_a_fresh_run(study, answer, vector):
    study.write("model.py", MODEL.format(vector=vector))
    study.write("mine.py", SOLVER.format(answer=answer))
    study.write("extra.py", f"def m(p, x): return {{'first': {vector}[0], 'both': {vector} + p}}")
    grid(study, seeds=3, top=KEEP, scenario='model = "model"')
    study.submit()
    before = study.rows()
    # The rows of a seed that the grid has dropped are measured too.
    grid(study, top=KEEP, scenario='model = "model"\nmeasure = "extra:m"')
    study.submit("--dry-run")
    assert "Measured 3 kept solutions" in study.submit().err
    assert (study.path / "calls").read_text("utf-8") == "..." + ".."
    assert [{name: row[name] for name in before[0]} for row in study.rows()] == before
    grid(study, seeds=4, top=KEEP, scenario='model = "model"\nmeasure = "extra:m"')
    study.submit()
    study.submit("--out", "fresh")
    assert untimed(study.rows()) == untimed(study.rows("fresh"))


def test_on_a_network_it_gets_the_result_but_for_what_is_not_kept(study):
    study.write("extra.py", "def m(p, r): return {'power': (abs(r.U) ** 2).sum() * r.sum_rate}")
    study.write("steps.py", "def m(p, r): return {'steps': len(r.objective)}")
    network = 'model = "one-hop"\nusers = 2\ntransmitters = 1\ntx_antennas = 2\nrx_antennas = 1\n'
    top = f"{KEEP}\nsnr_db = [0, 10]"
    grid(study, ["zf", "mrt"], top=top, scenario=network)
    study.submit()
    before = study.rows()
    grid(study, ["zf", "mrt"], top=top, scenario=network + 'measure = ["extra:m", "steps:m"]')
    assert "result.objective is not kept" in study.submit(expect=2).err
    assert study.rows() == before
    grid(study, ["zf", "mrt"], top=top, scenario=network + 'measure = "extra:m"')
    assert "Computed" not in study.submit().err
    study.submit("--out", "fresh")
    assert untimed(study.rows()) == untimed(study.rows("fresh"))


def test_without_kept_solutions_it_is_refused_and_cannot_be_accepted(study):
    study.write("mine.py", "def f(p): return {'x': 1}\ndef m(p, x): return {'y': 2}")
    grid(study)
    study.submit()
    grid(study, scenario='model = "none"\nmeasure = "mine:m"')
    assert "computed without keep" in study.submit("--accept", "s", expect=2).err
    study.submit("--redo-edited")
    assert [row["y"] for row in study.rows()] == [2, 2]


def test_a_measure_in_the_algorithms_file_needs_only_accept(study):
    study.write("mine.py", "def f(p): return {'x': 1}\n")
    grid(study, top=KEEP)
    study.submit()
    study.write("mine.py", "def f(p): return {'x': 1}\ndef m(p, x): return {'y': x['x'] + p.seed}")
    grid(study, top=KEEP, scenario='model = "none"\nmeasure = "mine:m"')
    assert "Computed" not in study.submit("--accept", "mine:f").err
    assert [row["y"] for row in study.rows()] == [1, 2]


def test_a_second_measure_in_the_file_of_the_first_is_told_to_accept(study):
    first = "def m(p, x): return {'y': 2}\n"
    study.write("mine.py", "def f(p): return {'x': 1}")
    study.write("extra.py", first)
    grid(study, top=KEEP, scenario='model = "none"\nmeasure = "extra:m"')
    study.submit()
    study.write("extra.py", first + "def n(p, x): return {'z': p.seed}")
    grid(study, top=KEEP, scenario='model = "none"\nmeasure = ["extra:m", "extra:n"]')
    before = study.files()
    assert "--accept s" in study.submit(expect=2).err
    assert study.files() == before
    study.submit("--redo-edited", "--dry-run")
    assert "Computed" not in study.submit("--accept", "s").err
    assert [row["z"] for row in study.rows()] == [0, 1]


@pytest.mark.parametrize(("extra", "code"), [("p.seed % 3", 0), ("'mrt' * (p.seed == 2)", 2)])
def test_a_measure_of_what_the_kept_arrays_lack_is_refused(study, extra, code):
    study.write("toy.py", "def pose(seed): return seed\ndef score(p, a): return {'x': a['u']}")
    study.write("mine.py", f"def f(p): return {{'u': 1, 'how': {extra.replace('p.seed', 'p')}}}")
    study.write("more.py", "def m(p, a): return {'y': bool(a.get('how'))}")
    for measure, expect in (("", 0), ('measure = "more:m"', code)):
        scenario = f'[[scenarios]]\nname = "s"\nmodel = "toy"\n{measure}'
        study.write(
            "grid.toml", f'seeds = 4\nkeep = "solution"\nalgorithms = ["mine:f"]\n{scenario}'
        )
        ended = study.submit(expect=expect)
    assert ("more than the arrays that were kept" in ended.err) == bool(code)
