"""Algorithms against each other, on the draws that they share.

A sample may hold a copy of the grid's points for each entry of a vector. Points are compared
within their copy.
"""

from dataclasses import replace

import numpy as np

from sweep.grid.values import Grid
from sweep.results import Real, Results
from sweep.statistics.columns import has_status
from sweep.statistics.intervals import Estimate
from sweep.statistics.samples import Sample, Whole, directions, shown, student


def paired_difference(sample: Sample, grid: Grid, baseline: str) -> tuple[Estimate, Whole]:
    """Per point, its mean minus the baseline's over the seeds that both have, and their number."""
    own, partner = _pairs(sample.point, sample.seed, grid, baseline)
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
    points = np.arange(grid.points)
    own, partner = _pairs(points, np.zeros_like(points), grid, baseline)
    due = draws.copy()
    due[own] = np.minimum(due[own], due[partner])
    return due


def of_baseline(counts: Whole, grid: Grid, baseline: str | None) -> Whole:
    """Per point, the count of the baseline's point in its scenario and at its SNR; else 0."""
    theirs, points = np.zeros_like(counts), np.arange(grid.points)
    if baseline is not None:
        own, partner = _pairs(points, np.zeros_like(points), grid, baseline)
        theirs[own] = counts[partner]
    return theirs


def _linearized(sample: Sample) -> Real:
    """A value for each draw, with the mean and, to first order, the variance of the shown mean."""
    ratios, in_db = sample.ratios, sample.kinds.in_db
    slope = np.where(in_db, 10 / np.log(10) / np.where(ratios.value > 0, ratios.value, np.nan), 1)
    at = sample.point
    return shown(ratios.value, in_db)[at] + (slope * ratios.draws)[at] * ratios.influence


def differences_per_draw(sample: Sample, grid: Grid, baseline: str) -> tuple[Whole, Real]:
    """The point of each pair, and its difference as it is shown."""
    own, partner = _pairs(sample.point, sample.seed, grid, baseline)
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
    own, partner = _pairs(point, seed, grid, baseline)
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
    most, first = grid.most_draws[point], grid.first_seeds[point]
    stride = most.max() + 1
    rivals = sample.chosen(is_rival[sample.point])
    draw = rivals.seed - first[rivals.point]
    keys = contest[rivals.point] * stride + draw
    _, which, present = np.unique(keys, return_inverse=True, return_counts=True)
    is_adaptive = grid.by_point([seeds.is_adaptive for seeds in grid.curve_seeds])[point]
    due = np.where(is_adaptive, results.wanted[point], most)
    ends = np.sort((contest * stride + due)[is_rival])
    last = keys - draw + stride - 1
    expected = np.searchsorted(ends, last, "right") - np.searchsorted(ends, keys, "right")
    is_shared = present[which] >= expected
    means, signs = rivals.chosen(is_shared).mean, directions(results)[point]
    for cap in np.unique(most[is_rival])[-2::-1] if has_caps else ():
        early = rivals.chosen(is_shared & (draw < cap)).mean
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


def _pairs(point: Whole, seed: Whole, grid: Grid, baseline: str) -> tuple[Whole, Whole]:
    """The indices of the values that have a partner, and of the baseline's for the same draw."""
    levels = len(grid.snr_db)
    curve_of = {s.name: i for i, (s, entry) in enumerate(grid.curves) if entry.label == baseline}
    partner_curve = np.array([curve_of.get(scenario.name, -1) for scenario, _ in grid.curves])
    curve, stride = point % grid.points // levels, seed.max(initial=0) + 1
    keys = point * stride + seed
    partner_keys = keys + (partner_curve[curve] - curve) * levels * stride
    partner = np.minimum(np.searchsorted(keys, partner_keys), len(keys) - 1)
    own = np.flatnonzero((keys[partner] == partner_keys) & (partner_curve[curve] >= 0))
    return own, partner[own]
