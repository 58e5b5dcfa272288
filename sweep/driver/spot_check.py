"""Compute stored tuples of the user's code again, to catch the changes that nothing else saw."""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.driver.inputs import Inputs
from sweep.plan.ledger import PENDING, Ledger, Places
from sweep.store.manifest import Manifest
from sweep.store.meanings import UNKNOWN, Change, Name, meaning_of, observed
from sweep.system.cpus import usable_cpus
from sweep.system.gpus import usable_gpus
from sweep.tasks.agreement import agree, distance
from sweep.tasks.single import Computer
from sweep.tasks.values import Outcome, Work
from sweep.terminal import say
from sweep.usercode import observing
from sweep.usercode.libraries import ROUND_UPWARD
from sweep.wording import duration, joined, quoted

_TUPLES = 3  # of each name, if they are cheap
# What a name's first tuple and its further ones may take: so many seconds in all, or else this
# share of the time that the run is expected to take.
_FIRST, _FURTHER = (5.0, 0.1), (0.3, 0.02)
_REPEATS, _REPEAT_S = 10, 0.3  # in each fresh process


class Verdict(NamedTuple):
    """The names whose rows their code no longer gives, and the metrics that it never repeats."""

    changed: list[Change]
    varying: dict[Name, set[str]]
    checked: set[Name]


class _Stored(NamedTuple):
    work: Work
    row: dict[str, Any]
    names: list[Name]  # those of its scenario and label that stand for the user's code
    seconds: float


class SpotCheck:
    """`offer` it the rows that stay, and `run` it once the ledger is settled.

    With `workers` None the run is serial, and tuples are first computed in this process.
    """

    def __init__(self, inputs: Inputs, ledger: Ledger, workers: int | None) -> None:
        self._inputs, self._ledger, self._grid = inputs, ledger, inputs.grid
        self._workers = workers
        self._names = [
            [
                name
                for name in (Name("algorithm", algorithm.label), Name("scenario", scenario.name))
                if name in inputs.watch.codes
            ]
            for scenario, algorithm in self._grid.curves
        ]
        self._rows: list[pa.Table] = []
        self._places: list[Places] = []
        self._has_one = np.zeros(self._grid.points, bool)

    def offer(self, rows: pa.Table, places: Places) -> None:
        """Keep a few ok rows of each point."""
        if self._inputs.watch.codes:
            index = np.flatnonzero((places >= 0) & pc.equal(rows["status"], "ok").to_numpy())
            draw, point = self._ledger.draw(places[index]), places[index] % self._grid.points
            points, first = np.unique(point, return_index=True)
            index = np.union1d(index[draw < _TUPLES], index[first[~self._has_one[points]]])
            self._has_one[points] = True
            self._rows.append(rows.take(index))
            self._places.append(places[index])

    def run(self, manifest: Manifest, accepted: Collection[Name], every: bool) -> Verdict:
        """Check the `accepted` names, and those that are to get rows, or else `every` one."""
        chosen = list(self._choose(accepted, every)) if any(map(len, self._places)) else []
        verdict = Verdict([], {}, {name for stored in chosen for name in stored.names})
        needs_child = any(s.work.algorithm.cpus > 1 or s.work.algorithm.gpus for s in chosen)
        in_process = self._workers is None and self._grid.timeout_s is None and not needs_child
        differing: dict[int, tuple[Outcome, list[str]]] = {}
        with contextlib.closing(Computer(None if in_process else {})) as computer:
            for index, stored in enumerate(chosen):
                outcome = computer.compute(stored.work, self._timeout_s(stored))
                known = {m for name in stored.names for m in _observed(manifest, name)["varying"]}
                strict = any(name in accepted for name in stored.names)
                metrics = [m for m in _differing(outcome, stored.row, strict) if m not in known]
                if not metrics and not any(
                    self._other_arithmetic(manifest, n) for n in stored.names
                ):
                    metrics = self._small_changes(stored, outcome, known)
                if metrics or not outcome.is_result:
                    differing[index] = outcome, metrics
        if seen := observing.drain():
            self._inputs.watch.note(seen._replace(owners=set()))  # it stored no row

        for name in dict.fromkeys(name for index in differing for name in chosen[index].names):
            own = [index for index, stored in enumerate(chosen) if name in stored.names]
            index, always = next(i for i in own if i in differing), {*own} <= differing.keys()
            stored, (outcome, metrics) = chosen[index], differing[index]
            if name in accepted:
                exact = not self._other_arithmetic(manifest, name)
                metrics = self._repeated(verdict, name, stored, outcome, metrics, exact)
                if metrics or not outcome.is_result:
                    verdict.changed.append(Change(*name, [self._told(stored, outcome, metrics)]))
            elif (name == stored.names[0] or always) and not {*stored.names} & {*accepted}:
                self._judge(verdict, manifest, name, stored, outcome, metrics, always)
        return verdict

    def _judge(
        self,
        verdict: Verdict,
        manifest: Manifest,
        name: Name,
        stored: _Stored,
        outcome: Outcome,
        metrics: list[str],
        always: bool,
    ) -> None:
        """Rounding may grow without bound, so only rows of this arithmetic can prove a change."""
        others, doubt = self._other_arithmetic(manifest, name), None
        if not outcome.is_result:
            doubt = "so its rows could not be checked"
        else:
            exact = not others and stored.work.algorithm.cpus == 1
            metrics = self._repeated(verdict, name, stored, outcome, metrics, exact)
            if not metrics:
                return
            if others - {UNKNOWN} or (others and not always):
                doubt = "which may be due to another CPU, NumPy or number of threads"
        told = self._told(stored, outcome, metrics)
        if doubt is None:
            verdict.changed.append(Change(*name, [told]))
        elif name == stored.names[0]:
            say(
                f"warning: {name.column} {quoted(name.text)}: {told}, {doubt}. If its code or "
                "data have changed, use --redo."
            )

    def _repeated(
        self,
        verdict: Verdict,
        name: Name,
        stored: _Stored,
        outcome: Outcome,
        metrics: list[str],
        exact: bool,
    ) -> list[str]:
        """Those of the metrics that come out the same every time. The others join the verdict."""
        varying = self._varying(stored, outcome, metrics, exact)
        observing.drain()
        if varying:
            if not any(varying <= verdict.varying.get(other, set()) for other in stored.names):
                say(
                    f"warning: the rows of {name.column} {quoted(name.text)} are not repeatable: "
                    f"one tuple gives another {joined(sorted(varying))} from call to call, or with "
                    "rounding. Unless that is meant, draw from problem.rng and keep no state "
                    "between calls."
                )
            verdict.varying[name] = varying
        return [metric for metric in metrics if metric not in varying]

    def _small_changes(self, stored: _Stored, outcome: Outcome, known: set[str]) -> list[str]:
        """The changed metrics that are as small as a residual but are none, as a CRB in s² is."""
        metrics = [
            name
            for name, value in _values(outcome).items()
            if name not in known
            and stored.row.get(name) is not None
            and not agree(value, stored.row[name], residual=0)
        ]
        residuals = self._varying(stored, outcome, metrics, exact=False)
        return [name for name in metrics if name not in residuals]

    def _varying(
        self, stored: _Stored, outcome: Outcome, metrics: list[str], exact: bool
    ) -> set[str]:
        """Those of the metrics that come out differently in fresh processes.

        These have other hash seeds. Unless the check is `exact`, they also round in another way.
        """
        varying: set[str] = set()
        first = _values(outcome)
        for hash_seed in range(1, 3 if exact else 5):
            if {*metrics} <= varying:
                break
            variables = {"PYTHONHASHSEED": str(hash_seed)} | ({} if exact else {ROUND_UPWARD: "1"})
            with contextlib.closing(Computer(variables)) as computer:
                repeats = min(_REPEATS, 1 + int(_REPEAT_S / max(stored.seconds, 1e-6)))
                for _ in range(repeats):
                    again = _values(computer.compute(stored.work, self._timeout_s(stored)))
                    varying.update(
                        m for m in metrics if _varies(again.get(m), first.get(m), stored.row.get(m))
                    )
        return varying

    def _choose(self, accepted: Collection[Name], every: bool) -> Iterator[_Stored]:
        """A cheap tuple of each name, and more across its SNRs and seeds while time allows."""
        rows, places = pa.concat_tables(self._rows), np.concatenate(self._places)
        seconds = rows["seconds"].fill_null(0).to_numpy()
        curves = self._ledger.curve(places)
        calls = np.array([algorithm.batch or 1 for _, algorithm in self._grid.curves])
        pending = self._ledger.per_point()[PENDING].reshape(len(self._names), -1).sum(axis=1)
        counts = np.bincount(curves, minlength=len(pending))
        means = np.bincount(curves, seconds, len(pending)) / np.maximum(counts, 1)
        expected_s = float(pending @ np.where(counts, means, seconds.mean())) / (self._workers or 1)
        seconds = seconds * calls[curves]  # one tuple of a batched function takes a whole call
        growing = {name for curve in np.flatnonzero(pending) for name in self._names[curve]}
        cpus = min(usable_cpus(), self._workers or usable_cpus())
        has_gpu = not any(a.gpus for a in self._grid.algorithms.values()) or bool(usable_gpus())

        candidates: dict[Name, list[int]] = defaultdict(list)
        for index in np.lexsort((places, places % self._grid.points)).tolist():
            for name in self._names[curves[index]]:
                needs = self._grid.curves[curves[index]].algorithm
                runs_here = needs.cpus <= cpus and (has_gpu or not needs.gpus)
                if name in accepted or (runs_here and (every or name in growing)):
                    candidates[name].append(index)

        spent, taken, skipped = 0.0, set(), []
        for turn, (least_s, share) in enumerate([_FIRST, *[_FURTHER] * (_TUPLES - 1)]):
            budget = max(least_s, share * expected_s)
            for name, own in candidates.items():
                limit = max(seconds[own].min(), budget / len(candidates))
                cheap = [index for index in own if seconds[index] <= limit]
                index = cheap[(len(cheap) - 1) * (1, 0, 2)[turn] // 2]  # a middle SNR first
                if index in taken:
                    continue
                if name not in accepted and spent + seconds[index] > budget:
                    skipped += [(name, seconds[index])] if turn == 0 else []
                    continue
                spent += seconds[index]
                taken.add(index)
                seed, point = divmod(int(places[index]), self._grid.points)
                work = self._inputs.work(point, seed)._replace(keep=())
                row = rows.slice(index, 1).to_pylist()[0] | {"feasible": 1.0}
                yield _Stored(work, row, self._names[curves[index]], float(seconds[index]))
        if skipped:
            say(
                f"No stored tuple of {joined([quoted(name.text) for name, _ in skipped[:5]])} was "
                f"computed again as a check: at {duration(skipped[0][1])}, that would be too "
                "large a part of this run."
            )

    def _other_arithmetic(self, manifest: Manifest, name: Name) -> set[str]:
        """The kinds that computed rows of a name, and that are not this machine's."""
        ours = self._inputs.watch.arithmetic(name, observing.arithmetic())
        return ({*_observed(manifest, name)["arithmetic"]} or {UNKNOWN}) - {ours}

    def _timeout_s(self, stored: _Stored) -> float:
        return self._grid.timeout_s or max(600.0, 20 * stored.seconds)

    def _told(self, stored: _Stored, outcome: Outcome, metrics: list[str]) -> str:
        work = stored.work
        level = f" at {work.snr_db:g} {self._grid.snr_unit}" if self._grid.has_snr else ""
        which = f"{quoted(work.algorithm.label)} in {quoted(work.scenario.name)}{level}"
        again = f"computed again, seed {work.seed} of {which}"
        if outcome.status != "ok":
            return f"{again} is {outcome.status}: {outcome.error}"
        now, before = (_shown(values.get(metrics[0])) for values in (outcome.metrics, stored.row))
        return f"{again} gives {metrics[0]} = {now}, and its row has {before}"


def _observed(manifest: Manifest, name: Name) -> dict[str, Any]:
    return observed(meaning_of(manifest, name) or {})


def _values(outcome: Outcome) -> dict[str, Any]:
    feasible = {"feasible": float(outcome.status == "ok")} if outcome.is_result else {}
    return {**outcome.metrics, **feasible}


def _differing(outcome: Outcome, row: Mapping[str, Any], strict: bool) -> list[str]:
    """A metric that the row lacks counts only if `strict`: a later release may have added it."""
    return [
        name
        for name, value in _values(outcome).items()
        if (strict or row.get(name) is not None) and not agree(value, row.get(name))
    ]


def _varies(again: Any, first: Any, stored: Any) -> bool:
    """Also if rounding alone moves it by a hundredth of its distance from the stored value."""
    return not agree(first, again) or 100 * distance(first, again) > distance(first, stored)


def _shown(value: Any) -> str:
    if value is None:
        return "none"
    first = ", ".join(f"{number:.7g}" for number in np.ravel(value)[:4])
    return f"[{first}{', ...' * (np.size(value) > 4)}]" if np.ndim(value) else first
