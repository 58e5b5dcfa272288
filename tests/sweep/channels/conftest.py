import pytest


@pytest.fixture(autouse=True)
def read_in_this_process(monkeypatch):
    """A child for each of some hundred files would take minutes. `monkeypatch.undo()` has one."""
    monkeypatch.setattr("sweep.channels.formats.call", lambda read, *what, quiet: read(*what))
