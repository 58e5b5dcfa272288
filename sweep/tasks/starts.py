"""`sweep.Start`: where an iterative algorithm begins."""

from typing import Any


class Start:
    """Yield `Start(answer)` first, to make a starting point iteration 0 of the trace.

    `Start(U, W)` is short for `Start((U, W))`.
    """

    def __init__(self, answer: Any, *more: Any) -> None:
        self.answer = (answer, *more) if more else answer
