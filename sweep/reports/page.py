"""A run as HTML: its tables for a notebook, and all of it as one page that needs no other file."""

import base64
import html
import re
from collections import Counter
from collections.abc import Container, Iterator
from itertools import combinations, groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import tomli_w

from sweep.errors import InputError
from sweep.grid.decoding import parse
from sweep.grid.presentation import View
from sweep.reports.aggregates import run_summary
from sweep.reports.figures import figure_of
from sweep.reports.figures.references import legend_of
from sweep.reports.notation import one_line
from sweep.reports.paths import ShortPaths
from sweep.reports.plots import checked_presentation, results_for
from sweep.reports.runs import narrowed, stale_warning, warn
from sweep.reports.tables import (
    MOST_POINTS,
    Cell,
    Row,
    Sheet,
    best_in_words,
    left_out,
    marks_of,
    sheets_of,
    stop_in_words,
)
from sweep.results import Results
from sweep.statistics.axes import level
from sweep.statistics.cautions import identical_draws
from sweep.statistics.samples import losses
from sweep.statistics.selection import COSTS, shown_metrics, with_headline
from sweep.statistics.staleness import stale_in_words
from sweep.statistics.summary import Summary, summarize
from sweep.store.reader import StoredRun, results_of
from sweep.store.restyling import read_restyled
from sweep.store.schema import is_failure
from sweep.terminal import say
from sweep.wording import counted, joined, printable

_MOST_CAUSES, _LONGEST_CAUSE = 50, 4000
_PIXELS_PER_INCH = 140
_ROUNDING = 1e-12  # the relative difference of two sums of the same numbers

_TEXTS = re.compile(r'(?<=>)[^<>]+|(?<=<img alt=")[^"]+')  # of a page whose texts are escaped

# Should a label ever get past the escaping, the browser still runs and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: .2rem }
h2 { margin-top: 2.4rem; font-size: 1.25rem; border-bottom: 1px solid #ccc; break-after: avoid }
nav a { margin-right: 1rem }
img { display: block; max-width: 100%; margin: 1rem 0 }
div { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums;
        border-block: 2px solid #333; break-inside: avoid }
th, td { padding: .15rem .8rem; text-align: right; vertical-align: top }
td { white-space: nowrap }
th[scope=row], th[scope=rowgroup], thead th:first-child, .text * { text-align: left }
th[scope=row], th[scope=rowgroup] { font-weight: normal }
th[scope=colgroup] { text-align: center }
tbody, tfoot { border-top: 1px solid #999 }
tfoot, small { color: #555 }
pre { margin: 0; font-size: .85rem; white-space: pre-wrap; overflow-wrap: anywhere }
section > pre { padding: .8rem; background: #f5f5f5 }
"""


def run_tables_html(run: Path) -> str:
    """The tables of `sweep aggregate` as a fragment, without styles."""
    # Without these classes, Jupyter would set a label between two dollars as mathematics.
    tables = summary_html(run_summary(run, {}))
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{tables}\n</div>'


def summary_html(summary: Summary) -> str:
    """A table for each sheet, and what its marks mean."""
    if len(summary.table) > MOST_POINTS:
        return (
            f"<p>The table has {len(summary.table):,} points, too many to show. "
            "<code>sweep aggregate</code> exports it, or shows a part.</p>"
        )
    sheets = list(sheets_of(summary))
    rows = [row for sheet in sheets for section in sheet.sections() for row in section.rows]
    marks = marks_of([cell for row in rows for cell in row.cells], sheets)
    notes = ["± half-width of the 95% interval"] * marks.spread + ["[ ] 95% interval"] * marks.ends
    notes += [f"Bold: {best}" for best in [best_in_words(sheets)] if best]
    notes += [f"† reached seeds.max short of {stop_in_words(summary.grid)}"] * marks.capped
    warnings = [*summary.warnings, summary.identical_draws]
    notes += [*marks.notes, left_out(summary), *(text.rstrip(".") for text in warnings)]
    note = ". ".join(filter(None, notes))
    tables = [line for sheet in sheets for line in _table(sheet)]
    return "\n".join([*tables, f"<p><small>{_text(note)}.</small></p>"])


def run_page(run: Path, choice: View) -> str:
    """The named figures, each metric's figure and table, the failures, grid and versions."""
    return read_restyled(run, lambda stored: _page(stored, choice))


def _page(stored: StoredRun, choice: View) -> str:
    results = narrowed(results_of(stored, None), choice)
    repeats, identical = _repeats(results), identical_draws(results)
    warn([stale_warning(stored, results), identical])
    warnings = filter(None, [stale_in_words(results), identical])
    short = ShortPaths(
        name
        for scenario in results.grid.scenarios
        for name in (scenario.name, *(algorithm.label for algorithm in scenario.algorithms))
    )
    parts = [*_named_figures(stored, choice, short)]
    parts += _metrics(results, choice.baseline, repeats, short)
    if "trace" in results.grid.keep:
        parts.append(("Convergence", _figure(results, View(x="iteration"), "Convergence", short)))
    parts += [
        ("Failures", _failures(results, short)),
        ("Grid", f"<pre>\n{_block(_public_grid(stored, short))}</pre>"),
        ("Versions", _versions(stored.manifest.versions)),
    ]
    title = _text(stored.folder.resolve().name)
    links = [f'<a href="#part-{i}">{_text(name)}</a>' for i, (name, _) in enumerate(parts)]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        f"<p>{_text(_progress(results, stored.manifest.shard, choice))}</p>",
        *(f"<p><strong>Warning:</strong> {_text(warning)}</p>" for warning in warnings),
        *(f"<p>Left out: {_text(a)}, which equals {_text(b)}.</p>" for a, b in repeats.items()),
        f"<nav>{' '.join(links)}</nav>",
        *(
            f'<section id="part-{i}">\n<h2>{_text(name)}</h2>\n{content}\n</section>'
            for i, (name, content) in enumerate(parts)
        ),
        "</body>\n</html>\n",
    ]
    return _TEXTS.sub(lambda text: _short_html(text[0], short), "\n".join(lines))


def _short_html(escaped: str, short: ShortPaths) -> str:
    text = html.unescape(escaped)
    return escaped if short(text) == text else html.escape(short(text))


def _public_grid(stored: StoredRun, short: ShortPaths) -> str:
    """The grid without what is its author's own business: comments, `[slurm]` and folders."""

    def public(value: object) -> object:
        if isinstance(value, dict):
            return {short(key): public(item) for key, item in value.items()}
        if isinstance(value, list):
            return [public(item) for item in value]
        return short(value) if isinstance(value, str) else value

    tables = parse(stored.source.text, stored.source.path)
    return tomli_w.dumps(
        {k: public(v) for k, v in tables.items() if k.strip().casefold() != "slurm"}
    )


def _progress(results: Results, shard: str | None, choice: View) -> str:
    failed, missing, infeasible = (int(counts.sum()) for counts in losses(results))
    done = len(results.rows) - failed
    text = f"{counted(done, 'tuple')} done, {failed:,} failed, {missing:,} missing."
    text += f" Of those done, {infeasible:,} are infeasible." * bool(infeasible)
    text += " The run is not finished." * bool(missing)
    text += f" This is shard {shard} of the grid." * bool(shard)
    is_part = choice.scenario or choice.algorithm or choice.snr
    return text + " Only a chosen part of the grid is shown." * bool(is_part)


def _named_figures(stored: StoredRun, choice: View, short: ShortPaths) -> Iterator[tuple[str, str]]:
    """The grid's figures, without the curves that would run the user's code."""
    if choice.scenario or choice.algorithm or choice.snr:
        return  # they choose their own rows, and would show more than was asked for
    for name, view in checked_presentation(stored, needs_figures=False).figures.items():
        files = [curve for curve in view.curves if curve.file is not None]
        omitted = [legend_of(c) or str(c.function) for c in view.curves if c.file is None]
        try:
            results = results_for(stored, view)[0]
            content = _figure(results, view.but({"curves": files}), name, short)
        except InputError as error:
            content = f"<p>No figure: {_text(str(error))}</p>\n"
        if omitted:
            note = f"{joined(omitted)}, since `sweep report` runs none of your code"
            say(f"The figure {name} is without {one_line(note)}.")
            content += f"<p><small>Not drawn: {_text(note)}.</small></p>"
        yield name, content


def _repeats(results: Results) -> dict[str, str]:
    """Each metric that has an earlier one's value in every row, with that one. No headline is."""
    headlines = list(results.headlines.values())
    columns = {
        name: np.asarray(results.rows[name], np.float64)
        for name in dict.fromkeys([*headlines, *results.metrics])
        if name in results.rows.column_names and pa.types.is_floating(results.rows[name].type)
        if not results.metrics[name].ratio
    }
    repeats: dict[str, str] = {}
    for earlier, name in combinations(columns, 2):
        given = ~np.isnan(columns[name])
        if name not in headlines and name not in repeats and given.any():
            own, other = columns[name][given], columns[earlier][given]
            if np.isclose(own[0], other[0]) and np.allclose(own, other, rtol=_ROUNDING, atol=0):
                repeats[name] = earlier
    return repeats


def _metrics(
    results: Results, baseline: str | None, repeats: Container[str], short: ShortPaths
) -> Iterator[tuple[str, str]]:
    """The headlines first, then the ratios, and the time last.

    A metric that no chosen row has is left out.
    """
    headlines = [results.headlines.get(scenario.name) for scenario in results.grid.scenarios]
    shares = ["feasible"] * bool(losses(results).infeasible.any())
    others = sorted(results.metrics, key=lambda name: not results.metrics[name].ratio)
    for name in filter(None, dict.fromkeys([*headlines, *shares, *others, "seconds"])):
        own = with_headline(results, name)
        is_given = name in headlines or own.metrics[name].ratio
        if name in repeats or not (is_given or own.rows[name].null_count < len(own.rows)):
            continue
        title = next(iter(shown_metrics(own).values())).label
        try:
            summary = summarize(own, baseline=None if name in COSTS else baseline)
        except InputError as error:
            yield title, f"<p>Not shown: {_text(str(error))}</p>"
        else:
            yield title, _figure(own, View(), title, short) + summary_html(summary)


def _figure(results: Results, view: View, title: str, short: ShortPaths) -> str:
    from sweep.reports.figures.canvas import rewording  # Matplotlib is slow to import

    try:
        with rewording(short):
            figure = figure_of(results, view, quiet=True)
    except InputError as error:
        return f"<p>No figure: {_text(str(error))}</p>\n"
    data = base64.b64encode(figure.content(".svg")).decode()
    width = round(_PIXELS_PER_INCH * figure.get_figwidth())
    return f'<img alt="{_text(title)}" width="{width}" src="data:image/svg+xml;base64,{data}">\n'


def _table(sheet: Sheet) -> Iterator[str]:
    yield "<div><table>\n<thead>"
    if sheet.columns[0].scenario:
        spans = groupby(column.scenario for column in sheet.columns)
        cells = (f'<th scope="colgroup" colspan="{len([*c])}">{_text(s)}</th>' for s, c in spans)
        yield f"<tr><td></td>{''.join(cells)}</tr>"
    yield _headings([sheet.corner, *(column.heading for column in sheet.columns)]) + "</thead>"
    for index, (title, rows, _) in enumerate(sheet.sections()):
        title += f": {sheet.title}" if sheet.title and not index else ""
        span = len(sheet.columns) + 1
        yield f'<tbody><tr><th scope="rowgroup" colspan="{span}"><em>{_text(title)}</em></th></tr>'
        yield from (*map(_row, rows), "</tbody>")
    yield from ("<tfoot>", *map(_row, sheet.totals()), "</tfoot>\n</table></div>")


def _row(row: Row) -> str:
    def cell(cell: Cell) -> str:
        value = f"<strong>{_text(cell.value)}</strong>" if cell.best else _text(cell.value)
        return f"<td>{value}{_text(cell.tail)}{cell.marks('', '†')}</td>"

    return f'<tr><th scope="row">{_text(row.heading)}</th>{"".join(map(cell, row.cells))}</tr>'


def _failures(results: Results, short: ShortPaths) -> str:
    """The commonest causes, each with one tuple that shows it."""
    failed = np.flatnonzero(is_failure(results.rows))
    if not len(failed):
        return "<p>None.</p>"
    columns = results.rows.select(["algorithm", "status", "error"]).take(failed).to_pydict()
    causes = list(zip(*columns.values(), strict=True))
    counts, examples = Counter(causes), dict(zip(causes[::-1], failed[::-1], strict=True))
    rows = []
    for cause, count in counts.most_common(_MOST_CAUSES):
        (label, status, error), row = cause, examples[cause]
        scenario, snr_db, _ = results.grid.point(results.point[row])
        where = [scenario.name, level(results.grid, snr_db), f"seed {results.rows['seed'][row]}"]
        texts = map(_text, [f"{count:,}", label, ", ".join(filter(None, where))])
        message = short(error or status)
        rows.append([*texts, f"<pre>{_block(message[-_LONGEST_CAUSE:])}</pre>"])
    more = len(counts) - len(rows)
    note = f"<p>And {counted(more, 'other cause')}; the rows have them all.</p>" * bool(more)
    return _listing(["tuples", "algorithm", "example", "cause"], rows) + note


def _versions(versions: list[dict[str, str]]) -> str:
    """A row for each installation that wrote to the run."""
    names = list(dict.fromkeys(name for installed in versions for name in installed))
    return _listing(names, [[_text(str(row.get(name, "-"))) for name in names] for row in versions])


def _listing(headings: list[str], rows: list[list[str]]) -> str:
    """The cells of `rows` are HTML."""
    body = "\n".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    head = f"<thead>{_headings(headings)}</thead>"
    return f'<div><table class="text">{head}\n<tbody>\n{body}\n</tbody></table></div>'


def _headings(names: list[str]) -> str:
    return "<tr>" + "".join(f'<th scope="col">{_text(name)}</th>' for name in names) + "</tr>"


def _text(text: str) -> str:
    return html.escape(one_line(text))


def _block(text: str) -> str:
    return html.escape(printable(text.expandtabs(4)))
