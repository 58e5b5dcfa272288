from dataclasses import replace

import numpy as np
import pytest

import sweep

SIZES = {"users": 2, "relays": 2, "tx_antennas": 2, "rx_antennas": 2, "relay_antennas": 2}
LINK = dict.fromkeys(SIZES, 1)


def test_every_public_name_exists():
    assert all(getattr(sweep, name) for name in sweep.__all__)
    assert not hasattr(sweep, "nonesuch")


def test_solving_one_network_gives_the_row_of_a_grid(study):
    study.grid(["wmmse-pc", "sumrate", "cut-set"], scenario="rician_factor = 2")
    folder = sweep.submit("grid.toml", serial=True)
    rows = sweep.load_results(folder).to_pylist()
    assert len(rows) == 18
    for row in rows[5::6]:
        problem = sweep.pose(**SIZES, rician_factor=2, snr_db=np.int64(10), seed=np.int64(2))
        for _ in range(2):
            assert sweep.solve(problem, row["algorithm"]).sum_rate == row["sum_rate"]
    table = sweep.load_aggregate(folder, baseline="wmmse-pc", per_user=True)
    assert table.num_rows == 6
    assert table["mean"][0].as_py() == pytest.approx(np.mean([r["sum_rate"] for r in rows[:3]]))


def test_gains_offsets_and_noise_powers_enter_as_in_the_closed_form():
    problem = sweep.pose(
        **LINK,
        snr_db=10,
        G=np.full((1, 1, 1, 1), 2j),
        H=np.full((1, 1, 1, 1), 3),
        first_hop_gain_db=-10,
        second_hop_gain_db=[[-20]],
        relay_power_offset_db=10,
        relay_noise_power=2,
        rx_noise_power=3,
    )
    a, b = 10 * 4 * 0.1 / 2, 100 * 9 * 0.01 / 3
    result = sweep.solve(problem, "naive-af")
    assert result.sum_rate == pytest.approx(np.log2(1 + a * b / (1 + a + b)) / 2)
    assert sweep.user_rates(problem, result.U, result.W).sum() == result.sum_rate


def test_a_gain_matrix_has_a_row_per_receiving_node():
    sizes = SIZES | {"relays": 3}
    plain = sweep.pose(**sizes, snr_db=0)
    first, second = np.zeros((3, 2)), np.zeros((2, 3))
    first[2, 0], second[1, 2] = -20, 20
    scaled = sweep.pose(**sizes, snr_db=0, first_hop_gain_db=first, second_hop_gain_db=second)
    plain.G[2, 0] /= 10
    plain.H[1, 2] *= 10
    assert np.allclose(scaled.G, plain.G)
    assert np.allclose(scaled.H, plain.H)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: sweep.pose(**SIZES, snr_db=0, streams=3), "3 streams"),
        (lambda p: sweep.pose(**SIZES, snr_db=0, rician=1), 'did you mean "rician_factor"'),
        (lambda p: sweep.pose(**SIZES, snr_db=np.nan), "snr_db: nan"),
        (lambda p: sweep.pose(**SIZES, snr_db=0, G=p.G), "H: needs shape (2, 2, 2, 2)"),
        (lambda p: sweep.pose(**SIZES, snr_db=0, G=p.G * np.nan, H=p.H), "G: needs finite"),
        (lambda p: sweep.solve(p, "tstnr"), 'did you mean "tstinr"'),
        (lambda p: sweep.solve(p, "tlin", tolerence=0), 'did you mean "tolerance"'),
        (lambda p: sweep.solve(replace(p, G=p.G[:1]), "tlin"), "G: needs shape"),
        (lambda p: sweep.user_rates(p, p.W0, p.U0), "U[0] has shape"),
        (lambda p: sweep.load_results("nowhere"), "no such run folder"),
    ],
)
def test_bad_input_raises_input_error(call, message):
    with pytest.raises(sweep.InputError) as refusal:
        call(sweep.pose(**SIZES, snr_db=0))
    assert message in str(refusal.value)


def test_paths_may_begin_with_a_tilde(study, monkeypatch):
    monkeypatch.setenv("HOME", str(study.path))
    study.grid()
    assert sweep.submit("~/grid.toml", out="~/run", serial=True) == study.path / "run"
    assert sweep.load_results("~/run").num_rows == 6


def test_arguments_of_the_wrong_kind_are_input_errors(study):
    study.grid()
    sizes = dict.fromkeys(("users", "relays", "tx_antennas", "rx_antennas", "relay_antennas"), 1)
    problem = sweep.pose(**sizes, snr_db=0)
    for call in (
        lambda: sweep.solve("naive-af", problem),
        lambda: sweep.user_rates(problem, problem.U0 * float("nan"), problem.W0),
        lambda: sweep.submit("grid.toml", shard=(0, 2)),
        lambda: sweep.submit("grid.toml", workers=1.5),
    ):
        with pytest.raises(sweep.InputError):
            call()
