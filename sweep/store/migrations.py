"""Read what earlier formats of the run folder stored, as what it means in the current one.

The names and values here are those of their time, and must not follow later changes. A new option
of a method needs a step here that gives stored rows the value which they were computed with.
"""

import codecs
import glob
import hashlib
import os
import posixpath
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.metrics import USER_RATES
from sweep.store.records import MIXED, UNKNOWN, Disk, Record
from sweep.usercode.digests import file_digest, short_hash
from sweep.usercode.pyfiles import INSTALLED

if TYPE_CHECKING:
    from sweep.channels.loading import ChannelData

Document = dict[str, Any]  # manifest.json, parsed

_COLUMNS_OF_VERSION_1 = [
    *("scenario", "snr_db", "seed", "algorithm", "status", "sum_rate", "user_rates"),
    *("iterations", "stop_reason", "seconds", "violation", "error"),
]
# What the one-hop methods did before they had these options.
_IMPLIED_OPTIONS: dict[str, dict[str, str | bool]] = {
    "wmmse": {"start": "random", "rescaled": False},
    "max-sinr": {"start": "random"},
    "min-leakage": {"start": "random"},
}
_MOST_SEARCHED_BYTES = 4 * 10**9
_TEXT, _SAMPLES = "text:", "samples:"  # before digests that were taken in an older way


def current_manifest(document: Document) -> Document:
    """The manifest, taken through each format after its own."""
    steps = {1: _from_version_1, 2: _from_version_2, 3: _from_version_3}
    for version, step in steps.items():
        if document["format_version"] <= version:
            document = step(document)
    return document


def current_rows(rows: pa.Table) -> pa.Table:
    """Rows of version 1 get their min_rate. Later rows stay as they are."""
    if rows.column_names != _COLUMNS_OF_VERSION_1:
        return rows
    return rows.append_column("min_rate", _smallest(rows[USER_RATES].combine_chunks()))


def draws_hashed_in_version_1(digest: str, data: "ChannelData") -> int | None:
    """How long a channel file was when version 1 hashed it whole; None if it has other draws.

    Each try hashes all its draws again, so the roundest counts come first.
    """
    budget = _MOST_SEARCHED_BYTES * data.draws // sum(a.nbytes for a in data.arrays.values())
    counts = sorted(range(1, data.draws), key=lambda n: len(str(n).rstrip("0")))
    for count in [data.draws, *counts]:
        if data.digest(count) == digest:
            return count
        if (budget := budget - count) < 0:
            break
    return None


def _from_version_1(document: Document) -> Document:
    """Version 1 knew the relay network alone."""
    metrics = {
        "sum_rate": {"label": "Sum rate (bit/s/Hz)"},
        "min_rate": {"label": "Smallest rate (bit/s/Hz)"},
    }
    declared = {name: list(metrics) for name in document["scenarios"]}
    return document | {"generation": 0, "metrics": metrics, "declared": declared, "recorded": {}}


def _from_version_2(document: Document) -> Document:
    """Version 2 had one vector, the built-in networks' user_rates, and did not list it."""
    for name, meaning in document["scenarios"].items():
        if "keys" in meaning:  # a model of the user's
            continue
        recorded = document["recorded"].get(name, {}).values()
        for names in (document["declared"].get(name, []), *recorded):
            if "min_rate" in names:  # a bound has neither
                names.insert(names.index("min_rate") + 1, USER_RATES)
                document["metrics"][USER_RATES] = {"label": "Rate (bit/s/Hz)", "over": "User"}
    return document | {"vectors": {}}


def _from_version_3(document: Document) -> Document:
    """Up to version 3, a meaning held the digests of its code, and lacked some later options."""
    document["records"] = [
        {"scenario": [], "algorithm": [], column: [name], **record}
        for column in ("scenario", "algorithm")
        for name, meaning in document[f"{column}s"].items()
        if (record := _taken_record(meaning))
    ]
    for meaning in document["algorithms"].values():
        one_hop = meaning.get("models", {}).get("one-hop")
        if one_hop:
            one_hop["options"] = _IMPLIED_OPTIONS.get(meaning["name"], {}) | one_hop["options"]
    return document


def _taken_record(meaning: Document) -> Document | None:
    """Take the digests out of a meaning of version 3 or older, as a record."""
    pieces = [("", meaning.get("name", ""), meaning.pop("source", {}))]
    pieces += [("", meaning.get("generator_name", ""), meaning.pop("generator", {}))]
    pieces += [(name, name, digests) for name, digests in meaning.get("measure", {}).items()]
    if "measure" in meaning:
        meaning["measure"] = sorted(meaning["measure"])
    code = {}
    for role, name, digests in pieces:
        folder = posixpath.dirname(name.replace("\\", "/")) if name.endswith(".m") else ""
        for part, digest in digests.items():
            if part.endswith((".py", ".m")):
                code[posixpath.normpath(posixpath.join(folder, part))] = _marked(digest, _TEXT)
            else:
                code[f"<{role}: {part}>" if role else f"<{part}>"] = _marked(digest, "")
    loaded = meaning.pop("observed", {}).get("files", {})
    files = {file: _marked(digest, _SAMPLES) for file, digest in loaded.items()}
    return {"code": code, "files": files, "arithmetic": [UNKNOWN]} if code else None


def _marked(digest: str, mark: str) -> str:
    """Mark an old digest, unless it is version 3's "TEXT/CODE", whose CODE is today's."""
    pair = re.fullmatch(r"(\w{16}|itself)?/(\w{16}|itself)", digest)
    return pair[2] if pair else digest if digest == MIXED else mark + digest


def renewed(record: Record, disk: Disk, code: Mapping[str, str] | None = None) -> Record:
    """A record of version 3 or older in today's terms, as far as its files are unchanged.

    `code` is the name's code now, if that is known. Older versions called some of its files
    otherwise, and those before 3 did not know them all.
    """
    if UNKNOWN not in record.arithmetic:
        return record
    own, files, places = {}, {}, set(record.places)
    for key, digest in record.code.items():
        twins = [k for k in code or () if k not in record.code and _is_renamed(key, k)]
        key = twins[0] if twins and key not in (code or ()) else key
        is_same = digest.startswith(_TEXT) and digest == _TEXT + _text_digest(disk.path(key))
        own[key] = (disk.digest(key) or digest) if is_same else digest
    was_text = any(digest.startswith(_TEXT) for digest in record.code.values())
    if code and was_text and all(code.get(key, digest) == digest for key, digest in own.items()):
        own = dict(code)
    for file, digest in record.files.items():
        if not digest.startswith(_SAMPLES) or digest != _SAMPLES + _sampled_digest(disk, file):
            files[file] = digest
        else:
            files |= {each: disk.digest(each) or digest for each in disk.files_in(file)}
            places |= set() if disk.digest(file) else {file}
    # A folder or a pattern that has changed: each of its files counts as new.
    places |= {
        f for f, digest in files.items() if digest.startswith(_SAMPLES) and not disk.digest(f)
    }
    return replace(record, code=own, files=files, places=tuple(sorted(places)))


def _is_renamed(old: str, new: str) -> bool:
    """Whether a file is now known by another folder: it is installed, or in a toolbox."""
    old, new = (f"/{key.removeprefix(INSTALLED).lstrip('./')}" for key in (old, new))
    return new.endswith(old) or old.endswith(new)


def _text_digest(path: str) -> str:
    """Hash a source file as versions 1 and 2 did. Empty if there is none."""
    text = Path(path).read_bytes() if os.path.isfile(path) else None
    if text is None:
        return ""
    return short_hash(text.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n"))


def _sampled_digest(disk: Disk, name: str) -> str:
    """Hash a data file, a folder or a pattern as version 3 did: from 256 blocks of each file."""

    def of_file(path: str) -> str:
        if path.endswith((".py", ".m")):
            return file_digest(path)
        size, block = os.path.getsize(path), 1 << 20
        digest = hashlib.sha256(b"%d" % size)
        with open(path, "rb") as file:
            for start in [*range(0, size, max(block, size // 256)), max(0, size - 4096)]:
                file.seek(start)
                digest.update(file.read(block))
        return digest.hexdigest()[:16]

    path, pattern = disk.path(name), os.path.expanduser(name)
    pattern = os.path.join(glob.escape(pattern), "**") if os.path.isdir(path) else pattern
    try:
        if os.path.isfile(path):
            return of_file(path)
        found = glob.glob(pattern, root_dir=disk.root, recursive=True)
        files = [f for f in found if os.path.isfile(disk.path(f)) and "__pycache__" not in f]
        digests = sorted((Path(file).as_posix(), of_file(disk.path(file))) for file in files)
    except OSError:
        return ""
    return short_hash(repr(digests).encode(errors="replace"))


def _smallest(lists: pa.ListArray) -> pa.Array:
    filled = pc.greater(pc.list_value_length(lists), 0).fill_null(False)
    present = lists.filter(filled)
    starts = present.offsets.to_numpy()[:-1] - present.offsets[0].as_py()
    values = present.flatten().to_numpy(zero_copy_only=False)
    least = pa.array(np.minimum.reduceat(values, starts), pa.float64())
    return pc.replace_with_mask(pa.nulls(len(lists), pa.float64()), filled, least)
