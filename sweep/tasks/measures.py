"""Add the metrics of a scenario's `measure` functions to those that its model scores."""

from typing import Any

from sweep.errors import BadAnswerError, Infeasible
from sweep.matlab.function import MatlabFunction
from sweep.metrics import Value, check_metric_names, read_metrics
from sweep.models.interface import Score
from sweep.tasks.mfunctions import call_measure
from sweep.tasks.values import Work
from sweep.usercode.calling import describe_failure


def with_measures(
    work: Work, problem: Any, answer: Any, score: Score, seconds: float
) -> dict[str, Value]:
    """All the metrics of one row. Raises BadAnswerError."""
    metrics = dict(score.metrics)
    for name, measure in zip(work.scenario.measure, work.measures, strict=True):
        if not (arguments := work.scenario.model.measured(problem, answer, score, seconds)):
            break
        try:
            with measure.running(work.seed, "measure"):
                if isinstance(measure, MatlabFunction):
                    returned = call_measure(measure, work, *arguments)
                else:
                    returned = measure.load()(*arguments)
        except Infeasible:
            raise
        except Exception as error:
            raise BadAnswerError(f"{name} raised {describe_failure(error, measure)}") from error
        more = read_metrics(returned, name)
        for taken in filter(metrics.__contains__, more):
            raise BadAnswerError(f"{name} returned {taken}, which the row has already; rename it")
        metrics |= more
    try:
        check_metric_names(metrics)
    except ValueError as error:
        raise BadAnswerError(str(error)) from None
    return metrics
