import pytest

from tests.sweep.study import untimed


@pytest.mark.parametrize("seeds", [5, "{ min = 3, max = 30, precision = 0.3 }"])
def test_three_shards_merged_equal_one_run(study, seeds):
    study.grid(["tstinr", "naive-af"], "[0, 10, 20, 30]", seeds)
    study.submit()
    shards = [f"runs/grid-shard-{part}-of-3" for part in range(3)]
    for part, folder in enumerate(shards):
        study.submit("--shard", f"{part}/3")
        assert study.status(folder)["pending"] == 0
        assert "Computed" not in study.sweep("resume", folder).err
    assert "dropped 0 duplicates" in study.sweep("merge", *shards, "--out", "all").err
    assert untimed(study.rows("all")) == untimed(study.rows())
    assert study.counts("all") == study.counts()


def test_duplicates_are_dropped_and_merging_again_changes_nothing(study):
    study.grid()
    study.submit("--out", "a")
    study.grid(seeds=5)
    study.submit("--out", "b")
    assert "dropped 6 duplicates" in study.sweep("merge", "a", "b", "--out", "all").err
    merged = study.rows("all")
    assert untimed(merged) == untimed(study.rows("b"))
    assert study.counts("all") == (10, 0, 0)
    study.sweep("merge", "b", "all", "a", "--out", "all")
    assert study.rows("all") == merged


def test_a_merged_run_with_a_missing_shard_can_be_resumed(study):
    study.plugin()
    study.grid(["mine:solve"])
    study.submit("--shard", "0/2", "--out", "a")
    study.sweep("merge", "a", "--out", "deep/er/all")
    assert study.counts("deep/er/all") == (3, 0, 3)
    study.sweep("resume", "deep/er/all", "--serial")
    assert study.counts("deep/er/all") == (6, 0, 0)


def test_names_that_mean_different_things_are_refused(study):
    study.grid()
    study.submit("--out", "a")
    study.grid(scenario="streams = 2")
    study.submit("--out", "b")
    message = study.sweep("merge", "a", "b", "--out", "all", expect=2).err
    assert "streams: [1, 1] -> [2, 2]" in message
    assert not (study.path / "all").exists()


def test_an_ok_row_replaces_a_failed_one_and_disagreement_is_reported(study):
    study.plugin("""
        if os.path.exists("second"):
            return problem.U0, problem.W0 / (1 + (seed == 2))
        assert seed != 1
    """)
    study.grid(["mine:solve"], snr_db=0)
    study.submit("--out", "a", expect=1)
    first = study.rows("a")
    study.write("second", "")
    study.submit("--out", "b")
    assert "1 duplicate had another sum_rate" in study.sweep("merge", "b", "--out", "a").err
    assert study.rows("a") == [first[0], study.rows("b")[1], first[2]]


@pytest.mark.parametrize("shard", ["3/3", "1", "0/0", "-1/2", "a/b"])
def test_a_wrong_shard_is_refused(study, shard):
    study.grid()
    assert "from 0 to N-1" in study.submit(f"--shard={shard}", expect=2).err
