"""Write channel files as NumPy and MATLAB do."""

import subprocess
from itertools import count

import h5py
import numpy as np
from scipy.io import savemat

from sweep.channels.layout import Layout
from tests.requirements import require_programs


def layout_of(network):
    return Layout(
        axes={
            "G": ("draws", "relays", "users", "L", "M"),
            "H": ("draws", "users", "relays", "N", "L"),
        },
        nodes={"relays": network.relays, "users": network.users},
        antennas={
            "L": ("relays", network.relay_antennas),
            "M": ("users", network.tx_antennas),
            "N": ("users", network.rx_antennas),
        },
        synonyms={
            "R": "relays",
            "K": "users",
            "relay_antennas": "L",
            "tx_antennas": "M",
            "rx_antennas": "N",
        },
    )


def cell(shape, content):
    cells = np.empty(shape, object)
    for index in np.ndindex(shape):
        cells[index] = content(*index)
    return cells


def as_matlab(value):
    """At least two axes, and no trailing one of length one beyond those."""
    if isinstance(value, dict):
        return {name: as_matlab(field) for name, field in value.items()}
    value = np.atleast_2d(value)
    while value.ndim > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    if value.dtype == object:
        return cell(value.shape, lambda *index: as_matlab(value[index]))
    return value


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def save_v6(path, variables):
    savemat(path, as_matlab(variables))


def save_v7(path, variables):
    savemat(path, as_matlab(variables), do_compression=True)


def save_v73(path, variables):
    numbers = count()

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, content in value.items():
                write(node, field, content)
        elif value.dtype == object:
            hidden = group.file.require_group("#refs#")
            links = cell(value.shape, lambda *i: write(hidden, str(next(numbers)), value[i]).ref)
            node, kind = group.create_dataset(name, data=links.T, dtype=h5py.ref_dtype), "cell"
        else:
            data, part = value.T.copy(), value.real.dtype
            if np.iscomplexobj(data):
                data = data.view([("real", part), ("imag", part)])
            node = group.create_dataset(name, data=data)
            kind = "single" if part == np.float32 else "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in as_matlab(variables).items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_h5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file[name] = value


def octave(folder, code):
    require_programs("octave-cli")
    command = ["octave-cli", "--norc", "--quiet", "--no-history", "--eval", code]
    subprocess.run(command, cwd=folder, check=True)


MATLAB = (save_v6, save_v7, save_v73)
EVERY_FORMAT = (save_npz, *MATLAB)
