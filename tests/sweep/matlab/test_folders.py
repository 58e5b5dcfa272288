"""A paper's folder as it is: its files, its neighbours and its toolboxes."""

import numpy as np
import pytest
import scipy.io

from sweep.matlab import workspace


def submit(study, body, table="", name="f", keys="", seeds=2, expect=0, flags=()):
    if body is not None:
        study.write(f"{name}.m", f"function m = {name.rpartition('/')[2]}(p)\n{body}\nend\n")
    study.write(
        "grid.toml",
        f'seeds = {seeds}\nalgorithms = ["{name}.m"]\n[matlab]\n{table}\n'
        f'[[scenarios]]\nname = "s"\nmodel = "none"\n{keys}',
    )
    return study.submit(*flags, expect=expect).err


def constant(study, file, value):
    name = file.rpartition("/")[2]
    study.write(f"{file}.m", f"function y = {name}(varargin)\ny = {value};\nend\n")


def column(study, name="x"):
    return [row[name] for row in study.rows()]


WRITES = {
    "fopen": "h = fopen('results/old.mat', 'w'); fputs(h, 'lost'); fclose(h);",
    "append": "h = fopen('results/old.mat', 'a'); fputs(h, 'lost'); fclose(h);",
    "save": "lost = 1; save results/old.mat lost",
    "beside": "lost = 1; save(fullfile(fileparts(mfilename('fullpath')), 'results', 'old.mat'));",
    "cd": "cd results; lost = 1; save('-v7', 'old.mat', 'lost');",
    "csvwrite": "csvwrite('results/old.mat', 1:3);",
    "shell": "system('echo lost > results/old.mat');",
    "above": "lost = 1; save('../kept.mat', 'lost');",
}


@pytest.mark.parametrize("how", WRITES)
@pytest.mark.parametrize("linked", [False, True])
def test_no_file_of_the_users_changes_and_each_tuples_own_is_kept(study, monkeypatch, how, linked):
    if linked:
        monkeypatch.setattr(workspace, "MOST_COPIED_BYTES", 0)
    files = ["paper/results/old.mat", "kept.mat"]
    for file in files:
        study.write(file, "original")
    printed = submit(study, f"{WRITES[how]}\nm.x = 1;", name="paper/f", seeds=3)
    assert [(study.path / file).read_text("utf-8") for file in files] == ["original"] * 2
    assert printed.count("under saved/") == 1
    name = "above/kept.mat" if how == "above" else "results/old.mat"
    (folder,) = (study.run / "saved/s").iterdir()
    kept = [(folder / f"seed {seed}" / name).read_bytes() for seed in range(3)]
    assert b"original" not in kept and (how != "append" or kept == [b"originallost"] * 3)


def saved(run):
    files = (run / "saved").rglob("*.txt")
    return {file.relative_to(run / "saved").as_posix(): file.read_text().strip() for file in files}


@pytest.mark.parametrize("top", ["", "timeout_s = 60"], ids=["in the worker", "in its child"])
def test_saved_files_follow_their_rows_through_shards_a_merge_and_a_redo(study, top):
    study.write("f.m", "function m = f(p)\nm.x = rand; dlmwrite('a.txt', p.snr_db + p.seed);\nend")
    scenario = '[[scenarios]]\nname = "s"\nmodel = "none"'
    study.write(
        "grid.toml", f'{top}\nsnr_db = [5, 10]\nseeds = 2\nalgorithms = ["f.m"]\n{scenario}'
    )
    study.submit("--shard", "0/2", "--out", "first")
    study.sweep("submit", "grid.toml", "--shard", "1/2", "--out", "second", "--workers", "1")
    study.sweep("merge", "first", "second", "--out", study.run)
    tuples = [(snr, seed) for snr in (5, 10) for seed in range(2)]
    assert saved(study.run) == {f"s/f.m/snr {x}, seed {n}/a.txt": str(x + n) for x, n in tuples}
    study.write("f.m", "function m = f(p)\nm.x = rand;\nend")
    study.submit("--redo", "f.m")
    assert not saved(study.run)


def test_a_failed_tuples_file_is_kept_and_one_past_the_limit_fails_its_tuple(study):
    study.patch_hosts("sweep.matlab.interpreter", "MOST_SAVED_BYTES", 50)
    submit(study, "dlmwrite('a.txt', 0:99 * p.seed); error('no luck');", expect=1)
    first, second = column(study, "error")
    assert "no luck" in first and "absolute path" in second
    assert saved(study.run) == {"s/f.m/seed 0/a.txt": "0"}


def test_no_tuple_finds_a_folder_that_an_earlier_one_made(study):
    body = """if ~isfolder('out'), mkdir('out/deep'); dlmwrite('out/deep/a.txt', p.seed); end
        m.x = load('out/deep/a.txt');"""
    submit(study, body, seeds=3)
    assert column(study) == [0, 1, 2]
    assert saved(study.run) == {f"s/f.m/seed {n}/out/deep/a.txt": str(n) for n in range(3)}


def test_every_tuple_finds_a_file_as_the_setup_wrote_it(study):
    study.write("prepare.m", "dlmwrite('table.txt', 7);")
    submit(study, "m.x = load('table.txt'); dlmwrite('table.txt', 8);", 'setup = "prepare.m"')
    assert column(study) == [7, 7]


def test_a_large_file_is_loaded_where_it_lies(study):
    study.patch_hosts("sweep.matlab.workspace", "MOST_COPIED_BYTES", 1000)
    scipy.io.savemat(study.path / "large.mat", {"H": np.ones(1000)})
    body = """load large.mat; m.x = sum(H); save small.mat m
        m.same = stat('large.mat').ino == stat(p.file).ino;"""
    submit(study, body, keys=f"file = '{study.path / 'large.mat'}'")
    assert column(study) == [1000] * 2 and column(study, "same") == [1] * 2


def test_code_that_writes_nothing_gets_no_warning(study):
    study.write("data.txt", "7")
    assert "warning" not in submit(study, "m.x = load('data.txt');")


@pytest.mark.parametrize(
    "line",
    [
        "addpath('../common');",
        "addpath ../common",
        "addpath(fullfile(fileparts(mfilename('fullpath')), '..', 'common'));",
        "top = fileparts(fileparts(mfilename('fullpath')));\naddpath([top '/common']);",
        "addpath(genpath('..'));",
        "cd ../common",
    ],
)
def test_a_sibling_folder_is_found_and_watched(study, line):
    constant(study, "common/gain", 2)
    submit(study, f"{line}\nm.x = gain();", name="paper/f")
    assert column(study) == [2, 2]
    constant(study, "common/gain", 3)
    assert "gain.m" in submit(study, None, name="paper/f", seeds=3, expect=2)


def test_data_in_a_sibling_folder_is_found(study):
    study.write("data/a.txt", "4")
    submit(study, "m.x = load('../data/a.txt') * numel(dir('../data/*.txt'));", name="paper/f")
    assert column(study) == [4, 4]


def test_two_files_of_one_name_need_a_choice(study):
    constant(study, "Narrowband/alg", 1)
    constant(study, "OFDM/alg", 2)
    printed = submit(study, "m.x = alg();", expect=1)
    assert "alg.m is in Narrowband and in OFDM; choose one with addpath('OFDM')" in printed
    submit(study, "addpath('OFDM'); m.x = alg();", flags=("--redo", "f.m"))
    assert column(study) == [2, 2]


def toolbox(study):
    """It has CVX's habits: a start-up script, a global for the solver, a class, and its size."""
    study.write(
        "tools/cone/cone_startup.m",
        "addpath(fullfile(fileparts(mfilename('fullpath')), 'commands'));\n"
        "global cone___; cone___.solver = 'default';\n",
    )
    study.write(
        "tools/cone/commands/cone_solver.m",
        "function cone_solver(name)\nglobal cone___; cone___.solver = name;\nend\n",
    )
    study.write(
        "tools/cone/commands/cone_end.m",
        "function cone_end(x)\nglobal cone___\nif x < 0, error('Disciplined error'); end\n"
        "assignin('caller', 'cone_optval', numel(cone___.solver) * x);\nend\n",
    )
    study.write("tools/cone/examples/large.m", "%" + "x" * 6_000_000)
    study.write("my_setup.m", "clear all; cone_startup; cone_solver sedumi; disp('set up')\n")
    return 'path = ["tools/cone"]\nsetup = "my_setup.m"'


def test_a_toolbox_is_set_up_once_and_keeps_its_globals(study):
    body = "cone_end(2); m.x = cone_optval; cone_solver other"
    printed = submit(study, body, toolbox(study), seeds=3)
    assert column(study) == [12] * 3 and printed.count("set up") == 1
    study.write("my_setup.m", "cone_startup; cone_solver sdpt3\n")
    table = 'path = ["tools/cone"]\nsetup = "my_setup.m"'
    assert "setup" in submit(study, None, table, seeds=4, expect=2)


def test_an_error_in_a_toolbox_names_both_files(study):
    submit(study, "m.x = 1;\ncone_end(-1);", toolbox(study), expect=1)
    error = study.rows()[0]["error"]
    assert error.endswith("commands/cone_end.m, line 3, called from f.m, line 3)")


def test_a_subfolder_does_not_hide_a_toolbox_whose_edits_count(study):
    constant(study, "paper/old/gain", 1)
    constant(study, "common/gain", 2)
    submit(study, "m.x = gain();", 'path = "common"', name="paper/f")
    assert column(study) == [2, 2]
    constant(study, "common/gain", 3)
    assert "common/gain.m" in submit(study, None, 'path = "common"', "paper/f", seeds=3, expect=2)


def test_the_globals_of_a_start_up_file_survive(study, monkeypatch):
    study.write("home/.octaverc", "global chosen; chosen = 5;")
    monkeypatch.setenv("HOME", str(study.path / "home"))
    submit(study, "global chosen; chosen++; m.x = chosen;")
    assert column(study) == [6, 6]


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ('path = ["nowhere"]', "matlab: path: there is no folder"),
        ('setup = "absent.m"', "matlab: setup: there is no"),
        ('setup = "cvx_setup"', "needs a .m file"),
        ('packages = "signal, optim"', "cannot name a package"),
        ('paths = ["a"]', 'did you mean "path"'),
    ],
)
def test_a_bad_table_is_refused_before_the_run(study, table, complaint):
    assert complaint in submit(study, "m.x = 1;", table, expect=2)
    assert not study.run.exists()


def test_a_missing_package_is_named(study):
    assert 'packages = ["communications"]' in submit(study, "m.x = qammod(1, 4);", expect=1)
    printed = submit(study, None, 'packages = "absent"', expect=1, flags=("--out", "other"))
    assert "set-up failed: package absent is not installed" in printed


def test_supplied_functions_are_right_and_hide_none_of_the_users(study):
    constant(study, "lib/db2mag", -1)
    body = """X = randn(2, 3, 4) + 1i * randn(2, 3, 4); Y = randn(2, 5, 1, 2);
        Z = pagemtimes(X, 'ctranspose', Y, 'none');
        assert(isequal(size(Z), [3 5 4 2]) && isequal(pagemtimes(2, Y), 2 * Y));
        m.off = norm(Z(:, :, 3, 2) - X(:, :, 3)' * Y(:, :, 1, 2));
        m.x = [db2pow(20), pow2db(1000), qfunc(1), qfuncinv(0.025), db2mag(0)];"""
    submit(study, body, seeds=1)
    assert column(study, "off")[0] < 1e-14
    np.testing.assert_allclose(column(study)[0], [100, 30, 0.158655254, 1.959963985, -1])


def test_a_toolbox_that_the_code_names_is_found_as_in_plain_octave(study):
    constant(study, "common/Narrowband/alg", 1)
    constant(study, "common/OFDM/alg", 2)
    study.write("common/params.m", "Q = 6;")
    study.write("paper/tools/data.txt", "3")
    body = """run('../common/params.m'); data = load('tools/data.txt');
        cd ../common/OFDM; inside = alg(); cd ../../paper
        addpath('../common/OFDM'); m.x = [Q, data, inside, alg(), strcmp(which('alg'), p.file)];"""
    table = 'path = ["common", "paper/tools"]'
    submit(study, body, table, "paper/f", keys=f"file = '{study.path / 'common/OFDM/alg.m'}'")
    assert column(study) == [[6, 3, 2, 2, 1]] * 2
    printed = submit(study, "m.x = alg();", table, "paper/f", expect=1, flags=("--out", "other"))
    assert "common/Narrowband and in " in printed


def test_persistent_variables_are_reset_in_a_folder_added_by_its_absolute_path(study):
    study.write("far/count.m", "function y = count()\npersistent n = 0; y = ++n;\nend\n")
    submit(study, f"addpath('{study.path / 'far'}'); m.x = count();", name="paper/f")
    assert column(study) == [1, 1]


def test_a_whole_workspace_is_saved_as_in_matlab(study):
    body = """h = figure; x = 4; save all.mat; save('all.mat', '-v7.3', '-nocompression');
        h.Color = 'w'; m.x = load('all.mat').x;"""
    submit(study, body)
    assert column(study) == [4, 4]


def test_a_file_that_is_read_and_then_written_is_watched_and_is_the_same_for_every_tuple(study):
    study.write("state.txt", "1")
    submit(study, "m.x = load('state.txt'); dlmwrite('state.txt', m.x + 1);", seeds=3)
    assert column(study) == [1, 1, 1]
    study.write("state.txt", "5")
    assert "state.txt" in submit(study, None, seeds=4, expect=2)


def test_functions_of_one_name_in_two_folders_stay_apart(study):
    for folder, value in (("alpha", 1), ("beta", 2)):
        constant(study, f"{folder}/solver", value)
        body = f"here = pwd; cd {folder}; m.x = solver(); cd(here);"
        study.write(f"in_{folder}.m", f"function m = in_{folder}(p)\n{body}\nend\n")
    study.write(
        "grid.toml",
        'seeds = 2\nalgorithms = ["in_alpha.m", "in_beta.m"]\n'
        'scenarios = [{ name = "s", model = "none" }]',
    )
    study.submit()
    found = {(row["algorithm"], row["x"]) for row in study.rows()}
    assert found == {("in_alpha.m", 1), ("in_beta.m", 2)}


def test_draws_after_the_older_way_of_seeding_depend_on_the_seed_alone(study):
    body = "rand('seed', 42); m.x = randn();"
    submit(study, body, seeds=4)
    for shard in ("0/2", "1/2"):
        submit(study, body, seeds=4, flags=("--shard", shard, "--out", "shards"))
    assert len(set(column(study))) == 4
    assert [row["x"] for row in study.rows("shards")] == column(study)
