"""What `adopt` gets of a built-in method's iterates."""

import numpy as np

import sweep

MODEL = """import numpy as np, sweep
NETWORK = "one-hop"
def pose(network):
    return network
def adopt(p, result):
    result.U[:] = 0  # which must not reach what is scored on first use
    return result.sum_rate * (result.V.shape == (2, 1, 1)) * (result.metrics["min_rate"] >= 0)
def score(p, answer):
    return {"sum_rate": answer}
"""


def test_an_iterate_has_the_score_that_the_plain_network_gives_it(study):
    study.write("mine.py", MODEL)
    sizes = "users = 2, tx_antennas = 2, rx_antennas = 1"
    study.write(
        "grid.toml",
        'snr_db = 10\nseeds = 2\nkeep = ["trace"]\nalgorithms = ["wmmse"]\nscenarios = ['
        f'{{ name = "a", model = "one-hop", {sizes} }}, {{ name = "b", model = "mine", {sizes} }}]',
    )
    study.submit()
    steps = sweep.load_traces("runs/grid").to_pylist()
    plain, adopted = ([s["value"] for s in steps if s["scenario"] == name] for name in "ab")
    assert len(set(plain)) > 4
    np.testing.assert_array_equal(adopted, plain)
