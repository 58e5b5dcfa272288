"""--scenario, --algorithm, --snr and --seeds compute a part, and leave the rest pending."""

import shlex

import pytest

import sweep
from tests.sweep.plan.papers import paper, stored, tuples, write
from tests.sweep.study import untimed


def test_parts_add_up_to_the_whole(study):
    wanted = paper(study)
    flags = "--scenario", "main", "--scenario", "tuning", "--algorithm", "a", "--snr", 10
    assert "4 tuples in all" in study.submit(*flags, "--seeds", 2, "--dry-run").out
    ended = study.submit(*flags, "--seeds", 2)
    far = [2 * 10**9, 2 * 10**9 + 1]
    assert stored(study) == tuples("main", [10], range(2)) | tuples("tuning", [10], far)
    assert study.counts() == (4, 0, len(wanted) - 4)
    assert "To compute it: sweep resume runs/grid --serial\n" in ended.err
    assert "single" not in ended.out
    assert "Computed 8 tuples" in study.sweep("resume", study.run, "--serial", "--snr", 15).err
    assert "pending" not in study.submit("--seeds", 99).err
    study.submit("--out", "whole")
    assert untimed(study.rows()) == untimed(study.rows("whole"))


def test_an_unfinished_table_says_once_what_is_missing(study):
    write(study, "snr_db = [0, 5]\nseeds = 9", algorithms=["a", "odd"], s="")
    out = study.submit("--seeds", 4, expect=1).out
    assert out.count("missing") == 1 and "Unfinished: 20 of 36 draws are missing\n" in out
    assert out.count("(3/4)") == 2 and "/9)" not in out
    study.submit("--algorithm", "a")
    for form in ("table", "latex"):
        out = study.sweep("aggregate", "grid.toml", "--baseline", "a", "--format", form).out
        assert "Unfinished: 10 of 36 draws are missing, all of odd" in out and "/9)" not in out


def test_a_try_leaves_the_papers_figure_alone_until_the_grid_is_finished(study):
    write(study, "snr_db = [0, 5]\nseeds = 2", tail='[figures.f]\noutput = "f.svg"', s="")
    study.submit("--snr", 0)
    sweep.submit("grid.toml", serial=True, seeds=1)
    assert not (study.path / "f.svg").exists()
    study.submit("--snr", 5)
    assert (study.path / "f.svg").exists()


def test_keywords_choose_a_part_too(study):
    paper(study)
    sweep.submit("grid.toml", serial=True, scenario="main", algorithm=["b"], snr=[0, 20], seeds=1)
    assert stored(study) == tuples("main", [0, 20], [0], "b")
    with pytest.raises(sweep.InputError, match="number of draws"):
        sweep.submit("grid.toml", serial=True, seeds=1.5)


def test_only_the_parts_failures_set_the_exit_code_and_are_retried(study):
    write(study, "snr_db = [0, 5]\nseeds = 5", algorithms=["odd"], s="")
    study.submit("--seeds", 4, expect=1)
    study.submit("--seeds", 3)
    assert "Moved 1 row " in study.submit("--snr", 5, "--retry-failed", expect=1).err
    assert study.counts() == (7, 2, 1)


def test_redo_retires_all_rows_of_the_name_and_computes_the_part(study):
    write(study, "snr_db = 0\nseeds = 5", algorithms="ab", s="")
    study.submit()
    study.submit("--redo", "a", "--seeds", 2)
    assert stored(study) == tuples("s", [0], range(2)) | tuples("s", [0], range(5), "b")
    assert study.counts() == (7, 0, 3)


@pytest.mark.parametrize("flags", [("--seeds", 2), ("--seeds", 7), ("--snr", 3)])
def test_a_part_does_not_move_a_stop_or_a_floor(study, flags):
    seeds = "{ min = 4, max = 60, relative_precision = 0.02, floor = 0.05 }"
    write(study, f"snr_db = [0, 1, 2, 3]\nseeds = {seeds}", algorithms=["falling"], s="")
    study.submit(*flags)
    if flags[0] == "--seeds":
        assert stored(study) == tuples("s", range(4), range(flags[1]), ["falling"])
    else:
        assert {row[1] for row in stored(study)} == {3}
    study.submit()
    study.submit("--out", "whole")
    ours, whole = (sweep.load_aggregate(run).drop(["seconds"]) for run in (study.run, "whole"))
    columns = ["mean", "draws", "missing", "skipped"]
    assert ours.select(columns) == whole.select(columns)
    assert whole["skipped"].to_pylist() == [False, False, False, True]


def test_a_shard_computes_its_share_of_the_part(study):
    wanted = paper(study)
    for part in range(2):
        study.submit("--shard", f"{part}/2", "--scenario", "single")
    one, two = (stored(study, f"runs/grid-shard-{part}-of-2") for part in range(2))
    assert not one & two and one | two == {key for key in wanted if key[0] == "single"}


def test_a_slurm_job_gets_the_part(study):
    write(study, "snr_db = [-5, 5]\nseeds = 5", s="vary.k = [1, 2]")
    flags = "--scenario", "s, k=2", "--snr", -5, "--seeds", 2
    script = study.sweep("submit", "grid.toml", "--slurm", "--dry-run", *flags).out
    words = shlex.split(script.splitlines()[-1])
    study.submit("--seeds", 1, "--snr", 5)
    study.sweep(*words[words.index("resume") :], "--serial")
    assert {key for key in stored(study) if key[1] < 0} == tuples("s, k=2", [-5], range(2))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--scenario", "mian"), 'did you mean "main"'),
        (("--algorithm", "c"), 'unknown algorithm "c"'),
        (("--snr", 11), "the nearest is 10"),
        (("--scenario", "single", "--snr", 10), '"single" has 15'),
        (("--seeds", 0), "number of draws"),
    ],
)
def test_a_part_that_the_grid_lacks_is_refused(study, flags, message):
    paper(study)
    assert message in study.submit(*flags, expect=2).err
    assert not study.run.exists()
