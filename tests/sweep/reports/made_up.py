"""Results with known numbers, without a run."""

import numpy as np
import pyarrow as pa

from sweep.grid.values import Algorithm, Grid, Scenario, Seeds
from sweep.metrics import Metric
from sweep.models import find_model
from sweep.results import Results
from sweep.store.schema import schema_of

RELAY = find_model("relay")
KEYS = RELAY.table(users=2, relays=1, tx_antennas=2, rx_antennas=2, relay_antennas=2)
HOSTILE = ("=1+1", "a_b & c", "$x", "$x^$", "_hidden", "[red]x[/]", r"\end{tabular}%#~{", "Größe λ")


def scenario(name="paper", labels=("tstinr", "tlin"), **varied):
    methods = tuple(
        Algorithm(
            label=label,
            name=label if label == "cut-set" else "mine:solve",
            is_bound=label == "cut-set",
        )
        for label in labels
    )
    full_name = ", ".join([name, *(f"{key}={value}" for key, value in varied.items())])
    return Scenario(
        name=full_name, family=name, varied=varied, model=RELAY, keys=KEYS, algorithms=methods
    )


def rising(scenario, snr_db, label, seed):
    """Rates that differ by method and share the luck of the draw."""
    rank = [method.label for method in scenario.algorithms].index(label)
    luck, own = np.random.default_rng(seed).normal(), np.random.default_rng([seed, rank]).random()
    return 5 + snr_db * (0.6 - 0.05 * rank) + luck + own + 20 * (label == "cut-set")


def results_of(*scenarios, snr_db=(0.0, 10.0, 20.0), draws=5, rate=rising, capped=()):
    """`rate` returns a number, "failed", "timeout", or None for a draw that is missing."""
    grid = Grid(
        snr_db=tuple(snr_db),
        seeds=Seeds(minimum=draws, maximum=draws),
        scenarios=scenarios or (scenario(),),
    )
    rows, points = [], []
    for point in range(grid.points):
        where, snr, method = grid.point(point)
        for seed in range(draws):
            outcome = rate(where, snr, method.label, seed)
            if outcome is None:
                continue
            row = {"scenario": where.name, "snr_db": snr, "seed": seed, "algorithm": method.label}
            if isinstance(outcome, str):
                row["status"] = outcome
            else:
                row |= {"status": "ok", "sum_rate": outcome, "iterations": 10 + seed}
                row["seconds"] = 0.001 * (1 + seed) * (1 + point)
                row["user_rates"] = None if method.is_bound else [outcome / 4, 3 * outcome / 4]
            rows.append(row)
            points.append(point)
    return Results(
        grid=grid,
        rows=pa.Table.from_pylist(rows, schema_of(["sum_rate"])),
        metrics={"sum_rate": Metric(label="Sum rate (bit/s/Hz)")},
        headlines={scenario.name: "sum_rate" for scenario in grid.scenarios},
        point=np.array(points, np.int64),
        wanted=np.full(grid.points, draws),
        capped=np.isin(np.arange(grid.points), capped),
    )


def patchy(scenario, snr_db, label, seed):
    """At 10 dB, `tlin` has two failed draws and one missing."""
    lost = {0: "failed", 2: "timeout", 4: None}
    if (label, snr_db) == ("tlin", 10) and seed in lost:
        return lost[seed]
    return rising(scenario, snr_db, label, seed)
