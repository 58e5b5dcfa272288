"""What a grid names outside itself, code and channel files, found and checked once."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sweep.driver.preparing import Prepared, code_named_by, find_algorithms, prepare_scenarios
from sweep.driver.recording import Recorder
from sweep.errors import InputError
from sweep.grid.presentation import Presentation
from sweep.grid.reading import GridFile
from sweep.grid.values import Algorithm, Curve, Scenario
from sweep.keys.table import at
from sweep.matlab.function import MatlabFinder, MatlabFunction
from sweep.rows import Arrays
from sweep.store.manifest import Manifest, Meaning
from sweep.store.meanings import meaning_of, of_channels, of_method, recorded_name, with_meanings
from sweep.store.metrics import overridden
from sweep.store.records import Name
from sweep.system.children import Ended
from sweep.tasks.hosts import Hosts
from sweep.tasks.values import Work, call_of
from sweep.terminal import say
from sweep.usercode.calling import Code
from sweep.usercode.finding import Finder
from sweep.usercode.modules import Function, Module
from sweep.usercode.notebook import session_constants
from sweep.wording import quoted

Item = TypeVar("Item")
Result = TypeVar("Result")


class Inputs:
    """Turns a tuple of the grid into work that needs no file. Hosts import the user's code."""

    def __init__(self, source: GridFile) -> None:
        self.source, self.grid = source, source.grid
        self.recorder = Recorder(source.path)
        directory = source.path.absolute().parent
        self._finder = Finder(
            directory, source.functions, MatlabFinder(self.grid.matlab, directory)
        )
        self._codes: dict[tuple[str, str], Code] = {}  # by label and name: its own and its starts'
        self._meanings: dict[Name, Meaning] = {}
        try:
            with at(str(source.path)), contextlib.closing(Hosts()) as self._hosts:
                self._find(a for a in self.grid.algorithms.values() if a.is_plugin)
                self._prepared = self._prepare_scenarios()
                curves = [(p, a) for p in self._prepared.values() for a in p.scenario.algorithms]
                self._find(start for _, a in curves for start in a.starts if start.is_plugin)
                for prepared, algorithm in curves:
                    self._add_algorithm(algorithm, prepared)
                for prepared in self._prepared.values():
                    self._add_scenario(prepared)
        except ValueError as error:
            raise InputError(str(error)) from None
        self.recorder.note(self._hosts.take_seen(), has_rows=False)
        self._warn_of_session_constants()
        scenarios = {name: self._for_workers(p.scenario) for name, p in self._prepared.items()}
        # As the grid's, but with the code of a user's model, and the options that it completes.
        self.curves = tuple(Curve(scenarios[p.scenario.name], a) for p, a in curves)
        # By scenario: the metrics that its model declares, now a user's model too.
        self.metrics = {name: scenario.metrics for name, scenario in scenarios.items()}

    def work(self, point: int, seed: int) -> Work:
        """One tuple. Of a channel file it carries only the draws that it needs."""
        scenario, algorithm = self.curves[point // len(self.grid.snr_db)]
        prepared, (listed, snr_db, _) = self._prepared[scenario.name], self.grid.point(point)
        return Work(
            scenario=scenario,
            snr_db=snr_db if self.grid.has_snr else None,
            seed=seed,
            algorithm=algorithm,
            code=self._code(algorithm),
            measures=prepared.measures,
            channels=self.add_channels(point, [seed], {}),
            keep=self.grid.keep_of(listed),
            starts=tuple((start, self._code(start)) for start in algorithm.starts),
        )

    def process(self, point: int) -> str:
        """Equal for the points that run the same code of the user's, and empty if they run none."""
        scenario, algorithm = self.curves[point // len(self.grid.snr_db)]
        prepared = self._prepared[scenario.name]
        own = filter(None, map(self._code, (algorithm, *algorithm.starts)))
        codes = (*prepared.codes, *prepared.measures, *own)
        return ", ".join(dict.fromkeys(code.process for code in codes))

    def add_channels(
        self, point: int, seeds: list[int], draws: dict[int, Arrays]
    ) -> dict[int, Arrays]:
        """Add to `draws`, by seed, what these tuples need of a channel file, if there is one."""
        scenario, _, algorithm = self.grid.point(point)
        if data := self._prepared[scenario.name].data:
            calls = {call_of(seed, algorithm.batch or 1) for seed in seeds}
            needed = (seed for call in calls for seed in call if seed < data.draws)
            draws.update((seed, data.draw(seed)) for seed in needed if seed not in draws)
        return draws

    def meanings(self, stored: Manifest | None = None) -> Manifest:
        """A manifest of the grid's names alone, which can be compared with the `stored` one."""
        before = stored or Manifest()
        order = [Name("scenario", s.name) for s in self.grid.scenarios]
        order += [Name("algorithm", label) for label in self.grid.algorithms]
        meanings = {name: dict(self._meanings[name]) for name in order}
        for text, prepared in self._prepared.items():
            if prepared.data:
                name, used = Name("scenario", text), self.grid.seeds_of(prepared.scenario).span.stop
                known = (meaning_of(before, name) or {}).get("channels")
                meanings[name]["channels"] = of_channels(prepared.data, used, known)
        records = {n: self.recorder.record(n, before.records.get(n)) for n in self.recorder.names}
        # Through JSON, so that they compare equal to stored ones. It has no infinity.
        plain = {n: json.loads(json.dumps(m), parse_constant=str) for n, m in meanings.items()}
        return with_meanings(Manifest(records=records), plain)

    def _code(self, algorithm: Algorithm) -> Code | None:
        return self._codes.get((algorithm.label, algorithm.name))

    def _find(self, algorithms: Iterable[Algorithm]) -> None:
        """Find and check functions of the user's, those of one module in one host."""

        def place(algorithm: Algorithm) -> str:
            is_start = self.grid.algorithms[algorithm.label].name != algorithm.name
            owner = f"{quoted(algorithm.label)}: options.start: " * is_start
            return f"algorithms: {owner}{quoted(algorithm.name)}"

        def host(item: tuple[str, Algorithm]) -> tuple[str, ...]:
            name, module = item[1].name, item[1].name.partition(":")[0]
            return () if item[1].is_matlab else (name if name in self.source.functions else module,)

        distinct = {(algorithm.label, algorithm.name): algorithm for algorithm in algorithms}
        items = [(place(algorithm), algorithm) for algorithm in distinct.values()]
        self._codes |= zip(distinct, self._in_hosts(find_algorithms, items, host), strict=True)

    def _prepare_scenarios(self) -> dict[str, Prepared]:
        grid = replace(self.grid, presentation=Presentation())
        prepared = self._in_hosts(prepare_scenarios, grid.scenarios, code_named_by, grid)
        return {one.scenario.name: one for one in prepared}

    def _in_hosts(
        self,
        function: Callable[..., list[Result]],
        items: Sequence[Item],
        code_of: Callable[[Item], tuple[str, ...]],
        *arguments: Any,
    ) -> list[Result]:
        """A result for each item. Those that name the same code share a host; others need none."""
        groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for index, item in enumerate(items):
            groups[code_of(item)].append(index)
        results: dict[int, Result] = {}
        for code, indices in groups.items():
            given = (self._finder, *arguments, [items[index] for index in indices])
            with contextlib.closing(self._hosts) as hosts:
                try:
                    found = hosts.of(code).call(function, *given) if code else function(*given)
                except (Ended, RuntimeError) as error:
                    how = error if isinstance(error, Ended) else f"failed, as {error}"
                    raise ValueError(f"the process that loads {code[0]} {how}") from None
            results |= zip(indices, found, strict=True)
        return [results[index] for index in range(len(items))]

    def _add_scenario(self, prepared: Prepared) -> None:
        scenario, name = prepared.scenario, Name("scenario", prepared.scenario.name)
        measures = {"measure": sorted(scenario.measure)} if scenario.measure else {}
        self._meanings[name] = prepared.meaning | measures
        codes = [("", code) for code in prepared.codes]
        codes += zip(scenario.measure, prepared.measures, strict=True)
        given = [prepared.meaning.get(key) for key in ("keys", "channel_options")]
        self.recorder.add(name, codes, {k: v for keys in given for k, v in (keys or {}).items()})
        if prepared.data:
            self.recorder.add_channels(name, prepared.data.files)

    def _add_algorithm(self, algorithm: Algorithm, prepared: Prepared) -> None:
        name = Name("algorithm", algorithm.label)
        roles = {f"start {n}" if n else "": a for n, a in enumerate((algorithm, *algorithm.starts))}
        codes = [(role, code) for role, a in roles.items() if (code := self._code(a))]
        for role, code in codes:
            if isinstance(code, MatlabFunction):
                place = f"scenario {quoted(prepared.scenario.name)}"
                with at(place), at(f"algorithms: {quoted(roles[role].name)}"):
                    code.check(prepared.outputs[roles[role].is_bound], roles[role].options)
        if name not in self._meanings:
            self._meanings[name] = {"name": recorded_name(algorithm.name)}
            with at(f"algorithms: {quoted(algorithm.name)}"):
                self.recorder.add(name, codes, algorithm.options, algorithm.files, algorithm.cpus)
        if algorithm.is_plugin:
            extras = {
                "batch": algorithm.batch,
                "setup": algorithm.setup,
                "bound": algorithm.is_bound,
            }
            self._meanings[name] |= {key: value for key, value in extras.items() if value}
            self._meanings[name]["options"] = dict(algorithm.options)
        else:
            of_method(self._meanings[name], prepared.scenario, algorithm)

    def _for_workers(self, scenario: Scenario) -> Scenario:
        headline = scenario.headline or next(iter(scenario.metrics), None)
        shown = overridden(self.grid, scenario.metrics)
        ratio = shown[headline].ratio if headline in shown else None
        scenario = replace(scenario, seeds=self.grid.seeds_of(scenario))  # under all its caps
        return replace(scenario, headline=headline, ratio=ratio, algorithms=(), varied={})

    def _warn_of_session_constants(self) -> None:
        codes = [c for p in self._prepared.values() for c in (*p.codes, *p.measures)]
        found = [
            c.module if isinstance(c, Function) else c for c in (*codes, *self._codes.values())
        ]
        snapshots = {m.name: m.snapshot for m in found if isinstance(m, Module)}
        for constant in session_constants(list(snapshots.values())):
            say(
                f"warning: {constant} has another value in this session than in its file. "
                "The run imports the file afresh; to vary that value, use an option."
            )
