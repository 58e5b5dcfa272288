"""Add the metrics of a scenario's `measure` functions to those that its model scores."""

from sweep.errors import BadAnswerError, Infeasible
from sweep.matlab.function import MatlabFunction
from sweep.metrics import Value, read_metrics
from sweep.models.interface import Batch
from sweep.rows import Outcome, with_more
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
        clash = f"{name} returned {{}}, which the row has already; rename it"
        metrics = with_more(metrics, read_metrics(returned, name), clash)
    return metrics
