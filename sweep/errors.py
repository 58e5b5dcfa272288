"""The errors that users see. Each is shown as its message alone, without a traceback."""


class SweepError(Exception):
    """The run could not go on. Everything that had finished is saved."""

    exit_code = 1


class InputError(SweepError, ValueError):
    """Bad input. The message names the file, the key and the fix."""

    exit_code = 2


class BadAnswerError(ValueError):
    """An algorithm returned something that cannot be scored. This fails its tuple alone."""


class Infeasible(Exception):
    """Raise it from an algorithm to say that this draw has no feasible answer.

    That is a result, not a failure: the row gets the status `infeasible`.
    """
