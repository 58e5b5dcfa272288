"""Named arrays as a file for NumPy or MATLAB."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sweep.reports.destination import check_report, write_report


def save_arrays(arrays: Mapping[str, np.ndarray], path: Path) -> None:
    """Write .npz or .mat, by the extension. Axes keep their order in both."""
    write_report(path, ARRAY_FORMATS[check_report(path, ARRAY_FORMATS)](arrays))


def mat_bytes(arrays: Mapping[str, np.ndarray]) -> bytes:
    """A version 5 MAT-file, in which vectors are columns."""
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, dict(arrays), oned_as="column")
    return buffer.getvalue()


def _npz_bytes(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


ARRAY_FORMATS = {".npz": _npz_bytes, ".mat": mat_bytes}
