"""Algorithms against each other, on the draws that they share.

A sample may hold a copy of the grid's points for each entry of a vector. Points are compared
within their copy.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sweep.grid.values import Grid
from sweep.results import Real, Results
from sweep.statistics.columns import has_status
from sweep.statistics.intervals import Estimate
from sweep.statistics.samples import Sample, Whole, directions, find_keys, shown, student


def paired_difference(sample: Sample, grid: Grid, baseline: str) -> tuple[Estimate, Whole]:
    """Per point, its mean minus the baseline's over the seeds that both have, and their number."""
    own, partner = pairs(sample.point, sample.seed, grid, baseline)
    ours = sample.chosen(own)
    theirs = replace(sample.chosen(partner), point=ours.point)
    if sample.denominator is None and not sample.kinds.in_db.any():
        unequal = ours.value != theirs.value  # two infinities tie
        gains = np.subtract(ours.value, theirs.value, out=np.zeros(len(own)), where=unequal)
    else:
        gains = _linearized(ours) - _linearized(theirs)
    estimate = student(ours.point, gains, sample.points)
    # Two curves without an event are not known to be equal.
    unknown = np.where(ours.is_unresolved & theirs.is_unresolved, np.nan, 0.0)
    return estimate._replace(low=estimate.low + unknown, high=estimate.high + unknown), ours.draws


def pairs_due(grid: Grid, draws: Whole, baseline: str) -> Whole:
    """Per point, the pairs that so many draws of each give if none is lost."""
    theirs = _baseline_points(grid, baseline)
    return np.where(theirs >= 0, np.minimum(draws, draws[theirs]), draws)


def of_baseline(counts: Whole, grid: Grid, baseline: str | None) -> Whole:
    """Per point, the count of the baseline's point in its scenario and at its SNR; else 0."""
    return np.append(counts, 0)[_baseline_points(grid, baseline)]


def on_shared_draws(
    results: Results, has_value: NDArray[np.bool_], baseline: str
) -> tuple[Results, Results]:
    """Each point's rows that the baseline has too, and at the same points the baseline's.

    Only rows that `has_value` count. A point that has reached its stop lacks no later draw.
    """
    grid, rows = results.grid, np.flatnonzero(has_value)
    point, seed = results.point[rows], np.asarray(results.rows["seed"], np.int64)[rows]
    partners = _baseline_points(grid, baseline)
    starts, ends = (np.searchsorted(point, partners, side) for side in ("left", "right"))
    copies = np.concatenate([np.arange(*span) for span in zip(starts, ends, strict=True)])
    copied_to = np.repeat(np.arange(grid.points), ends - starts)
    stride = seed.max(initial=0) + 1
    ours, theirs = point * stride + seed, copied_to * stride + seed[copies]

    def has_stopped(point: Whole, seed: Whole) -> NDArray[np.bool_]:
        draw = seed - grid.first_seeds[point]
        return (_draws_due(results)[point] <= draw) & (draw < grid.most_draws[point])

    own = np.isin(ours, theirs) | has_stopped(partners[point], seed)
    other = np.isin(theirs, ours) | has_stopped(copied_to, seed[copies])
    return (
        replace(results, rows=results.rows.take(rows[own]), point=point[own]),
        replace(results, rows=results.rows.take(rows[copies[other]]), point=copied_to[other]),
    )


def _linearized(sample: Sample) -> Real:
    """A value for each draw, with the mean and, to first order, the variance of the shown mean."""
    ratios, in_db = sample.ratios, sample.kinds.in_db
    slope = np.where(in_db, 10 / np.log(10) / np.where(ratios.value > 0, ratios.value, np.nan), 1)
    at = sample.point
    return shown(ratios.value, in_db)[at] + (slope * ratios.draws)[at] * ratios.influence


def differences_per_draw(sample: Sample, grid: Grid, baseline: str) -> tuple[Whole, Real]:
    """The point of each pair, and its difference as it is shown."""
    own, partner = pairs(sample.point, sample.seed, grid, baseline)
    values = shown(sample.per_draw(), sample.kinds.in_db[sample.point])
    gains = values[own] - values[partner]
    return sample.point[own][~np.isnan(gains)], gains[~np.isnan(gains)]


def wins(results: Results, sample: Sample, baseline: str) -> tuple[Whole, Whole]:
    """Per point, the draws won against the baseline, and those for which both have a result.

    A feasible answer beats an infeasible draw, and two infeasible draws tie.
    """
    grid = results.grid
    point, seed = sample.point, sample.seed
    merit = directions(results)[point % grid.points] * sample.per_draw()
    lost = has_status(results.rows, "infeasible") & ~sample.kinds.is_share[results.point]
    if lost.any():
        copies = np.arange(0, sample.points, grid.points)[:, None]
        point = np.append(point, copies + results.point[lost])
        seed = np.append(seed, np.tile(np.asarray(results.rows["seed"])[lost], len(copies)))
        merit = np.append(merit, np.full(len(point) - len(merit), -np.inf))
        order = np.lexsort((seed, point))
        point, seed, merit = point[order], seed[order], merit[order]
    own, partner = pairs(point, seed, grid, baseline)
    won = np.bincount(point[own[merit[own] > merit[partner]]], minlength=sample.points)
    return won, np.bincount(point[own], minlength=sample.points)


def shared_means(results: Results, sample: Sample) -> Real:
    """Per point, its mean without the draws that a rival in its scenario and SNR has lost.

    Rivals are the algorithms that have a mean there, bounds aside. One that stopped early has not
    lost the later draws. One whose `seeds` gives it fewer is ranked by the draws that it has: it
    gets the mean of the best rival with more, plus its difference from that rival on those.
    """
    grid, levels = results.grid, len(results.grid.snr_db)
    copy, point = np.divmod(np.arange(sample.points), grid.points)
    is_bound = np.array([algorithm.is_bound for _, algorithm in grid.curves])[point // levels]
    is_rival = (sample.draws > 0) & ~is_bound
    has_caps = any(algorithm.seeds for _, algorithm in grid.curves)
    if not has_caps and (sample.draws == results.wanted[point])[is_rival].all():
        return sample.mean
    scenario = np.repeat(range(len(grid.scenarios)), [len(s.algorithms) for s in grid.scenarios])
    contest = (copy * len(grid.scenarios) + scenario[point // levels]) * levels + point % levels
    rivals = sample.chosen(is_rival[sample.point])
    rivals = rivals.chosen(_is_shared(results, rivals, contest, is_rival))
    return _with_capped_ranked(results, rivals, contest, is_rival) if has_caps else rivals.mean


def _draws_due(results: Results) -> Whole:
    """Per point, the draws that it gets: up to its stop, if it has one."""
    grid = results.grid
    is_adaptive = grid.by_point([seeds.is_adaptive for seeds in grid.curve_seeds])
    return np.where(is_adaptive, results.wanted, grid.most_draws)


def _is_shared(
    results: Results, rivals: Sample, contest: Whole, is_rival: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Per value, whether every rival in its contest that is due its draw has it."""
    grid = results.grid
    stride = grid.most_draws.max() + 1
    draw = rivals.seed - grid.first_seeds[rivals.point % grid.points]
    keys = contest[rivals.point] * stride + draw
    _, which, present = np.unique(keys, return_inverse=True, return_counts=True)
    ends = np.sort((contest * stride + np.resize(_draws_due(results), rivals.points))[is_rival])
    last = keys - draw + stride - 1
    expected = np.searchsorted(ends, last, "right") - np.searchsorted(ends, keys, "right")
    return np.asarray(present[which] >= expected)


def _with_capped_ranked(
    results: Results, shared: Sample, contest: Whole, is_rival: NDArray[np.bool_]
) -> Real:
    """The means. A point with fewer draws gets its leader's, plus their difference on those."""
    grid, means = results.grid, shared.mean.copy()
    most, signs = (np.resize(a, shared.points) for a in (grid.most_draws, directions(results)))
    draw = shared.seed - grid.first_seeds[shared.point % grid.points]
    for cap in np.unique(most[is_rival])[-2::-1]:
        early = shared.chosen(draw < cap).mean
        leader = _leaders(contest, np.where(is_rival & (most > cap), signs * means, np.nan))
        own = np.flatnonzero(is_rival & (most == cap) & (leader >= 0))
        with np.errstate(invalid="ignore"):  # infinite means
            paired = means[leader[own]] + (early[own] - early[leader[own]])
        means[own] = np.where(np.isnan(paired), means[own], paired)
    return means


def _leaders(contest: Whole, merit: Real) -> Whole:
    """Per point, the point with the highest merit in its contest, or -1 if all have NaN."""
    ranked = np.argsort(-merit, kind="stable")[: np.count_nonzero(~np.isnan(merit))]
    contests, best = np.unique(contest[ranked], return_index=True)
    leaders = np.full(contest.max() + 1, -1)
    leaders[contests] = ranked[best]
    return leaders[contest]


def pairs(point: Whole, seed: Whole, grid: Grid, baseline: str) -> tuple[Whole, Whole]:
    """The indices of the values that have a partner, and of the baseline's for the same draw."""
    within, stride = point % grid.points, seed.max(initial=0) + 1
    theirs, keys = _baseline_points(grid, baseline)[within], point * stride + seed
    partner = find_keys(keys, keys + (theirs - within) * stride)
    own = np.flatnonzero((partner >= 0) & (theirs >= 0))
    return own, partner[own]


def _baseline_points(grid: Grid, baseline: str | None) -> Whole:
    """Per point, the baseline's in its scenario and at its SNR, or -1."""
    levels = len(grid.snr_db)
    curve_of = {s.name: i for i, (s, entry) in enumerate(grid.curves) if entry.label == baseline}
    curve = grid.by_point([curve_of.get(scenario.name, -1) for scenario, _ in grid.curves])
    return np.where(curve >= 0, curve * levels + np.arange(grid.points) % levels, -1)
