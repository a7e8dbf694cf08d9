"""Score a small sample of the hidden traces that stands for all of them.

The traces lie in compact groups, which cost a local method little. A few near offsets often hold
most of the energy and are the hardest to predict, so the groups are spread over the offsets, half
by the count of traces and half by their energy, and weights undo that.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import median_filter

from seisrecon.geometry.nearby import midpoint_offset
from seisrecon.geometry.points import offsets_of
from seisrecon.traces import Array
from seisrecon.validation.hiding import Fold

GROUPS, TRACES_PER_GROUP = (6, 12), 300  # the fewest and the most; and recorded traces to each
GROUP_TRACES = 60
ALL_SCORED = 60  # so few hidden traces are not sampled
SCATTERED = 2000  # traces, where the cost does not depend on where they lie
MEASURED = 400  # traces that are read for the trend of energy with offset

Affordable = Callable[[Array, Array], Array]  # see `Method.affordable`


def in_groups(
    known: Array,
    folds: Sequence[Fold],
    energy: Callable[[Array], Array],
    affordable: Affordable,
    seed: int,
) -> list[Fold]:
    """`energy` gives that of some rows of `known`."""
    rng, groups = (
        np.random.default_rng([seed, 2]),
        int(np.clip(len(known) // TRACES_PER_GROUP, *GROUPS)),
    )
    sampled: list[Fold] = []
    for is_far in (False, True):
        like = [fold for fold in folds if fold.is_extrapolated == is_far]
        if sum(len(fold.scored) for fold in like) <= ALL_SCORED:
            sampled += like
        else:
            count = groups // 2 if is_far and len(like) < len(folds) else groups
            sampled += _stratified(known, like, energy, count, affordable, rng)
    return sampled


def scattered(folds: Sequence[Fold], seed: int) -> list[Fold]:
    """For methods that predict every trace at once."""
    rng, most = np.random.default_rng([seed, 2]), SCATTERED // max(len(folds), 1)
    return [fold.take(np.sort(rng.permutation(len(fold.scored))[:most])) for fold in folds]


def _stratified(
    known: Array,
    folds: Sequence[Fold],
    energy: Callable[[Array], Array],
    groups: int,
    affordable: Affordable,
    rng: np.random.Generator,
) -> list[Fold]:
    owners = np.repeat(np.arange(len(folds)), [len(fold.scored) for fold in folds])
    rows, likeness = (
        np.concatenate([getattr(f, name) for f in folds]) for name in ("scored", "weights")
    )
    order = np.lexsort((rng.random(len(rows)), offsets_of(known[rows]).round(3)))
    measured = np.unique(np.linspace(0, len(rows) - 1, MEASURED).astype(int))
    trend = median_filter(energy(rows[order[measured]]), 5, mode="nearest") + 1e-300
    strength = np.interp(np.arange(len(rows)), measured, trend) * likeness[order]
    mass = likeness[order] / likeness.sum() + strength / strength.sum()
    strata, chances = np.empty(len(rows), int), np.empty(len(rows))
    strata[order], chances[order] = (np.cumsum(mass) - mass / 2) / 2 * groups, mass
    units, left = np.full(len(rows), -1), [np.delete(known, fold.hidden, 0) for fold in folds]
    for stratum in np.unique(strata):
        among = np.flatnonzero(strata == stratum)
        centre = rng.choice(among, p=chances[among] / chances[among].sum())
        # Traces of one weight in one fold stand for one kind of gap.
        like = np.flatnonzero((owners == owners[centre]) & (likeness == likeness[centre]))
        place = int(np.searchsorted(like, centre))
        members = like[_group(left[owners[centre]], known[rows[like]], place, affordable)]
        units[members] = stratum
    is_scored = units >= 0
    weights = np.bincount(strata, likeness) / np.maximum(np.bincount(strata, is_scored), 1)
    return [
        Fold(fold.hidden, rows[own], weights[strata[own]], units[own], fold.is_extrapolated)
        for i, fold in enumerate(folds)
        if (own := is_scored & (owners == i)).any()
    ]


def _group(known: Array, positions: Array, centre: int, affordable: Affordable) -> Array:
    """Rows of `positions` near the one at `centre`, that need few known traces."""
    points = midpoint_offset(positions, 0.5)
    near = np.argsort(((points - points[centre]) ** 2).sum(axis=1), kind="stable")[:GROUP_TRACES]
    return np.asarray(near[affordable(known, positions[near])])
