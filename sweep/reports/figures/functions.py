"""Call the function of a figure's curve. This is the one place where a report runs user code."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.grid.presentation import Reference
from sweep.grid.values import Grid
from sweep.keys.table import at
from sweep.results import Real
from sweep.usercode.calling import Code, check_arguments, describe_failure
from sweep.usercode.finding import in_this_process
from sweep.usercode.seeding import seed_globals
from sweep.wording import quoted

_PURPOSE = "curve"  # of its random numbers


class CurveFunction:
    """f(x), in Python or in a .m file. Finding and calling it raise ValueError with the fix."""

    def __init__(self, reference: Reference, grid: Grid) -> None:
        from sweep.matlab.function import MatlabFinder, MatlabFunction
        from sweep.usercode.finding import Finder
        from sweep.usercode.modules import code_name

        directory, options = grid.presentation.path.parent, reference.options
        self._code: Code | None = None
        self._call: Callable[[Any], Any]
        self._directory = directory
        with at("function"), in_this_process(directory):
            if not callable(reference.function):
                finder = Finder(directory, None, MatlabFinder(grid.matlab, directory))
                self._code = finder.function(code_name(reference.function))
            self.is_matlab = isinstance(self._code, MatlabFunction)
            if isinstance(code := self._code, MatlabFunction):
                code.check(("y",), options, ("x",))
                self._call = lambda x: code(
                    x, *[options][: bool(options)], seed=0, purpose=_PURPOSE
                )
            else:
                load = code.load if code else lambda: reference.function
                check_arguments(load(), ("x",), options)
                self._call = lambda x: load()(x, **options)

    def sampled(self, xs: Real) -> tuple[Real, Real]:
        """The places at which it was called, and its values there. One that is not finite is NaN.

        It gets one number at a time if it takes that. Given an array, a function that sums or
        averages inside could return a wrong curve and no error.
        """
        with in_this_process(self._directory), contextlib.redirect_stdout(sys.stderr):
            try:
                ys = self._one_by_one(list(xs))
            except ValueError as failure:
                xs, ys = self._otherwise(xs, failure)
        return xs, np.where(np.isfinite(ys), ys, np.nan)

    def _otherwise(self, xs: Real, failure: ValueError) -> tuple[Real, Real]:
        """Try whole numbers if the failure asks for them, as `range(N)` does, or else an array."""
        first, last = np.ceil(xs[0]), np.floor(xs[-1])
        if "integer" in str(failure) and first < last:
            whole = np.unique(np.clip(xs.round(), first, last))
            return whole, self._one_by_one(list(whole if self.is_matlab else map(int, whole)))
        if self.is_matlab or isinstance(failure.__cause__, TypeError | IndexError):
            with contextlib.suppress(ValueError):
                return xs, self._values(xs.copy(), "for an array")
        raise failure

    def _one_by_one(self, xs: list[Any]) -> Real:
        return np.concatenate([self._values(x, f"at x = {x:g}") for x in xs])

    def _values(self, x: Any, where: str) -> Real:
        try:
            # Equal random numbers at every x keep a Monte Carlo estimate smooth, and repeatable.
            seed_globals(0, _PURPOSE)
            running = self._code.running(0, _PURPOSE) if self._code else contextlib.nullcontext()
            with running, np.errstate(all="ignore"):
                returned = self._call(x)
        except (Exception, SystemExit) as error:
            cause = describe_failure(error, self._code)
            raise ValueError(f"function: it fails {where}: {cause}") from error
        try:
            values = np.real_if_close(np.asarray(returned, complex), 1e6).ravel()
        except (TypeError, ValueError):
            values = np.empty(0)
        if returned is None or len(values) != np.size(x) or np.iscomplexobj(values):
            what = quoted(returned)
            raise ValueError(f"function: {where} it returns {what}; return a real number")
        return values
