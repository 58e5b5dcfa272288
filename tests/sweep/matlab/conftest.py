import pytest

from sweep.matlab.interpreter import close_interpreters
from tests.requirements import require_programs


@pytest.fixture(autouse=True)
def octave():
    require_programs("octave-cli")
    yield
    close_interpreters()
