import hashlib
from types import SimpleNamespace

import numpy as np

from algorithms.relay.network import Network
from algorithms.relay.problem import draw_channels
from sweep.system.children import call
from tests.sweep.channels.files import cell, save_npz, save_v6, save_v7, save_v73
from tests.sweep.study import untimed

NETWORK = Network(tx_antennas=(2, 2), rx_antennas=(2, 2), relay_antennas=(2, 2), streams=(1, 1))


def test_stored_draws_give_the_rows_of_the_generated_ones_in_every_layout(study, monkeypatch):
    monkeypatch.setattr("sweep.channels.formats.call", call)
    study.grid(["naive-af", "cut-set"])
    study.submit()
    expected = untimed(study.rows())
    G, H = map(np.array, zip(*(draw_channels(NETWORK, seed) for seed in range(3)), strict=True))
    layouts = [
        (save_npz, lambda X: X, "draws R K L M", "draws K R N L"),
        (save_v6, lambda X: np.moveaxis(X, 0, -1), "R K L M draws", "K R N L draws"),
        (save_v73, lambda X: X.transpose(3, 4, 1, 2, 0), "L M R K draws", "N L K R draws"),
        (save_v7, lambda X: cell((3, 2, 2), lambda *i: X[i]), "draws R K L M", "draws K R N L"),
        (save_v73, lambda X: cell((2, 2), lambda *i: X[:, *i].T), "R K M L draws", "K R L N draws"),
    ]
    for index, (save, arranged, G_axes, H_axes) in enumerate(layouts):
        save(study.path / f"{index}.mat", {"G": arranged(G), "H": arranged(H)})
        keys = f'file = "{index}.mat", G_axes = "{G_axes}", H_axes = "{H_axes}"'
        study.grid(["naive-af", "cut-set"], scenario=f"channels = {{ {keys} }}")
        study.submit("--out", index)
        assert untimed(study.rows(str(index))) == expected
        study.submit("--out", 0)  # the first run still has the same meaning


def test_conjugation_and_gains_undo_a_files_conventions(study):
    study.grid(["naive-af"])
    study.submit()
    G, H = map(np.array, zip(*(draw_channels(NETWORK, seed) for seed in range(3)), strict=True))
    np.save("G.npy", 1e-4 * G)
    np.save("h.npy", 1e-3 * H.conj().swapaxes(-1, -2))
    keys = """first_hop_gain_db = 80\nsecond_hop_gain_db = 60\n[scenarios.channels]
        G_file = "G.npy"\nH_file = "h.npy"\nconjugate = ["H"]
        G_axes = "draws R K L M"\nH_axes = "draws K R L N"
        """
    study.grid(["naive-af"], scenario=keys)
    study.submit("--out", "stored")
    rates = ([row["sum_rate"] for row in study.rows(run)] for run in ("stored", "runs/grid"))
    np.testing.assert_allclose(*rates, rtol=1e-12)


def test_scenarios_that_share_a_file_hash_it_once(study, monkeypatch):
    hashed = []
    counting = SimpleNamespace(
        sha256=lambda shapes: hashed.append(shapes) or hashlib.sha256(shapes)
    )
    monkeypatch.setattr("sweep.channels.loading.hashlib", counting)
    save_npz(study.path / "a.npz", dict.fromkeys("GH", np.ones((3, 2, 2, 2, 2))))
    study.grid(scenario='channels = "a.npz"\nvary.first_hop_gain_db = "1:10"')
    study.submit("--dry-run")
    assert len(hashed) == len(set(hashed)) == 3
