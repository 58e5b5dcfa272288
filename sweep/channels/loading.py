"""Load a scenario's channel file and check it, before the run starts."""

import hashlib
import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from algorithms.arrays import Complex
from algorithms.relay.network import Network
from algorithms.relay.padding import masks
from sweep.channels.axes import DEFAULT_AXES
from sweep.channels.contents import Budget, Unusable
from sweep.channels.formats import read_variables
from sweep.channels.layout import assemble, padded_shape
from sweep.channels.orders import read_in_order
from sweep.channels.source import ChannelSource
from sweep.errors import InputError
from sweep.wording import counted


@dataclass(frozen=True, eq=False)
class ChannelData:
    """Every draw of a file, zero-padded."""

    G: Complex  # (draws, R, K, L, M)
    H: Complex  # (draws, K, R, N, L)
    digest: str  # of the numbers alone: format, layout, names and precision do not enter

    def draw(self, seed: int) -> tuple[Complex, Complex]:
        """Copies of one draw's G and H."""
        return self.G[seed].copy(), self.H[seed].copy()


def load_channels(
    source: ChannelSource, directory: Path, network: Network, draws: int
) -> ChannelData:
    """The file of `source`, relative to `directory`. It must hold at least `draws` draws."""
    path = _locate(source.file, directory)
    try:
        data = _read(path, source, network)
    except OSError as error:
        raise InputError(f"{path}: cannot read the channel file: {error.strerror}") from error
    except MemoryError:
        raise InputError(f"{path}: the channels do not fit in memory; save fewer draws") from None
    except Unusable as fault:
        raise InputError(f"{path}: {fault}") from fault
    if len(data.G) < draws:
        raise InputError(
            f"{path}: {source.G} and {source.H} hold {counted(len(data.G), 'draw')}, but the grid "
            f"needs {draws:,}; lower seeds to {len(data.G)} or save more draws"
        )
    return data


def _locate(written: str, directory: Path) -> Path:
    """The file, also if the grid comes from Windows or macOS, which spell paths their own way."""
    slashed = written.replace("\\", "/")
    for name in (written, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))):
        for spelling in (name, os.fsdecode(name.encode())):  # the locale may not be UTF-8
            if os.path.isfile(path := directory / os.path.expanduser(spelling)):
                return path
    raise InputError(
        f"{directory / written}: no such channel file; its path is relative to the grid file"
    )


def _read(path: Path, source: ChannelSource, network: Network) -> ChannelData:
    names = {"G": source.G, "H": source.H}
    with path.open("rb") as file:
        blocks = read_in_order(read_variables(file, names), source, network)
    shapes = {role: padded_shape(blocks[role], role, network) for role in names}
    if shapes["G"][0] != shapes["H"][0]:
        raise Unusable(
            f"{source.G} holds {counted(shapes['G'][0], 'draw')} and {source.H} "
            f"{shapes['H'][0]:,}; save equally many, or correct G_axes and H_axes"
        )
    budget = Budget()
    for shape in shapes.values():
        budget.charge(shape)

    digest = hashlib.sha256(repr(list(shapes.values())).encode())
    channels = {}
    for role, name in names.items():
        with np.errstate(all="ignore"):
            array = channels[role] = assemble(blocks.pop(role), role, network)
        _refuse(~np.isfinite(array), role, f"{name} has NaN or Inf", "remove or replace that draw")
        _refuse(
            (array != 0) & ~getattr(masks(network), role),
            role,
            f"{name} is not zero where the scenario has no antenna",
            "pad with zeros, or correct the scenario's antenna counts",
        )
        digest.update(array.astype("<c16", copy=False).data)
    return ChannelData(channels["G"], channels["H"], digest.hexdigest())


def _refuse(wrong: np.ndarray, role: str, fault: str, fix: str) -> None:
    if wrong.any():
        first = np.unravel_index(wrong.argmax(), wrong.shape)
        link = zip(DEFAULT_AXES[role][:3], first, strict=False)
        where = ", ".join(f"{axis.removesuffix('s')} {index + 1}" for axis, index in link)
        raise Unusable(f"{fault}, first at {where} (counting from 1); {fix}")
