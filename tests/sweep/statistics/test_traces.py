from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from sweep.statistics.headlines import headlines_of
from sweep.statistics.selection import select
from sweep.statistics.traces import MOMENTS, mean_traces
from tests.sweep.reports.made_up import results_of, scenario, trace


@pytest.mark.parametrize("along", MOMENTS)
def test_the_mean_holds_each_value_over_gaps_and_after_the_end(along):
    rng = np.random.default_rng(0)
    traces = []
    for seed in range(7):
        iteration = np.cumsum([1, *rng.integers(1, 90, 3 * seed)])
        time, value = iteration * rng.uniform(1e-3, 2e-3), rng.normal(1e6, 1, len(iteration))
        traces.append(trace(2, seed, iteration, time, value))
    stray = trace(1, 5, [1], [1.0], [0.0])
    tables = [pa.concat_tables(traces[:5]), stray, pa.concat_tables([stray, *traces[5:]])]
    results = replace(results_of(scenario(labels="a"), draws=7), traces=lambda: tables)
    ((point, mean),) = mean_traces(headlines_of(select(results, snr_db=[20])), along).items()

    counted = [table.to_pylist() for table in traces]
    assert (point, mean.draws, mean.end) == (0, 7, max(rows[-1][along] for rows in counted))
    for moment, *estimate in list(zip(MOMENTS[along], *mean.estimate(), strict=True))[::13]:
        reached = [[row["value"] for row in rows if row[along] <= moment] for rows in counted]
        if sum(map(bool, reached)) >= 4:
            values = [
                (v or [rows[0]["value"]])[-1] for v, rows in zip(reached, counted, strict=True)
            ]
            expected = [np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval()]
            assert estimate == pytest.approx(expected, abs=1e-7, rel=0)
        else:
            assert np.isnan(estimate).all()
