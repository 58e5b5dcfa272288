"""A real Jupyter kernel."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.sweep.study import wait_until

EXAMPLE = Path(__file__).parents[3] / "docs" / "notebook.ipynb"


def execute(notebook):
    """In a new kernel. Returns all that the cells showed, by kind, and all that they printed."""
    NotebookClient(notebook, timeout=600, startup_timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [item for output in outputs for item in output.get("data", {}).items()]
    return shown, "".join(output.get("text", "") for output in outputs)


def test_the_example_shows_a_table_and_a_figure_and_a_new_kernel_is_no_edit(study):
    notebook = nbformat.read(EXAMPLE, 4)
    shown, printed = execute(notebook)
    assert "Computed 600 tuples" in printed
    assert study.counts("runs/strongest") == (600, 0, 0)
    assert any("<table" in text and "strongest, users=2" in text for _, text in shown)
    assert sum(kind == "image/png" for kind, _ in shown) == 1

    notebook.cells.insert(0, nbformat.v4.new_code_cell("unrelated = 1"))
    assert "Computed" not in execute(notebook)[1]
    notebook.cells.insert(3, nbformat.v4.new_code_cell("REGULARIZATION = 2.0"))
    with pytest.raises(Exception, match=r"source\.REGULARIZATION"):
        execute(notebook)


SLOW = """
import os, time, sweep
def slow(p):
    open(f"began-{p.seed}", "w").close()
    while p.seed == 2 and not os.path.exists("go"):
        time.sleep(0.05)
    return {"y": p.seed}
grid = {"seeds": 4, "algorithms": [slow], "scenarios": {"name": "s", "model": "none"}}
sweep.submit(grid, out="run", workers=1)
"""


def test_interrupting_the_kernel_loses_nothing_and_the_cell_resumes(study):
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(startup_timeout=300)
    try:
        first = client.execute(SLOW)
        wait_until((study.path / "began-2").exists, 300)
        wait_until(lambda: len(study.rows("run")) == 2)
        manager.interrupt_kernel()
        while (reply := client.get_shell_msg(timeout=60))["parent_header"]["msg_id"] != first:
            pass
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        assert study.counts("run") == (2, 0, 2)
        (study.path / "began-0").unlink()
        study.write("go", "")
        assert client.execute(SLOW, reply=True, timeout=300)["content"]["status"] == "ok"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert [row["y"] for row in study.rows("run")] == [0, 1, 2, 3]
    assert not (study.path / "began-0").exists()
