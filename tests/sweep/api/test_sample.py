import numpy as np
import pytest

import sweep

SIZES = {"users": 2, "tx_antennas": 3, "rx_antennas": 1}
ONE_HOP = SIZES | {"model": "one-hop", "transmitters": 1}
PLACED = {
    "transmitters": {"x": 0, "y": 0},
    "users": {"x": 50, "y": 0, "radius": 10},
    "direct": {"loss_db": 30, "exponent": 3},
}


@pytest.mark.parametrize(
    "keys",
    [
        ONE_HOP,
        ONE_HOP | {"csi_error": 0.1, "surface_elements": 4, "surface": "active"},
        ONE_HOP | {"geometry": PLACED, "noise_dbm": -90},
        SIZES | {"relays": 2, "relay_antennas": [2, 3]},
    ],
)
def test_a_sample_holds_the_problem_of_each_seed(keys):
    seeds = range(10**6, 10**6 + 40)
    batch = sweep.sample(snr_db=7, seeds=seeds, **keys)
    rates = sweep.user_rates(batch, batch.U0, batch.W0)
    for index in (0, 39):
        one = sweep.pose(snr_db=7, seed=seeds[index], **keys)
        for name, value in vars(one).items():
            if isinstance(value, np.ndarray) or name == "seed":
                np.testing.assert_array_equal(getattr(batch, name)[index], value, strict=True)
            for part, array in value.items() if isinstance(value, dict) else ():
                np.testing.assert_array_equal(getattr(batch, name)[part][index], array)
        assert batch.rng[index].random() == one.rng.random()
        np.testing.assert_array_equal(rates[index], sweep.user_rates(one, one.U0, one.W0))


@pytest.mark.parametrize(
    ("seeds", "words"),
    [(100, "range"), ([], "give 1 to"), ([-1], "-1"), ([0.5], "0.5"), (range(10**12), "give 1 to")],
)
def test_bad_seeds_are_refused(seeds, words):
    with pytest.raises(sweep.InputError, match=f"sample: seeds: .*{words}"):
        sweep.sample(snr_db=0, seeds=seeds, **ONE_HOP)


def test_user_rates_checks_matrices_that_have_the_right_shape_too():
    problem = sweep.pose(snr_db=0, **ONE_HOP)
    with pytest.raises(sweep.InputError, match="NaN"):
        sweep.user_rates(problem, problem.U0 * np.nan)
    padded = sweep.pose(model="one-hop", snr_db=0, **SIZES | {"tx_antennas": [2, 3]})
    with pytest.raises(sweep.InputError, match="antennas or streams that its user lacks"):
        sweep.user_rates(padded, padded.U0 + 1)


def test_user_rates_takes_a_matrix_with_a_row_or_a_column_for_each_user():
    problem = sweep.pose(snr_db=0, **ONE_HOP)
    rows = problem.U0[:, :, 0]
    gains = np.abs(problem.D[:, 0, 0] @ rows.T) ** 2
    expected = np.log2((gains.sum(axis=1) + 1) / (gains.sum(axis=1) - gains.diagonal() + 1))
    for given in (rows, rows.T, rows.tolist(), problem.U0):
        np.testing.assert_allclose(sweep.user_rates(problem, given), expected)


def test_user_rates_of_a_sample_says_which_shape_it_needs():
    data = sweep.sample(snr_db=0, seeds=range(9), **ONE_HOP)
    with pytest.raises(sweep.InputError, match=r"has 9 draws; give U of shape \(9, 2, 3, 1\)$"):
        sweep.user_rates(data, data.U0[:5])
