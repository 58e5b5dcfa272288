import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from sweep.errors import InputError
from sweep.reports.figures import save_figure
from sweep.statistics.summary import summarize
from tests.sweep.reports.made_up import HOSTILE, patchy, results_of, scenario


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Saves a figure for real, and returns it to be looked at."""
    figures, savefig = [], Figure.savefig

    def keep(figure, *arguments, **keywords):
        figures.append(figure)
        savefig(figure, *arguments, **keywords)

    def draw(results, **choices):
        save_figure(results, tmp_path / "figure.svg", **choices)
        return figures[-1]

    monkeypatch.setattr(Figure, "savefig", keep)
    return draw


def legend_of(figure):
    return figure.axes[0].get_legend() or figure.legends[0]


def labels_of(figure):
    return [text.get_text() for text in legend_of(figure).get_texts()]


def in_grey(line):
    hollow = line.get_markerfacecolor() == "white"
    return line.get_marker(), line.get_fillstyle(), hollow, line.get_linestyle()


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_the_extension_sets_the_format_and_user_settings_change_nothing(tmp_path, name, magic):
    save_figure(results_of(), tmp_path / name)
    content = (tmp_path / name).read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "red"}):
        save_figure(results_of(), tmp_path / name)
    assert content.startswith(magic) and b"/Type3" not in content
    assert (tmp_path / name).read_bytes() == content


def test_curves_and_bands_are_the_means_and_intervals_with_losses_in_the_legend(drawn):
    results = results_of(rate=patchy, capped=[2])
    figure, summary = drawn(results), summarize(results).slice(3).to_pydict()
    _, ring, tlin = figure.axes[0].lines
    np.testing.assert_array_equal(tlin.get_data(), [summary["snr_db"], summary["mean"]])
    band = figure.axes[0].collections[2].get_paths()[0].vertices[:, 1]
    assert set(band) == {*summary["ci_low"], *summary["ci_high"]}
    assert list(ring.get_xdata()) == [20]
    assert labels_of(figure) == ["tstinr", "tlin (2 failed, 1 missing)", "short of the precision"]
    assert figure.get_figwidth() == 3.5


def test_a_label_keeps_its_colour_and_marker_and_a_bound_has_no_marker(drawn):
    one = drawn(results_of(scenario(labels=("tlin", "mine")))).axes[0].lines
    two = drawn(results_of(scenario(labels=("cut-set", "yours", "mine", "tlin")))).axes[0].lines
    for a, b in zip(one, two[:1:-1], strict=True):
        assert (a.get_color(), a.get_marker()) == (b.get_color(), b.get_marker())
    assert (two[0].get_marker(), two[0].get_linestyle()) == ("none", "--")


def test_labels_stay_text_and_lines_differ_without_colour(drawn, capsys):
    figure = drawn(results_of(scenario(labels=HOSTILE)))
    assert labels_of(figure) == list(HOSTILE)
    assert not any(text.get_parse_math() for text in legend_of(figure).get_texts())
    assert len(set(map(in_grey, figure.axes[0].lines))) == len(HOSTILE)
    assert capsys.readouterr().err == ""


def test_stream_allocations_share_a_panel_unless_asked_otherwise(drawn):
    results = results_of(scenario("(1,1)"), *(scenario(d, ("multi",)) for d in ("(1,2)", "(2,2)")))
    figure = drawn(results)
    (axes,) = figure.axes
    assert labels_of(figure) == ["(1,1): tstinr", "(1,1): tlin", "(1,2): multi", "(2,2): multi"]
    assert len(set(map(in_grey, axes.lines))) == 4
    titles = [axes.get_title() for axes in drawn(results, panels="algorithm").axes]
    assert titles == ["tstinr", "tlin", "multi"]


def test_scenarios_with_many_methods_get_a_panel_each_with_its_losses(drawn):
    results = results_of(*(scenario(name, ("a", "b", "tlin")) for name in "xy"), rate=patchy)
    titles = [axes.get_title() for axes in drawn(results).axes]
    assert titles == ["x (2 failed, 1 missing)", "y (2 failed, 1 missing)"]


def test_curves_past_the_limit_are_left_out_openly(drawn, capsys):
    figure = drawn(results_of(*(scenario(str(i)) for i in range(20)), draws=1), panels="one")
    assert "10 of 40 curves" in figure.get_suptitle()
    assert "--scenario" in capsys.readouterr().err


def test_a_varied_key_is_the_x_axis_on_request_or_at_one_snr(drawn):
    def rate(where, snr_db, *_):
        return where.varied["relay_antennas"] + snr_db

    scenarios = [scenario(labels=("tlin",), relay_antennas=n) for n in (8, 2, 4)]
    figure = drawn(results_of(*scenarios, rate=rate), x="relay_antennas")
    assert labels_of(figure) == ["0 dB: tlin", "10 dB: tlin", "20 dB: tlin"]
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_data(), [[2, 4, 8], [12, 14, 18]])
    (axes,) = drawn(results_of(*scenarios, rate=rate, snr_db=[5.0])).axes
    assert axes.get_xlabel() == "Relay antennas, at 5 dB"


def test_values_that_are_not_numbers_become_categories(drawn):
    results = results_of(*(scenario(streams=d) for d in [(1, 2), (2, 2)]), snr_db=[5.0])
    ticks = drawn(results).axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["[1, 2]", "[2, 2]"]


def test_the_cdf_steps_through_the_sorted_rates(drawn):
    rates = [3.0, 1.0, "failed", 4.0, 2.0]
    figure = drawn(results_of(snr_db=[5.0], rate=lambda *key: rates[key[-1]]), cdf=True)
    expected = [[1, 1, 2, 3, 4], [0, 0.25, 0.5, 0.75, 1]]
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_data(), expected)
    assert labels_of(figure)[0] == "tstinr (1 failed)"


def test_the_paired_difference_is_drawn_around_the_baseline(drawn):
    results = results_of(rate=patchy)
    tstinr, tlin = drawn(results, baseline="tlin").axes[0].lines
    expected = summarize(results, baseline="tlin")["difference"].to_pylist()[:3]
    assert (list(tstinr.get_ydata()), list(tlin.get_ydata())) == (expected, [0, 0, 0])


def test_a_band_that_reaches_below_zero_is_not_cut_off(drawn):
    results = results_of(draws=2, rate=lambda _, x, a, seed: 5.0 + 3 * seed * (a == "tstinr"))
    lowest = summarize(results, baseline="tlin")["difference_low"][0].as_py()
    assert drawn(results, baseline="tlin").axes[0].get_ylim()[0] < lowest < 0


def test_time_is_on_a_log_scale_without_the_bound(drawn):
    (axes,) = drawn(results_of(scenario(labels=("tlin", "cut-set"))), metric="seconds").axes
    (line,) = axes.lines
    assert axes.get_yscale() == "log"
    assert line.get_ydata() == pytest.approx([0.003, 0.006, 0.009])


def test_the_legend_leaves_the_panel_when_it_would_hide_a_curve(drawn):
    assert not drawn(results_of()).legends
    zigzag = results_of(snr_db=range(12), rate=lambda _, snr_db, *rest: 9.0 * (snr_db % 2))
    assert drawn(zigzag).legends


@pytest.mark.parametrize("choices", [{}, {"cdf": True}, {"metric": "seconds"}], ids=str)
@pytest.mark.parametrize("outcome", [None, 0.0])
def test_one_snr_with_one_draw_or_none_is_drawn_without_a_warning(drawn, capsys, outcome, choices):
    figure = drawn(results_of(snr_db=[5.0], draws=1, rate=lambda *_: outcome), **choices)
    assert labels_of(figure)[0] == ("tstinr (1 missing)" if outcome is None else "tstinr")
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "choices", "fix"),
    [
        ("a.jpg", {}, ".png, .pdf, .svg"),
        ("a.png", {"cdf": True}, "--snr"),
        ("a.png", {"x": "relays"}, "snr_db"),
        ("a.png", {"panels": "scenarios"}, 'did you mean "scenario"'),
    ],
)
def test_a_wrong_choice_is_refused_and_writes_nothing(tmp_path, name, choices, fix):
    with pytest.raises(InputError, match=fix):
        save_figure(results_of(), tmp_path / name, **choices)
    assert not list(tmp_path.iterdir())
