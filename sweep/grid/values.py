"""A validated grid, as frozen values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.channels.source import ChannelSource
from sweep.grid.presentation import Presentation
from sweep.grid.slurm import SlurmOptions
from sweep.matlab.settings import Settings
from sweep.metrics import Metric
from sweep.models.interface import Model, Simulation

NO_SNR = math.nan  # the one SNR of a grid that leaves `snr_db` out; rows hold null for it


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """An entry of `algorithms`, with its `vary` axes expanded."""

    label: str  # as in the rows, such as "tstinr, max_iterations=10"
    name: str  # a method of the scenario's model, or a function of the user's
    options: Mapping[str, Any] = field(default_factory=dict)  # a method's include its defaults
    family: str = ""  # its label without the varied options, such as "tstinr"
    varied: Mapping[str, Any] = field(default_factory=dict)  # numbers, text or tuples
    cpus: int = 1  # what one tuple needs
    gpus: float = 0.0
    setup: str | None = None  # a function that each worker calls first
    files: tuple[str, ...] = ()  # what it loads unseen: files, folders and patterns
    batch: int = 0  # the draws in each call, if it is a batched function
    seeds: int | None = None  # the most draws that it gets
    starts: tuple["Algorithm", ...] = ()  # those of `options.start` of `optimize`, once admitted
    is_plugin: bool = False  # whether it is a function of the user's
    is_bound: bool = False  # reports never rank an upper bound

    @property
    def is_matlab(self) -> bool:
        """Whether it is a function in a .m file."""
        return self.name.endswith(".m")


@dataclass(frozen=True, kw_only=True)
class Seeds:
    """How many draws a point gets. Without a precision or errors, minimum and maximum are equal."""

    first: int = 0  # the seed of its first draw
    minimum: int
    maximum: int
    precision: float | None = None  # the wanted half-width of the headline's 95% interval
    relative: bool = False  # whether the precision is a share of the mean
    errors: int | None = None  # the wanted sum of the headline's numerator
    floor: float | None = None  # a mean below it ends its curve

    @property
    def is_adaptive(self) -> bool:
        """Whether the rows so far decide which further tuples are due."""
        return (self.precision, self.errors, self.floor) != (None, None, None)

    @property
    def span(self) -> range:
        """Every seed that the point may get."""
        return range(self.first, self.first + self.maximum)

    def at_most(self, draws: int | None) -> "Seeds":
        """These seeds under an algorithm's cap."""
        if draws is None or draws >= self.maximum:
            return self
        return replace(self, minimum=min(self.minimum, draws), maximum=draws)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A model with its keys. `vary` axes are already expanded."""

    name: str  # as in the rows, such as "paper, relay_antennas=4"
    family: str  # as in the grid file, such as "paper"
    table: int = field(default=0, compare=False)  # which of the `[[scenarios]]` it comes from
    varied: Mapping[str, Any] = field(default_factory=dict)  # numbers, text or tuples
    model: Model
    keys: Any  # only the model looks inside
    simulation: Simulation | None = field(default=None, compare=False)  # once its code is found
    algorithms: tuple[Algorithm, ...]
    measure: tuple[str, ...] = ()  # functions that add metrics
    headline: str | None = None  # None if only the user's code can tell
    ratio: Sequence[str] | None = None  # the terms of that headline, as workers get the scenario
    # None stands for the grid's. Read them with `Grid.snrs_of`, `seeds_of` and `keep_of`.
    snr_db: tuple[float, ...] | None = None
    seeds: Seeds | None = None
    keep: tuple[str, ...] | None = None

    @property
    def metrics(self) -> Mapping[str, Metric]:
        """Those that its model declares. Those of a user's model are known only with its code."""
        return self.simulation.metrics if self.simulation else self.model.metrics(self.keys)

    @property
    def declares_all_metrics(self) -> bool:
        """Whether its keys tell all that it scores. A function may still add counters."""
        return bool(self.model.metrics(self.keys)) and not self.measure

    @property
    def channels(self) -> ChannelSource | None:
        """Its channel file."""
        stored = self.model.channel_file(self.keys)
        return stored[0] if stored else None


class Curve(NamedTuple):
    """One algorithm in one scenario. A curve at one SNR is a point; a point's draw is a tuple."""

    scenario: Scenario
    algorithm: Algorithm


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Everything that a grid file asks for."""

    snr_db: tuple[float, ...]  # of all scenarios together, ascending
    seeds: Seeds  # of the scenarios that have none of their own
    scenarios: tuple[Scenario, ...]
    snr_key: str = "snr_db"  # or "power_dbm": what the grid calls that axis
    metric: str | None = None  # as written; each scenario has its own `headline`
    metrics: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # fields of `Metric`
    keep: tuple[str, ...] = ()  # of "solution" and "trace": what any scenario keeps
    matlab: Settings = field(default_factory=Settings)
    timeout_s: float | None = None
    batch: int | Literal["auto"] = 1  # the default for --batch
    slurm: SlurmOptions = field(default_factory=SlurmOptions)
    presentation: "Presentation[Grid]" = field(
        default_factory=Presentation, compare=False, repr=False
    )

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        """In the order of the grid file."""
        return tuple(Curve(s, algorithm) for s in self.scenarios for algorithm in s.algorithms)

    @cached_property
    def algorithms(self) -> dict[str, Algorithm]:
        """By label. A label means the same in every scenario."""
        return {algorithm.label: algorithm for _, algorithm in self.curves}

    @property
    def has_snr(self) -> bool:
        """False if the grid leaves its SNRs out."""
        return not math.isnan(self.snr_db[0])

    @property
    def snr_unit(self) -> str:
        """That of `snr_db`."""
        return "dBm" if self.snr_key == "power_dbm" else "dB"

    @property
    def points(self) -> int:
        """Points are numbered curve by curve: curve index × len(snr_db) + SNR index.

        That numbers also the SNRs that a scenario lacks; see `has_point`.
        """
        return len(self.curves) * len(self.snr_db)

    def point(self, index: int) -> tuple[Scenario, float, Algorithm]:
        """The scenario, SNR and algorithm of a point."""
        curve, snr = divmod(index, len(self.snr_db))
        return self.curves[curve].scenario, self.snr_db[snr], self.curves[curve].algorithm

    @cached_property
    def has_point(self) -> NDArray[np.bool_]:
        """Per point, whether its scenario has its SNR. If not, it has no draws and is not shown."""
        own = np.ones((len(self.scenarios), len(self.snr_db)), bool)
        for row, scenario in zip(own, self.scenarios, strict=True):
            if scenario.snr_db is not None:
                row[:] = np.isin(self.snr_db, scenario.snr_db)
        return own.repeat([len(s.algorithms) for s in self.scenarios], axis=0).ravel()

    def snrs_of(self, scenario: Scenario) -> tuple[float, ...]:
        """The SNRs of one scenario, ascending."""
        if scenario.snr_db is None:
            return self.snr_db
        return tuple(sorted(set(scenario.snr_db).intersection(self.snr_db)))

    def seeds_of(self, scenario: Scenario, algorithm: Algorithm | None = None) -> Seeds:
        """The draws of a curve, or those that any curve of the scenario gets."""
        seeds = scenario.seeds or self.seeds
        algorithms = [algorithm] if algorithm else scenario.algorithms
        return seeds.at_most(max((a.seeds or seeds.maximum for a in algorithms), default=None))

    def keep_of(self, scenario: Scenario) -> tuple[str, ...]:
        """What is stored beside the rows of one scenario."""
        return self.keep if scenario.keep is None else scenario.keep

    @cached_property
    def curve_seeds(self) -> tuple[Seeds, ...]:
        """The draws of each curve."""
        return tuple(self.seeds_of(*curve) for curve in self.curves)

    @property
    def is_adaptive(self) -> bool:
        """Whether any scenario has a stop or a floor."""
        return any((scenario.seeds or self.seeds).is_adaptive for scenario in self.scenarios)

    @cached_property
    def first_seeds(self) -> NDArray[np.int64]:
        """Per point, the seed of its first draw."""
        return self.by_point([seeds.first for seeds in self.curve_seeds])

    @cached_property
    def most_draws(self) -> NDArray[np.int64]:
        """Per point, the draws that it may get."""
        return self.by_point([seeds.maximum for seeds in self.curve_seeds]) * self.has_point

    def by_point(self, by_curve: Sequence[Any]) -> NDArray[Any]:
        """A value for each curve, repeated for each of its points."""
        return np.repeat(by_curve, len(self.snr_db))

    def one_tuple(
        self, scenario: Scenario, snr_db: float, seed: int, algorithm: Algorithm
    ) -> "Grid":
        """The grid of this tuple alone."""
        return replace(
            self,
            snr_db=(snr_db,),
            seeds=Seeds(first=seed, minimum=1, maximum=1),
            scenarios=(replace(scenario, algorithms=(algorithm,), snr_db=None, seeds=None),),
        )
