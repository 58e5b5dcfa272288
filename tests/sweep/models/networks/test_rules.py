"""Answers at the edge of their limits, and traces that must not change a row."""

import numpy as np
import pytest

import sweep
from tests.sweep.study import untimed
from tests.sweep.tasks.test_solving import SCENARIOS, column, write_grid


@pytest.mark.parametrize(
    ("name", "scaled"),
    [
        ("downlink", "U"),
        ("cells", "U"),
        *((name, "W") for name in ("passive", "active", "connected", "relays")),
        ("relays", "U"),
    ],
)
def test_an_answer_just_past_a_limit_is_scored_on_it(study, name, scaled):
    excess = [0, 2e-7, 1e-5, 4e-4, 2e-3]  # of the amplitude
    answer = "p.U0 * gain, p.W0" if scaled == "U" else "p.U0, p.W0 * gain"
    study.write(
        "mine.py",
        f"def start(p):\n    return p.U0, p.W0\ndef over(p):\n    gain = 1 + {excess}[p.seed]\n"
        f"    return {answer}\n"
        f"def power(p, result):\n    return {{'sent': (abs(result.U) ** 2).sum()}}",
    )
    scenario = SCENARIOS[name] + '\nmeasure = ["mine:power"]'
    write_grid(study, ["mine:over", "mine:start"], scenario, 5, 'snr_db = 10\nkeep = "solution"')
    study.submit(expect=1)
    over, start = study.rows()[::2], study.rows()[1::2]
    assert [row["status"] for row in over] == ["ok"] * 4 + ["failed"]
    if (name, scaled) != ("relays", "W"):  # which have a csi_error, and so control their gain
        assert abs(over[1]["sum_rate"] - start[1]["sum_rate"]) > 1e-10  # as it was given
    for seed in (2, 3):
        for metric in ("sum_rate", "sent"):
            assert over[seed][metric] == pytest.approx(start[seed][metric], rel=1e-12)
        assert 0.99 <= over[seed]["violation"] / excess[seed] <= 2.01
    kept = [
        sweep.load_solution("grid.toml", snr_db=10, seed=3, algorithm=f"mine:{f}")
        for f in ("over", "start")
    ]
    np.testing.assert_allclose(kept[0][scaled], kept[1][scaled], rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(
    ("pose", "noise"),
    [
        ("return lambda: rng.normal()", "problem()"),
        ("global RNG; RNG = rng", "RNG.normal()"),
        ("pass", "np.random.normal()"),
    ],
)
def test_a_trace_changes_no_row_whatever_the_score_shares_with_the_algorithm(study, pose, noise):
    study.write(
        "oracle.py",
        f"""import numpy as np
def pose(rng):
    {pose}
def score(problem, x):
    return {{"loss": x[0] + 1e-3 * {noise}}}
def search(problem):
    x = np.zeros(1)
    for _ in range(4):
        x += 1 + 1e-3 * {noise}
        yield x
""",
    )
    write_grid(study, ["oracle:search"], 'model = "oracle"', seeds=3, top="")
    study.submit("--out", "plain")
    write_grid(study, ["oracle:search"], 'model = "oracle"', seeds=3, top='keep = "trace"')
    study.submit()
    assert untimed(study.rows()) == untimed(study.rows("plain"))
    values = sweep.load_traces("grid.toml")["value"].to_numpy().reshape(3, 4)
    np.testing.assert_allclose(values, [[1, 2, 3, 4]] * 3, atol=0.02)
    assert sorted(values[:, -1]) == sorted(column(study, "loss"))
