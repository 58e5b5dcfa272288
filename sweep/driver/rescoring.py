"""Give stored rows the metrics of a `measure` that was added, from their kept solutions."""

import contextlib
import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sweep.driver.inputs import Inputs
from sweep.driver.recomputing import Recomputer, fits_here
from sweep.metrics import Value
from sweep.models import NETWORKS
from sweep.models.networks.model import NetworkModel
from sweep.plan.ledger import Ledger
from sweep.store.kept import arrays_of
from sweep.store.manifest import Manifest
from sweep.store.meanings import changes, with_meanings
from sweep.store.metrics import with_columns, with_vectors
from sweep.store.records import Change, Kind, Name, Record
from sweep.store.schema import KEY, SOLUTIONS, USER_RATES, conformed, metric_column
from sweep.store.segments import Segment, read_segments
from sweep.store.transaction import View
from sweep.system.children import Ended
from sweep.tasks.agreement import agree, is_time
from sweep.tasks.hosts import Hosts
from sweep.tasks.recalling import measured_again
from sweep.tasks.values import Work
from sweep.usercode.modules import is_code_name
from sweep.wording import quoted

Key = tuple[Any, ...]

_MOST_VERIFIED, _VERIFY_S = 20, 2.0  # tuples of each label, and their seconds after the first


class Rescoring:
    """`manifest` is the stored one, as it will be once every segment has passed through `apply`."""

    def __init__(self, inputs: Inputs, view: View, stored: Manifest) -> None:
        self.manifest, self._hosts = stored, Hosts()
        self.obstacles: list[Change] = []  # why a scenario's rows cannot be measured
        self.added: dict[Key, dict[str, Value]] = {}
        self._inputs, self._view = inputs, view

    def run(
        self, ours: Manifest, redone: Collection[Name], accepted: Collection[Name], trial: bool
    ) -> None:
        """Measure each scenario whose only other changes are accepted. A trial runs no code."""
        recorder = self._inputs.recorder
        for scenario, meaning in ours.scenarios.items():
            name, stored = Name("scenario", scenario), self.manifest.scenarios.get(scenario)
            known = (stored or {}).get("measure", [])
            new = [measure for measure in meaning.get("measure", []) if measure not in known]
            if not stored or not new or name in redone:
                continue
            record, roles = self.manifest.records.get(name, Record()), recorder.names[name].code
            code = {key: digest for measure in new for key, digest in roles[measure].items()}
            after = replace(
                with_meanings(self.manifest, {name: stored | {"measure": sorted(known + new)}}),
                records=self.manifest.records
                | {name: replace(record, code={**code, **record.code})},
            )
            # A trial leaves only the other changes to refuse, which --accept may then cover.
            has_changed = any(change.name == name for change in changes(after, ours))
            is_trial = trial or (has_changed and name not in accepted)
            in_order = [
                m for s in self._inputs.grid.scenarios if s.name == scenario for m in s.measure
            ]
            try:
                with contextlib.closing(self._hosts):
                    measures = [measure for measure in in_order if measure in new]
                    self.manifest = self._measure(after, scenario, measures, redone, is_trial)
            except ValueError as error:
                why = f"its rows cannot be measured as they are: {error}"
                self.obstacles.append(Change(name, Kind.MEASURE, why))
        recorder.note(self._hosts.take_seen(), has_rows=False)

    def apply(self, segment: Segment) -> Segment:
        """The segment with the new metrics, marked to be written again if it got any."""
        found = [self.added.get(key, {}) for key in _keys(segment.rows)] if self.added else []
        if not any(found):
            return segment
        schema = self.manifest.schema
        rows = conformed(segment.rows, schema)
        for name in dict.fromkeys(name for metrics in found for name in metrics):
            old = rows[name].to_pylist()
            column = metric_column([new.get(name, v) for new, v in zip(found, old, strict=True)])
            rows = rows.set_column(schema.get_field_index(name), name, column)
        return Segment(segment.name, conformed(rows, schema), True)

    def _measure(
        self,
        manifest: Manifest,
        scenario: str,
        measures: list[str],
        redone: Collection[Name],
        trial: bool,
    ) -> Manifest:
        """Raises ValueError with the reason, and then changes nothing."""
        rows = {
            tuple(row[column] for column in KEY): row
            for segment in read_segments(self._view)
            for row in _of(scenario, segment.rows).to_pylist()
            if row["status"] == "ok" and Name("algorithm", row["algorithm"]) not in redone
        }
        kept = read_segments(self._view, part=SOLUTIONS, columns=[*KEY])
        if lacking := rows.keys() - {key for segment in kept for key in _keys(segment.rows)}:
            raise ValueError(f'{len(lacking):,} of them were computed without keep = ["solution"]')
        if trial:
            return manifest
        recorded = dict(manifest.recorded.get(scenario, {}))
        order = [*manifest.declared.get(scenario, ()), *manifest.metrics, USER_RATES]
        added: dict[Key, dict[str, Value]] = {}
        first: dict[str, list[str]] = {}  # by label: the metrics of its first row
        for key, work, arrays in self._solutions(manifest, scenario, measures, rows):
            row, label = rows[key], rows[key]["algorithm"]
            stored = {m: row[m] for m in recorded.get(label, order) if row.get(m) is not None}
            try:
                metrics = self._hosts.of(scenario).call(measured_again, work, arrays, stored, row)
                if first.setdefault(label, [*metrics]) != [*metrics]:
                    raise ValueError("it gave other metrics than for the first draw")
            except (ValueError, RuntimeError, Ended) as error:
                cause = f"its process {error}" if isinstance(error, Ended) else error
                raise ValueError(f"seed {work.seed} of {quoted(label)}: {cause}") from None
            added[key] = {name: value for name, value in metrics.items() if name not in stored}
        self._verify(added, rows)
        manifest = replace(manifest, recorded=manifest.recorded | {scenario: recorded | first})
        manifest = with_vectors(with_columns(manifest, {}), _tables(added))
        self.added |= added
        return manifest

    def _verify(self, added: dict[Key, dict[str, Value]], rows: dict[Key, dict[str, Any]]) -> None:
        """Solve a few tuples of the user's own kinds of answer again, whose arrays may not be all.

        Raises ValueError if a measure then gives something else.
        """
        grid, left_s = self._inputs.grid, dict[str, float]()
        keys = pa.Table.from_pylist(
            [{column: rows[key][column] for column in KEY} for key in added]
        )
        places = Ledger(grid).places(keys).tolist() if added else []
        with contextlib.closing(Recomputer(self._inputs)) as computer:
            for key, place in zip(added, places, strict=True):
                (seed, point), label = divmod(place, grid.points), rows[key]["algorithm"]
                scenario, _, algorithm = grid.point(point)
                if place < 0 or not algorithm.is_plugin or isinstance(scenario.model, NetworkModel):
                    continue
                if left_s.setdefault(label, _VERIFY_S) <= 0 or not fits_here(algorithm):
                    continue
                left_s[label] -= max(rows[key]["seconds"] or 0, _VERIFY_S / _MOST_VERIFIED)
                fresh = computer.compute(point, seed, grid.timeout_s or math.inf).metrics
                others = [name for name in fresh if not (name in added[key] or is_time(name))]
                if not fresh or not all(agree(fresh[name], rows[key].get(name)) for name in others):
                    continue  # the algorithm does not repeat itself, so this tells nothing
                for name, value in added[key].items():
                    if not (is_time(name) or agree(value, fresh.get(name))):
                        raise ValueError(
                            f"seed {seed} of {quoted(label)} has another {name} when it is solved "
                            "again, so its answer holds more than the arrays that were kept"
                        )

    def _solutions(
        self, manifest: Manifest, scenario: str, measures: list[str], wanted: Collection[Key]
    ) -> Iterator[tuple[Key, Work, Any]]:
        """Also of labels, SNRs and seeds that the grid has dropped, since their rows stay."""
        grid = self._inputs.grid
        curve = next(n for n, curve in enumerate(grid.curves) if curve.scenario.name == scenario)
        for segment in read_segments(self._view, part=SOLUTIONS):
            entries = _of(scenario, segment.rows)
            for key, entry in zip(_keys(entries), entries.to_pylist(), strict=True):
                if key not in wanted:
                    continue
                work = self._inputs.work(curve * len(grid.snr_db), entry["seed"])
                is_bound = "bound" in manifest.algorithms[entry["algorithm"]]
                if is_bound or (not entry["arrays"] and work.scenario.model.name in NETWORKS):
                    continue  # a bound, which has no answer to measure
                is_plugin = is_code_name(manifest.algorithms[entry["algorithm"]]["name"])
                work = work._replace(
                    scenario=replace(work.scenario, measure=tuple(measures)),
                    measures=tuple(work.measures[work.scenario.measure.index(m)] for m in measures),
                    algorithm=replace(work.algorithm, is_plugin=is_plugin),
                    snr_db=entry["snr_db"],
                )
                yield key, work, arrays_of(entry["arrays"])


def _of(scenario: str, rows: pa.Table) -> pa.Table:
    return rows.filter(pc.equal(rows["scenario"], scenario))


def _keys(rows: pa.Table) -> Iterator[Key]:
    return zip(*(rows[column].to_pylist() for column in KEY), strict=True)


def _tables(added: dict[Key, dict[str, Value]]) -> Iterator[pa.Table]:
    """Each new metric beside its keys."""
    keys = dict(zip(KEY, zip(*added, strict=True), strict=False))
    for name in dict.fromkeys(name for metrics in added.values() for name in metrics):
        yield pa.table(keys | {name: metric_column([m.get(name) for m in added.values()])})
