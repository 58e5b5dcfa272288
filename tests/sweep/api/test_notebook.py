"""A real Jupyter kernel."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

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
    with pytest.raises(Exception, match="REGULARIZATION has changed"):
        execute(notebook)
