"""Files as they are published, written here by Octave, h5py, SciPy and NumPy themselves."""

import codecs
import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io

from sweep.channels.layout import Layout
from sweep.channels.loading import load_channels
from sweep.channels.source import ChannelSource
from sweep.errors import InputError
from tests.sweep.channels.files import cell, octave, save_h5, save_npz, save_v7, save_v73

DRAWS, K, N, M = 12, 3, 2, 4


def downlink(users=K, rx=N, tx=M):
    return Layout(
        axes={"D": ("draws", "users", "transmitters", "N", "M")},
        nodes={"users": users, "transmitters": 1},
        antennas={"N": ("users", (rx,) * users), "M": ("transmitters", (tx,))},
        unused=("G", "H"),
    )


WITH_SURFACE = Layout(
    axes={
        "D": ("draws", "users", "transmitters", "N", "M"),
        "G": ("draws", "surfaces", "transmitters", "L", "M"),
        "H": ("draws", "users", "surfaces", "N", "L"),
    },
    nodes={"users": K, "transmitters": 1, "surfaces": 1},
    antennas={"N": ("users", (1,) * K), "M": ("transmitters", (M,)), "L": ("surfaces", (5,))},
)


def gaussian(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j]


X = gaussian(DRAWS, K, N, M)


def load(folder, layout=None, **keys):
    return load_channels(ChannelSource(**keys), folder, layout or downlink(), 1).arrays


def D(folder, layout=None, **keys):
    return load(folder, layout, **keys)["D"][:, :, 0]


def refusal(folder, layout=None, **keys):
    with pytest.raises(InputError) as caught:
        load(folder, layout, **keys)
    return str(caught.value)


FORMS = {
    "plain": {"D": "X", "D_axes": "draws users N M"},
    "cell of users": {"D": "users", "D_axes": "users N M draws"},
    "cell of matrices": {"D": "links", "D_axes": "draws users N M"},
    "cell of cells": {"D": "nested", "D_axes": "draws users N M"},
    "cell of three axes": {"D": "deep", "D_axes": "users transmitters draws N M"},
    "field": {"D": "data.inner.X", "D_axes": "draws users N M"},
    "field of a struct array": {"D": "trials.h", "D_axes": "draws users N M"},
    "field of structs in cells": {"D": "records.h", "D_axes": "draws users N M"},
    "two variables": {"D": "Xr", "D_imag": "Xi", "D_axes": "draws users N M"},
    "two cell arrays": {"D": "Cr", "D_imag": "Ci", "D_axes": "draws users N M"},
    "last axis": {"D": "both", "D_axes": "draws users N M parts"},
}
SAVES = ("-text", "-hdf5", "-v7", "-v6")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    scipy.io.savemat(folder / "in.mat", {"X": X})
    octave(
        folder,
        r"""
        load in.mat; [n, K, N, M] = size(X);
        for k = 1:K, users{k} = permute(X(:, k, :, :), [3 4 1 2]); end
        for s = 1:n
          for k = 1:K
            links{s, k} = users{k}(:, :, s); nested{s}{k} = links{s, k};
            deep{k, 1, s} = links{s, k};
          end
          trials(s).h = squeeze(X(s, :, :, :)); records{s}.h = trials(s).h;
        end
        data.note = sprintf('two lines\n# name: X\n# type: scalar\n1\n'); data.inner.X = X;
        Xr = real(X); Xi = imag(X); both = cat(5, Xr, Xi);
        Cr = cellfun(@real, links, 'UniformOutput', false);
        Ci = cellfun(@imag, links, 'UniformOutput', false);
        snr = 0:5:20; flags = true(2); nothing = []; none = {}; thin = sparse(eye(3));
        single_real = single(Xr); whole = int16(100 * Xr); identity = {eye(2, 4) * 2i};
        for kind = {'-text', '-hdf5', '-v7', '-v6'}, save(kind{1}, ['saved' kind{1}]); end
        Xr = 0; f = @(x) x + Xr; Xr = real(X); save handle.txt Xr f
        D = X(1:2, :, :, :); save small.txt D
        """,
    )
    return folder


@pytest.mark.parametrize("kind", SAVES)
def test_every_form_that_octave_saves_gives_the_same_bits(saved, kind):
    for form, keys in FORMS.items():
        np.testing.assert_array_equal(D(saved, file=f"saved{kind}", **keys), X, form, strict=True)


@pytest.mark.parametrize("kind", SAVES)
def test_singles_integers_and_diagonal_matrices_keep_their_values(saved, kind):
    keys = {"file": f"saved{kind}", "D_axes": "draws users N M"}
    np.testing.assert_array_equal(D(saved, D="single_real", **keys), X.real.astype(np.float32))
    np.testing.assert_array_equal(D(saved, D="whole", **keys), np.round(100 * X.real))
    np.testing.assert_array_equal(
        D(saved, downlink(1), D="identity", **keys), [[2j * np.eye(2, 4)]]
    )
    assert "not an array of numbers" in refusal(saved, D="thin", **keys)
    assert "is empty" in refusal(saved, D="nothing", **keys)


def test_what_a_saved_function_captured_is_no_variable_of_the_file(saved):
    np.testing.assert_array_equal(D(saved, file="handle.txt", D="Xr"), X.real)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: codecs.BOM_UTF8 + text.partition(b"\n")[2],
        lambda text: text.decode().encode("utf-16"),
        lambda text: text.replace(b"#", b"%"),
    ],
)
def test_text_survives_an_editor(saved, tmp_path, change):
    (tmp_path / "D.mat").write_bytes(change((saved / "small.txt").read_bytes()))
    np.testing.assert_array_equal(D(tmp_path, file="D.mat"), X[:2])


def test_text_that_is_cut_short_anywhere_is_refused(saved, tmp_path):
    whole = (saved / "small.txt").read_bytes().rstrip()[:-1]
    for length in (*range(200), *range(len(whole) - 100, len(whole))):
        (tmp_path / "D.mat").write_bytes(whole[:length])
        refusal(tmp_path, file="D.mat")


@pytest.mark.parametrize("parts", [None, ("real", "imag"), ("Re", "Im"), ("i", "r")])
def test_complex_numbers_in_hdf5_are_read_by_the_names_of_their_parts(tmp_path, parts):
    stored = X
    if parts:
        stored = np.empty(X.shape, [(part, float) for part in parts])
        for part in parts:
            stored[part] = X.real if part[0] in "rR" else X.imag
    save_h5(tmp_path / "a.h5", {"run 1/csi": stored})
    for name in ("run 1.csi", "/run 1/csi"):
        np.testing.assert_array_equal(D(tmp_path, file="a.h5", D=name), X)


def test_a_struct_array_of_version_7_3_is_read_by_field(tmp_path):
    save_v73(tmp_path / "a.mat", {"trials": {"h": cell((1, DRAWS), lambda _, s: X[s])}})
    np.testing.assert_array_equal(D(tmp_path, file="a.mat", D="trials.h"), X)


def test_hdf5_never_leads_to_another_file(tmp_path):
    save_h5(tmp_path / "other.h5", {"D": X})
    X.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["outer"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/")
        file["soft"] = h5py.SoftLink("/outer/D")
        file.create_dataset("raw", X.shape, complex, external=str(tmp_path / "raw"))
        virtual = h5py.VirtualLayout(X.shape, complex)
        virtual[...] = h5py.VirtualSource(str(tmp_path / "other.h5"), "D", X.shape)
        file.create_virtual_dataset("virtual", virtual)
        file["octave/type"], file["octave/value"] = "matrix", h5py.SoftLink("/outer/D")
        file["group/D"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/D")
    for name in ("outer.D", "soft", "group.D"):
        assert "links are not followed" in refusal(tmp_path, file="a.h5", D=name)
    for name in ("raw", "virtual"):
        assert "stored in another file" in refusal(tmp_path, file="a.h5", D=name)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["octave"].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert "links are not followed" in refusal(tmp_path, file="a.h5", D="octave")


def test_each_array_may_have_a_file_of_its_own_in_any_format(tmp_path):
    direct, G, H = gaussian(DRAWS, K, M), gaussian(DRAWS, 5, M), gaussian(DRAWS, K, 5)
    np.save(tmp_path / "re.npy", direct.real)
    np.save(tmp_path / "im.npy", np.asfortranarray(direct.imag))
    save_v7(tmp_path / "G.mat", {"only": G})
    save_h5(tmp_path / "rest.h5", {"H": H, "G": 0 * G})
    files = {"D_file": "re.npy", "D_imag_file": "im.npy", "G_file": "G.mat", "file": "rest.h5"}
    arrays = load(tmp_path, WITH_SURFACE, **files)
    for role, expected in zip("DGH", (direct, G, H), strict=True):
        np.testing.assert_array_equal(arrays[role].squeeze(), expected)
    assert set(ChannelSource(**files).files) == set(files.values())
    assert "a file of its own" in refusal(tmp_path, WITH_SURFACE, file="re.npy")

    changed = load(tmp_path, WITH_SURFACE, conjugate="H", **files)
    np.testing.assert_array_equal(changed["H"], arrays["H"].conj())
    np.testing.assert_array_equal(changed["G"], arrays["G"])


def test_columns_of_h_become_rows_of_its_adjoint(tmp_path):
    h = gaussian(M, K, DRAWS)
    h[0, 0, 0] = 1
    np.save(tmp_path / "h.npy", h)
    rows = D(tmp_path, downlink(rx=1), file="h.npy", D_axes="M users draws", conjugate=True)
    assert rows.tobytes() == (h.conj().T + 0).tobytes()  # and 1 − 0i hashes as 1 does


def test_an_npy_file_of_objects_is_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", cell((2,), lambda _: {}))
    assert "Python objects" in refusal(tmp_path, file="a.npy")


def test_single_antenna_axes_may_be_left_out_of_the_default_order(tmp_path):
    np.save(tmp_path / "a.npy", X[:, :, 0])
    np.testing.assert_array_equal(D(tmp_path, downlink(rx=1), file="a.npy"), X[:, :, :1])
    assert "not n×3×1×2×4" in refusal(tmp_path, file="a.npy")


def test_as_many_users_as_antennas_need_a_stated_order(tmp_path):
    np.save(tmp_path / "a.npy", X[:, :, 0, :K])
    message = refusal(tmp_path, downlink(rx=1, tx=K), file="a.npy")
    assert "ambiguous" in message
    assert '"draws, users, M"' in message and '"draws, M, users"' in message


def test_a_last_axis_of_parts_is_suggested_and_never_assumed(tmp_path):
    np.save(tmp_path / "a.npy", np.stack([X.real, X.imag], -1))
    assert 'D_axes = "draws, users, N, M, parts"' in refusal(tmp_path, file="a.npy")
    np.save(tmp_path / "a.npy", np.stack([X, X], -1))
    assert "complex already" in refusal(tmp_path, file="a.npy", D_axes="draws users N M parts")


@pytest.mark.parametrize("imaginary", [X, X.imag[:1]])
def test_parts_that_do_not_match_are_refused(tmp_path, imaginary):
    save_npz(tmp_path / "a.npz", {"D": X.real, "Di": imaginary})
    assert "not two real arrays of one shape" in refusal(tmp_path, file="a.npz", D_imag="Di")


@pytest.mark.parametrize("compressed", [False, True])
def test_a_string_or_a_table_beside_the_channels_does_no_harm(tmp_path, compressed):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    ids = element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4))
    texts = (element(1, text) for text in (b"note", b"MCOS", b"string"))
    opaque = matrix(17, *texts, matrix(13, *ids))
    if compressed:
        opaque = struct.pack("<II", 15, len(packed := zlib.compress(opaque))) + packed
    save_v7(tmp_path / "a.mat", {"D": X})
    plain = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(plain[:128] + opaque + plain[128:])
    np.testing.assert_array_equal(D(tmp_path, file="a.mat"), X)
    assert "note (string)" in refusal(tmp_path, file="a.mat", D="other")


def test_a_file_of_version_4_is_read_unless_it_is_cut_short(tmp_path):
    octave(tmp_path, "t = 'text'; h = [1 2 3 4; 5 6 7 8; 9 10 11 12] * 1i; save -v4 a.mat t h")
    keys = {"file": "a.mat", "D": "h", "D_axes": "users, M"}
    np.testing.assert_array_equal(D(tmp_path, downlink(rx=1), **keys).ravel(), 1j * np.r_[1:13])
    whole = (tmp_path / "a.mat").read_bytes()
    for length in range(0, len(whole), 7):
        (tmp_path / "a.mat").write_bytes(whole[:length])
        refusal(tmp_path, downlink(rx=1), **keys)
