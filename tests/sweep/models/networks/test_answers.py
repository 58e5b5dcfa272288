"""A square matrix of precoders may have a row or a column for each user, so it is refused."""

import numpy as np
import pytest

import sweep

SQUARE = {"model": "one-hop", "transmitters": 1, "users": 3, "tx_antennas": 3, "rx_antennas": 1}
BEAMS = """import numpy as np
def columns(p):
    H = p.D[..., 0, 0, :]
    V = H.conj().mT @ np.linalg.inv(H @ H.conj().mT + 3 / p.tx_power * np.eye(3))
    return V * p.tx_power**0.5 / np.linalg.norm(V, axis=(-2, -1), keepdims=True)
def rows(p):
    return columns(p).mT
def mended(p):
    return columns(p).mT[..., None]
"""


def test_columns_give_the_right_rate_or_none_as_the_antennas_come_down_to_the_users(study):
    study.write("mine.py", BEAMS)
    names = ("columns", "rows", "mended")
    batched = [{"name": f"mine:{name}", "label": f"all {name}", "batch": 3} for name in names]
    grid = {
        "snr_db": 10,
        "seeds": 3,
        "algorithms": ["rzf", *(f"mine:{name}" for name in names), *batched],
        "scenarios": [
            SQUARE | {"name": str(M), "tx_antennas": M, "csi_error": 0.1} for M in (3, 4)
        ],
    }
    sweep.submit(grid, out="run", serial=True)
    rows = study.rows("run")
    rzf = {(r["scenario"], r["seed"]): r["sum_rate"] for r in rows if r["algorithm"] == "rzf"}
    assert len(rows) == 42
    for row in rows:
        if row["scenario"] == "3" and row["algorithm"].endswith(("columns", "rows")):
            assert "square" in row["error"] and "U.mT[..., None]" in row["error"]
        else:
            assert row["sum_rate"] == pytest.approx(rzf[row["scenario"], row["seed"]])


def test_user_rates_refuses_it_too_in_either_network():
    problem = sweep.pose(snr_db=10, surface_elements=4, **SQUARE)
    sizes = {"users": 2, "relays": 1, "tx_antennas": 2, "rx_antennas": 1, "relay_antennas": 2}
    data = sweep.sample(snr_db=10, seeds=range(5), **SQUARE)
    for one in (problem, sweep.pose(snr_db=10, **sizes), data):
        W = one.W0 if one.W0.size else None
        with pytest.raises(sweep.InputError, match=r"give U.mT\[..., None\]"):
            sweep.user_rates(one, one.U0[..., 0], W)
    by_user = sweep.user_rates(problem, list(problem.U0[..., 0]), problem.W0)
    np.testing.assert_array_equal(by_user, sweep.user_rates(problem, problem.U0, problem.W0))


def test_so_are_its_nested_lists():
    problem = sweep.pose(snr_db=10, **SQUARE)
    rows = problem.U0[..., 0].T.tolist()
    for nested in (rows, list(map(tuple, rows)), tuple(map(tuple, rows))):
        with pytest.raises(sweep.InputError, match="square"):
            sweep.user_rates(problem, nested)
    by_user = sweep.user_rates(problem, problem.U0.tolist())
    np.testing.assert_array_equal(by_user, sweep.user_rates(problem, problem.U0))
