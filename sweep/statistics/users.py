"""How the sum rate is shared among the users."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.results import Real


class UserRates:
    """The `user_rates` column. Each result has one entry per row, NaN where it has no rates."""

    def __init__(self, column: pa.ChunkedArray) -> None:
        self._users = np.asarray(pc.list_value_length(column).fill_null(0), np.int64)
        self._rates = np.asarray(pc.list_flatten(column), np.float64)
        self._first = np.cumsum(self._users) - self._users

    def of_user(self, user: int) -> Real:
        """The rate of one user, counted from 0."""
        present = self._users > user
        rates = np.full(len(present), np.nan)
        rates[present] = self._rates[self._first[present] + user]
        return rates

    def fairness(self) -> Real:
        """Jain's index (Σx)² / (K Σx²), from 1/K to 1. Rates that are all zero are equal: 1."""
        rows = len(self._users)
        row = np.repeat(np.arange(rows), self._users)
        total = np.bincount(row, self._rates, minlength=rows)
        squares = self._users * np.bincount(row, self._rates**2, minlength=rows)
        index = np.where(self._users > 0, 1.0, np.nan)
        return np.divide(total**2, squares, out=index, where=squares > 0)
