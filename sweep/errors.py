"""The errors that users see. Each is shown as its message alone, without a traceback."""


class SweepError(Exception):
    """The run could not go on. Everything that had finished is saved.

    >>> try:
    ...     sweep.load_results("no such run")
    ... except sweep.SweepError as error:  # it covers InputError too
    ...     print(error.exit_code)
    2
    """

    exit_code = 1


class InputError(SweepError, ValueError):
    """Bad input. The message names the file, the key and the fix.

    >>> sweep.Metric(better="more")
    Traceback (most recent call last):
    sweep.errors.InputError: better: is "higher" or "lower", not "more"
    """

    exit_code = 2


class BadAnswerError(ValueError):
    """An algorithm returned something that cannot be scored. This fails its tuple alone."""


class Infeasible(Exception):
    """Raise it from an algorithm to say that this draw has no feasible answer.

    That is a result, not a failure: the row gets the status `infeasible`.

    >>> def least_power(p):
    ...     if p["gain"] == 0:
    ...         raise sweep.Infeasible("the link is blocked")
    ...     return {"power": p["target"] / p["gain"]}
    >>> least_power({"gain": 0, "target": 10})
    Traceback (most recent call last):
    sweep.errors.Infeasible: the link is blocked
    """
