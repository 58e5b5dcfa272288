"""The part of a grid that one command computes."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.presentation import View
from sweep.grid.values import Grid
from sweep.keys import limits
from sweep.statistics.selection import chosen_points


class Part(NamedTuple):
    """What --scenario, --algorithm, --snr and --seeds choose. An empty choice keeps all."""

    scenarios: Sequence[str] = ()
    algorithms: Sequence[str] = ()
    snr_db: Sequence[float] = ()
    seeds: int | None = None  # the first so many draws of each point

    def draws(self, grid: Grid) -> NDArray[np.int64]:
        """Per point, how many of its draws are in it. Raises InputError for an unknown name."""
        chosen = chosen_points(grid, self.scenarios, self.algorithms, self.snr_db)
        return np.minimum(grid.most_draws, self.seeds or limits.TUPLES) * chosen

    def arguments(self) -> list[str]:
        """Its flags. Each is one word, since a value may begin with a minus."""
        seeds = [self.seeds] if self.seeds else []
        flags = zip(("scenario", "algorithm", "snr", "seeds"), (*self[:3], seeds), strict=True)
        return [f"--{flag}={value}" for flag, values in flags for value in values]


WHOLE = Part()


def parse_part(scenario: object, algorithm: object, snr: object, seeds: object) -> Part:
    """From the flags, or from keywords with one value or a list. None keeps all."""
    view = View().but({"scenario": scenario, "algorithm": algorithm, "snr": snr})
    if seeds is None:
        return Part(view.scenario, view.algorithm, view.snr)
    if isinstance(seeds, bool) or not isinstance(seeds, Integral) or int(seeds) < 1:
        raise InputError(f"--seeds {seeds!r}: give the number of draws to compute now, such as 5")
    return Part(view.scenario, view.algorithm, view.snr, min(int(seeds), limits.TUPLES))
