"""Runs in a process that lives on after them: a real Jupyter kernel, or a script."""

import random
import sys
import threading

import numpy as np
import pytest
from jupyter_client.manager import start_new_kernel

from sweep.driver.admission import admitted
from sweep.driver.requests import from_grid
from sweep.driver.running import Execution, run_missing
from tests.sweep.study import wait_until

HANGS_ONCE = """
if seed == 30 and not os.path.exists("hanging"):
    open("hanging", "w").close()
    while True:
        time.sleep(0.01)
"""


@pytest.fixture
def kernel(study):
    manager, client = start_new_kernel(cwd=str(study.path), startup_timeout=300)
    yield manager, client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def cell(client, code):
    """How it ended, and its outputs."""
    outputs = []
    reply = client.execute_interactive(code, output_hook=outputs.append, timeout=300)
    return reply["content"].get("ename", "ok"), outputs


@pytest.mark.parametrize("how", ["serial=True", "workers=1"])
def test_an_interrupted_cell_loses_no_row_and_runs_on_with_one_bar(study, kernel, how):
    manager, client = kernel
    study.plugin(HANGS_ONCE)
    study.grid(["mine:solve"], snr_db=0, seeds=40)

    def interrupt():
        wait_until((study.path / "hanging").exists, seconds=300)
        manager.interrupt_kernel()

    threading.Thread(target=interrupt, daemon=True).start()
    code = f"import sweep; sweep.submit('grid.toml', {how})"
    assert cell(client, code)[0] == "KeyboardInterrupt"
    assert [row["seed"] for row in study.rows()] == list(range(30))
    left = "import psutil, threading; left = psutil.Process().children(recursive=True); "
    left += "assert [p.cmdline()[3] for p in left] in ([], ['sweep.system.forking']); "
    left += "assert 'sweep worker' not in [thread.name for thread in threading.enumerate()]"
    assert cell(client, left)[0] == "ok"

    ended, outputs = cell(client, "sweep.submit('grid.toml', serial=True)")
    assert (ended, study.counts()) == ("ok", (40, 0, 0))
    bars = [output for output in outputs if output["msg_type"].endswith("display_data")]
    assert [bar["msg_type"] for bar in bars].count("display_data") == 1
    assert '<progress value="40" max="40">' in bars[-1]["content"]["data"]["text/html"]


@pytest.mark.parametrize(
    "execution", [Execution(serial=True), Execution(workers=1)], ids=["serial", "ray"]
)
def test_the_driver_draws_no_random_number_even_for_its_bar(study, monkeypatch, execution):
    study.grid(top="timeout_s = 600")
    request = from_grid(study.path / "grid.toml", None, shard=None, redo=(), retry_failed=False)
    for name in [name for name in sys.modules if name.startswith("rich")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    before = random.getstate(), np.random.get_state()[1].tolist()
    with admitted(request) as (ledger, writer):
        assert run_missing(request.inputs, ledger, writer, execution).done == 6
    assert "rich.console" in sys.modules
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before
