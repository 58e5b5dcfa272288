"""CPU time in rows, traces and reports. The code under test spends it by the system's own clock."""

import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import sweep
from sweep.usercode.clock import CLOCK

needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
FIXTURES = Path(__file__).parents[2] / "fixtures"

WORK = """
import subprocess, sys, threading, time

BURN = "import time\\nend = time.process_time() + 0.1\\nwhile time.process_time() < end: pass\\n"
servant = None

def burn(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass

def sleeps(p):
    time.sleep(0.2)
    burn(0.1)
    return {"x": p.seed}

def threaded(p):
    thread = threading.Thread(target=burn, args=(0.1,))
    thread.start()
    thread.join()
    return {"x": p.seed}

def spawns(p):
    subprocess.run([sys.executable, "-S", "-c", BURN], check=True)
    return {"x": p.seed}

def hire():
    global servant
    loop = f"import sys\\nfor _ in sys.stdin:\\n    exec({BURN!r})\\n    print(flush=True)"
    servant = subprocess.Popen([sys.executable, "-S", "-c", loop], stdin=-1, stdout=-1, bufsize=0)
    delegates(None)

def delegates(p):
    servant.stdin.write(b"\\n")
    servant.stdout.readline()
    if p and p.seed == 2:
        servant.communicate()
    return {"x": 1}

def batched(p):
    burn(0.3)
    return {"x": p.seed}

class SlowToScore:
    def __float__(self):
        return 1.0
    def __deepcopy__(self, memo):
        burn(0.2)
        return self

def yields(p):
    burn(0.1)
    yield {"x": SlowToScore()}
    yield {"x": 2}

def quick(p):
    return {"x": p.seed}

def own(p):
    return {"cpu_seconds": 100 + p.seed}
"""


def simulate(study, algorithms, top="", seeds=3):
    study.write("work.py", WORK)
    scenarios = 'scenarios = [{ name = "s", model = "none" }]'
    study.write("grid.toml", f"seeds = {seeds}\nalgorithms = [{algorithms}]\n{top}\n{scenarios}\n")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems count children coarsely")
@pytest.mark.parametrize(
    "entry",
    [
        '"work:sleeps"',
        '"work:threaded"',
        '"work:spawns"',
        '{ name = "work:delegates", setup = "work:hire" }',
        '{ name = "work:batched", batch = 3 }',
        '"work:yields"',
    ],
)
def test_a_row_has_the_cpu_time_of_all_that_worked_for_it(study, entry):
    simulate(study, entry, 'keep = ["trace"]')
    study.submit()
    times = [row["cpu_seconds"] for row in study.rows()]
    assert len(times) == 3 and all(0.075 < each < 0.17 for each in times), times
    assert [trace["cpu_time"][-1] for trace in study.rows(part="traces")] == times


@needs_octave
def test_a_m_function_has_the_cpu_time_of_its_interpreter(study):
    body = "pause(0.3); t = cputime(); while cputime() < t + 0.1, end; m.x = 1; sweep_iterate(m);"
    study.write("slow.m", f"function m = slow(problem)\n{body}\nsweep_iterate(m);\nend\n")
    simulate(study, '"slow.m"', 'keep = ["trace"]', seeds=1)
    study.submit()
    ((row,), (trace,)) = study.rows(), study.rows(part="traces")
    assert 0.099 < trace["cpu_time"][0] <= row["cpu_seconds"] < 0.2 < 0.39 < trace["time"][0]


@needs_octave
@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep no such account")
def test_a_m_function_has_the_cpu_time_of_a_program_that_it_runs(study):
    simulate(study, '"runs.m"', seeds=2)
    script = "import work; work.burn(0.2)"
    body = f"system('cd {study.path} && {sys.executable} -B -S -c \"{script}\"'); m.x = 1;"
    study.write("runs.m", f"function m = runs(problem)\n{body}\nend\n")
    study.submit()
    assert all(0.18 < row["cpu_seconds"] < 0.35 for row in study.rows())


def test_the_serial_workers_time_leaves_out_the_drivers_thread():
    def sleep():
        start = CLOCK.start()
        time.sleep(0.3)
        return CLOCK.since(start)

    with ThreadPoolExecutor(1) as worker:
        slept = worker.submit(sleep)
        while not slept.done():
            sum(range(1000))
    assert slept.result().cpu < 0.02 < 0.3 <= slept.result().wall


def labels(study):
    (times,), (traces,) = (
        sweep.plot(study.run, **view).axes for view in ({"metric": "seconds"}, {"x": "time"})
    )
    return times.get_ylabel(), traces.get_xlabel()


def test_reports_show_cpu_time_unless_one_algorithm_has_several_cpus(study):
    simulate(study, '"work:sleeps", "work:quick"', 'keep = ["trace"]', seeds=2)
    assert "CPU ms per draw" in study.submit().out
    assert labels(study) == ("CPU time per draw (s)", "CPU time (s)")
    line = sweep.load_aggregate(study.run, metric="seconds").to_pylist()[0]
    assert line["metric"] == "cpu_seconds" and line["mean"] == line["cpu_seconds"] < line["seconds"]

    simulate(study, '"work:sleeps", { name = "work:quick", cpus = 2 }', 'keep = ["trace"]', seeds=2)
    assert "wall ms per draw" in study.submit().out
    assert labels(study) == ("Wall time per draw (s)", "Wall time (s)")
    line = sweep.load_aggregate(study.run, metric="seconds").to_pylist()[0]
    assert line["metric"] == "seconds" and line["mean"] == line["seconds"] > 0.3


def without_cpu_time(study):
    """As releases up to format 3 wrote them."""
    for file in study.run.glob("*/*.parquet"):
        table = pq.read_table(file)
        names = table.column_names
        column = names.index("seconds") + 1 if "seconds" in names else names.index("cpu_time")
        pq.write_table(table.remove_column(column), file)


def test_old_rows_among_new_ones_make_a_report_show_wall_time(study):
    simulate(study, '"work:quick"', 'keep = ["trace"]')
    study.submit()
    without_cpu_time(study)
    simulate(study, '"work:quick", "work:yields"', 'keep = ["trace"]')
    ended = study.submit()
    assert "Computed 3 tuples" in ended.err and "wall ms per draw" in ended.out
    assert [row["cpu_seconds"] is None for row in study.rows()] == [True, False] * 3
    assert sweep.load_traces(study.run)["cpu_time"].null_count == 3
    assert labels(study) == ("Wall time per draw (s)", "Wall time (s)")
    assert "CPU ms" in study.sweep("aggregate", study.run, "--algorithm", "work:yields").out


def test_a_folder_with_a_metric_named_cpu_seconds_opens_grows_and_keeps_it(study):
    simulate(study, '"work:own"', 'metric = "cpu_seconds"')
    study.submit()
    without_cpu_time(study)
    rows = sweep.load_results(study.run)
    assert rows["cpu_seconds"].to_pylist() == [100, 101, 102]
    assert rows["sweep_cpu_seconds"].null_count == 3
    simulate(study, '"work:own"', 'metric = "cpu_seconds"', seeds=5)
    assert "Computed 2 tuples" in study.submit().err
    assert sweep.load_aggregate(study.run)["mean"].to_pylist() == [102]
    assert study.rows()[-1]["sweep_cpu_seconds"] < 1


def test_the_column_yields_its_name_when_such_a_metric_comes_later(study):
    simulate(study, '"work:quick"')
    study.submit()
    before = [row["cpu_seconds"] for row in study.rows()]
    simulate(study, '"work:quick", "work:own"')
    study.submit()
    rows = [row for row in study.rows() if row["algorithm"] == "work:quick"]
    assert [(r["cpu_seconds"], r["sweep_cpu_seconds"]) for r in rows] == [(None, t) for t in before]


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.iterdir()))
def test_folders_of_earlier_releases_have_no_cpu_time(name):
    folder = next((FIXTURES / name).rglob("manifest.json")).parent
    rows = sweep.load_results(folder)
    assert rows["cpu_seconds"].null_count == len(rows) > 0
