import os
import subprocess
import sys

import pytest

PRINT = """
import sys
from sweep.system.streams import steady_streams
steady_streams()
for stream in (sys.stdout, sys.stderr):
    print("1 \\xb1 2 \\u2264 \\u4e2d", file=stream)
"""


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("ascii", "1 +/- 2 <= \\u4e2d"), ("cp1252", "1 ± 2 <= \\u4e2d"), ("utf-8", "1 ± 2 ≤ 中")],
)
def test_what_a_console_lacks_is_spelled_out(encoding, shown):
    variables = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(
        [sys.executable, "-c", PRINT], env=variables, capture_output=True, encoding=encoding
    )
    assert (done.stdout.strip(), done.stderr.strip()) == (shown, shown)
