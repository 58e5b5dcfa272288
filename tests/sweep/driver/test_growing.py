import pytest

from tests.sweep.study import SIZES, grid_text, keys, untimed


def test_growing_a_grid_computes_only_what_is_new(study):
    study.grid(snr_db="[10, 0.3]")
    study.submit()
    before = study.rows()
    second = f'[[scenarios]]\nname = "other"\n{SIZES}'
    study.grid(["cut-set", "naive-af"], '["0:0.1:0.3", 10.0]', seeds=4, scenario=second)
    assert "Computed 74 tuples" in study.submit().err
    after = study.rows()
    assert len(set(keys(after))) == len(after) == 80
    assert all(row in after for row in before)  # with their timings, so not computed again


def test_removing_and_reordering_delete_no_row_and_reports_follow_the_grid(study):
    study.grid(["naive-af", "cut-set"])
    study.submit()
    before = study.rows()
    study.grid(["cut-set"], snr_db=10, seeds=2)
    assert "Computed" not in study.submit().err
    assert study.counts() == (2, 0, 0)
    assert "naive-af" not in study.sweep("aggregate", "grid.toml", "--format", "csv").out
    study.grid(["cut-set", "naive-af"], "[10, 0]")
    assert "Computed" not in study.submit().err
    assert study.rows() == before


def test_a_draw_depends_on_no_name_order_or_neighbour(study):
    study.grid()
    study.submit()
    text = grid_text(["cut-set", "naive-af"], "[10, 5]", seeds=5).replace('"net"', '"b"')
    study.write("other.toml", text)
    study.sweep("submit", "other.toml", "--serial")

    def rates(run):
        rows = [r for r in study.rows(run) if (r["snr_db"], r["algorithm"]) == (10, "naive-af")]
        return [row["user_rates"] for row in rows[:3]]

    assert rates("runs/grid") == rates("runs/other")


def test_a_changed_scenario_is_refused_with_the_difference_until_redone(study):
    second = f'[[scenarios]]\nname = "other"\n{SIZES}'
    study.grid(scenario=second)
    study.submit()
    before = study.rows()
    study.grid(scenario=f"streams = 2\nrx_noise_power = 2\n{second}")
    files = study.files()
    for flags in ([], ["--dry-run"], ["--redo", "other"]):
        message = study.submit(*flags, expect=2).err
        assert "streams: [1, 1] -> [2, 2]" in message
        assert "rx_noise_power: (not set) -> 2.0" in message
        assert "--redo net" in message
    assert study.files() == files

    assert "Computed 6 tuples" in study.submit("--redo", "NET").err
    after = study.rows()
    assert after[6:] == before[6:]
    assert all(
        new["sum_rate"] != old["sum_rate"] for new, old in zip(after[:6], before[:6], strict=True)
    )
    assert study.rows(part="replaced") == before[:6]


def test_a_name_keeps_its_meaning_while_it_is_out_of_the_grid(study):
    study.grid('[{ name = "naive-af", label = "x" }]')
    study.submit()
    study.grid()
    study.submit()
    study.grid('[{ name = "cut-set", label = "x" }]')
    assert 'name: "naive-af" -> "cut-set"' in study.submit(expect=2).err


def test_options_and_revisions_are_meaning_but_spelled_out_defaults_are_not(study):
    study.grid(["tlin"], seeds=1)
    study.submit()
    study.grid('[{ name = "tlin", options = { max_iterations = 300 } }]', seeds=1)
    study.submit()
    study.grid('[{ name = "tlin", options = { max_iterations = 5 } }]', seeds=1)
    assert "options.max_iterations: 300 -> 5" in study.submit(expect=2).err
    study.grid(["tlin"], seeds=1)
    manifest = study.run / "manifest.json"
    manifest.write_text(manifest.read_text("utf-8").replace('"revision": ', '"revision": -'))
    assert "revision: -" in study.submit(expect=2).err


def test_redo_of_an_unknown_name_gets_a_suggestion(study):
    study.grid()
    assert 'did you mean "naive-af"?' in study.submit("--redo", "naive", expect=2).err
    assert not study.run.exists()


def test_a_dry_run_counts_and_writes_nothing(study):
    study.plugin()
    study.grid(["mine:solve"])
    files = study.files()
    assert "6 tuples in all, 0 done, 6 to do" in study.submit("--dry-run").out
    assert study.files() == files
    study.submit()
    study.grid(["mine:solve"], seeds=5)
    files = study.files()
    assert "10 tuples in all, 6 done, 4 to do" in study.submit("--dry-run").out
    assert "0 done, 10 to do" in study.submit("--dry-run", "--redo", "net").out
    assert study.files() == files


@pytest.mark.parametrize("first_precision", [5, 0.3])
def test_a_precision_stop_gives_the_same_rows_in_steps_as_at_once(study, first_precision):
    seeds = "{{ min = 4, max = 60, precision = {} }}"
    study.grid(snr_db="[-10, -3, 30]", seeds=seeds.format(first_precision))
    study.submit()
    study.grid(snr_db="[-10, -3, 30]", seeds=seeds.format(0.08))
    study.submit()
    study.submit("--out", "whole")
    assert untimed(study.rows()) == untimed(study.rows("whole"))
    draws = [sum(row["snr_db"] == snr for row in study.rows()) for snr in (-10, -3, 30)]
    assert draws[0] == 4 < draws[1] < draws[2] == 60
    assert study.counts() == (sum(draws), 0, 0)
