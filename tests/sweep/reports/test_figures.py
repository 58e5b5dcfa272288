import io
import subprocess
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import font_manager
from PIL import Image
from scipy import stats

from sweep.errors import InputError
from sweep.grid.presentation import Presentation, View
from sweep.grid.values import NO_SNR
from sweep.metrics import Metric
from sweep.reports.figures import figure_of, fonts, save_figure
from sweep.reports.figures.looks import LOOKS
from sweep.statistics import summary as aggregate
from sweep.statistics.selection import with_headline
from tests.requirements import require, require_programs
from tests.sweep.reports.made_up import HOSTILE, algorithm, patchy, results_of, scenario, trace


def summarize(results, **choices):
    return aggregate.summarize(results, **choices).table


def drawn(results, metric=None, **view):
    """Renders a figure for real, and returns it to be looked at."""
    results = with_headline(results, metric) if metric else results
    figure = figure_of(results, View().but(view))
    figure.content(".svg")
    return figure


def printed(figure):
    require_programs("pdftotext")
    return subprocess.check_output(["pdftotext", "-", "-"], input=figure.content(".pdf")).decode()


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


def test_curves_and_bands_are_the_means_and_intervals_with_losses_in_the_legend():
    results = results_of(rate=patchy, capped=[2])
    figure, summary = drawn(results), summarize(results).slice(3).to_pydict()
    _, ring, tlin, square = figure.axes[0].lines
    np.testing.assert_array_equal(tlin.get_data(), [summary["snr_db"], summary["mean"]])
    band = figure.axes[0].collections[2].get_paths()[0].vertices[:, 1]
    assert set(band) == {*summary["ci_low"], *summary["ci_high"]}
    assert list(ring.get_xdata()) == [20] and list(square.get_xdata()) == [10]
    assert labels_of(figure) == [
        "tstinr",
        "tlin (2 failed, 1 missing)",
        "short of the precision",
        "over fewer draws",
    ]
    assert figure.get_figwidth() == 3.5


def test_a_label_keeps_its_colour_and_marker_and_a_bound_has_no_marker():
    one = drawn(results_of(scenario(labels=("tlin", "mine")))).axes[0].lines
    two = drawn(results_of(scenario(labels=("cut-set", "yours", "mine", "tlin")))).axes[0].lines
    for a, b in zip(one, two[:1:-1], strict=True):
        assert (a.get_color(), a.get_marker()) == (b.get_color(), b.get_marker())
    assert (two[0].get_marker(), two[0].get_linestyle()) == ("none", "--")


def test_labels_stay_text_and_lines_differ_without_colour(capsys):
    figure = drawn(results_of(scenario(labels=HOSTILE)))
    assert set(HOSTILE) <= set(printed(figure).splitlines())
    assert len(set(map(in_grey, figure.axes[0].lines))) == len(HOSTILE)
    assert capsys.readouterr().err == ""


def test_stream_allocations_share_a_panel_unless_asked_otherwise():
    results = results_of(scenario("(1,1)"), *(scenario(d, ("multi",)) for d in ("(1,2)", "(2,2)")))
    figure = drawn(results)
    (axes,) = figure.axes
    assert labels_of(figure) == ["(1,1): tstinr", "(1,1): tlin", "(1,2): multi", "(2,2): multi"]
    assert len(set(map(in_grey, axes.lines))) == 4
    titles = [axes.get_title() for axes in drawn(results, panels="algorithm").axes]
    assert titles == ["tstinr", "tlin", "multi"]


def test_scenarios_with_many_methods_get_a_panel_each_with_its_losses():
    results = results_of(*(scenario(name, ("a", "b", "tlin")) for name in "xy"), rate=patchy)
    titles = [axes.get_title() for axes in drawn(results).axes]
    assert titles == ["x (2 failed, 1 missing)", "y (2 failed, 1 missing)"]


def test_curves_past_the_limit_are_left_out_openly(capsys):
    figure = drawn(results_of(*(scenario(str(i)) for i in range(20)), draws=1), panels="one")
    assert "10 of 40 curves" in figure.get_suptitle()
    assert "--scenario" in capsys.readouterr().err


def test_a_varied_key_is_the_x_axis_on_request_or_at_one_snr():
    def rate(where, snr_db, *_):
        return where.varied["relay_antennas"] + snr_db

    scenarios = [scenario(labels=("tlin",), relay_antennas=n) for n in (8, 2, 4)]
    figure = drawn(results_of(*scenarios, rate=rate), x="relay_antennas")
    assert labels_of(figure) == ["0 dB", "10 dB", "20 dB"]
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_data(), [[2, 4, 8], [12, 14, 18]])
    (axes,) = drawn(results_of(*scenarios, rate=rate, snr_db=[5.0])).axes
    assert axes.get_xlabel() == "Relay antennas, at 5 dB"


def test_values_that_are_not_numbers_become_categories():
    results = results_of(*(scenario(streams=d) for d in [(1, 2), (2, 2)]), snr_db=[5.0])
    ticks = drawn(results).axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["[1, 2]", "[2, 2]"]


def test_the_cdf_steps_through_the_sorted_rates():
    rates = [3.0, 1.0, "failed", 4.0, 2.0]
    figure = drawn(results_of(snr_db=[5.0], rate=lambda *key: rates[key[-1]]), cdf=True)
    expected = [[1, 1, 2, 3, 4], [0, 0.25, 0.5, 0.75, 1]]
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_data(), expected)
    assert labels_of(figure)[0] == "tstinr (1 failed)"


def test_the_paired_difference_is_drawn_around_the_baseline():
    results = results_of(rate=patchy)
    tstinr, _, tlin, _ = drawn(results, baseline="tlin").axes[0].lines
    expected = summarize(results, baseline="tlin")["difference"].to_pylist()[:3]
    assert (list(tstinr.get_ydata()), list(tlin.get_ydata())) == (expected, [0, 0, 0])


def test_a_band_that_reaches_below_zero_is_not_cut_off():
    results = results_of(draws=2, rate=lambda _, x, a, seed: 5.0 + 3 * seed * (a == "tstinr"))
    lowest = summarize(results, baseline="tlin")["difference_low"][0].as_py()
    assert drawn(results, baseline="tlin").axes[0].get_ylim()[0] < lowest < 0


def test_time_is_on_a_log_scale_without_the_bound():
    (axes,) = drawn(results_of(scenario(labels=("tlin", "cut-set"))), metric="seconds").axes
    (line,) = axes.lines
    assert axes.get_yscale() == "log"
    assert line.get_ydata() == pytest.approx([0.003, 0.006, 0.009])


def test_the_legend_leaves_the_panel_when_it_would_hide_a_curve():
    assert not drawn(results_of()).legends
    zigzag = results_of(snr_db=range(12), rate=lambda _, snr_db, *rest: 9.0 * (snr_db % 2))
    assert drawn(zigzag).legends


@pytest.mark.parametrize(
    "choices", [{}, {"cdf": True}, {"metric": "seconds"}, {"outage": 0}], ids=str
)
@pytest.mark.parametrize("outcome", [None, 0.0])
def test_one_snr_with_one_draw_or_none_is_drawn_without_a_warning(capsys, outcome, choices):
    figure = drawn(results_of(snr_db=[5.0], draws=1, rate=lambda *_: outcome), **choices)
    assert labels_of(figure)[0] == ("tstinr (1 missing)" if outcome is None else "tstinr")
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "choices", "fix"),
    [
        ("a.jpg", {}, ".png, .pdf, .svg"),
        ("a.png", {"cdf": True}, "--snr"),
        ("a.png", {"y": "snr_db"}, "add --x"),
        ("a.png", {"x": "snr_db", "y": "SNR_DB"}, "the same thing"),
        ("a.png", {"outage": 1, "baseline": "tlin"}, "two figures"),
        ("a.png", {"x": "iteration"}, "add keep = "),
        ("a.png", {"x": "time", "outage": 1}, "leave out --outage"),
        ("a.png", {"x": "relays"}, "snr_db"),
        ("a.png", {"panels": "scenarios"}, 'did you mean "scenario"'),
    ],
)
def test_a_wrong_choice_is_refused_and_writes_nothing(tmp_path, name, choices, fix):
    with pytest.raises(InputError, match=fix):
        drawn(results_of(), **choices).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_method_has_its_own_look_and_other_labels_avoid_it(monkeypatch):
    (alone,) = drawn(results_of(scenario(labels=["mine"]))).axes[0].lines
    look = alone.get_color(), alone.get_marker()
    monkeypatch.setitem(LOOKS, "theirs", look)
    labels = ["mine", replace(algorithm("theirs"), is_plugin=False)]
    mine, theirs = drawn(results_of(scenario(labels=labels))).axes[0].lines
    assert (theirs.get_color(), theirs.get_marker()) == look
    assert mine.get_color() != look[0] and mine.get_marker() != look[1]


def test_a_log_axis_marks_zero_at_its_foot_and_runs_a_deep_interval_down_to_there(capsys):
    draws = {0: [0.1, 0.11, 0.12], 10: [0, 0, 3e-6], 20: [0, 0, 0]}
    results = results_of(
        scenario(labels=["a"]), draws=3, metric="ber", rate=lambda _, x, a, k: draws[x][k]
    )
    figure = drawn(results)
    (axes,), (zero, line) = figure.axes, figure.axes[0].lines
    foot, top = axes.get_ylim()
    assert axes.get_yscale() == "log" and 1e-8 < foot < 1e-6 and 0.56 < top < 2
    np.testing.assert_allclose(line.get_ydata(), [0.11, 1e-6, np.nan])
    np.testing.assert_array_equal(zero.get_data(), [[20], [foot]])
    high = stats.ttest_1samp(draws[10], 0).confidence_interval().high
    unseen = stats.binomtest(0, 3).proportion_ci(method="wilson").high
    np.testing.assert_allclose(axes.collections[0].get_segments(), [[[20, foot], [20, unseen]]])
    np.testing.assert_allclose(axes.collections[1].get_segments(), [[[10, foot], [10, high]]])
    assert labels_of(figure) == ["a", "zero"] and not capsys.readouterr().err


@pytest.mark.parametrize("view", [{}, {"cdf": True}], ids=str)
def test_a_log_axis_gives_way_to_negative_means(view):
    results = results_of(snr_db=[0.0], metric="ber", rate=lambda _, x, a, k: len(a) - 5.0)
    (axes,) = drawn(results, **view).axes
    assert axes.get_xscale() == axes.get_yscale() == "linear"


def test_outage_is_drawn_in_wilsons_band():
    results = results_of(scenario(labels=["a"]), draws=40, rate=lambda _, x, a, k: k + x)
    (axes,), summary = drawn(results, outage=25).axes, summarize(results, outage=25).to_pydict()
    assert list(axes.lines[0].get_ydata()) == [25 / 40, 15 / 40, 5 / 40]
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*summary["outage_low"], *summary["outage_high"]}
    assert axes.get_yscale() == "log"


def test_each_headline_of_a_mixed_grid_gets_its_own_axis():
    results = results_of(
        scenario("sum_rate"), scenario("ber"), rate=lambda s, x, *_: {s.name: 1 + x}
    )
    shown = [(axes.get_ylabel(), axes.get_yscale()) for axes in drawn(results).axes]
    assert shown == [("Sum rate (bit/s/Hz)", "linear"), ("Bit error rate", "log")]
    (axes,) = drawn(results, metric="ber").axes
    assert len(axes.lines) == 2


@pytest.mark.parametrize(
    ("grid", "view", "label"),
    [
        ({"snr_key": "power_dbm"}, {"x": "snr_db"}, "Power (dBm)"),
        ({"snr_key": "power_dbm", "snr_db": [5.0]}, {}, "Geometry surfaces x, at 5 dBm"),
        ({"snr_db": [NO_SNR]}, {"x": "vary.geometry.surfaces.x"}, "Geometry surfaces x"),
        ({"snr_db": [NO_SNR]}, {"x": "time"}, "Time"),
        ({"snr_db": [NO_SNR]}, {"x": "mean"}, "Mean"),
        ({"snr_db": [NO_SNR]}, {"cdf": True}, "Sum rate (bit/s/Hz)"),
    ],
)
def test_an_axis_is_named_as_the_grid_names_it(grid, view, label):
    keys = ("geometry.surfaces.x", "time", "mean")
    scenarios = (scenario(**dict.fromkeys(keys, x)) for x in (20, 40))
    (axes,) = drawn(results_of(*scenarios, **grid), **view).axes
    assert axes.get_xlabel() == label and "nan" not in axes.get_ylabel()


def test_keys_that_move_together_make_one_line_and_others_do_not():
    scenarios = [
        scenario(labels=["a"], users=n, antennas=2 * n, gain=g) for n in (2, 4) for g in (0, 9)
    ]
    results = results_of(*scenarios, snr_db=[0.0], rate=lambda s, *_: sum(s.varied.values()))
    figure = drawn(results, x="users")
    assert labels_of(figure) == ["gain=0", "gain=9"]
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_data(), [[2, 4], [15, 21]])


def test_a_varied_option_is_an_axis_on_which_other_algorithms_are_level():
    labels = [*(algorithm("a", steps=n) for n in (1000, 10, 100)), "fixed"]
    results = results_of(
        scenario(labels=labels), snr_db=[0.0], rate=lambda _, x, a, k: len(a) if k else "failed"
    )
    figure = drawn(results)
    varied, _, fixed, _ = figure.axes[0].lines
    np.testing.assert_array_equal(varied.get_data(), [[10, 100, 1000], [11, 12, 13]])
    np.testing.assert_array_equal(fixed.get_data(), [[10, 100, 1000], [5, 5, 5]])
    assert labels_of(figure) == ["a (3 failed)", "fixed (1 failed)", "over fewer draws"]
    assert figure.axes[0].get_xscale() == "log"


def test_a_heat_map_has_a_panel_for_each_algorithm_on_one_scale(capsys):
    def rate(where, snr_db, label, _):
        users = where.varied["users"]
        return (
            None if (label, users, snr_db) == ("b", 8, 0) else users + snr_db + 100 * (label == "b")
        )

    results = results_of(*(scenario(labels="ab", users=n) for n in (8, 2)), rate=rate)
    a, b, bar = drawn(results, x="users", y="snr_db").axes
    np.testing.assert_array_equal(a.collections[0].get_array(), [[2, 8], [12, 18], [22, 28]])
    assert b.collections[0].get_array().tolist()[0] == [102, None]
    assert [tick.get_text() for tick in a.get_xticklabels() + a.get_yticklabels()] == [
        *"280",
        "10",
        "20",
    ]
    assert (a.get_title(), b.get_title(), bar.get_ylim()) == ("a", "b (5 missing)", (2, 128))
    b, bar = drawn(results, x="users", y="snr_db", baseline="a").axes
    assert b.collections[0].get_array().tolist()[0] == [100, None] and bar.get_ylim() == (-100, 100)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("outcome", [None, 0.0, 1e-6])
def test_a_heat_map_of_one_value_or_none_is_drawn_without_a_warning(capsys, outcome):
    results = results_of(
        scenario(labels=[algorithm("a", mode="$")]), metric="ber", rate=lambda *_: outcome
    )
    axes, _ = drawn(results, x="snr_db", y="mode").axes
    assert axes.collections[0].get_array().tolist() == [[outcome] * 3]
    assert not capsys.readouterr().err


def test_the_first_iterations_of_a_long_trace_have_a_linear_axis_with_their_start():
    results = results_of(scenario(labels="a"), snr_db=[10.0], draws=1, rate=lambda *_: 7.0)
    results = replace(results, traces=lambda: [trace(0, 0, [0, 1, 5000], [1, 2, 3], [1, 3, 7])])
    assert drawn(results, x="iteration").axes[0].get_xscale() == "log"
    [axes] = drawn(results, x="iteration", xlim=[0, 100]).axes
    assert axes.get_xscale() == "linear" and list(axes.lines[0].get_xydata()[0]) == [0, 1]


def test_convergence_is_the_mean_trace_and_an_algorithm_without_one_is_level():
    results = results_of(scenario(labels="ab"), snr_db=[10.0], draws=3, rate=lambda *_: 7.0)
    traces = [trace(0, 0, [1, 2], [1, 2], [1, 3]), trace(0, 1, [1, 2, 4], [3, 4, 8], [3, 5, 9])]
    results = replace(results, traces=lambda: traces)
    figure = drawn(results, x="iteration")
    a, b = figure.axes[0].lines
    np.testing.assert_array_equal(a.get_data(), [[1, 2, 3, 4], [2, 4, 4, 6]])
    assert list(b.get_ydata()) == [7] * 4 and labels_of(figure) == ["a (1 missing)", "b"]
    x, y = drawn(results, x="time").axes[0].lines[0].get_data()
    assert 1 <= x[0] < 1.05 and (y[0], x[-1], y[-1]) == (2, 8, 6)


def test_cjk_labels_are_drawn_with_an_installed_font_that_matplotlib_has_not_listed(
    monkeypatch, capsys
):
    labels, installed = ("本文算法", "提案ソフト", "제안"), font_manager.findSystemFonts()
    require(any(fonts._covered(file, {"算"}) for file in installed), "needs a CJK font")
    shipped = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", shipped)
    fonts._notice_new_fonts.cache_clear()
    figure = drawn(results_of(scenario(labels=labels)))
    assert set(labels) <= set(printed(figure).split())
    assert b"LastResort" not in figure.content(".pdf") and not capsys.readouterr().err


def test_a_character_that_no_font_has_gets_one_warning(monkeypatch, capsys):
    monkeypatch.setattr(fonts, "_covered", lambda *_: set())
    drawn(results_of(scenario(labels=["𓀀𓀁"])))
    (warning,) = capsys.readouterr().err.splitlines()
    assert "no installed font has 𓀀𓀁" in warning


def test_a_figure_keeps_its_look_when_its_user_saves_it():
    figure, content = drawn(results_of(metric="ber")), io.BytesIO()
    with matplotlib.rc_context({"text.usetex": True, "pdf.fonttype": 3}):
        figure.savefig(content, format="pdf")
        png, _ = figure._repr_png_()
    assert b"/Type3" not in content.getvalue() and b"DejaVu" not in content.getvalue()
    assert Image.open(io.BytesIO(png)).width == 1050


def test_a_bound_is_level_over_time_however_long_it_took():
    results = results_of(
        scenario(labels=("a", "cut-set")), snr_db=[0.0], draws=1, rate=lambda *_: 7
    )
    traces = [trace(0, 0, [1, 2], [1, 2], [1, 7]), trace(1, 0, [1], [50], [7])]
    x, y = drawn(replace(results, traces=lambda: traces), x="time").axes[0].lines[1].get_data()
    assert x[-1] == 2 and set(y) == {7}


def test_a_log_axis_holds_a_simulation_that_diverges(capsys):
    results = results_of(metric="ber", rate=lambda _, x, a, k: (1 + k) * 10 ** (20 * x - 200))
    low, high = drawn(results).axes[0].get_ylim()
    assert low < 3e-200 and high > 3e200 and not capsys.readouterr().err


def test_an_interval_that_reaches_zero_is_a_bar_on_an_axis_in_db():
    results = results_of(scenario(labels=["a"]), draws=4, rate=lambda _, x, a, k: 100.0**k)
    results = replace(results, metrics={"sum_rate": Metric(scale="db")})
    (axes,) = drawn(results).axes
    values = 100.0 ** np.arange(4)
    high = 10 * np.log10(values.mean() + stats.t.ppf(0.975, 3) * stats.sem(values))
    bars = [path.vertices for bars in axes.collections for path in bars.get_paths()]
    foot, top = axes.get_ylim()
    assert [bar[0].tolist() for bar in bars] == [pytest.approx([x, high]) for x in (0, 10, 20)]
    assert all(bar[1, 1] < foot for bar in bars) and 0 <= foot < high < top


@pytest.mark.parametrize(
    ("labels", "style"),
    [
        (["tlin", "wmmse-pc"], {"color": "#d55e00", "marker": "s"}),
        (["tlin", "sumrate"], {"color": "black"}),
        (["tlin", "tstinr", "max-sinr"], {}),
        (["tlin", *"abcdefghij"], {}),
    ],
)
def test_no_two_algorithms_share_a_colour(labels, style):
    results = results_of(scenario(labels=labels))
    shown = Presentation(tables={"styles": {"tlin": style}}, grids=(results.grid,))
    results = replace(results, grid=replace(results.grid, presentation=shown))
    lines = drawn(results).axes[0].lines
    assert len({matplotlib.colors.to_hex(line.get_color()) for line in lines}) == len(labels)
