import datetime

import pytest

from sweep.grid.slurm import SlurmOptions, limit_seconds


@pytest.mark.parametrize(
    ("time", "seconds"),
    [
        ("90", 5400),
        ("2:30", 150),
        ("2:00:00", 7200),
        ("1-12", 129_600),
        ("1-0:30", 88_200),
        ("1-0:00:05", 86_405),
    ],
)
def test_times_are_read_as_sbatch_reads_them(time, seconds):
    assert limit_seconds(time) == seconds


@pytest.mark.parametrize(
    ("key", "written", "meant"),
    [
        ("time", datetime.time(2, 0), "02:00:00"),
        ("time", 90, "90"),
        ("time", "infinite", "UNLIMITED"),
        ("memory", "16 gb", "16G"),
        ("memory", 0, "0"),
        ("account", 1234, "1234"),
        ("setup", "module purge\r\nmodule load python\n", ("module purge", "module load python")),
        ("sbatch", "--qos long", ("--qos long",)),
    ],
)
def test_values_are_taken_as_people_write_them(key, written, meant):
    assert getattr(SlurmOptions.model_validate({key: written}), key) == meant


@pytest.mark.parametrize(
    ("key", "written", "fix"),
    [
        ("nodes", 0, "1 or more"),
        ("cpus", True, "1 or more"),
        ("gpus", 0.5, "whole number, 0 or more"),
        ("time", "2h", '"2:00:00" for two hours'),
        ("time", "0", "not a time limit"),
        ("memory", 16, "with a unit"),
        ("partition", "a\nb", "needs a name"),
        ("setup", [1], "list of lines"),
        ("sbatch", ["qos=long"], '"--qos=long"'),
        ("sbatch", ["--comment=two words"], "quote a value"),
        ("sbatch", ["--comment='two"], "unmatched quote"),
        ("sbatch", ["--array=0-3"], "one shard per element"),
    ],
)
def test_a_wrong_value_gets_its_fix(key, written, fix):
    with pytest.raises(ValueError, match=fix):
        SlurmOptions.model_validate({key: written})
