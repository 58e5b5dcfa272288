"""The error for a statement that cannot be solved as it is written."""


class StatementError(ValueError):
    """A mistake in a statement, or a statement past a limit. The message says what to change."""
