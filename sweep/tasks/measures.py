"""Add the metrics of a scenario's `measure` functions to those that its model scores."""

from sweep.errors import BadAnswerError, Infeasible
from sweep.matlab.function import MatlabFunction
from sweep.metrics import Value, check_metric_names, read_metrics
from sweep.models.interface import Batch
from sweep.rows import Outcome
from sweep.tasks.mfunctions import call_measure
from sweep.tasks.values import Work
from sweep.usercode.calling import describe_failure


def with_measures(work: Work, batch: Batch, index: int, row: Outcome) -> dict[str, Value]:
    """All the metrics of one row. Raises BadAnswerError."""
    metrics = dict(row.metrics)
    for name, measure in zip(work.scenario.measure, work.measures, strict=True):
        arguments = batch.measured(index, row)
        try:
            with measure.running(batch.seeds[index], "measure"):
                if isinstance(measure, MatlabFunction):
                    returned = call_measure(measure, work, batch, index, *arguments)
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
