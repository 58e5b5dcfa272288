"""Disks that are full or read-only."""

import subprocess
import sys

from tests.requirements import require_namespaces


def on_own_mounts(script):
    require_namespaces()
    script = f'sweep() {{ "{sys.executable}" -P -m sweep "$@"; }}; {script}'
    return subprocess.run(
        ["unshare", "--mount", "sh", "-ec", script], capture_output=True, text=True
    )
