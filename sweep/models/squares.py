"""Precoders as one square matrix, whose shape cannot tell a user's row from a user's column.

Releases 1.0 and 1.1 read its rows, so that stays, unless the matrix itself shows that it is wrong.
"""

from typing import Any

import numpy as np

from algorithms.method import Solution
from algorithms.onehop import rates
from algorithms.onehop.problem import Problem
from sweep.errors import BadAnswerError

_ROUNDING = 1e-5  # of single precision too
_COLUMNS, _ROWS = "U.mT[..., None]", "U[..., None]"
_FIX = f"If its columns are the precoders, give {_COLUMNS}; if its rows are, {_ROWS}"


def is_square(problem: Any, returned: Any) -> bool:
    """Whether what was returned for one draw holds such a matrix."""
    users, antennas, streams = problem.U0.shape[-3:]
    if users != antennas or users == 1 or streams != 1:
        return False
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    U = returned[0] if is_pair else getattr(returned, "U", returned)
    return getattr(U, "shape", None) == (users, users)


def refuse_squares(problem: Any, returned: Any) -> None:
    """For one draw's part of an answer with the draws in front, which no earlier release read."""
    if is_square(problem, returned):
        raise BadAnswerError(f"U is square, so it may have a row or a column for each user. {_FIX}")


def doubt_about(problem: Any, answer: Solution) -> str:
    """The warning for an answer read from such a matrix. Raises BadAnswerError if it is misread."""
    size = f"{len(answer.U)}×{len(answer.U)}"
    if _has_columns(problem, answer):
        raise BadAnswerError(
            f"U is one {size} matrix, which is read with a row for each user, but its columns are "
            f"the precoders; give {_COLUMNS}"
        )
    return f"U as one {size} matrix, which is read with a ROW for each user. {_FIX}."


def _has_columns(problem: Any, answer: Solution) -> bool:
    """Whether each column, unlike each row, reaches its single-antenna user with the phase 0.

    Matched filters, zero forcing and the regularized forms do so. K beams of any other origin do
    with a chance of about `_ROUNDING` to the power K.
    """
    if not isinstance(problem, Problem) or problem.D.shape[-2] != 1:
        return False
    U = answer.U[:, :, 0]
    with np.errstate(all="ignore"):
        H = rates.effective_channels(problem, answer.W)[range(len(U)), problem.serving, 0]
        slack = _ROUNDING * np.linalg.norm(H, axis=1) * np.linalg.norm(U)
        by_rows, by_columns = (H * U).sum(axis=1), (H * U.T).sum(axis=1)
        is_in_phase = (abs(by_columns - abs(by_columns)) <= slack).all()
        return bool(is_in_phase and (abs(by_rows.imag) > slack).any())
