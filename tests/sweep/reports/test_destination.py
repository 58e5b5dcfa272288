import errno
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from sweep.errors import InputError, SweepError
from sweep.grid.reading import read_grid
from sweep.reports.destination import save_arrays, spare_inputs, write_report
from tests.requirements import POSIX
from tests.sweep.study import grid_text


@pytest.fixture
def run(tmp_path):
    (tmp_path / "run/results").mkdir(parents=True)
    for name in ("manifest.json", "grid.toml"):
        (tmp_path / "run" / name).write_text("kept")
    (tmp_path / "run/link").symlink_to("results")
    return tmp_path / "run"


@pytest.mark.parametrize(
    "name", ["manifest.json", "x/../grid.toml", "results/a/b.parquet", "link/a.parquet", "results"]
)
def test_a_run_is_never_written_over(run, name):
    with pytest.raises(InputError):
        write_report(run / name, b"report")
    assert (
        (run / "manifest.json").read_text("utf-8")
        == (run / "grid.toml").read_text("utf-8")
        == "kept"
    )
    assert not list((run / "results").iterdir())


def test_other_places_are_written_and_their_folders_made(run):
    for path in (run / "figure.png", run.parent / "results/tables/a.csv"):
        write_report(path, b"report")
        assert path.read_bytes() == b"report"


def test_a_channel_file_is_never_written_over(tmp_path):
    (tmp_path / "grid.toml").write_text(grid_text(scenario='channels = "data/a.mat"'))
    grid = read_grid(tmp_path / "grid.toml").grid
    spare_inputs(tmp_path / "a.mat", grid)
    (tmp_path / "a.mat").touch()
    with pytest.raises(InputError, match="an input of the run"):
        spare_inputs(tmp_path / "a.mat", grid)


def test_a_full_disk_leaves_the_earlier_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_report(tmp_path / "a.csv", b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SweepError, match=r"a\.csv: No space left"):
        write_report(tmp_path / "a.csv", b"later")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


@POSIX
def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_report(tmp_path / "pipe", b"report")
    assert os.read(reader, 100) == b"report"
    os.close(reader)


@pytest.mark.parametrize(("name", "read"), [("a.NPZ", np.load), ("a.mat", loadmat)])
def test_arrays_keep_their_axes_in_either_format(tmp_path, name, read):
    G = np.arange(24).reshape(2, 3, 4, 1) * (1 + 2j)
    save_arrays({"G": G, "objective": np.empty(0)}, tmp_path / name)
    np.testing.assert_array_equal(read(tmp_path / name)["G"], G, strict=True)


def test_arrays_need_a_known_extension(tmp_path):
    with pytest.raises(InputError, match=r"\.npz, \.mat"):
        save_arrays({}, tmp_path / "a.csv")


@POSIX
def test_a_stream_that_leads_to_a_log_is_appended_to(tmp_path):
    (tmp_path / "log").write_text("before ")
    with open(tmp_path / "log", "a") as log:
        write_report(Path(f"/dev/fd/{log.fileno()}"), b"after")
    assert (tmp_path / "log").read_text("utf-8") == "before after"
