"""A Ray of our own and the process pool, in surroundings that would trip their defaults."""

import contextlib
import itertools
import os
import random

import pytest

from sweep.execution.interface import Needs
from sweep.execution.pool import PoolExecutor
from sweep.execution.ray.executor import RayExecutor
from tests.sweep.execution import sample_tasks
from tests.sweep.execution.sample_tasks import ENTRY, ROOT, Watch


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user") / " ".join(["a very long näme"] * 8)
    folder.mkdir()
    for name in ("random", "sweep", "algorithms", "ray"):
        (folder / f"{name}.py").write_text("raise SystemExit('shadowed')")
    return folder


@pytest.fixture(scope="module", params=["ray", "pool"])
def watch(folder, request):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("PYTHONPATH", ROOT)
        patch.setenv("TMPDIR", str(folder))
        patch.setenv("OPENBLAS_NUM_THREADS", "4")
        patch.setenv("RAY_REDIS_ADDRESS", "127.0.0.1:1")
        patch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
        patch.setenv("PYTHONIOENCODING", "ascii")
        environment = dict(os.environ)
        if request.param == "ray":
            executor = RayExecutor(ENTRY, workers=2, gpus=2)
        else:
            executor = PoolExecutor(ENTRY, workers=2, gpus=["3", "5"])
        assert dict(os.environ) == environment
        assert executor.workers == 0
    with contextlib.closing(executor):
        yield Watch(executor)


def test_every_ticket_gets_its_own_result(watch):
    tickets = [watch.submit(pow, number, 2) for number in range(300)]
    assert watch.outcomes(tickets) == [number**2 for number in range(300)]


def test_as_many_tasks_run_at_once_as_there_are_workers(watch, tmp_path):
    tickets = [watch.submit(sample_tasks.hold, tmp_path) for _ in range(6)]
    watch.until(lambda: len(list(tmp_path.iterdir())) == 2 and watch.executor.workers == 2)
    (tmp_path / "go").touch()
    assert watch.outcomes(tickets) == ["local"] * 6


def test_tasks_and_results_may_be_larger_than_any_buffer(watch):
    data = random.Random(0).randbytes(8_000_000)
    assert watch.outcomes([watch.submit(bytes, data) for _ in range(3)]) == [data] * 3


def test_a_task_that_raises_is_suspect_and_says_why(watch):
    lost = watch.run(int, "seven")
    assert lost.suspect
    assert lost.cause.startswith("ValueError: invalid literal")


def test_a_task_that_kills_its_worker_is_suspect_and_others_go_on(watch):
    lost, result = watch.outcomes([watch.submit(os._exit, 3), watch.submit(abs, -1)])
    assert lost.suspect
    assert result == 1


def test_what_a_task_prints_comes_back_as_a_notice(watch):
    watch.notices.clear()
    watch.run(print, "step 1")
    watch.run(os.write, 2, b"from C\n")
    watch.run(abs, 1)
    assert watch.notices == ["step 1", "from C"]


def test_prints_keep_their_characters_whatever_the_locale(watch):
    watch.run(print, "± 中")
    assert watch.notices[-1] == "± 中"


def test_a_flood_of_output_is_cut_short(watch):
    watch.run(print, "x" * 1_000_000)
    assert len(watch.notices[-1]) < 20_000
    assert watch.notices[-1].endswith("more bytes of output")


def test_workers_use_one_blas_thread(watch):
    assert watch.run(sample_tasks.blas_threads) == {1}


def test_workers_start_in_the_users_folder_but_import_nothing_from_it(watch, folder):
    assert watch.run(os.getcwd) == str(folder)
    assert str(folder) not in watch.run(sample_tasks.search_path)


def test_tasks_never_hold_more_cpus_or_more_of_a_gpu_than_there_is(watch):
    wanted = [Needs(2), Needs(1, 0.5), Needs(1, 1), Needs(1), Needs(1, 2), Needs(1, 0.75)] * 2
    tickets = [watch.submit(sample_tasks.gpu_span, needs=needs) for needs in wanted]
    ran = list(zip(wanted, watch.outcomes(tickets), strict=True))
    for needs, (gpus, _, _) in ran:
        assert len(gpus) == needs.devices
        assert set(gpus) <= {"3", "5"}
    for (one, (its, start, end)), (other, (theirs, begun, over)) in itertools.combinations(ran, 2):
        if start < over and begun < end:
            assert one.cpus + other.cpus <= 2
            assert set(its).isdisjoint(theirs) or one.share + other.share <= 1
