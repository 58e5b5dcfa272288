"""Tuples that fail, in every way, on real Ray and in the driver."""

import psutil
import pytest

from tests.requirements import POSIX
from tests.sweep.study import untimed

EVERY_FAULT = """
if seed == 1:
    raise RuntimeError("no luck \\udc80 [red]")
if seed == 2:
    return problem.U0 * np.nan, problem.W0
if seed == 3:
    return problem.U0, problem.W0 * 1.1
if seed == 4:
    os.kill(os.getpid(), signal.SIGSEGV)
if seed == 5:
    raise SystemExit(3)
if seed == 6 and not os.path.exists("killed"):
    open("killed", "w").close()
    os.kill(os.getpid(), signal.SIGKILL)
"""


@POSIX
def test_in_a_batch_on_ray_only_the_guilty_tuples_fail(study):
    study.plugin(EVERY_FAULT)
    study.grid(["mine:solve", "naive-af"], snr_db=0, seeds=10)
    ended = study.sweep("submit", "grid.toml", "--batch", "7", "--workers", "2", expect=1)
    assert "--retry-failed" in ended.err
    rows = study.rows()
    errors = {row["seed"]: row["error"] for row in rows if row["status"] != "ok"}
    assert sorted(errors) == [1, 2, 3, 4, 5]
    assert errors[1] == "RuntimeError: no luck \\udc80 [red] (mine.py, line 9)"
    assert "NaN" in errors[2]
    assert "exceeded by 21%" in errors[3]
    assert "SIGSEGV" in errors[4]
    assert "SystemExit(3)" in errors[5]
    assert all(row["sum_rate"] is None for row in rows if row["error"])
    assert (study.path / "killed").exists()
    assert study.counts() == (15, 5, 0)
    assert "SIGSEGV" in study.sweep("status", "grid.toml").out


@pytest.mark.parametrize("flags", [["--serial"], ["--workers", "1", "--batch", "4"]])
def test_a_tuple_past_its_timeout_is_killed_and_time_in_the_queue_does_not_count(study, flags):
    study.plugin("""
        if seed == 1:
            open("pid", "w").write(str(os.getpid()))
            sum(range(10**15))  # never lets go of the interpreter
    """)
    study.grid(["mine:solve"], snr_db=0, seeds=6, top="timeout_s = 1.5")
    study.sweep("submit", "grid.toml", *flags, expect=1)
    assert [row["status"] for row in study.rows()] == ["ok", "timeout", "ok", "ok", "ok", "ok"]
    assert not psutil.pid_exists(int((study.path / "pid").read_text("utf-8")))


def test_retry_failed_replaces_failed_rows_and_no_others(study):
    study.plugin('assert seed != 1 or os.path.exists("mended")')
    study.grid(["mine:solve"])
    study.submit(expect=1)
    before = study.rows()
    study.write("mended", "")
    study.sweep("resume", "grid.toml", "--serial", expect=1)
    assert study.rows() == before
    study.sweep("resume", "grid.toml", "--serial", "--retry-failed")
    study.submit("--out", "clean")
    assert untimed(study.rows()) == untimed(study.rows("clean"))
    assert all(row in study.rows() for row in before if row["status"] == "ok")


def test_an_algorithm_whose_first_tuples_all_fail_is_stopped_and_the_rest_go_on(study):
    study.plugin("1 / 0")
    study.grid(["mine:solve", "naive-af"], seeds=100)
    message = study.submit(expect=1).err
    assert 'Stopped "mine:solve" in "net", as its first tuples all failed: ZeroDivision' in message
    status = study.status()["algorithms"]
    assert status["naive-af"]["done"] == 200
    assert status["mine:solve"]["pending"] > 100


@POSIX
def test_a_tuple_that_takes_its_worker_down_from_its_host_ends_as_a_failed_row(study):
    study.plugin("""
        if seed == 1:
            above = __import__("psutil").Process().parents()
            next(parent for parent in above if "ray::" in parent.cmdline()[0]).kill()
            time.sleep(60)
    """)
    study.grid(["mine:solve"], snr_db=0)
    study.sweep("submit", "grid.toml", "--workers", "1", expect=1)
    assert [row["status"] for row in study.rows()] == ["ok", "failed", "ok"]
    assert "lost its worker 5 times" in study.rows()[1]["error"]
