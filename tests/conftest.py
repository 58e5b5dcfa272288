import sys
from pathlib import Path

import pytest

# Slurm and network namespaces are Linux's alone.
collect_ignore = [] if sys.platform == "linux" else ["cluster", "sweep/slurm"]

QUICK = [
    Path(__file__).parent / path
    for path in (
        "algorithms/fading",
        "algorithms/onehop/methods/test_closed_forms.py",
        "algorithms/onehop/methods/test_wmmse.py",
        "algorithms/onehop/test_rates.py",
        "algorithms/relay/test_rates.py",
        "sweep/channels/test_formats.py",
        "sweep/execution/test_executors.py",
        "sweep/grid",
        "sweep/keys",
        "sweep/plan",
        "sweep/reports/test_exports.py",
        "sweep/reports/test_terminal.py",
        "sweep/slurm",
        "sweep/statistics",
        "sweep/store/test_transaction.py",
        "sweep/store/test_versions.py",
        "sweep/system",
    )
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(map(item.path.is_relative_to, QUICK)):
            item.add_marker("quick")
