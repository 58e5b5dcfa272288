"""From the `[[scenarios]]` tables to scenarios, one per combination of each table's axes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from sweep.grid.algorithms import build_algorithms
from sweep.grid.axes import Axes
from sweep.grid.extent import Extent
from sweep.grid.values import Algorithm, Scenario, Seeds
from sweep.keys import fields
from sweep.keys.table import at
from sweep.metrics import Formula
from sweep.models import DEFAULT, find_model
from sweep.models.interface import Model
from sweep.usercode.modules import code_name
from sweep.wording import quoted, suggest

_OF_THE_GRID = ("timeout_s", "metric", "interpreter")


class _Head(Extent):
    """The keys that every scenario has. The rest are its model's."""

    name: fields.Name
    model: fields.Name = DEFAULT
    algorithms: Annotated[list[Any], fields.LISTED] | None = None
    measure: Annotated[list[fields.Name], fields.LISTED] = []  # noqa: RUF012
    vary: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)


OWN_KEYS = (*_Head.model_fields, *_OF_THE_GRID)  # never a model's
NONE = {"python": "None"}  # as a value of a key or an option, since TOML has no null


@dataclass(frozen=True, kw_only=True)
class Family:
    """One table, whose size is known before its scenarios are built."""

    index: int
    name: str
    model: Model
    keys: Mapping[str, Any]
    axes: Axes
    algorithms: tuple[Algorithm, ...]
    measure: tuple[str, ...]
    extent: Extent

    @property
    def tuples(self) -> int:
        """How many it has at most."""
        draws = sum(self.extent.draws.at_most(a.seeds).maximum for a in self.algorithms)
        return self.axes.size * max(1, len(self.extent.levels)) * draws

    def scenarios(
        self, levels: tuple[float, ...], seeds: Seeds, keep: tuple[str, ...]
    ) -> Iterator[Scenario]:
        """Each with its model's first metric as its headline. The arguments are the grid's."""
        own, kept = self.extent, tuple(sorted(set(self.extent.keep)))
        for name, written, varied in self.axes.variants(self.name, self.keys):
            with at(f"scenario {quoted(name)}"):
                keys = self.model.check_keys(written, bool(levels))
                for algorithm in self.algorithms:
                    if not algorithm.is_plugin and (
                        why := self.model.refusal(algorithm.name, keys, algorithm.options)
                    ):
                        raise ValueError(
                            f"algorithms: {quoted(algorithm.label)} does not apply: "
                            f"{why.rstrip('.')}. A scenario may have its own `algorithms` list."
                        )
            yield Scenario(
                name=name,
                family=self.name,
                table=self.index,
                varied=varied,
                model=self.model,
                keys=keys,
                algorithms=self.algorithms,
                measure=self.measure,
                headline=next(iter(self.model.metrics(keys)), None),
                snr_db=None if own.levels == levels else own.levels,
                seeds=None if own.draws == seeds else own.draws,
                keep=None if kept == keep else kept,
            )


def read_family(index: int, table: Any, shared: Sequence[Any] | None, top: Extent) -> Family:
    """`shared` is the grid's own list of algorithms, and `top` has its other defaults."""
    table, shared = _with_nones(table), _with_nones(shared)
    with at(f"scenarios[{index}]"):
        if not isinstance(table, Mapping):
            raise ValueError(f"needs a table of keys and values, not {quoted(table)}")
        keys = {k: v for k, v in table.items() if k.strip().casefold() not in _Head.model_fields}
        for key in keys:
            if key.casefold() in _OF_THE_GRID:
                raise ValueError(
                    f"{key} belongs to the whole grid; move it above the first [[scenarios]]"
                )
        head = _Head.model_validate({k: v for k, v in table.items() if k not in keys})
    with at(f"scenario {quoted(head.name)}"):
        with at("model"):
            model = find_model(head.model)
        keys = model.match_keys(keys)
        if not (entries := head.algorithms or shared):
            example = next(iter(model.methods), "module:function")
            raise ValueError(
                f'algorithms: is missing; add algorithms = ["{example}"] above the first '
                "[[scenarios]], or in this one"
            )
        for key in head.vary:
            if key.casefold() in OWN_KEYS:
                raise ValueError(f"vary: {key} cannot be varied here; remove it from vary")
        with at("measure"):
            measure = tuple(dict.fromkeys(map(code_name, head.measure)))
        return Family(
            index=index,
            name=head.name,
            model=model,
            keys=keys,
            axes=Axes(head.vary, model.match_keys, model.shown),
            algorithms=build_algorithms(entries, model),
            measure=measure,
            extent=head.under(top),
        )


def _with_nones(value: Any) -> Any:
    if isinstance(value, Mapping):
        return None if value == NONE else {key: _with_nones(item) for key, item in value.items()}
    return list(map(_with_nones, value)) if isinstance(value, list) else value


def check_names(scenarios: Sequence[Scenario]) -> None:
    """Rows are known by a scenario's name and an algorithm's label, so each has one meaning."""
    names: set[str] = set()
    first: dict[tuple[str, str], Algorithm] = {}
    for scenario in scenarios:
        if scenario.name in names:
            raise ValueError(f"scenarios: two have the name {quoted(scenario.name)}; rename one")
        names.add(scenario.name)
        for algorithm in scenario.algorithms:
            # Methods of one name have other options in each model.
            owner = "" if algorithm.is_plugin else scenario.model.name
            here = first.setdefault((algorithm.label, owner), algorithm)
            anywhere = first.setdefault((algorithm.label, ""), algorithm)
            if here.options != algorithm.options or anywhere.name != algorithm.name:
                raise ValueError(
                    f"scenario {quoted(scenario.name)}: algorithms: {quoted(algorithm.label)} has "
                    'another name or options in an earlier scenario; give this one a label = "..."'
                )
            if here.is_bound != algorithm.is_bound:
                raise ValueError(
                    f"scenario {quoted(scenario.name)}: algorithms: {quoted(algorithm.label)} is a "
                    "bound in only some scenarios; write bound = true in all of them, or in none"
                )


def with_headline(
    scenarios: Sequence[Scenario], metric: str, ratios: Mapping[str, Sequence[str]]
) -> tuple[Scenario, ...]:
    """The grid's `metric` leads wherever a model has it, or the user's code may give it."""
    declared = {name.casefold(): name for scenario in scenarios for name in scenario.metrics}
    metric = {**declared, **{name.casefold(): name for name in ratios}}.get(
        metric.casefold(), metric
    )
    formula = Formula(metric, ratios.get(metric))

    def may_have(scenario: Scenario) -> bool:
        if not formula.absent(scenario.metrics) or not scenario.declares_all_metrics:
            return True
        return all(algorithm.is_plugin for algorithm in scenario.algorithms)

    if not any(map(may_have, scenarios)):
        absent = next(iter(formula.absent(declared.values())), metric)
        raise ValueError(f"metric: no scenario has {quoted(absent)}; {suggest(absent, declared)}")
    return tuple(replace(s, headline=metric) if may_have(s) else s for s in scenarios)
