"""One cell of a file, several variables stacked, an index on a foreign axis, and folded draws."""

import numpy as np
import pytest

from sweep.channels.loading import load_channels
from sweep.errors import InputError
from sweep.keys.table import at
from sweep.models import find_model
from tests.sweep.channels.files import EVERY_FORMAT, MATLAB, cell, save_npz, save_v7

X = np.random.default_rng(0).normal(size=(5, 2, 3, 4, 2)) @ [1, 1j]  # draws, users, M, subcarriers


def loaded(folder, rx_antennas=1, **channels):
    """(draws, users, N, M)."""
    model = find_model("one-hop")
    sizes = {"users": 2, "transmitters": 1, "tx_antennas": 3, "rx_antennas": rx_antennas}
    with at("grid"):
        keys = model.check_keys(sizes | {"channels": {"file": "a.mat"} | channels}, has_snr=True)
    source, layout = model.channel_file(keys)
    return load_channels(source, folder, layout, 1).arrays["D"][:, :, 0]


@pytest.mark.parametrize("save", MATLAB)
@pytest.mark.parametrize("name", ["s.Hs{2}", "s.Hs{2, 1}", "s.nest{1}{2}", "s.trials{1}.h"])
def test_a_cell_is_counted_from_one_and_down_the_columns(tmp_path, save, name):
    Hs = cell((2, 2), lambda i, j: X[..., i + 2 * j])
    nest, trials = cell((1, 1), lambda *_: Hs), cell((1, 1), lambda *_: {"h": X[..., 1]})
    save(tmp_path / "a.mat", {"s": {"Hs": Hs, "nest": nest, "trials": trials}})
    np.testing.assert_array_equal(loaded(tmp_path, D=name)[:, :, 0], X[..., 1])


@pytest.mark.parametrize("save", EVERY_FORMAT)
def test_a_list_of_variables_is_stacked_along_the_first_axis_named(tmp_path, save):
    Y = X[..., 0]
    variables = {f"h{k}": Y[:, k].T for k in range(2)} | {f"m{m}": Y[..., m] for m in range(3)}
    save(tmp_path / "a.mat", variables | {"re": Y.real, "im": Y.imag})
    for names, axes in (
        (["h0", "h1"], "users, M, draws"),
        (["m0", "m1", "m2"], "M, draws, users"),
        (["re", "im"], "parts, draws, users, M"),
    ):
        np.testing.assert_array_equal(loaded(tmp_path, D=names, D_axes=axes)[:, :, 0], Y)


def test_stacked_users_may_differ_in_their_antennas(tmp_path):
    save_v7(tmp_path / "a.mat", {"near": X[0, :1, :, 0], "far": X[1, :, :, 0]})
    D = loaded(tmp_path, [1, 2], D=["near", "far"], D_axes="users, N, M")
    np.testing.assert_array_equal(D, [[[X[0, 0, :, 0], np.zeros(3)], X[1, :, :, 0]]])


@pytest.mark.parametrize(
    ("stored", "axes"),
    [
        (X, "draws, users, M, Subcarriers"),
        (cell((1, 4), lambda _, f: X[..., f]), "subcarriers, draws, users, M"),
        (cell((5, 1), lambda n, _: X[n].T), "draws, subcarriers, M, users"),
    ],
)
def test_select_picks_from_an_axis_of_numbers_or_of_cells(tmp_path, stored, axes):
    save_v7(tmp_path / "a.mat", {"D": stored})
    D = loaded(tmp_path, D_axes=axes, select={"subcarriers": 3})
    np.testing.assert_array_equal(D[:, :, 0], X[..., 2])


@pytest.mark.parametrize("stored", [X, cell((5, 1), lambda n, _: X[n])])
def test_of_several_axes_of_draws_the_last_changes_fastest(tmp_path, stored):
    save_v7(tmp_path / "a.mat", {"D": stored})
    D = loaded(tmp_path, D_axes="draws, users, M, draws")
    np.testing.assert_array_equal(D[:, :, 0], [X[n, ..., f] for n in range(5) for f in range(4)])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"D": "Hs{4}"}, r"no cell \{4\}; name one from \{1\} to \{3\}"),
        ({"D": "Hs{0}"}, r"no cell \{0\}"),
        ({"D": "Hs{end}"}, r"no cell \{end\}"),
        ({"D": "D{1}"}, "is no cell array"),
        ({"D": ["D", "D"]}, "stacked along the first axis in D_axes"),
        ({"D": []}, "needs a name"),
        ({"D": ["Hs{1}"] * 3, "D_axes": "users draws M"}, "is a 3 cell array"),
        ({"D_axes": "draws users M tones"}, "add select = { tones = 1 }"),
        ({"D_axes": "draws users M tones", "select": {"tones": 5}}, "runs from 1 to 4"),
        ({"D_axes": "draws users M tones", "select": {"tones": 0}}, "tones: 0 is outside"),
        ({"D_axes": "draws users M draws", "select": {"tones": 1}}, "add it to D_axes"),
        ({"D_axes": "draws users M draws", "select": {"users": 1}}, "another name"),
    ],
)
def test_a_wrong_part_is_refused_with_the_fix(tmp_path, keys, message):
    save_v7(tmp_path / "a.mat", {"D": X, "Hs": cell((1, 3), lambda *_: X[:, 0, :, 0])})
    with pytest.raises((InputError, ValueError), match=message):
        loaded(tmp_path, **keys)


def test_the_selected_index_can_be_varied(study):
    save_npz(study.path / "a.npz", {"D": X[..., :1] * [1, 10]})
    study.write(
        "grid.toml",
        """snr_db = [0, 20]\nseeds = 2\nalgorithms = ["mrt"]\n[[scenarios]]\nname = "s"
        model = "one-hop"\nusers = 2\ntransmitters = 1\ntx_antennas = 3\nrx_antennas = 1
        channels = { file = "a.npz", D_axes = "draws, users, M, tones" }
        vary.channels.select.tones = "1:2"
        """,
    )
    study.submit()
    rates = np.reshape([row["sum_rate"] for row in study.rows()], (2, 2, 2))
    np.testing.assert_allclose(rates[0, 1], rates[1, 0])
