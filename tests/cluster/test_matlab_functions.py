"""A function in a .m file on a real Ray cluster and on a real Slurm."""

from tests.cluster.gated_sweep import GatedSweep
from tests.cluster.processes import is_running, wait_for
from tests.cluster.ray_cluster import ray_cluster
from tests.cluster.slurm_cluster import job_field, slurm_cluster
from tests.requirements import require_programs

FUNCTION = """function [U, W] = mine(problem)
U = problem.U0; W = problem.W0; W{1} = share() * W{1};
if ~isempty(getenv('GATE'))
  fclose(fopen(sprintf('%s/octave-%d', getenv('GATE'), getpid()), 'w'));
end
end
"""


def prepared(tmp_path):
    """It takes the environment as it is now, so a cluster has to be there first."""
    require_programs("octave-cli")
    sweep = GatedSweep(tmp_path, snr_db=(10,), algorithms=("mine.m",))
    (tmp_path / "mine.m").write_text(FUNCTION)
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "share.m").write_text("function s = share()\ns = rand();\nend\n")
    return sweep


def check(sweep):
    pids = [pid for _, pid in sweep.waiting()]
    assert pids
    wait_for(lambda: not any(map(is_running, pids)), "the interpreters' end")
    sweep.sweep("submit", "grid.toml", "--serial", "--out", "local")
    assert len(sweep.rows()) == 12 and sweep.rows() == sweep.rows(sweep.home / "local")


def test_on_a_cluster_that_lives_on_the_interpreters_end_with_the_run(tmp_path):
    with ray_cluster() as cluster:
        sweep = prepared(tmp_path)
        cluster.start("head", cpus=2, GATE=str(sweep.gate))
        sweep.sweep("submit", "grid.toml", "--address", cluster.address)
        check(sweep)


def test_a_slurm_job_has_the_rows_of_a_local_run(tmp_path):
    with slurm_cluster():
        sweep = prepared(tmp_path)
        job = sweep.sweep("submit", "grid.toml", "--slurm", "--time", "30").stdout.split()[-1]
        wait_for(lambda: job_field(job, "State") == "COMPLETED", "the job's end", 240)
        check(sweep)
