import pytest


@pytest.fixture(autouse=True)
def no_closing_table(monkeypatch):
    """These tests run many short commands, and read the rows themselves."""
    monkeypatch.setattr("sweep.cli.launching.report_run", lambda *arguments: None)
