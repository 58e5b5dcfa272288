import os

import pytest

from tests.sweep.execution.sample_tasks import ROOT


@pytest.fixture(autouse=True)
def workers_find_the_sample_tasks(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ROOT, prepend=os.pathsep)
