"""From the entries of an `algorithms` list to algorithms. No code of the user's is looked for."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import StrictBool

from sweep.grid.axes import Axes
from sweep.grid.values import Algorithm
from sweep.keys import fields, limits
from sweep.keys.table import Table, at, match_keys
from sweep.metrics import check_plain_name
from sweep.models import BUILT_IN
from sweep.models.interface import Method, Model
from sweep.usercode.modules import code_name, function_name, is_code_name
from sweep.wording import quoted, suggest


class _Entry(Table):
    name: fields.Name
    label: fields.Name | None = None
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    vary: dict[str, Any] = {}  # noqa: RUF012
    cpus: Annotated[int, fields.within(fields.whole, 1, 1024)] = 1
    gpus: Annotated[float, fields.within(fields.number, 0, 64)] = 0.0
    setup: fields.Name | None = None
    files: str | list[str] = []  # noqa: RUF012
    batch: Annotated[int, fields.within(fields.whole, 1, limits.BATCH)] = 0
    bound: StrictBool = False
    seeds: Annotated[int, fields.within(fields.whole, 1, limits.TUPLES)] | None = None


def build_algorithms(entries: Sequence[Any], model: Model) -> tuple[Algorithm, ...]:
    """One list, in a scenario of this model. Each gets a label of its own."""
    algorithms: dict[str, Algorithm] = {}
    for index, entry in enumerate(entries):
        with at(f"algorithms[{index}]"):
            for algorithm in _variants(_checked_entry(entry, model), model):
                if algorithms.setdefault(algorithm.label, algorithm) is not algorithm:
                    raise ValueError(
                        f"{quoted(algorithm.label)} is listed twice; remove the duplicate, or tell "
                        f'them apart: {{ name = {quoted(algorithm.name)}, label = "..." }}'
                    )
                if len(algorithms) > limits.AXIS_VALUES:
                    raise ValueError(
                        f"the list is past the limit of {limits.AXIS_VALUES:,} entries; vary less"
                    )
    return tuple(algorithms.values())


def find_method(name: str, model: Model) -> Method:
    """A built-in method, in any letter case. Raises ValueError with the fix."""
    if method := model.methods.get(name.casefold()):
        return method
    if model.methods:
        fix = suggest(name, model.methods)
    else:
        fix = f"that model has no built-in ones; the built-in models are {', '.join(BUILT_IN)}"
    raise ValueError(
        f"unknown algorithm {quoted(name)} in the model {quoted(model.name)} "
        f'(your own is written "function.m" or "module:function"); {fix}'
    )


def method_options(method: Method, written: Mapping[str, Any]) -> dict[str, Any]:
    """All of a method's options, checked."""
    options = method.defaults
    for key, value in match_keys(written, method.options, "option").items():
        option = method.options[key]
        with at(f"options.{key}"):
            if option.read:
                value = option.read(value)
            elif option.choices:
                value = _choice(value, option.choices)
            elif not isinstance(option.default, bool):
                check = fields.whole if isinstance(option.default, int) else fields.number
                value = check(value, option.minimum, option.maximum)
            elif not isinstance(value, bool):
                raise ValueError(f"needs true or false, not {quoted(value)}")
        options[key] = value
    return options


def _choice(value: Any, choices: Sequence[str]) -> str:
    if isinstance(value, str) and (choice := value.strip().casefold()) in choices:
        return choice
    raise ValueError(f"needs one of {', '.join(map(quoted, choices))}, not {quoted(value)}")


def _checked_entry(entry: Any, model: Model) -> _Entry:
    for key in entry if isinstance(entry, Mapping) else ():
        if any(key.casefold() in method.options for method in model.methods.values()):
            raise ValueError(f"{key} is an option; write options = {{ {key} = ... }}")
    checked = _Entry.model_validate({"name": entry} if isinstance(entry, str) else entry)
    if checked.gpus and not (0.01 <= checked.gpus < 1 or checked.gpus.is_integer()):
        raise ValueError(
            f"gpus: needs a share from 0.01 to 1, or a whole number, not {checked.gpus}"
        )
    if checked.batch and (":" not in checked.name or checked.name.endswith(".m")):
        raise ValueError(
            "batch: is for a Python function of your own that takes many draws at once; to put "
            'more tuples into a task, write batch = "auto" at the top of the grid'
        )
    return checked


def _variants(entry: _Entry, model: Model) -> Iterator[Algorithm]:
    method = None if is_code_name(entry.name) else find_method(entry.name, model)
    name = method.name if method else code_name(entry.name)
    family = entry.label or name
    files = (entry.files,) if isinstance(entry.files, str) else tuple(entry.files)
    if method and (entry.setup or files or entry.bound):
        key = "setup" if entry.setup else "files" if files else "bound"
        raise ValueError(f"{key}: is for a function of your own; remove it")
    if entry.setup and (name.endswith(".m") or entry.setup.endswith(".m")):
        raise ValueError('setup: is for Python; for .m files write setup = "..." under [matlab]')
    with at("setup"):
        setup = entry.setup and function_name(entry.setup)
    is_plugin = method is None
    if model.is_users:  # only its code tells whose method this is, and so which options it has
        method = None

    def match(options: Mapping[str, Any]) -> dict[str, Any]:
        return dict(
            sorted((match_keys(options, method.options, "option") if method else options).items())
        )

    def show(key: str, values: list[Any]) -> list[Any]:
        for part in key.split("."):
            check_plain_name(part, "varied option")
        return [method_options(method, {key: value})[key] for value in values] if method else values

    for label, options, varied in Axes(entry.vary, match, show).variants(family, entry.options):
        yield Algorithm(
            label=label,
            name=name,
            options=method_options(method, options) if method else _plain(options),
            family=family,
            varied=varied,
            cpus=entry.cpus,
            gpus=entry.gpus,
            setup=setup,
            files=files,
            batch=entry.batch,
            seeds=entry.seeds,
            is_plugin=is_plugin,
            is_bound=entry.bound or (method is not None and method.is_bound),
        )


def _plain(options: dict[str, Any]) -> dict[str, Any]:
    """Options go into the manifest, which is JSON."""
    for key, value in options.items():
        try:
            json.loads(json.dumps(value), parse_constant=_unless_nan)
        except (TypeError, ValueError):
            raise ValueError(f"options.{key}: write a date or nan in quotes") from None
    return options


def _unless_nan(constant: str) -> None:
    if constant == "NaN":  # it would not equal itself in the next run
        raise ValueError(constant)
