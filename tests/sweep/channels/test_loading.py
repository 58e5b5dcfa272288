import pathlib
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from algorithms.relay.network import Network
from algorithms.relay.problem import draw_channels
from sweep.channels import contents
from sweep.channels.loading import load_channels
from sweep.channels.source import ChannelSource
from sweep.errors import InputError
from tests.sweep.channels.files import (
    EVERY_FORMAT,
    MATLAB,
    cell,
    layout_of,
    save_npz,
    save_v6,
    save_v7,
    save_v73,
)


def network_of(tx, relay, rx):
    return Network(tx_antennas=tx, relay_antennas=relay, rx_antennas=rx, streams=(1,) * len(tx))


PLAIN = network_of((4, 4), (2, 2, 2), (3, 3))
SIZES = {
    "equal nodes": (PLAIN, 5),
    "unequal nodes": (network_of((1, 3), (1, 4, 2), (2, 1)), 5),
    "single antennas": (network_of((1, 1), (1, 1), (1, 1)), 5),
    "one link": (network_of((1,), (1,), (1,)), 5),
    "one relay": (network_of((2, 2), (3,), (1, 1)), 5),
    "one draw": (PLAIN, 1),
}


def channels_of(network, draws):
    """Rounded to single precision, so that either precision holds them exactly."""
    pairs = [draw_channels(network, seed) for seed in range(draws)]
    return [np.array(a, np.complex64).astype(complex) for a in zip(*pairs, strict=True)]


def layouts(X, rows, columns):
    """X (draws, first, second, rows, columns) as people keep it, by the order of its axes."""
    n, a, b = X.shape[:3]

    def link(i, j):
        return X[:, i, j, : rows[i], : columns[j]]

    return {
        "draws first": ("01234", X),
        "draws last": ("12340", np.moveaxis(X, 0, -1)),
        "matrices first": ("34120", X.transpose(3, 4, 1, 2, 0)),
        "reversed": ("43210", X.T),
        "cell of stacks": ("12340", cell((a, b), lambda i, j: np.moveaxis(link(i, j), 0, -1))),
        "cell of draws-first stacks": ("12034", cell((a, b), link)),
        "cell of padded stacks": ("12034", cell((a, b), lambda i, j: X[:, i, j])),
        "cell of matrices": ("12034", cell((a, b, n), lambda i, j, s: link(i, j)[s])),
        "cell of draws": ("03412", cell((n, 1), lambda s, _: X[s].transpose(2, 3, 0, 1))),
        "cell of cells": (
            "01234",
            cell((1, n), lambda _, s: cell((a, b), lambda i, j: link(i, j)[s])),
        ),
    }


def load(path, network=PLAIN, draws=1, **keys):
    return load_channels(
        ChannelSource(file=path.name, **keys), path.parent, layout_of(network), draws
    )


def refusal(path, *arguments, **keys):
    with pytest.raises(InputError) as caught:
        load(path, *arguments, **keys)
    assert str(path) in str(caught.value)
    return str(caught.value)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Kanäle 1.mat"


@pytest.fixture
def plain():
    return dict(zip("GH", channels_of(PLAIN, 5), strict=True))


@pytest.mark.parametrize("save", EVERY_FORMAT)
@pytest.mark.parametrize("sizes", SIZES)
def test_every_layout_gives_the_same_channels_and_digest(tmp_path, sizes, save):
    network, draws = SIZES[sizes]
    G, H = channels_of(network, draws)
    save_npz(tmp_path / "clean.npz", {"G": G, "H": H})
    digest = load(tmp_path / "clean.npz", network).digest(draws)
    first = layouts(G, network.relay_antennas, network.tx_antennas)
    second = layouts(H, network.rx_antennas, network.relay_antennas)
    for layout, (order, hop1) in first.items():
        if save is save_npz and "cell" in layout:
            continue
        save(tmp_path / f"{layout}.mat", {"hop1": hop1, "hop2": second[layout][1]})
        data = load(
            tmp_path / f"{layout}.mat",
            network,
            draws,
            G="hop1",
            H="hop2",
            G_axes=[("draws", "relays", "users", "L", "M")[int(i)] for i in order],
            H_axes=[("draws", "users", "relays", "N", "L")[int(i)] for i in order],
        )
        for seed in range(draws):
            np.testing.assert_array_equal(data.draw(seed)["G"], G[seed], layout, strict=True)
            np.testing.assert_array_equal(data.draw(seed)["H"], H[seed], layout, strict=True)
        assert data.digest(draws) == digest, layout


@pytest.mark.parametrize("save", EVERY_FORMAT)
@pytest.mark.parametrize("kind", ["complex64", "float64", "float32", "int16", ">f8"])
def test_any_type_of_number_loads_as_complex_doubles(path, plain, save, kind):
    part = np.array if kind == "complex64" else np.real
    stored = {name: part(8 * X).astype(kind) for name, X in plain.items()}
    save(path, stored)
    np.testing.assert_array_equal(load(path).arrays["H"], stored["H"].astype(complex), strict=True)


@pytest.mark.parametrize("save", MATLAB)
def test_fields_of_a_struct_load_by_their_path(path, plain, save):
    save(path, {"data": {"hops": plain, "carrier": np.array(2.4e9)}})
    np.testing.assert_array_equal(
        load(path, G="data.hops.G", H="data.hops.h").arrays["H"], plain["H"]
    )
    assert 'G = "data.hops.G"' in refusal(path, G="data.hops", H="data.hops")
    assert "carrier (1×1" in refusal(path, G="data.G")


@pytest.mark.parametrize("name", ["testhdf5_7.4_GLNX86", "testdouble_6.1_SOL2"])
def test_files_that_matlab_itself_wrote_load(name):
    sample = pathlib.Path(scipy.io.__file__).parent / f"matlab/tests/data/{name}.mat"
    if not sample.exists():
        pytest.skip("SciPy is installed without its test data")
    keys = {"G": "testdouble", "H": "testdouble", "G_axes": "draws", "H_axes": "draws"}
    data = load(sample, SIZES["one link"][0], **keys)
    np.testing.assert_allclose(data.arrays["G"].ravel(), np.arange(9) * np.pi / 4)


def test_axes_of_length_one_can_be_left_out(path):
    network = SIZES["single antennas"][0]
    G, H = channels_of(network, 1)
    save_v7(path, {"G": cell((2, 2), lambda r, k: G[0, r, k]), "H": H[0]})
    data = load(path, network, G_axes="R, K", H_axes="K, R")
    np.testing.assert_array_equal(list(data.draw(0).values()), (G[0], H[0]))
    assert "leaves out users" in refusal(path, network, G_axes="R", H_axes="K, R")


def test_the_digest_follows_every_number_of_the_first_draws(path, plain):
    save_npz(path, plain)
    before = load(path, draws=1)
    plain["H"][4, 1, 2, 2, 1] += 1e-12
    save_npz(path, plain)
    assert load(path).digest(5) != before.digest(5)
    save_npz(path, {role: X[:4] for role, X in plain.items()})
    assert load(path).digest(4) == before.digest(4)


def test_a_negative_zero_does_not_change_the_digest(tmp_path, plain):
    save_npz(tmp_path / "a.npz", plain | {"G": np.zeros(plain["G"].shape)})
    save_npz(tmp_path / "b.npz", plain | {"G": -np.zeros(plain["G"].shape)})
    assert load(tmp_path / "a.npz").digest(5) == load(tmp_path / "b.npz").digest(5)


def test_changing_a_draw_leaves_the_data_alone(path, plain):
    save_npz(path, plain)
    data = load(path)
    data.draw(0)["G"][:] = 0
    np.testing.assert_array_equal(data.arrays["G"], plain["G"])


@pytest.mark.parametrize("written", ["data\\ä.npz", "data/a\u0308.npz"])
def test_a_path_as_windows_or_macos_spells_it_is_found(tmp_path, plain, written):
    (tmp_path / "data").mkdir()
    save_npz(tmp_path / "data/ä.npz", plain)
    assert (
        len(load_channels(ChannelSource(file=written), tmp_path, layout_of(PLAIN), 1).arrays["G"])
        == 5
    )


@pytest.mark.parametrize("save", EVERY_FORMAT)
def test_an_unstated_order_is_suggested_and_never_assumed(path, plain, save):
    save(path, {name: np.moveaxis(X, 0, -1) for name, X in plain.items()})
    message = refusal(path)
    assert "G (3×2×2×4×5) and H (2×3×3×2×5)" in message
    assert 'G_axes = "relays, users, L, M, draws", H_axes = "users, relays, N, L, draws"' in message


@pytest.mark.parametrize("save", EVERY_FORMAT)
def test_shapes_that_fit_with_draws_first_and_last_are_ambiguous(path, save):
    network = network_of((2, 2), (2, 2), (2, 2))
    G, H = channels_of(network, 2)
    save(path, {"G": G, "H": H})
    message = refusal(path, network)
    assert "ambiguous" in message and "G (2×2×2×2×2)" in message
    data = load(path, network, G_axes="draws R K L M", H_axes="draws K R N L")
    np.testing.assert_array_equal(data.arrays["G"], G)


def test_relays_and_users_are_not_swapped_to_make_a_file_fit(path):
    G, H = channels_of(network_of((2,), (2, 2), (2,)), 5)
    save_v7(path, {"G": G, "H": H})
    assert "G is 5×2×1×2×2, not n×1×2×2×2" in refusal(path, network_of((2, 2), (2,), (2, 2)))


@pytest.mark.parametrize("save", MATLAB)
@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (np.ones((4, 2, 5)), "G{3,1} is 4×2×5, not 2×4×n"),
        (np.ones((2, 4, 6)), "5 draws and others 6"),
        (np.ones((0, 0)), "G{3,1} is empty"),
    ],
)
def test_a_wrong_cell_is_named(path, plain, save, content, complaint):
    G = cell((3, 2), lambda r, k: content if (r, k) == (2, 0) else np.ones((2, 4, 5)))
    save(path, plain | {"G": G})
    assert complaint in refusal(path, G_axes="R K L M draws", H_axes="draws K R N L")


@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, np.nan)])
def test_numbers_that_are_not_finite_are_located(path, plain, value):
    plain["H"][3, 1, 2, 0, 0] = value
    save_v73(path, plain)
    assert "H has NaN or Inf, first at draw 4, user 2, relay 3" in refusal(path)


def test_padding_must_be_zero(path, plain):
    save_npz(path, plain)
    assert "first at draw 1, relay 2" in refusal(path, network_of((4, 4), (2, 1, 2), (3, 3)))


def test_too_few_or_unequally_many_draws_are_refused(path, plain):
    save_npz(path, plain)
    assert "lower seeds to 5" in refusal(path, draws=6)
    save_npz(path, plain | {"H": plain["H"][:4]})
    assert "5 draws and H 4" in refusal(path)


@pytest.mark.parametrize("save", EVERY_FORMAT)
def test_a_missing_variable_shows_what_the_file_holds(path, plain, save):
    save(path, {"first": plain["G"], "H": plain["H"]})
    assert "first (5×3×2×2×4" in refusal(path)


@pytest.mark.parametrize("value", ["text", scipy.sparse.eye_array(3).tocsc()])
def test_text_and_sparse_matrices_are_refused(path, plain, value):
    scipy.io.savemat(path, plain | {"G": value})
    assert "G is not an array of numbers" in refusal(path)


def test_nothing_is_unpickled(path, plain, tmp_path):
    class Touch:
        def __reduce__(self):
            return pathlib.Path.touch, (tmp_path / "unpickled",)

    save_npz(path, plain | {"G": np.array([Touch()])})
    assert "Python objects" in refusal(path)
    save_npz(path, plain | {"notes": np.array([Touch()])})
    load(path)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("save", EVERY_FORMAT)
def test_a_file_cut_short_anywhere_is_refused(path, plain, save):
    save(path, plain)
    whole = path.read_bytes()
    for length in (0, 1, 100, 130, 200, 600, len(whole) // 2, len(whole) - 20):
        path.write_bytes(whole[:length])
        refusal(path)


def test_damage_that_crashes_the_reader_is_refused(path, plain, monkeypatch):
    monkeypatch.undo()
    save_v6(path, plain)
    damaged = bytearray(path.read_bytes())
    type_of_numbers = damaged.index(np.array([9, 8 * plain["G"].size], "u4").tobytes())
    damaged[type_of_numbers] = 0  # SciPy looks it up in a table that has a null pointer there
    path.write_bytes(damaged)
    assert "its reader was killed" in refusal(path)


def test_other_files_are_refused_with_how_to_save(path):
    assert "no such channel file" in refusal(path)
    path.write_text("1, 2, 3\n")
    assert "'-v7'" in refusal(path)


def test_a_shape_past_the_limit_is_refused_from_its_header(path):
    shape = (10**9, 3, 2, 2, 4)
    with zipfile.ZipFile(path, "w") as archive, archive.open("G.npy", "w") as member:
        header = {"descr": "<c16", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
    assert "limit of 2 GiB" in refusal(path)
    save_v73(path, {})
    with h5py.File(path, "r+") as file:
        file.create_dataset("G", shape[::-1], float, chunks=(4, 2, 2, 3, 1000))
    assert "limit of 2 GiB" in refusal(path)


@pytest.mark.parametrize("save", MATLAB)
def test_cells_past_the_limit_are_refused_before_they_are_read(path, plain, save, monkeypatch):
    save(
        path, plain | {"G": cell((1, 1), lambda *_: np.random.default_rng(0).random((1000, 1000)))}
    )
    monkeypatch.setattr(contents, "MOST_BYTES", 10**6)
    refusal(path, G="warms up the imports")
    tracemalloc.start()
    message = refusal(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "past the limit" in message and peak < 4 * 10**6
