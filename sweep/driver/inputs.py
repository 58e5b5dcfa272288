"""What a grid names outside itself, code and channel files, loaded and checked once."""

import json
from dataclasses import replace
from numbers import Number
from typing import Any

from sweep.channels.loading import ChannelData, load_channels
from sweep.driver.methods import admitted
from sweep.driver.watching import Watch
from sweep.errors import InputError
from sweep.grid.reading import GridFile
from sweep.grid.values import Algorithm, Curve, Scenario
from sweep.keys.table import at
from sweep.matlab.function import MatlabFinder, MatlabFunction
from sweep.matlab.interpreter import close_interpreters
from sweep.models.interface import Arrays, Model
from sweep.models.structs import output_names
from sweep.store.manifest import Manifest, Meaning
from sweep.store.meanings import (
    OBSERVED,
    Name,
    meaning_of,
    of_channels,
    of_method,
    recorded_name,
    with_meanings,
)
from sweep.store.metrics import overridden
from sweep.tasks.values import Work, call_of
from sweep.usercode import observing
from sweep.usercode.calling import Code, check_arguments
from sweep.usercode.finding import Finder
from sweep.usercode.modules import Function
from sweep.usercode.notebook import NotebookFunction
from sweep.wording import quoted


class Inputs:
    """Turns a tuple of the grid into work that needs no file. This imports the user's code."""

    def __init__(self, source: GridFile) -> None:
        self.source, self.grid = source, source.grid
        self._directory = source.path.parent
        observing.restart()
        self.watch = Watch(source.path)
        matlab = MatlabFinder(self.grid.matlab, self._directory)
        self.finder = Finder(self._directory, source.functions, matlab)
        self._code = self.finder.function
        self._models: dict[str, Model] = {}
        self._files: dict[Any, ChannelData] = {}
        self._channels: dict[str, ChannelData] = {}
        self._algorithms: dict[str, dict[str, Algorithm]] = {}  # by scenario and label
        try:
            with at(str(source.path)):
                for scenario in self.grid.scenarios:  # first, for algorithms to share its classes
                    self._find_model(scenario)
                self._meanings: dict[Name, Meaning] = {}
                for algorithm in filter(lambda a: a.is_plugin, self.grid.algorithms.values()):
                    self._add_algorithm(algorithm)
                self._scenarios = {s.name: self._with_code(s) for s in self.grid.scenarios}
                for scenario in self._scenarios.values():
                    self._add_scenario(scenario)
        except ValueError as error:
            raise InputError(str(error)) from None
        finally:
            close_interpreters()  # of a channel generator's trial draw; each may hold a licence
        # As the grid's, but with the code of a user's model, and the options that it completes.
        self.curves = tuple(
            Curve(self._scenarios[s.name], self._algorithms[s.name][a.label])
            for s, a in self.grid.curves
        )
        if seen := observing.drain():
            self.watch.note(seen._replace(owners=set()))  # imports alone compute no row
        # By scenario: the metrics that its model declares, now a user's model too.
        self.metrics = {name: scenario.metrics for name, scenario in self._scenarios.items()}

    def work(self, point: int, seed: int) -> Work:
        """One tuple. Of a channel file it carries only the draws that it needs."""
        listed, snr_db, algorithm = self.grid.point(point)
        scenario, data = self._scenarios[listed.name], self._channels.get(listed.name)
        algorithm = self._algorithms[listed.name][algorithm.label]
        return Work(
            scenario=scenario,
            snr_db=snr_db if self.grid.has_snr else None,
            seed=seed,
            algorithm=algorithm,
            code=self._code_of(algorithm) if algorithm.is_plugin else None,
            measures=tuple(self._code(name) for name in scenario.measure),
            channels=None if data is None else data.draw(seed),
            keep=self.grid.keep_of(listed),
            call_channels=self.add_channels(point, [seed], {}) if algorithm.batch else None,
            starts=tuple((a, self._code_of(a) if a.is_plugin else None) for a in algorithm.starts),
        )

    def add_channels(
        self, point: int, seeds: list[int], draws: dict[int, Arrays]
    ) -> dict[int, Arrays]:
        """Add to `draws`, by seed, what these tuples need of a channel file, if there is one."""
        scenario, _, algorithm = self.grid.point(point)
        if data := self._channels.get(scenario.name):
            calls = {call_of(seed, algorithm.batch or 1) for seed in seeds}
            needed = (seed for call in calls for seed in call if seed < data.draws)
            draws.update((seed, data.draw(seed)) for seed in needed if seed not in draws)
        return draws

    def meanings(self, stored: Manifest | None = None) -> Manifest:
        """A manifest of the grid's names alone, which can be compared with the `stored` one."""
        before, meanings = stored or Manifest(), {}
        for name, meaning in self._meanings.items():
            meanings[name] = meaning = dict(meaning)
            known = meaning_of(before, name)
            if name.column == "scenario" and (data := self._channels.get(name.text)):
                used = self.grid.seeds_of(self._scenarios[name.text]).span.stop
                meaning["channels"] = of_channels(data, used, (known or {}).get("channels"))
            if name in self.watch.codes:
                meaning[OBSERVED] = self.watch.now(name, known)
        for scenario, algorithm in self.curves:
            if not algorithm.is_plugin:
                name = Name("algorithm", algorithm.label)
                meaning = meanings.setdefault(name, {"name": algorithm.name})
                of_method(meaning, scenario.model, algorithm)
        order = [Name("scenario", s.name) for s in self.grid.scenarios]
        order += [Name("algorithm", label) for label in self.grid.algorithms]
        # Through JSON, so that they compare equal to stored ones.
        return with_meanings(Manifest(), {n: json.loads(json.dumps(meanings[n])) for n in order})

    def _add_scenario(self, scenario: Scenario) -> None:
        meaning = scenario.model.meaning(scenario.keys)
        if scenario.measure:
            meaning["measure"] = {name: self._code(name).digests for name in scenario.measure}
        self._meanings[name := Name("scenario", scenario.name)] = meaning
        self.watch.add(name, meaning)

    def _add_algorithm(self, algorithm: Algorithm) -> None:
        with at(f"algorithms: {quoted(algorithm.name)}"):
            code = self._checked_code(algorithm)
            # JSON has no infinity.
            options = json.loads(json.dumps(dict(algorithm.options)), parse_constant=str)
            recorded = recorded_name(algorithm.name)
            meaning = {"name": recorded, "options": options, "source": code.digests}
            meaning |= {"batch": algorithm.batch} if algorithm.batch else {}
            meaning |= {"bound": True} if algorithm.is_bound else {}
            meaning |= {"setup": algorithm.setup} if algorithm.setup else {}
            self._meanings[name := Name("algorithm", algorithm.label)] = meaning
            self.watch.add(name, meaning, algorithm.files, algorithm.cpus)

    def _add_starts(self, algorithm: Algorithm, scenario: Scenario) -> None:
        """The code of a method's starts is part of what its label means."""
        digests = {}
        for number, start in enumerate(algorithm.starts, 1):
            if start.is_plugin:
                with at(
                    f"algorithms: {quoted(algorithm.label)}: options.start: {quoted(start.name)}"
                ):
                    digests[str(number)] = self._checked_code(start).digests
                    if start.is_matlab:
                        self._matlab(start).check(output_names(scenario.model, scenario.keys), {})
        if digests:
            name = Name("algorithm", algorithm.label)
            self._meanings[name] = {"name": algorithm.name, "start": digests}
            self.watch.add(name, self._meanings[name], cpus=algorithm.cpus)

    def _checked_code(self, algorithm: Algorithm) -> Code:
        code = self._code_of(algorithm)
        if isinstance(code, Function | NotebookFunction):
            check_arguments(code.load(setup=False), ("problem",), algorithm.options)
        return code

    def _code_of(self, algorithm: Algorithm) -> Code:
        if algorithm.is_matlab:
            return self._matlab(algorithm)
        code = self._code(algorithm.name)
        if not algorithm.setup:
            return code
        with at("setup"):
            return self.finder.with_setup(algorithm.name, algorithm.setup)

    def _matlab(self, algorithm: Algorithm) -> MatlabFunction:
        texts = frozenset(str(v) for v in algorithm.options.values() if not isinstance(v, Number))
        code = self.finder.function(algorithm.name, texts)
        assert isinstance(code, MatlabFunction)
        return replace(code, threads=algorithm.cpus)

    def _find_model(self, scenario: Scenario) -> None:
        if (name := scenario.model.name) not in self._models:
            with at(f"scenario {quoted(scenario.name)}"), at(f"model {quoted(name)}"):
                self._models[name] = scenario.model.with_code(self.finder)

    def _with_code(self, scenario: Scenario) -> Scenario:
        """The scenario as workers get it."""
        with at(f"scenario {quoted(scenario.name)}"):
            model = self._models[scenario.model.name]
            axis = self.grid.snr_key if self.grid.has_snr else None
            keys = model.keys_with_code(model.keys_for_code(scenario.keys, axis), self.finder)
            scenario = replace(scenario, model=model, keys=keys)
            for algorithm in filter(lambda a: a.is_matlab, scenario.algorithms):
                with at(f"algorithms: {quoted(algorithm.name)}"):
                    outputs = output_names(model, scenario.keys, is_bound=algorithm.is_bound)
                    self._matlab(algorithm).check(outputs, algorithm.options)
            for function in scenario.measure:
                with at(f"measure: {quoted(function)}"):
                    if isinstance(code := self._code(function), MatlabFunction):
                        code.check(("metrics",), inputs=("problem", "result"))
                    else:
                        check_arguments(code.load(), ("problem", "result"), {})
            if stored := model.channel_file(scenario.keys):
                seeds = self.grid.seeds_of(scenario)
                if stored not in self._files or self._files[stored].draws < seeds.span.stop:
                    with at("channels"):
                        self._files[stored] = load_channels(
                            stored[0], self._directory, stored[1], seeds.maximum, seeds.first
                        )
                self._channels[scenario.name] = self._files[stored]
            data = self._channels.get(scenario.name)
            self._algorithms[scenario.name] = admitted(scenario, self.grid, data)
            for algorithm in self._algorithms[scenario.name].values():
                self._add_starts(algorithm, scenario)
        headline = scenario.headline or next(iter(model.metrics(scenario.keys)), None)
        shown = overridden(self.grid, model.metrics(scenario.keys))
        ratio = shown[headline].ratio if headline in shown else None
        scenario = replace(scenario, seeds=self.grid.seeds_of(scenario))  # under all its caps
        return replace(scenario, headline=headline, ratio=ratio, algorithms=(), varied={})
