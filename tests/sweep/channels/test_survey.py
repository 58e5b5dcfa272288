"""`sweep inspect FILE`: its lines, pasted into a grid, read the file."""

import tomllib
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from sweep.channels.formats import is_channel_file
from sweep.channels.loading import load_channels
from sweep.models import find_model
from tests.sweep.channels.files import cell, save_h5, save_npz, save_v7, save_v73


def gaussian(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j]


G, H = gaussian(20, 2, 3, 4, 5), gaussian(20, 3, 2, 6, 4)


def pasted(study, *files):
    """The model and the channels of a grid with the printed lines."""
    (scenario,) = tomllib.loads(study.sweep("inspect", *files).out)["scenarios"]
    model = find_model(scenario.pop("model"))
    keys = model.check_keys({k: v for k, v in scenario.items() if k != "name"}, has_snr=True)
    source, layout = model.channel_file(keys)
    return model.name, load_channels(source, study.path, layout, 1).arrays


def split(X):
    return np.stack([X.real, X.imag], -1)


@pytest.mark.parametrize(
    ("save", "variables"),
    [
        (save_npz, {"G": G, "H": H, "snr": np.arange(30.0)}),
        (
            save_v7,
            {"data": {"hop1": G.transpose(3, 4, 1, 2, 0), "hop2": H.transpose(3, 4, 1, 2, 0)}},
        ),
        (save_h5, {"a/G": split(G), "a/H": split(H)}),
        (save_v73, {"G_re": G.real, "G_im": G.imag, "HReal": H.real, "HImag": H.imag}),
        (
            save_v7,
            {
                "G": cell((1, 20), lambda _, n: cell((2, 3), lambda *i: G[n, *i])),
                "H": cell((3, 2), lambda *i: np.moveaxis(H[:, *i], 0, -1)),
            },
        ),
    ],
)
def test_the_printed_lines_read_a_relay_file(study, save, variables):
    save(study.path / 'my "data".mat', variables)
    np.testing.assert_equal(pasted(study, 'my "data".mat'), ("relay", {"G": G, "H": H}))


def test_the_printed_lines_read_a_downlink_with_and_without_a_surface(study):
    direct, first, second = gaussian(8, 3, 40), gaussian(16, 8, 40), gaussian(3, 16, 40)
    save_v7(study.path / "plain.mat", {"H": direct})
    model, arrays = pasted(study, "plain.mat")
    np.testing.assert_equal((model, arrays["D"].squeeze()), ("one-hop", direct.T))
    save_v7(study.path / "surface.mat", {"Hd": direct, "Gt": first, "Hr": second})
    arrays = pasted(study, "surface.mat")[1]
    for role, stored in (("G", first), ("H", second)):
        np.testing.assert_array_equal(arrays[role].squeeze(), np.moveaxis(stored, -1, 0))


def test_several_files_are_read_together(study):
    np.save("G.npy", G)
    np.save("H.npy", H)
    np.testing.assert_equal(pasted(study, "G.npy", "H.npy"), ("relay", {"G": G, "H": H}))


def test_cells_of_unequal_sizes_give_a_count_per_node(study):
    first = cell((2, 3), lambda r, k: G[:, r, k, : 4 - r, : 5 - k].transpose(1, 2, 0))
    second = cell((3, 2), lambda k, r: H[:, k, r, :, : 4 - r].transpose(1, 2, 0))
    save_v7(study.path / "a.mat", {"G": first, "H": second})
    out = study.sweep("inspect", "a.mat").out
    assert "tx_antennas = [5, 4, 3]" in out and "relay_antennas = [4, 3]" in out
    np.testing.assert_array_equal(pasted(study, "a.mat")[1]["G"][:, 0, 0], G[:, 0, 0])


def test_axes_of_one_length_are_left_to_the_user(study):
    save_npz(study.path / "a.npz", {"G": G[:, :, :2], "H": H[:, :2]})
    out = study.sweep("inspect", "a.npz").out
    assert "G  20×2×2×4×5 complex" in out
    assert "relays and users have the same length" in out and '"draws, ?, ?, L, M"' in out
    with pytest.raises(ValueError, match=r'no axis "\?"'):
        pasted(study, "a.npz")


def test_variables_that_fit_alike_are_left_to_the_user(study):
    save_npz(study.path / "a.npz", {"one": G, "other": 2 * G, "H": H})
    out = study.sweep("inspect", "a.npz").out
    assert 'G = "?"' in out and "one, H, other" in out


def test_objects_and_links_are_listed_and_not_followed(study):
    save_npz(study.path / "a.npz", {"notes\x1b[2J\nx": cell((2,), lambda _: {})})
    out = study.sweep("inspect", "a.npz").out
    assert "Python objects" in out and "\x1b" not in out and tomllib.loads(out) == {}
    save_h5(study.path / "other.h5", {"secret": G})
    with h5py.File("a.h5", "w") as file:
        file["far"] = h5py.ExternalLink("other.h5", "/")
        file["circle"] = file
    out = study.sweep("inspect", "a.h5").out
    assert "links are not followed" in out and "secret" not in out


def test_a_missing_or_foreign_file_is_refused(study):
    assert "No such file" in study.sweep("inspect", "a.mat", expect=2).err
    study.write("a.mat", "1, 2\n")
    assert "numpy.savez" in study.sweep("inspect", "a.mat", expect=2).err
    assert "without any" in study.sweep("inspect", "a.mat", "--snr", 0, expect=2).err
    study.write("h.csv", "0.5+0.25i,-1\n")
    assert "a CSV file" in study.sweep("inspect", "h.csv", expect=2).err
    with zipfile.ZipFile("h.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    assert "without NumPy arrays" in study.sweep("inspect", "h.xlsx", expect=2).err


def test_a_grid_under_another_extension_is_no_channel_file(study):
    study.grid()
    (study.path / "grid.txt").write_text((study.path / "grid.toml").read_text("utf-8"), "utf-16")
    assert not is_channel_file(study.path / "grid.txt")


@pytest.mark.parametrize("shape", [(64, 4), (4, 64), (1, 64, 4)])
def test_a_small_matrix_is_one_draw_and_many_are_on_offer(study, shape):
    stored = gaussian(*shape)
    save_v7(study.path / "a.mat", {"H": stored})
    out = study.sweep("inspect", "a.mat").out
    assert "needs seeds = 1" in out and "may also hold 64 draws" in out
    D = pasted(study, "a.mat")[1]["D"]
    assert D.shape == (1, 4, 1, 1, 64)
    np.testing.assert_array_equal(D.squeeze(), stored if shape[0] == 4 else stored.squeeze().T)


@pytest.mark.parametrize(("shape", "possible"), [((64, 4, 2), True), ((2000, 8), False)])
def test_one_draw_is_mentioned_where_it_is_possible(study, shape, possible):
    save_v7(study.path / "a.mat", {"H": gaussian(*shape)})
    assert ("may also hold one draw" in study.sweep("inspect", "a.mat").out) == possible
    assert len(pasted(study, "a.mat")[1]["D"]) == shape[0]


def test_one_draw_of_a_surface_uses_all_three_arrays(study):
    arrays = {"D": gaussian(4, 8), "G": gaussian(100, 8), "H": gaussian(4, 100)}
    save_v7(study.path / "a.mat", {"Hd": arrays["D"], "G": arrays["G"], "Hr": arrays["H"]})
    read = pasted(study, "a.mat")[1]
    np.testing.assert_equal({role: X.squeeze() for role, X in read.items()}, arrays)


def test_of_a_cell_for_each_size_or_of_mixed_cells_one_is_named(study):
    contents = ["notes", *(gaussian(m, 4) for m in (16, 32, 64))]
    for first in (0, 1):
        Hs = cell((1, 4 - first), lambda _, i, first=first: contents[first + i])
        savemat(study.path / "a.mat", {"Hs": Hs})
        assert f"Hs{{{4 - first}}}  64×4 complex" in study.sweep("inspect", "a.mat").out
        np.testing.assert_array_equal(pasted(study, "a.mat")[1]["D"].squeeze(), contents[1].T)


def test_numbered_variables_are_stacked_in_the_order_of_their_numbers(study):
    X = gaussian(3, 8, 40)
    save_v7(study.path / "a.mat", {"h10": X[2], "h1": X[0], "h2": X[1]})
    np.testing.assert_array_equal(pasted(study, "a.mat")[1]["D"].squeeze(), np.moveaxis(X, 2, 0))


def test_no_proposal_is_past_a_limit_and_a_fault_in_the_numbers_is_told(study):
    save_npz(study.path / "a.npz", {"H": np.ones((200, 300), complex)})
    assert pasted(study, "a.npz")[1]["D"].size == 60_000
    save_npz(study.path / "a.npz", {"H": np.full((9, 4, 2), np.nan + 0j)})
    assert "would refuse them: a.npz: H has NaN" in study.sweep("inspect", "a.npz").out
