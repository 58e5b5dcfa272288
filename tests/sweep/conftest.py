import pytest

from tests.sweep.study import Study


@pytest.fixture
def study(tmp_path, monkeypatch, capsys):
    """Commands that run in this process skip the closing figure, which takes most of their time."""
    monkeypatch.chdir(tmp_path)
    for variable in ("RAY_ADDRESS", "COLUMNS"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr("sweep.reports.figures.save_figure", lambda *arguments, **choices: None)
    study = Study(tmp_path, capsys, monkeypatch)
    yield study
    for process in study.processes:
        process.kill()
        process.wait()
