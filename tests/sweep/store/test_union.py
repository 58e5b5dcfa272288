"""The union of grids whose scenarios have their own SNRs and draws."""

import tomllib

from tests.sweep.plan.papers import aggregate, entry, stored, write


def merged(study, expect=0):
    for name in ("one", "two"):
        study.sweep("submit", f"{name}.toml", "--serial")
    return study.sweep("merge", "runs/one", "runs/two", "--out", "runs/grid", expect=expect)


def test_each_scenario_keeps_its_own_extent(study):
    write(study, "snr_db = [0, 5]\nseeds = 3", "one.toml", s="", both="seeds = 2")
    write(
        study,
        'snr_db = 9\nseeds = 5\nfirst_seed = 700\nkeep = "trace"',
        "two.toml",
        ["a", entry("b", "seeds = 2")],
        t="vary.k = [1, 2]",
        both=f"snr_db = [0, 5]\nfirst_seed = 0\nkeep = []\nalgorithms = [{entry('a')}]",
    )
    merged(study)
    rows = stored(study, "runs/one") | stored(study, "runs/two")
    assert stored(study) == rows
    assert study.counts("runs/grid") == (len(rows), 0, 0)


def test_draws_that_follow_each_other_join_and_so_do_caps(study):
    write(study, "snr_db = 0\nseeds = 4", "one.toml", ["a", "b"], s="")
    later = "snr_db = 0\nseeds = 4\nfirst_seed = 4"
    write(study, later, "two.toml", ["a", entry("b", "seeds = 1")], s="")
    merged(study)
    assert aggregate(study, "mean", "draws", "missing") == [(3.5, 8, 0), (1.5, 5, 0)]


def test_draws_far_apart_are_not_joined(study):
    write(study, "snr_db = 0\nseeds = 4", "one.toml", s="")
    write(study, "snr_db = 0\nseeds = 4\nfirst_seed = 100_000", "two.toml", s="")
    assert "first_seed = 0 in one and 100000 in another" in merged(study, expect=2).err
    assert not study.run.exists()


def test_a_stop_on_another_headline_becomes_the_draws_that_it_gave(study):
    write(study, "snr_db = 0\nseeds = 40", "one.toml", ["counts"], s="")
    top = 'snr_db = 0\nmetric = "share"\nmetrics.share.ratio = ["rate", "bits"]'
    write(study, f"{top}\nseeds = {{ min = 3, max = 9, errors = 5 }}", "two.toml", ["counts"], t="")
    merged(study)
    assert "0 to do" in study.sweep("resume", "runs/grid", "--serial").err
    assert aggregate(study, "draws") == [(40,), (4,)]


def test_the_tables_of_every_grid_are_kept_and_the_first_of_one_name(study):
    for file, name in (("one", "s"), ("two", "t")):
        tables = f'[tables.{name}]\nscenario = "{name}"\n[tables.both]\nscenario = "{name}"'
        write(study, "snr_db = 0\nseeds = 2", f"{file}.toml", tail=tables, **{name: ""})
    merged(study)
    tables = tomllib.loads((study.run / "grid.toml").read_text())["tables"]
    assert {name: own["scenario"] for name, own in tables.items()} == {
        "s": "s",
        "t": "t",
        "both": "s",
    }
