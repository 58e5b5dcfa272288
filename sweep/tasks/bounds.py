"""A bound of the user's: a function that returns the model's metrics instead of an answer."""

from collections.abc import Mapping
from typing import Any

from sweep.errors import BadAnswerError
from sweep.grid.values import Scenario
from sweep.metrics import Formula, Value, read_metrics, split_entry
from sweep.wording import quoted, suggest


def read_bound(scenario: Scenario, returned: Any) -> dict[str, Value]:
    """The metrics that it returned, the declared ones first. Raises BadAnswerError."""
    headline = Formula(scenario.headline, scenario.ratio) if scenario.headline else None
    if not isinstance(returned, Mapping) or not returned:
        what = "an empty dict" if isinstance(returned, Mapping) else type(returned).__name__
        terms = map(split_entry, headline.terms if headline else ["rate"])
        example = ", ".join(f'"{name}": value' for name, _ in terms)
        raise BadAnswerError(
            f"it returned {what}; with bound = true, return a dict of the model's metrics, such "
            f"as {{{example}}}"
        )
    declared = scenario.metrics
    if scenario.declares_all_metrics:  # else only other rows can tell
        for name in returned:
            if name not in declared:
                raise BadAnswerError(
                    f"it bounds {quoted(name)}, which the model does not score; "
                    + suggest(str(name), declared)
                )
    metrics = read_metrics(returned, "it")
    for absent in headline.absent(metrics) if headline else ():
        role = f"which {scenario.headline} needs" if scenario.ratio else "the headline metric"
        raise BadAnswerError(f"it bounds {', '.join(metrics)}, but not {quoted(absent)}, {role}")
    return {name: metrics[name] for name in declared if name in metrics} | metrics
