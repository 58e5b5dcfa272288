"""Traces and solutions beside the rows."""

import os
import re

import numpy as np
import pyarrow.parquet as pq
import pytest

import sweep
from sweep.store.reader import open_results
from tests.sweep.store.kills import kill_states
from tests.sweep.store.simulations import write_functions, write_grid
from tests.sweep.study import untimed

KEEP = 'keep = ["trace", "solution"]'
CLIMB = """
assert p.seed != 1 or not os.path.exists("broken")
for step in range(1, p.seed + 2):
    yield {"up": step * float(open("scale").read()), "down": -step}
"""


@pytest.fixture
def toy(study):
    write_functions(study, climb=CLIMB, flat='return {"up": 7, "down": 0}')
    write_grid(study, "climb", "flat", top=KEEP)
    study.write("scale", "1")
    return study


@pytest.fixture
def unwatched(monkeypatch):
    """As if the change of `scale` had escaped both the record and the spot check."""
    monkeypatch.setattr("sweep.store.records.Disk.digest", lambda *arguments: None)
    monkeypatch.setattr("sweep.driver.recording.Recorder.note", lambda *_, **__: None)
    monkeypatch.setattr("sweep.driver.spot_check.SpotCheck.offer", lambda *arguments: None)


def traces(run):
    found = {}
    for step in sweep.load_traces(run).to_pylist():
        found.setdefault((step["algorithm"], step["seed"]), []).append(step["value"])
    return found


def expected(scale=1):
    climbs = {("climb", s): [scale * step for step in range(1, s + 2)] for s in range(3)}
    return climbs | {("flat", seed): [7] for seed in range(3)}


def climbed(run, seed):
    return sweep.load_solution(run, algorithm="climb", seed=seed)["up"]


def test_traces_come_in_order_with_their_keys_and_change_no_row(toy):
    toy.submit()
    table = sweep.load_traces(toy.run)
    assert (
        " ".join(table.column_names)
        == "scenario snr_db seed algorithm iteration time value cpu_time"
    )
    assert table["iteration"].to_pylist() == [1, 1, 2, 1, 2, 3, 1, 1, 1]
    assert traces(toy.run) == expected()
    write_grid(toy, "climb", "flat")
    toy.submit("--out", "plain")
    assert untimed(toy.rows()) == untimed(toy.rows("plain"))
    for load in (sweep.load_traces, lambda run: climbed(run, 0)):
        with pytest.raises(sweep.InputError, match=r"keeps no \w+s\. Add keep = "):
            load("plain")


def test_a_stored_solution_gives_its_rows_rates(study):
    study.grid(["naive-af", "cut-set"], top=KEEP)
    study.submit()
    row = next(r for r in study.rows() if (r["snr_db"], r["seed"]) == (10, 2) and r["user_rates"])
    answer = sweep.load_solution(study.run, snr_db=10, seed=2, algorithm="naive-af")
    sizes = dict.fromkeys(("users", "relays", "tx_antennas", "rx_antennas", "relay_antennas"), 2)
    problem = sweep.pose(snr_db=10, seed=2, **sizes)
    assert sweep.user_rates(problem, answer["U"], answer["W"]).tolist() == row["user_rates"]
    for asked, cause in (
        ({"algorithm": "cut-set"}, "gives no arrays"),
        ({"algorithm": "naive"}, 'did you mean "naive-af"'),
        ({"algorithm": None}, "algorithm is missing"),
        ({"snr_db": 5}, "choose from 0, 10"),
        ({"seed": 3}, "give 0 to 2"),
    ):
        with pytest.raises(sweep.InputError, match=cause):
            sweep.load_solution(
                study.run, **{"snr_db": 0, "seed": 0, "algorithm": "naive-af"} | asked
            )


MODEL = """
import numpy as np
def pose(rng): return rng.normal(size=(50, 40))
def score(problem, answer): return {"x": 0}
def solve(problem):
    few = np.arange(3, dtype="<i2")
    return {"z": (1j * problem).T, "few": few, "on": True, "no": np.ones((0, 2))}
"""


def test_arrays_keep_their_types_and_are_found_among_many_files(study, monkeypatch):
    monkeypatch.setattr("sweep.store.writer._LARGEST_BYTES", 200_000)
    monkeypatch.setattr("sweep.store.segments._GROUP_BYTES", 70_000)
    study.write("mine.py", MODEL)
    text = 'seeds = {}\nkeep = "solution"\nalgorithms = "mine:solve"\n'
    text += '[[scenarios]]\nname = "s"\nmodel = "mine"'
    study.write("grid.toml", text.format(2))
    assert "run a few draws first" in study.submit("--dry-run").out
    study.submit()
    study.write("grid.toml", text.format(30))
    assert "Disk for solutions: about 896 kB more" in study.submit("--dry-run").out
    study.submit()
    assert 4 <= len(os.listdir(study.run / "solutions")) <= 6
    answers = [sweep.load_solution(study.run, seed=seed) for seed in range(30)]
    assert len({answer["z"][0, 1] for answer in answers}) == 30
    assert {name: (a.dtype.str, a.shape) for name, a in answers[29].items()} == {
        "z": ("<c16", (40, 50)),
        "few": ("<i2", (3,)),
        "on": ("|b1", ()),
        "no": ("<f8", (0, 2)),
    }
    assert answers[0]["few"].tolist() == [0, 1, 2]


def test_a_dry_run_foresees_the_disk_of_a_built_in_network(study):
    study.grid(seeds=200, top='keep = "solution"')
    text = (
        (study.path / "grid.toml")
        .read_text("utf-8")
        .replace("relay_antennas = 2", "relay_antennas = 8")
    )
    study.write("grid.toml", text)
    foreseen = 1000 * float(re.search(r"about (\S+) kB", study.submit("--dry-run").out)[1])
    study.submit()
    taken = sum(file.stat().st_size for file in study.run.glob("solutions/*"))
    assert taken <= 1.1 * foreseen  # diagonal relay matrices compress
    assert foreseen == pytest.approx(400 * 16 * (2 * 8 * 8 + 2 * 2), rel=0.01)


def test_adding_keep_to_a_finished_run_computes_what_it_lacks(toy):
    write_grid(toy, "climb", "flat")
    toy.submit()
    rows = toy.rows()
    for keep in ('keep = "trace"', KEEP):
        write_grid(toy, "climb", "flat", top=keep)
        plan = toy.submit("--dry-run").out
        assert "0 done, 6 to do" in plan
        assert "Disk for traces: about 0.312 kB more" in plan
        toy.submit("--shard", "0/2", "--out", "runs/grid")
        assert toy.counts() == (3, 0, 3)
        assert sweep.load_results(toy.run).num_rows == 6
        assert "Computed 3 tuples" in toy.submit().err
        assert toy.rows() == rows
        assert traces(toy.run) == expected()
        assert len(toy.rows(part="traces")) == 6
    assert climbed(toy.run, 2) == 3


def test_what_does_not_match_its_row_is_not_kept(toy, unwatched):
    write_grid(toy, "climb", "flat")
    toy.submit()
    rows = toy.rows()
    toy.write("scale", "2")
    write_grid(toy, "climb", "flat", top=KEEP)
    assert "it gave up = 2, and its row has 1" in toy.submit(expect=1).err
    assert toy.rows() == rows
    assert toy.counts() == (3, 0, 3)
    assert {label for label, _ in traces(toy.run)} == {"flat"}


def test_entries_follow_a_redo_also_while_keep_is_off(toy):
    toy.submit()
    toy.write("scale", "2")
    toy.submit("--redo", "climb")
    assert (traces(toy.run), climbed(toy.run, 2)) == (expected(2), 6)
    toy.write("scale", "3")
    write_grid(toy, "climb", "flat")
    toy.submit("--redo", "climb")
    assert {label for label, _ in traces(toy.run)} == {"flat"}
    assert len(toy.rows(part="replaced/_solutions")) == 6


def test_a_retried_tuple_gets_its_entries(toy):
    toy.write("broken", "")
    toy.submit(expect=1)
    assert toy.counts() == (5, 1, 0)
    with pytest.raises(sweep.InputError, match="it failed, or is not computed"):
        climbed(toy.run, 1)
    (toy.path / "broken").unlink()
    assert "Computed 1 tuple" in toy.submit("--retry-failed").err
    assert (traces(toy.run), climbed(toy.run, 1)) == (expected(), 2)


def test_another_headline_is_traced_again(toy):
    toy.submit()
    write_grid(toy, "climb", "flat", top=f'{KEEP}\nmetric = "down"')
    assert "Computed 6 tuples" in toy.submit().err
    assert traces(toy.run)["climb", 2] == [-1, -2, -3]
    assert len(toy.rows(part="traces")) == len(toy.rows(part="solutions")) == 6


def test_a_trace_of_another_metric_never_passes_for_the_headline(study, capsys):
    write_functions(
        study,
        a='return {"x": 1, "y": 2}',
        b='return {"y": 2, "x": 1}',
        c='return {"y": 2, "x": 1} if p.seed else {"x": 1, "y": 2}',
    )
    write_grid(study, "a", "b", "c", seeds=2, top=KEEP)
    assert "its first metric varies" in study.submit(expect=1).err
    assert traces(study.run) == {("a", 0): [1], ("a", 1): [1], ("c", 0): [1]}
    assert 'add metric = "NAME"' in capsys.readouterr().err


@pytest.mark.parametrize(("part", "scale"), [("results", 2), ("traces", 1), ("solutions", 1)])
def test_damage_is_computed_again_and_leaves_no_entry_without_its_row(toy, part, scale):
    toy.submit()
    [file] = toy.run.glob(f"{part}/*")
    file.write_bytes(file.read_bytes()[:-20])
    assert toy.counts() == (0, 0, 6)
    toy.write("scale", str(scale))
    assert "is damaged" in toy.submit().err
    assert (traces(toy.run), climbed(toy.run, 2)) == (expected(scale), 3 * scale)


def test_merged_shards_keep_all_their_entries(toy):
    for part in range(2):
        toy.submit("--shard", f"{part}/2", "--out", f"part{part}")
    toy.sweep("merge", "part0", "part1", "--out", "all")
    toy.sweep("merge", "part1", "--out", "all")
    assert toy.counts("all") == (6, 0, 0)
    assert traces("all") == expected()
    assert len(toy.rows("all", "solutions")) == 6


def test_a_merge_takes_an_entry_only_from_a_row_that_agrees_with_the_one_that_stays(toy, unwatched):
    toy.write("scale", "2")
    toy.submit("--out", "other")
    toy.write("scale", "1")
    write_grid(toy, "climb", "flat")
    toy.submit()
    toy.sweep("merge", "other", "--out", "runs/grid")
    assert traces(toy.run) == {("flat", seed): [7] for seed in range(3)}
    np.testing.assert_equal(sweep.load_solution(toy.run, algorithm="flat", seed=0)["up"], 7)


def test_a_precision_stop_reaches_stored_rows_that_lack_their_entries(toy):
    write_grid(toy, "climb", seeds=9)
    toy.submit("--shard", "0/2", "--out", "runs/grid")
    write_grid(toy, "climb", seeds="{ min = 2, max = 12, precision = 0.01 }", top=KEEP)
    toy.submit()
    assert toy.counts() == (12, 0, 0)
    assert len(traces(toy.run)) == 12


def test_a_union_of_grids_keeps_what_any_of_them_kept(toy):
    for name, top in (("climb", ""), ("flat", KEEP)):
        write_grid(toy, name, top=top)
        toy.submit("--out", name)
    toy.sweep("merge", "flat", "--out", "climb")
    toy.sweep("resume", "climb", "--serial")
    assert traces("climb") == expected()


def test_a_flipped_bit_in_a_solution_is_noticed(toy):
    toy.submit()
    [file] = toy.run.glob("solutions/*")
    entries = pq.read_table(file)
    pq.write_table(entries, file, compression=None, write_page_checksum=True)
    assert climbed(toy.run, 2) == 3
    three, five = np.float64(3).tobytes(), np.float64(5).tobytes()
    file.write_bytes(file.read_bytes().replace(b"\x08\0\0\0" + three, b"\x08\0\0\0" + five))
    with pytest.raises(sweep.InputError, match="has no solution"):
        climbed(toy.run, 2)


def test_a_copied_file_of_traces_counts_once(toy):
    toy.submit()
    [file] = toy.run.glob("traces/*")
    file.with_stem("copy").write_bytes(file.read_bytes())
    assert traces(toy.run) == expected()


def test_traces_are_never_paired_with_rows_from_before_a_redo(toy):
    toy.submit()
    results = open_results(toy.run)
    toy.submit("--redo", "climb")
    with pytest.raises(sweep.SweepError, match="changed while its traces were read"):
        list(results.traces())


def test_large_entries_are_saved_without_waiting_for_the_next_checkpoint(toy, monkeypatch):
    monkeypatch.setattr("sweep.driver.checkpoints._INTERVAL_S", np.inf)
    monkeypatch.setattr("sweep.driver.checkpoints._MOST_HELD_BYTES", 0)
    with kill_states(toy.run) as states:
        toy.submit()
    assert len({data for s in states if s for n, data in s.items() if n.match("traces/*")}) == 6


def test_a_dry_run_bounds_traces_by_the_methods_iterations(study):
    study.grid('[{ name = "tlin", options = { max_iterations = 50 } }]', top='keep = "trace"')
    assert "Disk for traces: up to 8.46 kB more" in study.submit("--dry-run").out


def test_a_ratio_with_other_terms_is_traced_again(study):
    study.write("mine.py", "def f(p): yield {'a': 6, 'b': 2, 'c': 3}")
    for denominator, value in (("b", 3), ("c", 2)):
        top = f'{KEEP}\nmetric = "r"\nmetrics.r.ratio = ["a", "{denominator}"]'
        scenario = '[[scenarios]]\nname = "s"\nmodel = "none"'
        study.write("grid.toml", f'seeds = 2\nalgorithms = ["mine:f"]\n{top}\n{scenario}')
        study.submit()
        assert sweep.load_traces(study.run)["value"].to_pylist() == [value] * 2
