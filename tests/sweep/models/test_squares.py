"""A square matrix of precoders must not be read the wrong way round without a word."""

import numpy as np
import pytest

import sweep
from sweep.models.squares import doubt_about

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
    refused = {"mine:columns": "its columns are the", "all columns": "square", "all rows": "square"}
    assert len(rows) == 42
    for row in rows:
        if row["scenario"] == "3" and row["algorithm"] in refused:
            assert refused[row["algorithm"]] in row["error"] and "U.mT[..., None]" in row["error"]
        else:
            assert row["sum_rate"] == pytest.approx(rzf[row["scenario"], row["seed"]])


def test_user_rates_warns_of_rows_and_refuses_columns():
    problem = sweep.pose(snr_db=10, surface_elements=4, **SQUARE)
    zf = sweep.solve(problem, "zf")
    with pytest.warns(UserWarning, match="a ROW for each user"):
        rates = sweep.user_rates(problem, zf.U[:, :, 0], zf.W)
    np.testing.assert_allclose(rates, zf.user_rates)
    H = problem.D[:, 0, 0] + problem.H[:, 0, 0] * problem.W0 @ problem.G[0, 0]
    with pytest.raises(sweep.InputError, match="its columns are the precoders"):
        sweep.user_rates(problem, np.linalg.inv(H).astype(np.complex64), problem.W0)
    data = sweep.sample(snr_db=10, seeds=range(5), **SQUARE)
    with pytest.raises(sweep.InputError, match="U is square"):
        sweep.user_rates(data, data.U0[..., 0])


def test_rows_are_never_taken_for_columns():
    for seed in range(200):
        problem = sweep.pose(snr_db=0, seed=seed, **SQUARE | {"users": 2, "tx_antennas": 2})
        real = sweep.pose(snr_db=0, D=problem.D.real, **SQUARE | {"users": 2, "tx_antennas": 2})
        matched = problem.D[:, 0].conj().mT
        for U in (problem.U0, matched, matched * [[[1]], [[0]]], np.eye(2)[..., None], 0 * matched):
            assert "ROW" in doubt_about(problem, sweep.Solution(U=U, W=problem.W0))
            assert "ROW" in doubt_about(real, sweep.Solution(U=U.real, W=problem.W0))
