"""Scenarios with their own SNRs, draws and `keep`, and algorithms with fewer draws."""

import csv
import random
from dataclasses import replace

import numpy as np
import pytest

import sweep
from sweep.grid.values import Seeds
from sweep.plan.ledger import Ledger
from sweep.plan.schedule import Schedule
from sweep.plan.shard import Shard
from tests.sweep.plan.papers import aggregate, entry, paper, stored, tuples, write
from tests.sweep.plan.test_schedule import make_grid, one_by_one
from tests.sweep.study import SIZES, untimed


def test_each_scenario_gets_its_own_tuples_and_lacks_no_others(study):
    wanted = paper(study)
    assert f"{len(wanted)} tuples in all" in study.submit("--dry-run").out
    ended = study.submit()
    assert stored(study) == wanted
    assert all(row["rate"] >= row["snr_db"] + row["seed"] % 1000 - 0.5 for row in study.rows())
    assert study.counts() == (len(wanted), 0, 0)
    assert "warning" not in ended.err
    assert aggregate(study, "scenario", "snr_db", "mean", "draws", "missing", algorithm="a") == [
        ("main", 0, 1.5, 4, 0),
        ("main", 10, 11.5, 4, 0),
        ("main", 20, 21.5, 4, 0),
        ("single", 15, 17.5, 6, 0),
        ("tuning", 10, 11, 3, 0),
        ("tuning", 30, 31, 3, 0),
    ]
    levels = [line.split()[0] for line in ended.out.splitlines() if "±" in line[3:]]
    assert levels == ["0", "10", "20", "15", "10", "30"]


def test_figures_and_exports_have_only_the_points_of_each_scenario(study):
    paper(study)
    study.submit()
    figure = sweep.plot(study.run, algorithm="a", panels="one")
    drawn = {tuple(line.get_xdata()) for line in figure.axes[0].lines if len(line.get_xdata())}
    assert drawn == {(0, 10, 20), (15,), (10, 30)}
    study.sweep("plot", "grid.toml", "--cdf", "--scenario", "single")
    study.sweep("plot", "grid.toml", "--x", "snr_db", "--y", "scenario")
    study.sweep("report", "grid.toml", "--output", "page.html")
    assert "0 failed, 0 missing" in (study.path / "page.html").read_text()
    for name in ("t.tex", "t.mat", "t.csv"):
        study.sweep("aggregate", "grid.toml", "--baseline", "a", "--output", name)
    assert len((study.path / "t.csv").read_text().splitlines()) == 1 + 12
    lines = list(
        csv.DictReader(study.sweep("aggregate", "grid.toml", "--format", "pgfplots").out.split())
    )
    assert [(line["snr_db"], line["tuning_a"]) for line in lines] == [
        ("0", "nan"),
        ("10", "11"),
        ("15", "nan"),
        ("20", "nan"),
        ("30", "31"),
    ]
    assert aggregate(study, "scenario", "crossing", "draws", algorithm="a", target=16.5) == [
        ("main", 15, 8),
        ("single", None, 6),
        ("tuning", 15.5, 6),
    ]
    assert aggregate(study, "scenario", snr=15, algorithm="a") == [("single",)]
    refusal = study.sweep("aggregate", "grid.toml", "--scenario", "single", "--snr", 0, expect=2)
    assert '"single" has 15' in refusal.err


def test_an_algorithm_with_fewer_draws_is_compared_on_those(study):
    write(study, "snr_db = 0\nseeds = 50", algorithms=[entry("a", "seeds = 3"), "b"], s="")
    out = study.submit().out
    # Its mean is far lower, but it is ahead in each draw that it has.
    (line,) = [line for line in out.splitlines() if "±" in line[3:]]
    assert line.count("*") == 1 and line.index("*") < line.index("24")
    assert "highest mean on the shared draws" in out
    columns = "mean", "difference", "pairs", "won", "missing"
    assert aggregate(study, *columns, baseline="b")[0] == (1, 0.5, 3, 1, 0)


def test_growth_and_another_first_seed_compute_only_new_tuples(study):
    write(study, "snr_db = 0\nseeds = 3\nfirst_seed = 10", s="", t="")
    study.submit()
    write(study, "snr_db = 0\nseeds = 3\nfirst_seed = 10", s="first_seed = 8", t="snr_db = [0, 5]")
    assert "Computed 5 tuples" in study.submit().err
    assert aggregate(study, "mean") == [(9,), (11,), (16,)]


def test_each_scenario_has_its_own_stop_and_floor(study):
    write(
        study,
        "snr_db = [0, 1, 2, 3, 4]\nseeds = 3",
        algorithms=["falling"],
        fixed="snr_db = [1, 3]",
        floor="snr_db = [0, 2, 4, 5]\nfirst_seed = 7\nseeds = { max = 4, floor = 0.1 }",
        stop="snr_db = 0\nfirst_seed = 70\nseeds = { min = 4, max = 900, precision = 0.02 }",
    )
    study.submit()
    rows = stored(study)
    label = ["falling"]
    assert {r for r in rows if r[0] == "fixed"} == tuples("fixed", [1, 3], range(3), label)
    assert {r for r in rows if r[0] == "floor"} == tuples("floor", [0, 2], range(7, 11), label)
    ((draws, mean, high),) = aggregate(study, "draws", "mean", "ci_high", scenario="stop")
    assert 0.017 < high - mean < 0.02
    assert {r for r in rows if r[0] == "stop"} == tuples("stop", [0], range(70, 70 + draws), label)
    status = study.status()
    assert (status["pending"], status["skipped_points"]) == (0, 2)


def test_a_batched_function_gets_the_same_rows_from_any_first_seed(study):
    batched = [entry("together", "batch = 4")]
    write(study, "snr_db = 0\nseeds = 7", algorithms=batched, s="", t="first_seed = 1003")
    study.submit()
    found = [(row["seed"], row["rate"]) for row in study.rows()]
    assert found == [(seed, seed % 1000) for seed in (*range(7), *range(1003, 1010))]


def test_shards_of_such_a_grid_merge_into_the_whole(study):
    wanted = paper(study)
    for part in range(3):
        study.submit("--shard", f"{part}/3")
    shards = [stored(study, f"runs/grid-shard-{part}-of-3") for part in range(3)]
    assert sum(map(len, shards)) == len(wanted) and min(map(len, shards)) >= len(wanted) / 4
    study.sweep("merge", "runs/grid-shard-*", "--out", "whole")
    assert stored(study, "whole") == wanted
    assert study.counts("whole") == (len(wanted), 0, 0)


@pytest.mark.parametrize("case", range(30))
def test_tuples_go_out_once_draw_by_draw_and_call_by_call(case):
    rng = random.Random(case)
    grid, scenarios, wanted = make_grid("ab", 3, 1), [], set()
    for name in "xyz":
        first, count = rng.choice([0, 5, 10**9 + 1]), rng.randint(1, 12)
        snrs = tuple(sorted(rng.sample(grid.snr_db, rng.randint(1, 3))))
        algorithms = tuple(
            replace(a, seeds=rng.choice([None, 3]), batch=rng.choice([0, 0, 4]))
            for a in grid.scenarios[0].algorithms
        )
        seeds = Seeds(first=first, minimum=count, maximum=count)
        own = {"name": name, "snr_db": snrs, "seeds": seeds, "algorithms": algorithms}
        scenarios.append(replace(grid.scenarios[0], **own))
        for a in algorithms:
            wanted |= tuples(name, snrs, range(first, first + count)[: a.seeds], a.label)
    grid, found = replace(grid, scenarios=tuple(scenarios)), []
    for part in range(parts := rng.randint(1, 3)):
        turns = []
        for place in one_by_one(Schedule(Ledger(grid, Shard(part, parts)))):
            seed, point = divmod(place, grid.points)
            scenario, snr_db, algorithm = grid.point(point)
            found.append((scenario.name, snr_db, seed, algorithm.label))
            begins = max(seed - seed % (algorithm.batch or 1), scenario.seeds.first)
            turns.append((begins - scenario.seeds.first, point))
        assert turns == sorted(turns)
    assert sorted(found) == sorted(wanted)


def test_one_long_scenario_does_not_count_for_all_points(study):
    write(study, 'snr_db = "0:99"\nseeds = 2', wide="", long="snr_db = 0\nseeds = 5_000_000")
    assert "5,000,200 tuples in all" in study.submit("--dry-run").out


def test_a_scenario_keeps_what_it_asks_for(study):
    write(study, "snr_db = 0\nseeds = 2", algorithms=["steps"], s='keep = "trace"', t="")
    study.submit()
    assert stored(study, part="traces") == tuples("s", [0], range(2), ["steps"])
    assert study.counts() == (4, 0, 0)
    assert len(sweep.plot(study.run, x="iteration").axes[0].lines) == 1
    write(study, 'snr_db = 0\nseeds = 2\nkeep = "trace"', algorithms=["steps"], s="keep = []", t="")
    assert "Computed 2 tuples" in study.submit().err
    assert len(stored(study, part="traces")) == 4


@pytest.mark.parametrize("choice", ['scenario = "S"', "snr = 0", 'algorithm = "steps"'])
def test_a_figure_of_convergence_keeps_the_traces_that_it_draws(study, choice):
    scenarios = {"s": "first_seed = 50", "t": f"snr_db = 5\nalgorithms = [{entry('a')}]"}
    write(study, "snr_db = 0\nseeds = 2", algorithms=["steps"], **scenarios)
    study.submit()
    rows, figure = study.rows(), f'[figures.steps]\nx = "iteration"\n{choice}'
    write(study, "snr_db = 0\nseeds = 2", algorithms=["steps"], tail=figure, **scenarios)
    assert "Computed 2 tuples" in study.submit().err
    assert stored(study, part="traces") == tuples("s", [0], [50, 51], ["steps"])
    assert study.rows() == rows and (study.run / "steps.pdf").exists()
    assert sweep.load_traces(study.run)["value"].to_pylist() == [1, 52, 1, 53]


def test_inspect_finds_a_tuple_among_its_scenarios_own(study):
    paper(study)
    study.submit()
    inspect = "inspect", "grid.toml", "--algorithm", "b", "--scenario"
    assert "15 dB, seed 0" in study.sweep(*inspect, "single").out
    out = study.sweep(*inspect, "tuning", "--snr", 30).out
    assert "seed 2000000000" in out and "29.5" in out and "stored" in out
    assert "choose from 10, 30" in study.sweep(*inspect, "tuning", "--snr", 0, expect=2).err
    assert "give 0 to 1" in study.sweep(*inspect, "single", "--seed", 2, expect=2).err


def test_a_network_has_the_same_draw_whatever_its_first_seed(study):
    study.grid(["cut-set"], seeds=5)
    study.submit("--out", "all")
    study.grid(["cut-set"], seeds=2, top="first_seed = 3")
    study.submit()
    assert untimed(study.rows()) == untimed(r for r in study.rows("all") if r["seed"] >= 3)


def test_a_channel_file_must_hold_the_draws_from_first_seed_on_and_keep_them(study):
    rng = np.random.default_rng(0)
    arrays = {name: rng.normal(size=(8, 2, 2, 2, 2)) for name in "GH"}
    np.savez(study.path / "h.npz", **arrays)

    def write_grid(first):
        later = f'[[scenarios]]\nname = "later"\n{SIZES}channels = "h.npz"\nfirst_seed = {first}'
        study.grid(["cut-set"], seeds=2, scenario=f'channels = "h.npz"\n{later}')

    write_grid(7)
    refusal = study.submit(expect=2).err
    assert "holds 8 draws, but the grid needs 9, with first_seed = 7" in refusal
    assert not study.run.exists()
    write_grid(5)
    study.submit()
    arrays["G"][6] += 1
    np.savez(study.path / "h.npz", **arrays)
    refusal = study.submit(expect=2).err
    assert 'scenario "later"' in refusal and 'scenario "net"' not in refusal


@pytest.mark.parametrize(
    ("top", "own", "message"),
    [
        ("snr_db = 0\nseeds = 2", "power_dbm = 3", '"s" has snr_db and "t" has power_dbm'),
        ("seeds = 2", "snr_db = 3", '"s" has no SNR and "t" has snr_db'),
        ("snr_db = 0", "seeds = 2", 'scenario "s": seeds: is missing'),
        ("seeds = 2", "first_seed = -1", "first_seed: -1 is outside the limits"),
        ("seeds = 2\nfirst_seed = 3e9", "", "give 0 to 2,000,000,000"),
        ("seeds = 2", 'seeds = "5:9"', "and first_seed"),
        ("seeds = 2", "vary.first_seed = [0, 9]", "first_seed cannot be varied"),
        ("seeds = 2", f"algorithms = [{entry('a', 'seeds = 0')}]", "seeds: 0 is outside"),
        ("seeds = 2", f"algorithms = [{entry('a', 'bound = true')}]", "only some scenarios"),
        ("snr_db = 0\nseeds = 2", "seeds = { max = 9, errors = 5 }", 'headline of "t" is none'),
    ],
)
def test_a_wrong_extent_is_refused_before_the_run(study, top, own, message):
    write(study, top, s="", t=own)
    assert message in study.submit(expect=2).err
    assert not study.run.exists()
