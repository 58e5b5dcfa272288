"""What a name in the rows means: all that those rows depend on. Two meanings must never mix."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sweep.grid.values import Algorithm, Scenario
from sweep.models import DEFAULT
from sweep.store.manifest import Manifest, Meaning
from sweep.store.migrations import draws_hashed_in_version_1, renewed
from sweep.store.records import Change, Disk, Kind, Name, Record, differences
from sweep.usercode.notebook import NOTEBOOK
from sweep.wording import quoted

if TYPE_CHECKING:
    from sweep.channels.loading import ChannelData

_ABSENT = object()
_HASH = 16  # hexadecimal digits
_MOST_TOLD = 10  # names, and changes of each


def meaning_of(manifest: Manifest, name: Name) -> Meaning | None:
    """None if the manifest does not know it."""
    return (manifest.scenarios if name.column == "scenario" else manifest.algorithms).get(name.text)


def with_meanings(manifest: Manifest, meanings: Mapping[Name, Meaning]) -> Manifest:
    """These replace what it has under their names."""
    scenarios, algorithms = (
        {name.text: meaning for name, meaning in meanings.items() if name.column == column}
        for column in ("scenario", "algorithm")
    )
    return replace(
        manifest,
        scenarios=manifest.scenarios | scenarios,
        algorithms=manifest.algorithms | algorithms,
    )


def _known_names(manifest: Manifest) -> list[Name]:
    names = [Name("scenario", text) for text in manifest.scenarios]
    return names + [Name("algorithm", text) for text in manifest.algorithms]


def changes(old: Manifest, new: Manifest) -> list[Change]:
    """How the names that both know differ. Every command, shard and merge compares by this."""
    found = []
    for name in _known_names(new):
        before, after = meaning_of(old, name), meaning_of(new, name)
        if before is not None and after is not None:
            own = [*differences(old.records.get(name, Record()), new.records.get(name, Record()))]
            own += _setting_differences(name, before, after)
            found += [Change(name, kind, text) for kind, text in sorted(own, key=lambda d: d[0])]
    return found


def mixed(manifest: Manifest) -> list[Change]:
    """The names whose rows are of two versions of a file."""
    return changes(manifest, manifest)


def stale(manifest: Manifest, disk: Disk, names: Iterable[Name]) -> list[Change]:
    """How the inputs of these names have changed since their rows. This imports no code."""
    old = {n: renewed(manifest.records[n], disk) for n in names if n in manifest.records}
    now = {name: disk.current(record) for name, record in old.items()}
    found = changes(replace(manifest, records=old), replace(manifest, records=now))
    for name, record in old.items():
        changed = [
            file
            for file, digest in now[name].stale_only.items()
            if record.stale_only[file] != digest
        ]
        found += [Change(name, Kind.INPUT, f"{file} has changed") for file in changed]
    return found


def with_renewed_records(manifest: Manifest, disk: Disk, now: Manifest | None = None) -> Manifest:
    """The manifest with each older record `renewed`, for the code that is there `now`."""
    codes = {name: record.code for name, record in now.records.items()} if now else {}
    records = {n: renewed(record, disk, codes.get(n)) for n, record in manifest.records.items()}
    return replace(manifest, records=records)


def told(found: Iterable[Change]) -> list[str]:
    """Lines that list the changes under their names."""
    by_name: dict[Name, list[str]] = {}
    for change in found:
        by_name.setdefault(change.name, []).append(f"    {change.text}")
    lines = []
    for name, texts in list(by_name.items())[:_MOST_TOLD]:
        lines += [f"  {name}", *texts[:_MOST_TOLD], *_more(len(texts), "    ")]
    return lines + _more(len(by_name), "  ")


def _more(count: int, indent: str) -> list[str]:
    return [f"{indent}and {count - _MOST_TOLD:,} more"] if count > _MOST_TOLD else []


def joined(old: Manifest, new: Manifest) -> Manifest:
    """`new` with the names of both. Where they disagree it wins; else all that is known is kept."""
    changed = {change.name for change in changes(old, new)}
    meanings, records = {}, {n: r for n, r in old.records.items() if n not in changed} | new.records
    for name in _known_names(new):
        a, b = meaning_of(old, name), meaning_of(new, name)
        if a is None or b is None or name in changed:
            continue
        meanings[name] = a | b
        if "channels" in b:
            meanings[name]["channels"] = _wider(a["channels"], b["channels"])
        if "models" in a:
            meanings[name]["models"] = a["models"] | b.get("models", {})
        if name in old.records and name in new.records:
            records[name] = old.records[name].joined(new.records[name])
    scenarios, algorithms = old.scenarios | new.scenarios, old.algorithms | new.algorithms
    both = replace(new, scenarios=scenarios, algorithms=algorithms, records=records)
    return with_meanings(both, meanings)


def recorded_name(name: str) -> str:
    """The name to record. A notebook's function loses its name, as its code identifies it."""
    return NOTEBOOK if name.startswith(NOTEBOOK) else name


def of_method(meaning: Meaning, scenario: Scenario, algorithm: Algorithm) -> None:
    """Add to a label's meaning what it stands for in one model. Each has methods of its own."""
    assert scenario.simulation is not None
    model, method = scenario.model, scenario.simulation.method
    part: Meaning = {
        "options": dict(algorithm.options),
        "revision": method(algorithm.name).revision,
    }
    if algorithm.starts:  # a function's code is recorded apart
        part["options"]["start"] = [
            recorded_name(start.name)
            if start.is_plugin
            else [start.name, dict(start.options), method(start.name).revision]
            for start in algorithm.starts
        ]
    if model.name == DEFAULT:
        meaning |= part
    else:
        meaning.setdefault("models", {})[model.name] = part


def of_channels(data: "ChannelData", used: int, stored: Any) -> dict[str, Any]:
    """How many draws of a file are `used`, and hashes of its first so many draws.

    Two files agree as far as their common hashes do. Round counts are there for folders that
    never met. Format version 1 has one hash, of a whole file that may since have grown.
    """
    counts = {used, data.draws, *(step * 10**power for power in range(9) for step in (1, 2, 5))}
    if isinstance(stored, dict):
        counts.add(stored["used"])
    elif isinstance(stored, str) and (found := draws_hashed_in_version_1(stored, data)):
        counts.add(found)
    first = {str(n): data.digest(n)[:_HASH] for n in sorted(counts) if n <= data.draws}
    return {"used": used, "first": first}


def _used(record: Any, other: Any) -> int | None:
    """How many draws the rows of a record rest on; None if the other record cannot tell."""
    if isinstance(record, dict):
        return record["used"]
    hashes = other["first"] if isinstance(other, dict) else {}
    return next((int(n) for n, digest in hashes.items() if digest == record[:_HASH]), None)


def _channel_difference(a: Any, b: Any) -> str | None:
    if a == b:
        return None
    if a is None or b is None:
        return "generated -> from a file" if a is None else "from a file -> generated"
    if isinstance(a, str) or isinstance(b, str):
        return None if _used(a, b) and _used(b, a) else "the draws differ"
    shared = min(a["used"], b["used"])
    count = min((n for n in map(int, a["first"].keys() & b["first"]) if n >= shared), default=0)
    if count:
        same = a["first"][str(count)] == b["first"][str(count)]
        return None if same else f"the files differ in their first {count:,} draws"
    return (
        f"the files have other lengths, so their first {shared:,} draws cannot be compared "
        "(before a merge, resume both runs with the longer file)"
    )


def _wider(a: Any, b: Any) -> Any:
    """Of two records that agree, the one that vouches for the rows of both."""
    if isinstance(a, str) and isinstance(b, str):
        return a
    used = max(_used(a, b) or 0, _used(b, a) or 0)
    records = [record for record in (a, b) if isinstance(record, dict)]
    best = max(records, key=lambda r: (r["used"], max(map(int, r["first"])), json.dumps(r)))
    return best | {"used": used}


def _setting_differences(name: Name, a: Meaning, b: Meaning) -> Iterator[tuple[Kind, str]]:
    pairs = [(a, b)]
    if name.column == "scenario":
        if text := _channel_difference(a.get("channels"), b.get("channels")):
            yield Kind.CHANNELS, f"channels: {text}"
        pairs = [(a | {"channels": None}, b | {"channels": None})]
    elif a["name"] == b["name"] and _by_model(a):
        before, after = _by_model(a), _by_model(b)
        pairs = [(before[model], after[model]) for model in before if model in after]
    for pair in pairs:
        old, new = (dict(_flattened(meaning)) for meaning in pair)
        for key in old | new:
            if old.get(key, _ABSENT) != new.get(key, _ABSENT):
                text = f"{key}: {_show(old.get(key, _ABSENT))} -> {_show(new.get(key, _ABSENT))}"
                yield Kind.MEASURE if key == "measure" else Kind.SETTING, text


def _by_model(meaning: Meaning) -> dict[str, Meaning]:
    """A method's options and revision in each model that it has run in."""
    parts = dict(meaning.get("models", {}))
    if "revision" in meaning:
        parts[DEFAULT] = {key: meaning.get(key, {}) for key in ("options", "revision")}
    return parts


def _flattened(meaning: Meaning) -> Iterator[tuple[str, Any]]:
    for key, value in meaning.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", item) for inner, item in value.items())
        else:
            yield key, value


def _show(value: Any) -> str:
    return "(not set)" if value is _ABSENT else quoted(value)
